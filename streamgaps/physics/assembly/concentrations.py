"""Scatter in concentration that follows each halo's assembly: one that formed early is denser.

A halo forms when its main branch has 4% of its mass (Zhao et al. 2009). Its rank by that time,
among halos of its mass and epoch, is its rank in a log-normal about the median concentration.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.special import ndtri

from streamgaps.physics.numerics.units import Floats, Integers, Records

FORMED = 0.04
_SAMPLE = 1000  # histories at each point of the table, which puts its medians within 0.04σ


class Scatter(NamedTuple):
    width: float  # of ln c
    lightest: float  # for which the time of formation is resolved
    usual: Callable[[Floats], Floats]  # the median and width of `_ages`, at (ln M, ln ω)


def tabulate_scatter(
    width: float,
    masses: Floats,
    barriers: Floats,
    histories: Callable[[float, float, int], tuple[Records, Records]],
) -> Scatter:
    """`histories(mass, barrier, count)` gives branches of that mass and epoch, and their stages."""
    table = np.empty((len(masses), len(barriers), 2))
    for i, j in itertools.product(range(len(masses)), range(len(barriers))):
        branches, stages = histories(masses[i], barriers[j], _SAMPLE)
        ages = _ages(branches, stages)[branches["first_stage"]]
        low, middle, high = np.percentile(ages, [15.87, 50, 84.13])
        table[i, j] = middle, 0.5 * (high - low)
    axes = np.log(masses), np.log(barriers)
    usual = RegularGridInterpolator(axes, table, bounds_error=False, fill_value=None)
    return Scatter(width, float(masses[0]), usual)


def scatter_concentrations(branches: Records, stages: Records, scatter: Scatter) -> None:
    """`stages` are these branches' whole histories.

    Where formation is not resolved, a branch keeps the last rank that was, or else draws one.
    """
    owner, every = _owners(branches), np.arange(len(stages))
    ages = _ages(branches, stages)
    resolved = (stages["mass"] >= scatter.lightest) & (ages < np.inf)
    rank = np.zeros(len(stages))
    where = np.log([stages["mass"][resolved], stages["barrier"][resolved]]).T
    middle, width = scatter.usual(where).T
    rank[resolved] = (ages[resolved] - middle) / width
    first = branches["first_stage"]
    rank[first] = np.where(resolved[first], rank[first], ndtri(branches["luck"][:, 2]))
    source = np.maximum.accumulate(np.where(resolved, every, first[owner]))
    concentrate(stages, np.exp(scatter.width * rank[source]))


def concentrate(stages: Records, factor: Floats | float) -> None:
    stages["scale_radius"] /= factor
    x = stages["virial_radius"] / stages["scale_radius"]
    stages["amplitude"] = stages["mass"] / (np.log1p(x) - x / (1.0 + x))


def _owners(branches: Records) -> Integers:
    lengths = branches["last_stage"] - branches["first_stage"] + 1
    return np.repeat(np.arange(len(branches)), lengths)


def _ages(branches: Records, stages: Records) -> Floats:
    """ln of the rise in ω from each stage back to its formation. Infinite if that is not known."""
    owner = _owners(branches)
    # Mass falls along each history, so this rises through them all. It only finds the two stages
    # to interpolate between, or its rounding would tie a branch to its place in the list.
    log_mass, barrier = np.log(stages["mass"]), stages["barrier"]
    depth, last = 100.0 * owner - log_mass, branches["last_stage"][owner]
    early = np.searchsorted(depth, depth - np.log(FORMED))
    known = np.flatnonzero(early <= last)
    early, late = early[known], early[known] - 1
    share = (log_mass[known] + np.log(FORMED) - log_mass[late]) / (log_mass[early] - log_mass[late])
    ages = np.full(len(stages), np.inf)
    ages[known] = np.log(barrier[late] + share * (barrier[early] - barrier[late]) - barrier[known])
    return ages
