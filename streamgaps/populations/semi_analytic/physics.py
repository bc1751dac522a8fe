"""From settings to the tables and rules that the kernels read."""

import functools
import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.assembly.background import halo_radii
from streamgaps.physics.assembly.branching import TreeRules, tabulate_branching
from streamgaps.physics.assembly.concentrations import FORMED, Scatter, tabulate_scatter
from streamgaps.physics.assembly.forces import OrbitRules, tabulate_adiabatic, tabulate_friction
from streamgaps.physics.assembly.heating import tabulate_shells
from streamgaps.physics.assembly.trees import Arrival, Disc, Growth, Host, roots, walked
from streamgaps.physics.numerics.units import Records
from streamgaps.populations.semi_analytic.cosmology import background
from streamgaps.populations.semi_analytic.settings import Cosmology, SemiAnalytic

_shells = functools.lru_cache(4)(tabulate_shells)


class Physics(NamedTuple):
    growth: Growth
    orbit_rules: OrbitRules

    @property
    def today(self) -> float:
        return float(self.growth.background.time[0])


@functools.lru_cache(16)
def physics(settings: SemiAnalytic, cosmology: Cosmology) -> Physics:
    return Physics(_growth(settings, cosmology), _orbit_rules(settings))


def _growth(settings: SemiAnalytic, cosmology: Cosmology) -> Growth:
    universe = background(cosmology, settings.concentration)
    universe = universe._replace(
        concentration=settings.concentration_scale * universe.concentration
    )
    lightest, heaviest = settings.host_masses
    rules = TreeRules(
        heaviest,
        settings.resolution,
        settings.branching_amplitude,
        settings.branching_gamma1,
        settings.branching_gamma2,
        settings.branching_gamma3,
        settings.subsampling_mass,
        settings.subsampling_exponent,
    )
    host = Host(lightest, heaviest)
    if settings.host_concentration:
        middle, now = math.sqrt(lightest * heaviest), math.exp(universe.barriers.log_start)
        radius, scale = halo_radii(universe, middle, now)
        host = host._replace(concentration=settings.host_concentration * scale / radius)
    if settings.disc:
        stars, baryons = (
            settings.disc_growth == "stars",
            cosmology.omega_baryon / cosmology.omega_matter,
        )
        host = host._replace(disc=Disc(settings.disc_mass, settings.disc_radius, stars, baryons))
    if settings.lmc:
        since = float(universe.time[0]) - settings.lmc_within
        host = host._replace(arrival=Arrival(*settings.lmc_mass, since))
    growth = Growth(
        universe, tabulate_branching(universe, rules), rules, host, settings.plays_roulette
    )
    if settings.concentration_scatter:
        return growth._replace(scatter=_scatter(settings.concentration_scatter, growth))
    return growth


def _scatter(dex: float, growth: Growth) -> Scatter:
    """The usual times of formation come from histories that are drawn for the purpose."""
    rules, generator = (
        growth.rules._replace(full_mass=math.inf, thinning=1.0),
        np.random.default_rng(0),
    )
    branching = tabulate_branching(growth.background, rules)
    childless = growth._replace(rules=rules, branching=branching, roulette=False)

    def histories(mass: float, barrier: float, count: int) -> tuple[Records, Records]:
        branches = roots(mass, barrier, generator, count)
        return branches, walked(branches, childless, whole=True)[1]

    lightest = 2.0 * rules.resolution / FORMED
    masses = np.geomspace(1.01 * lightest, max(rules.heaviest, 2.0 * lightest), 7)
    barriers = math.exp(growth.background.barriers.log_start) * np.array([1.0, 2.5, 6.0])
    return tabulate_scatter(dex * math.log(10.0), masses, barriers, histories)


def _orbit_rules(settings: SemiAnalytic) -> OrbitRules:
    return OrbitRules(
        settings.coulomb_logarithm,
        settings.stripping_efficiency,
        settings.heating_efficiency,
        settings.shielding_radius,
        settings.merging_radius,
        settings.resolution,
        settings.disc,
        settings.disc_height if settings.disc and settings.disc_shocks else 0.0,
        settings.release == "tidal",
        settings.time_step,
        _shells(settings.heating_offset, settings.heating_slope, settings.heating_correlation),
        tabulate_friction(),
        tabulate_adiabatic(settings.adiabatic_exponent),
    )
