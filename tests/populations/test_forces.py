import numpy as np
import pytest
from scipy.optimize import brentq

from streamgaps.physics.assembly import disc, forces, heating, paths
from streamgaps.physics.assembly.lanes import LANE_TYPE, WIDTH
from streamgaps.physics.numerics.compiler import kernel
from streamgaps.populations.semi_analytic.physics import physics
from streamgaps.populations.semi_analytic.settings import Cosmology, SemiAnalytic
from tests.reference import KPC, G
from tests.reference.halos import nfw_mass


def rules(**settings):
    return physics(SemiAnalytic(**settings), Cosmology()).orbit_rules


def halo_of(amplitude, scale, virial, disc_mass=0.0):
    return np.array([amplitude, scale, virial, 0.0, disc_mass, 2.6])


HOST, HALO = halo_of(7e11, 25.0, 250.0), halo_of(1e10, 6.0, 60.0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("radius", [5.0, 30.0, 150.0])
@pytest.mark.parametrize("speed", [40.0, 300.0])
def test_friction_is_galpys_for_the_whole_bound_mass(radius, speed):
    """The subhalo is 60 kpc in radius, so two of the three orbits lie inside it."""
    from galpy.df.jeans import sigmar
    from galpy.potential import ChandrasekharDynamicalFrictionForce, NFWPotential

    state, change = np.zeros((2, forces.RATES_SIZE))
    state[forces.POSITION], state[forces.VELOCITY + 1] = radius, speed
    state[forces.LOG_MASS] = np.log(nfw_mass(10.0))
    forces.rates(state, HALO, HOST, rules(), change)

    potential = NFWPotential(amp=G * HOST[0], a=HOST[1])
    dispersion = sigmar(potential, radius)
    theirs = ChandrasekharDynamicalFrictionForce(
        GMs=G * HALO[0] * nfw_mass(10.0),
        dens=potential,
        sigmar=lambda r: dispersion,
        const_lnLambda=SemiAnalytic().coulomb_logarithm,
        maxr=200.0,
    )
    expected = theirs.phitorque(radius, 0.0, v=[0.0, speed, 0.0]) / radius
    assert change[forces.VELOCITY + 1] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("radius", [30.0, 100.0, 240.0])
def test_sub_subhalos_are_held_to_the_bound_radius_or_the_tidal_one(radius):
    """The subhalo is unheated and stripped to 24 kpc. Tides cut deeper on the two inner orbits."""
    state, change = np.zeros((2, forces.RATES_SIZE))
    state[forces.POSITION], state[forces.VELOCITY + 1] = radius, 150.0
    state[forces.LOG_MASS] = np.log(nfw_mass(4.0))

    def holding(**settings):
        forces.rates(state, HALO, HOST, rules(**settings), change)
        return HALO[1] / heating.shell_holding(rules().shells, 0.0, change[forces.HOLDING_MASS])[0]

    def pull(r, body):
        return G * body[0] * nfw_mass(r / body[1]) / r**2

    stretch = (150.0 / radius) ** 2 + (pull(radius - 0.01, HOST) - pull(radius + 0.01, HOST)) / 0.02
    tidal = brentq(lambda r: pull(r, HALO) - stretch * r, 0.1, 100)
    assert holding(release="bound") == pytest.approx(24.0, rel=0.01)
    assert holding() == pytest.approx(min(tidal, 24.0), rel=0.01)
    assert (tidal < 24.0) == (radius < 200)


def test_a_kernel_gives_each_lane_what_python_gives_it():
    generator, with_disc = np.random.default_rng(0), rules(disc=True)
    state = generator.normal(size=(forces.STATE_SIZE, WIDTH)) * 10
    state[forces.VELOCITY : forces.LOG_MASS] *= 15
    state[forces.LOG_MASS] = generator.uniform(-8, 0, WIDTH)
    state[forces.HEAT] = 10 ** generator.uniform(-5, 1, WIDTH)
    halo, host = (
        one[:, None] * generator.uniform(0.5, 2, (len(one), WIDTH))
        for one in (HALO, halo_of(7e11, 25.0, 250.0, 5e10))
    )
    host[forces.HOST_HEAT, ::2] = 0.01
    together, alone = (np.zeros((forces.RATES_SIZE, WIDTH), kind) for kind in (LANE_TYPE, float))
    lanes = (one.astype(LANE_TYPE) for one in (state, halo, host))
    kernel(forces.rates)(*lanes, with_disc, together)
    for k in range(WIDTH):
        forces.rates(state[:, k], halo[:, k], host[:, k], with_disc, alone[:, k])
    np.testing.assert_allclose(together, alone, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("root_q", [0.0, 0.01, 0.3, 5.0])
def test_the_tables_find_the_shell_that_a_search_finds(root_q):
    shells, row = rules().shells, heating.heat_row(root_q)
    for mass in np.geomspace(1e-7, 2.5, 40):
        per_radius, density = heating.shell_holding(shells, root_q, mass)
        if per_radius > 0.01:
            assert heating.at_radius(shells, row, per_radius)[0] == pytest.approx(mass, rel=0.005)
            assert heating.mass_denser_than(shells, row, density) == pytest.approx(mass, rel=0.005)
            if root_q == 0:
                assert nfw_mass(1 / per_radius) == pytest.approx(mass, rel=1e-3)


def test_a_disc_shock_is_the_mean_energy_that_particles_gain():
    """Test particles fall straight through a sech² sheet, beside a centre that does too."""
    height, speed, radius = 0.3, 250.0, 6.0
    surface = 5e10 / (2 * np.pi * 2.6**2) * np.exp(-radius / 2.6)
    offsets = 0.01 * np.linspace(-1, 1, 2001)  # z is uniform over a sphere
    z = np.linspace(-10, 10, 2001)[:, None]
    pull = -2 * np.pi * G * surface * (np.tanh((z + offsets) / height) - np.tanh(z / height))
    energy = 0.5 * (np.trapezoid(pull, z, axis=0) / speed) ** 2

    before, after = np.zeros((2, paths.STEP_SIZE))
    before[:6], after[:6] = [radius, 0, -1, 0, 0, speed], [radius, 0, 1, 0, 0, speed]
    after[paths.TIME] = 2 / speed / KPC
    bare = rules(disc=True, disc_shocks=True, heating_efficiency=1, adiabatic_exponent=0)
    heat = disc.shock(before, after, HALO, halo_of(7e11, 25.0, 250.0, 5e10), bare)
    assert heat * G * HALO[0] / HALO[1] ** 3 * 0.01**2 == pytest.approx(energy.mean(), rel=0.02)
