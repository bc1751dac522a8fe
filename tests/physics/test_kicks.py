import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from streamgaps.physics.halos import nfw, profiles, tabulated
from streamgaps.physics.ring.kicks import kicks_along
from tests.flybys import RULES, random_case
from tests.reference import G, halos

Y = np.r_[-np.geomspace(30, 1e-3, 12), 0, np.geomspace(1e-3, 30, 12)]


def kicks(case, refinement=1):
    return kicks_along(case.encounter, case.perturber(refinement), 0, Y).T


def assert_kicks_close(ours, expected, tolerance):
    error = np.linalg.norm(ours - expected, axis=1) / np.linalg.norm(expected, axis=1)
    assert error.max() < tolerance


@pytest.mark.parametrize("profile", profiles.PROFILES)
@pytest.mark.parametrize("seed", range(5))
def test_every_profile_matches_the_integrated_force(profile, seed):
    case = random_case(profile, seed)
    expected = np.array([halos.kick(case.halo, case.b, case.w, y) for y in Y])
    assert_kicks_close(kicks(case), expected, 5e-5)
    assert_kicks_close(kicks(case, refinement=4), expected, 1e-6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(5))
def test_plummer_matches_galpy(seed):
    from galpy.df import impulse_deltav_plummer

    case = random_case("plummer", seed)
    mass, stars = case.columns["mass"][0], np.tile([0, case.ring.speed, 0], (len(Y), 1))
    # galpy's b is signed, along (w_z, 0, −w_x) of the subhalo's velocity, from star to subhalo.
    velocity = stars[0] - case.w
    b = -case.b @ np.array([velocity[2], 0, -velocity[0]]) / np.hypot(velocity[0], velocity[2])
    expected = impulse_deltav_plummer(stars, Y, b, velocity, G * mass, 1.62 * np.sqrt(mass / 1e8))
    assert_kicks_close(kicks(case), expected, 1e-12)


def with_nfw_table(case, points):
    one = case.columns
    end = profiles.with_sizes(one, RULES)["nfw_radius"]
    one["table_radius"] = end * np.geomspace(1e-3, 1, points)[None]
    one["table_mass"] = 0.7 * halos.nfw_mass(one["table_radius"] / one["scale_radius"])  # any scale
    return case


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("points", "tolerance"), [(17, 3e-4), (100, 1e-5)])
def test_a_table_of_an_nfw_halo_gives_the_nfw_kick(seed, points, tolerance):
    table = with_nfw_table(random_case("truncated", seed), points)
    assert_kicks_close(kicks(table), kicks(random_case("nfw", seed)), tolerance)


@pytest.mark.parametrize(
    ("column", "point", "value"),
    [
        ("table_radius", -1, 1e13),
        ("table_mass", 0, 0.0),
        ("table_mass", 8, 1e15),
        ("table_mass", 3, np.nan),
    ],
)
def test_an_unusable_table_falls_back_to_nfw(column, point, value):
    case = random_case("truncated", 1)
    case.columns[column][0, point] = value
    np.testing.assert_array_equal(kicks(case), kicks(random_case("nfw", 1)))
    sized = profiles.with_sizes(case.columns, RULES)
    assert sized["bound_radius"] == sized["nfw_radius"]


@pytest.mark.parametrize("points", [2, 3, 4, 9])
def test_short_and_uneven_tables_are_scipys_spline(points):
    rng = np.random.default_rng(points)
    radii, masses = np.full((2, 1, 12), np.nan)
    radii[0, :points], masses[0, :points] = np.exp(
        np.cumsum(rng.uniform(0.3, 1, (2, points)), axis=1)
    )
    shells = np.geomspace(radii[0, 0] / radii[0, points - 1], 1, 50)
    x, y = (np.log(column[0, :points] / column[0, points - 1]) for column in (radii, masses))
    expected = np.exp(CubicSpline(x, y)(np.log(shells)))
    np.testing.assert_allclose(
        tabulated.enclosed_fraction(radii, masses, shells)[0], expected, 1e-10
    )


def test_nfw_radius_is_lamberts():
    fraction, concentration = np.geomspace(1e-6, 1.5, 40), np.linspace(3, 30, 40)
    ours = nfw.radius_holding(fraction, np.ones(40), concentration, np.ones(40))
    np.testing.assert_allclose(ours, halos.nfw_radius(fraction, 1.0, concentration, 1.0), 1e-8)
