import astropy.units as u
import numpy as np
import pytest
from scipy.special import erfc

from streamgaps import InputError
from streamgaps.physics.galaxy.field import accelerations, radial_tide, speed_to_reach
from streamgaps.physics.numerics.units import G
from streamgaps.simulating.galaxies import KINDS, galaxy_for
from streamgaps.simulating.settings import Simulation

# A new kind of component needs an example here, with its potential.
EXAMPLES = {
    "nfw": (
        {"mass": 6e11, "scale_radius": 16},
        lambda r, R, z: -G * 6e11 * np.log1p(r / 16) / r,
    ),
    "hernquist": ({"mass": 5e9, "scale_radius": 0.7}, lambda r, R, z: -G * 5e9 / (r + 0.7)),
    "plummer": ({"mass": 5e9, "scale_radius": 0.7}, lambda r, R, z: -G * 5e9 / np.hypot(r, 0.7)),
    "miyamoto-nagai": (
        {"mass": 6e10, "scale_radius": 3, "scale_height": "280 pc"},
        lambda r, R, z: -G * 6e10 / np.hypot(R, 3 + np.hypot(z, 0.28)),
    ),
    "cut-power-law": (
        {"mass": 5e9, "slope": 1, "cutoff_radius": 2},
        lambda r, R, z: -G * 5e9 * (-np.expm1(-r * r / 4) / r + np.sqrt(np.pi) / 2 * erfc(r / 2)),
    ),
    "logarithmic": (
        {"speed": 200, "flattening": 0.8, "core_radius": 1},
        lambda r, R, z: 0.5 * 200**2 * np.log(R**2 + (z / 0.8) ** 2 + 1),
    ),
}


def points(count=700):
    generator = np.random.default_rng(1)
    directions = generator.normal(size=(count, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return directions * np.geomspace(0.05, 500, count)[:, None]


def galaxy(described):
    return galaxy_for(Simulation(galaxy=described).galaxy)


def worst(ours, theirs):
    return (np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1)).max()


@pytest.mark.parametrize("kind", KINDS)
def test_each_component_pulls_down_its_potential(kind):
    values, potential = EXAMPLES[kind]

    def at(x):
        return potential(np.linalg.norm(x, axis=1), np.hypot(x[:, 0], x[:, 1]), x[:, 2])

    x = points()
    h = 1e-5 * np.linalg.norm(x, axis=1, keepdims=True)
    slope = np.stack([at(x + h * axis) - at(x - h * axis) for axis in np.eye(3)], axis=1) / (2 * h)
    own = galaxy([{"kind": kind, **values}])
    assert worst(accelerations(own, x), -slope) < 1e-5
    assert not accelerations(own, np.zeros((1, 3))).any()


def test_mw_potential_2014_and_the_logarithmic_halo_are_galpys():
    from galpy import potential

    x = points(120)
    R, z = np.hypot(x[:, 0], x[:, 1]) / 8, x[:, 2] / 8
    halo = potential.LogarithmicHaloPotential(normalize=1, q=0.9)
    for name, theirs in (("MWPotential2014", potential.MWPotential2014), ("logarithmic", halo)):
        outward = np.array(
            [potential.evaluateRforces(theirs, *one) for one in zip(R, z, strict=True)]
        )
        upward = np.array(
            [potential.evaluatezforces(theirs, *one) for one in zip(R, z, strict=True)]
        )
        force = np.column_stack([x[:, :2] * (outward / (8 * R))[:, None], upward]) * 220**2 / 8
        assert worst(accelerations(galaxy(name), x), force) < 1e-5


def test_milky_way_potential_2022_is_galas():
    from gala.potential import MilkyWayPotential

    x = points()
    theirs = MilkyWayPotential(version="v2").acceleration(x.T).to_value(u.km**2 / u.s**2 / u.kpc)
    assert worst(accelerations(galaxy("milkywaypotential2022"), x), theirs.T) < 1e-5


def test_tides_and_escape_in_a_flat_rotation_curve():
    flat, x = galaxy([{"kind": "logarithmic", "speed": 200}]), np.array([6.0, 0.0, 8.0])
    assert radial_tide(flat, x[None]) == pytest.approx(200**2 / 100, rel=1e-3)
    assert speed_to_reach(flat, x, 1000) == pytest.approx(200 * np.sqrt(2 * np.log(100)))


@pytest.mark.parametrize(
    ("described", "words"),
    [
        ("MWPotential2015", "MWPotential2014"),
        ([], "list of components"),
        ([{"kind": "nfw", "mass": 1e12}], "takes mass, scale_radius"),
        ([{"kind": "nfw", "mass": -1e12, "scale_radius": 9}], "positive"),
        ([{"kind": "nwf"}], "component 1.*nfw"),
    ],
)
def test_a_bad_galaxy_is_named(described, words):
    with pytest.raises(InputError, match=words):
        Simulation.checked({"galaxy": described})


def test_a_users_galaxy_survives_the_trip_to_a_batch_job():
    own = Simulation(galaxy=[{"kind": kind, **values} for kind, (values, _) in EXAMPLES.items()])
    assert Simulation.checked(own.model_dump(mode="json")) == own
