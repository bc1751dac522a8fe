import numpy as np
import pytest
from scipy.optimize import brentq

from streamgaps.physics.assembly import forces
from streamgaps.populations.semi_analytic.population import physics
from streamgaps.populations.semi_analytic.settings import Cosmology, SemiAnalytic
from tests.reference import G
from tests.reference.halos import nfw_mass


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("radius", [5.0, 30.0, 150.0])
@pytest.mark.parametrize("speed", [40.0, 300.0])
def test_friction_is_galpys_for_the_whole_bound_mass(radius, speed):
    """The subhalo is 60 kpc in radius, so two of the three orbits lie inside it."""
    from galpy.df.jeans import sigmar
    from galpy.potential import ChandrasekharDynamicalFrictionForce, NFWPotential

    model = physics(SemiAnalytic(), Cosmology())
    host, halo = forces.Halo(7e11, 25.0, 250.0, 0, 0), forces.Halo(1e10, 6.0, 60.0, 0, 0)
    state, change = np.zeros((2, forces.STATE_SIZE))
    state[forces.POSITION], state[forces.VELOCITY + 1] = radius, speed
    state[forces.LOG_MASS] = np.log(nfw_mass(10.0))
    forces.rates(state, halo, host, model.shells, model.orbit_rules, change)

    potential = NFWPotential(amp=G * host.amplitude, a=host.scale_radius)
    dispersion = sigmar(potential, radius)
    theirs = ChandrasekharDynamicalFrictionForce(
        GMs=G * halo.amplitude * nfw_mass(10.0),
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
    host, halo = forces.Halo(7e11, 25.0, 250.0, 0, 0), forces.Halo(1e10, 6.0, 60.0, 0, 0)
    state = np.zeros(forces.STATE_SIZE)
    state[forces.POSITION], state[forces.VELOCITY + 1] = radius, 150.0
    state[forces.LOG_MASS] = np.log(nfw_mass(4.0))

    def holding(**settings):
        model = physics(SemiAnalytic(**settings), Cosmology())
        return forces.holding_radius(state, halo, host, model.shells, model.orbit_rules)

    def pull(r, body):
        return G * body.amplitude * nfw_mass(r / body.scale_radius) / r**2

    stretch = (150.0 / radius) ** 2 + (pull(radius - 0.01, host) - pull(radius + 0.01, host)) / 0.02
    tidal = brentq(lambda r: pull(r, halo) - stretch * r, 0.1, 100)
    assert holding(release="bound") == pytest.approx(24.0, rel=0.01)
    assert holding() == pytest.approx(min(tidal, 24.0), rel=0.01)
    assert (tidal < 24.0) == (radius < 200)
