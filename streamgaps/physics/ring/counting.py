"""The paper's count: the summed weight of gaps, by mass decade and size, and by depth and size."""

from typing import NamedTuple

import numpy as np

from streamgaps.physics.numerics.compiler import inline, kernel
from streamgaps.physics.numerics.randomness import subkey, tree_key, uniform
from streamgaps.physics.numerics.units import Floats, Integers
from streamgaps.physics.ring.gaps import Gaps

DEPTH_BINS = 10  # even in the least density, from 0 to 1
SIZE_CLASSES = (0.0, 3.0, 8.0, 20.0)  # degrees: lower edges, within which hosts are compared
EXACT_SLOTS = 2 * len(SIZE_CLASSES)
_HALVES = 3  # the purpose of these draws

Occupied = tuple[Integers, Floats, Floats]  # cells, their summed weights, and their summed squares


class Labels(NamedTuple):
    """The bins that each encounter falls in, whatever gap it opens."""

    decade: Integers
    half: Integers
    group: Integers


class Bins(NamedTuple):
    decades: int
    groups: int
    size_edges: Floats
    minimum_size: float


def count_gaps(
    gaps: Gaps, shapes: Integers, weight: Floats, labels: Labels, bins: Bins
) -> tuple[Occupied, Occupied]:
    """Two histograms: over (kind, decade, slot, group), and over (kind, depth, size).

    `gaps` has a second axis of halo shapes, and a kind is one of `shapes`, a measure and a
    threshold. The slots are the bins of size, and then one for each (size class, half) of the gaps
    above the minimum size, which are so counted exactly.
    """
    present, place = np.unique(labels.group, return_inverse=True)
    kinds, sizes = (len(shapes), *gaps.size.shape[2:]), len(bins.size_edges) - 1
    by_mass = np.zeros((*kinds, bins.decades, sizes + EXACT_SLOTS, len(present), 2))
    by_depth = np.zeros((*kinds, DEPTH_BINS, sizes, 2))
    _count_gaps(gaps, shapes, weight, labels._replace(group=place), bins, by_mass, by_depth)
    cell, *sums = _occupied(by_mass)
    rest, place = np.divmod(cell, max(len(present), 1))
    return (rest * bins.groups + present[place], sums[0], sums[1]), _occupied(by_depth)


def _occupied(sums: Floats) -> Occupied:
    weights, squares = sums.reshape(-1, 2).T
    cell = np.flatnonzero(weights > 0.0)  # a mask is several times quicker to search
    return cell, weights[cell], squares[cell]


@inline
def _add(cell: Floats, weight: float) -> None:
    cell[0] += weight
    cell[1] += weight * weight


@kernel
def _count_gaps(
    gaps: Gaps,
    shapes: Integers,
    weight: Floats,
    labels: Labels,
    bins: Bins,
    by_mass: Floats,
    by_depth: Floats,
) -> None:
    edges = bins.size_edges
    last = len(edges) - 1
    for i in range(len(weight)):
        decade, half, group = labels.decade[i], labels.half[i], labels.group[i]
        for profile in range(len(shapes)):
            for measure in range(gaps.size.shape[2]):
                least = gaps.least_density[i, shapes[profile], measure]
                depth = min(max(int(least * DEPTH_BINS), 0), DEPTH_BINS - 1)
                for threshold in range(gaps.size.shape[3]):
                    size = gaps.size[i, shapes[profile], measure, threshold]
                    if not size > 0.0:
                        continue
                    size_bin = 0
                    for edge in range(1, last):
                        size_bin += size >= edges[edge]
                    slots = by_mass[profile, measure, threshold, decade]
                    _add(slots[size_bin, group], weight[i])
                    _add(by_depth[profile, measure, threshold, depth, size_bin], weight[i])
                    if size > bins.minimum_size:
                        slot = last + half
                        for lower in SIZE_CLASSES[1:]:
                            slot += 2 * (size >= lower)
                        _add(slots[slot, group], weight[i])


def halves(seed: int, tree: Integers, subhalo: Floats, stands_for: Floats, b: Floats) -> Integers:
    """Deal a tree's encounters into two halves, whose product is free of the noise of sampling.

    A subhalo that stands for w others adds w² times its square to the square of the tree's count,
    where the real ones would add w times. So it goes whole to one half, and only with the chance
    1/w are its encounters dealt singly. Then 4AB is, on average, the square of a real host's mean.
    `subhalo` is a value that names each encounter's subhalo, and `b` one that names the encounter.
    """
    half = np.empty(len(tree), np.int64)
    names = subhalo.astype(np.float32).view(np.int32).astype(np.int64)
    _halves(seed, tree, names, stands_for, b, half)
    return half


@kernel
def _halves(
    seed: int, tree: Integers, subhalo: Integers, stands_for: Floats, b: Floats, half: Integers
) -> None:
    for i in range(len(half)):
        key = subkey(tree_key(seed, _HALVES, tree[i]), subhalo[i])
        if uniform(key, 0) * stands_for[i] < 1.0:
            key = subkey(key, round(b[i] * 1e9))
        half[i] = uniform(key, 1) < 0.5
