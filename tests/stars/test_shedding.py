import astropy.units as u
import numpy as np
import pytest
from scipy.stats import ks_2samp

from streamgaps import InputError
from streamgaps.physics.stars.leapfrog import orbit_until_today
from streamgaps.simulating.realisation import Draw, StreamModel
from streamgaps.simulating.settings import Simulation
from streamgaps.streams import Stream

TODAY = np.array([8.0, 0.2, 16.5, -45.0, -150.0, -15.0])


def model(progenitor=(), **settings):
    values = {"position": TODAY[:3], "velocity": TODAY[3:], "mass": 2e4, "age": 2.0}
    stream = Stream(name="Wren", progenitor=values | dict(progenitor))
    return StreamModel(stream, Simulation(**settings))


def assert_same_stream(ours, theirs):
    """In the angle along the orbit, the radius, the height above the orbit and the momentum."""
    pole = np.cross(TODAY[:3], TODAY[3:])
    pole /= np.linalg.norm(pole)

    def measures(state):
        x, v = state[:, :3], state[:, 3:]
        angle = np.arctan2(x @ np.cross(pole, TODAY[:3]), x @ TODAY[:3])
        return angle, np.linalg.norm(x, axis=1), x @ pole, np.cross(x, v)[:, 2]

    for one, other in zip(measures(ours), measures(theirs), strict=True):
        assert ks_2samp(one, other).pvalue > 1e-3


@pytest.mark.parametrize("release", ["fardal15", "chen25"])
def test_a_smooth_stream_is_galas(release):
    import gala.dynamics as gd
    import gala.potential as gp
    from gala.dynamics import mockstream
    from gala.integrate import LeapfrogIntegrator
    from gala.units import galactic

    random = np.random.RandomState(1)
    if release == "fardal15":
        shed, itself = mockstream.FardalStreamDF(gala_modified=False, random_state=random), None
    else:
        shed = mockstream.ChenStreamDF(random_state=random)
        itself = gp.PlummerPotential(m=2e4, b=0.004, units=galactic)
    generator = mockstream.MockStreamGenerator(
        shed, gp.Hamiltonian(gp.MilkyWayPotential(version="v2")), progenitor_potential=itself
    )
    today = gd.PhaseSpacePosition(TODAY[:3] * u.kpc, TODAY[3:] * u.km / u.s)
    stream, _ = generator.run(
        today,
        2e4 * u.Msun,
        dt=-1 * u.Myr,
        n_steps=2000,
        release_every=2,
        Integrator=LeapfrogIntegrator,
    )
    theirs = np.vstack([stream.xyz.to_value("kpc"), stream.v_xyz.to_value("km/s")]).T
    assert_same_stream(model(release=release).smooth(8000).state, theirs)


def test_an_orbit_is_galpys():
    from galpy.orbit import Orbit
    from galpy.potential import MWPotential2014

    wren = model(galaxy="MWPotential2014", step=1e-4)
    ours = orbit_until_today(*wren.alone, wren.clock, TODAY)[0]
    (x, y, z), (vx, vy, vz) = TODAY[:3] / 8, TODAY[3:] / 220
    R = np.hypot(x, y)
    orbit = Orbit([R, (x * vx + y * vy) / R, (x * vy - y * vx) / R, z, vz, np.arctan2(y, x)])
    end = -wren.clock.steps * wren.clock.step * 220 / 8
    orbit.integrate(np.linspace(0, end, 2000), MWPotential2014, method="dop853_c")
    assert np.allclose(
        ours[:3], 8 * np.array([orbit.x(end), orbit.y(end), orbit.z(end)]), atol=2e-3
    )


def test_stars_leave_steadily_or_at_pericentres_and_none_after_the_end():
    steady, bursts = model().smooth(3000), model(shedding="pericentres").smooth(3000)
    assert ks_2samp(steady.released, np.linspace(0, 2, 9999)).pvalue > 1e-3
    wren = model()
    radius = np.linalg.norm(orbit_until_today(*wren.alone, wren.clock, TODAY)[:, :3], axis=1)
    at_release = radius[np.rint(wren.clock.tick_at(bursts.released)).astype(int)]
    assert np.quantile(at_release, 0.9) < np.quantile(radius, 0.3)
    assert model({"dissolved": 0.5}).smooth(3000).released.min() >= 0.5


def test_the_phase_of_a_stream_that_wraps_goes_on_beyond_a_turn():
    circle = {"position": [10, 0, 0], "velocity": [0, 200, 0], "mass": 1e7, "age": 6}
    stream = model(circle, galaxy=[{"kind": "logarithmic", "speed": 200}]).smooth(500)
    x, v = stream.state[:, :3], stream.state[:, 3:]
    guiding = np.linalg.norm(np.cross(x, v), axis=1) / 200
    drift = 200 * (1 / guiding - 1 / 10) * stream.released * 1.0227
    assert np.abs(stream.phase).max() > 2 * np.pi
    assert np.abs(stream.phase - drift).max() < 1.5


def test_each_draw_has_its_own_stars_and_always_the_same():
    one, again, other = (model().smooth(100, Draw(0, 1, k)).state for k in (2, 2, 3))
    assert (one == again).all() and not (one == other).any()


@pytest.mark.parametrize(
    ("progenitor", "settings", "words"),
    [
        ({"velocity": [0, 600, 0]}, {}, "Wren is unbound"),
        ({"position": [9, 0, 0], "velocity": [-90, 1, 0]}, {}, "falls through the Galaxy's centre"),
        ({}, {"step": 0.01}, "simulation.step"),
        ({}, {"step": 0.002}, "disc crossings"),
    ],
)
def test_an_impossible_orbit_is_refused(progenitor, settings, words):
    with pytest.raises(InputError, match=words):
        model(progenitor, **settings)
