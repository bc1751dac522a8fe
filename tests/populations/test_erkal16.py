import numpy as np
import pytest
from scipy.integrate import quad

from streamgaps import open_population
from streamgaps.physics.ring.encounters import find_encounters
from streamgaps.physics.ring.filters import Cuts, find_legs
from streamgaps.populations.dataset import tracks_of
from streamgaps.populations.erkal16 import number_density
from streamgaps.populations.model import Erkal16
from streamgaps.streams import Stream
from tests.reference import KPC, halos


def test_published_density():
    assert quad(number_density, 1e6, 1e7, args=(13.0, Erkal16()))[0] == pytest.approx(
        1.01e-3, rel=0.005
    )


@pytest.mark.parametrize("name", ["Pal 5", "Tri/Psc"])
def test_encounters_follow_the_analytic_rate_speeds_and_ages(name):
    stream, b_max, rotations, trees = Stream.model_validate(name), 0.3, 30, 60
    model = {"minimum_mass": 1e6, "maximum_mass": 1e7}
    tracks = tracks_of(open_population("erkal16", stream=name, trees=trees, model=model).compute())
    legs = find_legs(tracks, stream.ring, Cuts(1e6, 1e7, 0.0))
    found = find_encounters(
        tracks, legs, stream.ring, 0.0, seed=0, rotations=range(rotations * 10), weighted=True
    )
    found = found[np.hypot(found["b_x"], found["b_z"]) < b_max]
    weight = found["weight"] * stream.share_of_ring / (trees * rotations * 10)

    density = quad(number_density, 1e6, 1e7, args=(stream.radius, Erkal16()))[0]
    rate = np.sqrt(np.pi / 2) * stream.length * b_max * density * 180 * KPC * stream.age
    assert weight.sum() == pytest.approx(rate, rel=0.025)
    assert np.average(found["w_y"], weights=weight) == pytest.approx(stream.speed, abs=5)
    across = np.average(np.hypot(found["w_x"], found["w_z"]), weights=weight)
    assert across == pytest.approx(180 * np.sqrt(8 / np.pi), rel=0.02)
    assert np.average(found["age"], weights=weight) == pytest.approx(stream.age / 3, rel=0.025)


def test_cusps_share_the_plummer_spheres_peak_speed():
    row = open_population("erkal16", trees=1).isel(row=0).compute()
    mass, scale = float(row["mass"]), float(row["scale_radius"])
    r = scale * np.linspace(0.5, 4, 2000)
    amplitude = float(row["infall_mass"]) / halos.nfw_mass(float(row["virial_radius"]) / scale)
    cusp, sphere = (
        amplitude * halos.nfw_mass(r / scale) / r,
        mass * halos.plummer(mass).fraction_inside(r) / r,
    )
    assert cusp.max() == pytest.approx(sphere.max(), rel=1e-5)
    assert abs(cusp.argmax() - sphere.argmax()) <= 1

    taper = (
        halos.nfw_radius(mass, float(row["infall_mass"]), float(row["virial_radius"]), scale)
        / scale
    )
    table = [
        quad(lambda x: amplitude * x / (1 + x) ** 2 / (1 + (x / taper) ** 2), 0, end)[0]
        for end in row["table_radius"].values / scale
    ]
    np.testing.assert_allclose(row["table_mass"], table, rtol=1e-6)
    assert table[-1] == pytest.approx(mass)
