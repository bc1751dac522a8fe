"""Walk halos back in time, and draw the progenitors that they shed."""

import math

import numpy as np

from streamgaps.physics.assembly.background import (
    Background,
    between,
    halo_radii,
    locate,
    locate_log,
)
from streamgaps.physics.assembly.branching import Branching, TreeRules, kept_fraction, least_major
from streamgaps.physics.assembly.roulette import (
    FAIR,
    chance_of_history,
    inherited_promise,
    survives,
)
from streamgaps.physics.halos.nfw import nfw_mass
from streamgaps.physics.numerics.compiler import helper, inline, kernel
from streamgaps.physics.numerics.randomness import Key, subkey, uniform
from streamgaps.physics.numerics.units import Floats, Records

# A branch is one halo's life up to its infall, when it has `mass` and `orbit` (position and
# velocity about its parent). A root is its own parent, and its infall is today. It stands for
# `weight` halos, of which `thinning` is the factor from its mass. `promise` and `lot` are the
# roulette's. `luck` holds uniform draws: for the roulette, the lot and the concentration.
BRANCH = np.dtype(
    [("key", np.uint64)]
    + [(name, np.int64) for name in ("root", "parent", "depth", "first_stage", "last_stage")]
    + [
        (name, np.float64)
        for name in ("mass", "barrier", "time", "thinning", "weight", "promise", "lot")
    ]
    + [("orbit", np.float64, 6), ("luck", np.float64, 3)]
)
# The growth of a branch, latest first. `amplitude` is 4π ρ_s r_s³.
STAGE = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("time", "barrier", "mass", "amplitude", "virial_radius", "scale_radius"),
            *("disc_mass", "disc_radius"),
        )
    ]
)

# Of ω, and of the mass that is shed smoothly.
_HOST_STEP, _SUBHALO_STEP = 0.03, 0.06
_REVIEW = 0.5  # the fall in ln M between chances to end a walk
_MAJOR, _MINOR, _LUCK, _HISTORY = 0, 1, 4, 7  # which of a branch's draws


@kernel
def walk_back(
    branches: Records,
    background: Background,
    branching: Branching,
    rules: TreeRules,
    whole: bool,
    roulette: bool,
    children: Records,
    stages: Records,
) -> tuple[int, int]:
    """The numbers of kept children and of stages, or zeros if there is not room for them.

    Unless `whole`, a branch's stages reach back only as far as its first kept child.
    """
    found, used = 0, 0
    for index in range(len(branches)):
        branch = branches[index]
        # A fair branch's children must be kept independently, for the sake of their lots.
        luck = 0.0
        if roulette and not whole and branch["lot"] != FAIR:
            luck = uniform(branch["key"], _HISTORY)
        born, length = _walk(
            branch, background, branching, rules, luck, children[found:], stages[used:]
        )
        if born < 0:
            return 0, 0
        needed = 1
        for child in children[found : found + born]:
            _inherit(child, branch, background, rules)
            if not roulette or survives(child, rules):
                child["parent"], needed = index, child["last_stage"] + 1
                children[found] = child
                found += 1
        length = length if whole else needed
        for stage in stages[used : used + length]:
            stage["mass"] = branch["mass"] * math.exp(stage["mass"])
            stage["barrier"] = _barrier_at(stage["barrier"], rules)
            _describe(stage, background)
        branch["first_stage"], branch["last_stage"] = used, used + length - 1
        used += length
    return found, used


@inline
def _inherit(child: np.void, parent: np.void, background: Background, rules: TreeRules) -> None:
    child["root"], child["depth"] = parent["root"], parent["depth"] + 1
    child["barrier"] = _barrier_at(child["barrier"], rules)
    child["time"] = between(background.time, locate(background.barriers, child["barrier"]))
    child["thinning"] = 1.0 / kept_fraction(child["mass"], rules)
    child["weight"] = child["thinning"] * (parent["weight"] / parent["thinning"])
    child["promise"] = inherited_promise(child, parent)
    for k in range(3):
        child["luck"][k] = uniform(child["key"], _LUCK + k)


@inline
def _clock_at(barrier: float, rules: TreeRules) -> float:
    """∫ ω^γ2 dω. By this clock, the rates depend on the mass alone."""
    return float(barrier ** (1.0 + rules.gamma2) / (1.0 + rules.gamma2))


@inline
def _barrier_at(clock: float, rules: TreeRules) -> float:
    return float((clock * (1.0 + rules.gamma2)) ** (1.0 / (1.0 + rules.gamma2)))


@inline
def _walk(
    branch: np.void,
    background: Background,
    branching: Branching,
    rules: TreeRules,
    luck: float,
    children: Records,
    stages: Records,
) -> tuple[int, int]:
    """Leaves the clock in each `barrier`, the log of its share in each stage's `mass`, and in each
    child's `last_stage` the stage before its infall. A `luck` above zero may end the walk early.

    The branch's own history has its own draws, so that it is the same at any subsampling. Each kind
    of progenitor comes when the summed rate has used up an exponential draw.
    """
    axis, parents, thinning = background.barriers, branching.parents, branch["thinning"]
    clock = _clock_at(branch["barrier"], rules)
    earliest = _clock_at(math.exp(axis.log_start + axis.log_step * (axis.size - 1)), rules)
    start = log_mass = math.log(branch["mass"])
    major_key, minor_key = subkey(branch["key"], _MAJOR), subkey(branch["key"], _MINOR)
    until_major, until_minor = -math.log(uniform(major_key, 0)), -math.log(uniform(minor_key, 0))
    largest = _SUBHALO_STEP if branch["depth"] else _HOST_STEP
    found, majors, minors, length, review = 0, 0, 0, 0, start - _REVIEW
    while True:
        if length + 2 > len(stages) or found + 2 > len(children):
            return -1, 0
        stages[length]["mass"], stages[length]["barrier"] = log_mass - start, clock
        length += 1
        if log_mass <= parents.log_start or clock >= earliest:
            return found, length
        if luck and log_mass < review:
            chance, review = chance_of_history(branch, math.exp(log_mass), rules), review - _REVIEW
            if luck >= chance:
                return found, length
            thinning = branch["thinning"] / chance

        place = locate_log(parents, log_mass)
        shedding, splitting = (
            between(branching.smooth, place),
            between(branching.major[:, -1], place),
        )
        step = min(largest * min(clock, 1.0 / shedding), earliest - clock)
        splits = until_major < splitting * step
        if splits:
            step = until_major / splitting
        until_major -= splitting * step

        middle = log_mass - 0.5 * shedding * step
        minor_place = locate_log(parents, middle)
        expected = thinning * between(branching.minor[:, -1], minor_place) * step
        while until_minor < expected:
            if found + 2 > len(children):
                return -1, 0
            minors += 1
            draw, child = subkey(minor_key, minors), children[found]
            heaviest = least_major(math.exp(middle), rules)
            child["mass"] = _draw_mass(
                branching.minor, minor_place, rules.resolution, heaviest, draw
            )
            child["key"], child["barrier"] = subkey(draw, 2), clock + step * until_minor / expected
            child["last_stage"], found = length, found + 1
            until_minor -= math.log(uniform(draw, 3))
        until_minor -= expected

        log_mass, clock = log_mass - shedding * step, clock + step
        if splits and log_mass > parents.log_start:
            stages[length]["mass"], stages[length]["barrier"] = log_mass - start, clock
            length, majors, mass = length + 1, majors + 1, math.exp(log_mass)
            draw, child = subkey(major_key, majors), children[found]
            shed = _draw_mass(branching.major, place, least_major(mass, rules), 0.5 * mass, draw)
            log_mass, until_major = math.log(mass - shed), -math.log(uniform(draw, 3))
            # This branch was itself kept with the chance 1/thinning, which counts towards p(M).
            if uniform(draw, 4) < thinning * kept_fraction(shed, rules):
                child["key"], child["mass"], child["barrier"] = subkey(draw, 2), shed, clock
                child["last_stage"], found = length, found + 1


@helper
def _draw_mass(rates: Floats, place: tuple[int, float], low: float, high: float, key: Key) -> float:
    """From the cumulative rates of one of the two neighbouring parents, in their proportion."""
    cell, fraction = place
    upper_share = fraction * rates[cell + 1, -1] / between(rates[:, -1], place)
    cumulative = rates[cell + 1 if uniform(key, 0) < upper_share else cell]
    target = uniform(key, 1) * cumulative[-1]
    below, above = 0, len(cumulative) - 1
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (middle, above) if cumulative[middle] < target else (below, middle)
    position = below + (target - cumulative[below]) / (cumulative[above] - cumulative[below])
    return float(low * (high / low) ** (position / (len(cumulative) - 1)))


@inline
def _describe(stage: np.void, background: Background) -> None:
    radius, scale = halo_radii(background, stage["mass"], stage["barrier"])
    stage["time"] = between(background.time, locate(background.barriers, stage["barrier"]))
    stage["virial_radius"], stage["scale_radius"] = radius, scale
    stage["amplitude"] = stage["mass"] / nfw_mass(radius / scale)
    stage["disc_mass"], stage["disc_radius"] = 0.0, 1.0
