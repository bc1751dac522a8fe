import numpy as np
import pytest
from astropy import constants, units
from scipy.integrate import cumulative_trapezoid

from streamgaps.dark_matter.fits import Fuzzy, SelfInteracting, Warm, evolved
from streamgaps.dark_matter.plugins import Plugin
from streamgaps.physics.halos import profiles
from streamgaps.physics.halos.reshaping import reshaped
from streamgaps.physics.ring.kicks import kicks_along
from tests.flybys import RULES, random_case
from tests.physics.test_kicks import Y, assert_kicks_close
from tests.reference import halos

HALO = {
    "mass": np.array([1e7]),
    "infall_mass": np.array([1e8]),
    "virial_radius": np.array([5.0]),
    "scale_radius": np.array([0.5]),
    "lookback": np.array([2.0]),
}


def test_warm_gives_the_values_of_its_sources():
    # M_hm = 1.6e10/3^3.33 = 4.124e8, so 4.2 M_hm/M = 17.32 and 60 M_hm/M = 247.4.
    assert Warm(3).half_mode_mass == pytest.approx(4.124e8, rel=1e-3)
    assert Warm(3).abundance(HALO) == pytest.approx(1 / (1 + 9.485**0.8), rel=1e-3)
    assert Warm(3, fit="subhalo").abundance(HALO) == pytest.approx(0.2403, rel=1e-3)
    assert Warm(3, fit="subhalo").name == "warm 3 keV (subhalo fit)"
    assert Warm(3, fit="isolated").name == "warm 3 keV"
    assert Warm(3, by="bound").abundance(HALO) == pytest.approx(173.2**-0.5, rel=1e-3)
    assert Warm(3).concentration(HALO) == pytest.approx(0.3916, rel=1e-3)


def test_fuzzy_gives_the_values_of_its_sources():
    at_cutoff = HALO | {"infall_mass": np.array([1e9])}  # 1.6e10/8^(4/3)
    assert Fuzzy(8e-22).abundance(at_cutoff) == pytest.approx(2**-2.2)
    assert Fuzzy(8e-22).concentration(at_cutoff) == pytest.approx(22.42**-0.42)
    assert Fuzzy(8e-22).abundance(HALO) == pytest.approx(13.589**-2.2, rel=1e-3)
    assert Fuzzy(8e-22).concentration(HALO) == pytest.approx(893.9**-0.42, rel=1e-3)


def test_self_interacting_gives_the_values_of_its_source():
    expected = [[1, 2.4456, 7.2202], [1, 0.7056, 0.4547], [0, 0.3758, 0.1073]]
    np.testing.assert_allclose(evolved(np.array([0, 0.5, 1])), expected, atol=2e-4)
    scale = 0.5 * units.kpc
    density = 1e8 * units.Msun / (4 * np.pi * scale**3 * halos.nfw_mass(10))
    rate = 30 * units.cm**2 / units.g * density * scale * np.sqrt(4 * np.pi * constants.G * density)
    collapse = (200 / rate).to_value("Gyr")
    assert SelfInteracting(30).phase(HALO) == pytest.approx(8 / collapse, rel=1e-5)

    halfway, radius = SelfInteracting(30 * collapse / 16), np.array([0.3])
    r_s, r_c = 0.7056 * 0.5, 0.3758 * 0.5
    shape = r_s / ((radius**4 + r_c**4) ** 0.25 * (1 + radius / r_s) ** 2)
    assert halfway.density(radius, HALO) == pytest.approx(2.4456 * density.value * shape, rel=1e-3)


def reshaped_kicks(case, model):
    profile = reshaped(profiles.PROFILES[case.profile], Plugin(model).density)
    columns = profiles.with_sizes(case.columns | {"lookback": np.array([1.0])}, RULES)
    perturber = profiles.perturbers(profile, profiles.prepared(profile, columns), case.encounter, 1)
    return kicks_along(case.encounter, perturber, 0, Y).T


@pytest.mark.parametrize("seed", range(4))
def test_a_warm_nfw_halo_is_the_nfw_halo_of_lower_concentration(seed):
    case, model = random_case("nfw", seed), Warm(2)
    ours = reshaped_kicks(case, model)
    case.columns["scale_radius"] /= model.concentration(case.columns)
    expected = np.array([halos.kick(case.halo, case.b, case.w, y) for y in Y])
    assert_kicks_close(ours, expected, 2e-3)


@pytest.mark.parametrize("profile", ["nfw", "truncated"])
@pytest.mark.parametrize("phase", [0.15, 1.0])
def test_a_self_interacting_halo_matches_quadrature(profile, phase):
    case = random_case(profile, 3)
    one, cold = case.columns | {"lookback": np.array([1.0])}, case.halo
    model = SelfInteracting(phase / SelfInteracting(1).phase(one)[0])
    scale = one["scale_radius"][0]
    amplitude = one["infall_mass"][0] / halos.nfw_mass(one["virial_radius"][0] / scale)

    radii, before = np.geomspace(1e-7, 1e3, 100_000), cold.radius * np.geomspace(1e-4, 1, 60)
    held = cumulative_trapezoid(4 * np.pi * radii**2 * model.density(radii, one), radii, initial=0)
    after = np.interp(amplitude * halos.nfw_mass(before / scale), held, radii)
    fractions = np.array([cold.fraction_inside(r) for r in before])
    moved = halos.truncated(cold.mass, after, fractions)
    expected = np.array([halos.kick(moved, case.b, case.w, y) for y in Y])
    assert_kicks_close(reshaped_kicks(case, model), expected, 3e-3)
    assert abs(after / before - 1).max() > 0.1
