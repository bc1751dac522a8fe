"""The branching rates of Parkinson, Cole & Helly 2008, tabulated against the parent's mass.

A parent of mass M sheds progenitors of mass m < M/2, per unit of the barrier ω, at the rate

    dN/dm = √(2/π) (M/m²) σ_m² |dln σ/dln m| (σ_m² − σ_M²)^(−3/2) G,
    G = G0 (σ_m/σ_M)^γ1 (ω/σ_M)^γ2 (1 − σ_M²/σ_m²)^γ3,

where γ3 is the exponent that Galacticus's `PCHPlus` adds. Progenitors under 1% of M are so many
that their toll on the parent is taken at its mean. Only those that subsampling keeps are drawn.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid, trapezoid
from scipy.interpolate import CubicSpline

from streamgaps.physics.assembly.background import Axis, Background
from streamgaps.physics.numerics.compiler import inline
from streamgaps.physics.numerics.units import Floats

MINOR_RATIO = 0.01
_QUANTILES = 129


class TreeRules(NamedTuple):
    heaviest: float  # host
    resolution: float
    g0: float
    gamma1: float
    gamma2: float
    gamma3: float
    full_mass: float  # every branch above this is followed
    thinning: float  # the exponent of p(M) below it


class Branching(NamedTuple):
    """Rates per unit ω, without the factor ω^γ2, on an axis of the parent's mass."""

    parents: Axis
    smooth: Floats  # the fraction of mass that goes in minor and unresolved progenitors
    major: Floats  # (parent, point): the cumulative rate, even in ln m between its limits
    minor: Floats  # the same for minor progenitors, times p(m)


@inline
def kept_fraction(mass: float, rules: TreeRules) -> float:
    """p(M): the share of all branches of this mass that are followed."""
    return float(min(mass / rules.full_mass, 1.0) ** rules.thinning)


@inline
def least_major(parent: float, rules: TreeRules) -> float:
    return max(MINOR_RATIO * parent, rules.resolution)


def tabulate_branching(background: Background, rules: TreeRules) -> Branching:
    masses = background.masses
    log_sigma = CubicSpline(
        masses.log_start + masses.log_step * np.arange(masses.size), np.log(background.sigma)
    )
    log_parents = np.linspace(math.log(2.0 * rules.resolution), math.log(rules.heaviest), 300)
    parent_sigma = np.exp(log_sigma(log_parents))[:, None]

    def modified(sigma: Floats) -> Floats:
        """dN/dm × m/M, per unit of σ_m."""
        ratio = sigma / parent_sigma
        modifier = (
            rules.g0
            * ratio**rules.gamma1
            * parent_sigma**-rules.gamma2
            * (1 - ratio**-2) ** rules.gamma3
        )
        return math.sqrt(2 / math.pi) * sigma / (sigma**2 - parent_sigma**2) ** 1.5 * modifier

    def cumulative(low: Floats, high: Floats, thinned: bool) -> Floats:
        log_mass = np.linspace(low, high, _QUANTILES, axis=1)
        sigma = np.exp(log_sigma(log_mass))
        rate = (
            np.exp(log_parents[:, None] - log_mass)
            * modified(sigma)
            * sigma
            * -log_sigma(log_mass, 1)
        )
        if thinned:
            rate *= np.vectorize(lambda mass: kept_fraction(mass, rules))(np.exp(log_mass))
        return np.ascontiguousarray(cumulative_trapezoid(rate, log_mass, initial=0.0))

    floor = np.full(len(log_parents), math.log(rules.resolution))
    divide = np.maximum(log_parents + math.log(MINOR_RATIO), floor)
    # As in the algorithm's own statement, the unresolved mass runs to infinite σ.
    stretch = np.concatenate([[0.0], np.geomspace(1e-4, 40.0, 2000)])
    sigma = np.exp(log_sigma(divide)[:, None] + stretch)
    return Branching(
        Axis(log_parents[0], log_parents[1] - log_parents[0], len(log_parents)),
        trapezoid(modified(sigma) * sigma, stretch),
        cumulative(divide, np.maximum(log_parents - math.log(2.0), divide), thinned=False),
        cumulative(floor, divide, thinned=True),
    )
