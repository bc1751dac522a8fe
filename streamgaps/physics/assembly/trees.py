"""Merger trees, built back in time, with branches thinned and exactly weighted."""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.assembly.background import Background, between, halo_radii, locate
from streamgaps.physics.assembly.branching import Branching, TreeRules, kept_fraction, least_major
from streamgaps.physics.halos.nfw import nfw_mass
from streamgaps.physics.numerics.compiler import helper, inline, kernel
from streamgaps.physics.numerics.randomness import Key, subkey, tree_key, uniform
from streamgaps.physics.numerics.units import Floats, Records

# A branch is one halo's life up to its infall. The root's infall is today. Branches are listed
# depth first, so that a halo's hosts, at every level, are the last ones listed at each depth.
BRANCH = np.dtype(
    [("key", np.uint64)]
    + [(name, np.int64) for name in ("depth", "first_stage", "last_stage")]
    + [(name, np.float64) for name in ("mass", "weight", "barrier")]
)
# The growth of a branch that has subhalos, latest first. `amplitude` is 4π ρ_s r_s³.
STAGE = np.dtype(
    [
        (name, np.float64)
        for name in ("time", "barrier", "mass", "amplitude", "virial_radius", "scale_radius")
    ]
)

_TREES = 2  # the purpose of these draws
_LARGEST_STEP = 0.03  # of ω, and of the mass that is shed smoothly
_MAJOR, _MINOR, _KEEP = range(3)
FIRST_FREE_DRAW = 3  # of a branch's key


class Tree(NamedTuple):
    branches: Records
    stages: Records


def grow_tree(
    seed: int, tree: int, background: Background, branching: Branching, rules: TreeRules
) -> Tree:
    room = 1 << 15
    while True:
        branches, pending, stages = (
            np.empty(room, BRANCH),
            np.empty(room, BRANCH),
            np.empty(64 * room, STAGE),
        )
        count, used = _grow(seed, tree, background, branching, rules, branches, pending, stages)
        if count > 0:
            return Tree(branches[:count], stages[:used])
        room *= 4


@kernel
def _grow(
    seed: int,
    tree: int,
    background: Background,
    branching: Branching,
    rules: TreeRules,
    branches: Records,
    pending: Records,
    stages: Records,
) -> tuple[int, int]:
    """The numbers of branches and stages, or zeros if there is not room for them."""
    root = pending[0]
    root["key"], root["depth"] = tree_key(seed, _TREES, tree), 0
    root["mass"], root["weight"] = rules.host_mass, 1.0
    root["barrier"] = math.exp(background.barriers.log_start)
    waiting, count, used = 1, 0, 0
    while waiting > 0:
        if count == len(branches):
            return 0, 0
        waiting -= 1
        branches[count] = pending[waiting]
        branch = branches[count]
        children, length = _follow(
            branch, background, branching, rules, pending[waiting:], stages[used:]
        )
        if children < 0:
            return 0, 0
        branch["first_stage"], branch["last_stage"] = used, used + length - 1
        for stage in stages[used : used + length]:
            _describe(stage, background)
        waiting, count, used = waiting + children, count + 1, used + length
    return count, used


@helper
def _follow(
    branch: np.void,
    background: Background,
    branching: Branching,
    rules: TreeRules,
    children: Records,
    stages: Records,
) -> tuple[int, int]:
    """Walk one branch back. Returns its kept children, and its stages back to the first of them.

    The branch's own history has its own draws, so that it is the same at any subsampling.
    """
    mass, barrier, weight = float(branch["mass"]), float(branch["barrier"]), float(branch["weight"])
    axis, parents = background.barriers, branching.parents
    earliest = math.exp(axis.log_start + axis.log_step * (axis.size - 1))
    major_key, minor_key = subkey(branch["key"], _MAJOR), subkey(branch["key"], _MINOR)
    found, steps, minors = 0, 0, 0
    length = needed = _add_stage(stages, 0, mass, barrier)
    # How much more of the summed rate passes before the next minor progenitor.
    until_minor = -math.log(uniform(minor_key, 0))
    while mass > 2.0 * rules.resolution and barrier < earliest:
        if length + 2 > len(stages):
            return -1, 0
        key, place, epoch = subkey(major_key, steps), locate(parents, mass), barrier**rules.gamma2
        shedding = between(branching.smooth, place) * epoch
        longest = _LARGEST_STEP * min(barrier, 1.0 / shedding)
        wait = -math.log(uniform(key, 0)) / (between(branching.major[:, -1], place) * epoch)
        step, found_before = min(wait, longest), found

        middle = mass * math.exp(-0.5 * shedding * step)
        minor_place = locate(parents, middle)
        expected = weight * between(branching.minor[:, -1], minor_place) * epoch * step
        while until_minor < expected:
            if found + 2 > len(children):
                return -1, 0
            minors += 1
            draw = subkey(minor_key, minors)
            child = _draw_mass(
                branching.minor,
                minor_place,
                rules.resolution,
                least_major(middle, rules),
                subkey(draw, 0),
            )
            _set_child(
                children[found],
                branch,
                subkey(draw, 1),
                child,
                barrier + step * until_minor / expected,
                rules,
            )
            found += 1
            until_minor -= math.log(uniform(draw, 2))
        until_minor -= expected

        mass, barrier, steps = mass * math.exp(-shedding * step), barrier + step, steps + 1
        length = _add_stage(stages, length, mass, barrier)
        if wait < longest and mass > 2.0 * rules.resolution:
            if found + 1 > len(children):
                return -1, 0
            child = _draw_mass(
                branching.major, place, least_major(mass, rules), 0.5 * mass, subkey(key, 1)
            )
            mass -= child
            length = _add_stage(stages, length, mass, barrier)
            # This branch was itself kept with the chance 1/weight, and that counts towards p(M).
            if uniform(subkey(key, 2), _KEEP) < weight * kept_fraction(child, rules):
                _set_child(children[found], branch, subkey(key, 2), child, barrier, rules)
                found += 1
        if found > found_before:
            needed = length
    return found, needed


@inline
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
def _set_child(
    child: np.void, parent: np.void, key: Key, mass: float, barrier: float, rules: TreeRules
) -> None:
    child["key"], child["depth"] = key, parent["depth"] + 1
    child["mass"], child["weight"], child["barrier"] = (
        mass,
        1.0 / kept_fraction(mass, rules),
        barrier,
    )


@inline
def _add_stage(stages: Records, length: int, mass: float, barrier: float) -> int:
    if length < len(stages):
        stages[length]["mass"], stages[length]["barrier"] = mass, barrier
    return length + 1


@inline
def _describe(stage: np.void, background: Background) -> None:
    radius, scale = halo_radii(background, stage["mass"], stage["barrier"])
    stage["time"] = between(background.time, locate(background.barriers, stage["barrier"]))
    stage["virial_radius"], stage["scale_radius"] = radius, scale
    stage["amplitude"] = stage["mass"] / nfw_mass(radius / scale)
