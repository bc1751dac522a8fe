"""The paper's count: the summed weight of gaps, by mass decade and size."""

import numpy as np

from streamgaps.physics.compiler import kernel
from streamgaps.physics.units import Floats, Integers


def count_gaps(
    sizes: Floats,
    weight: Floats,
    decade: Integers,
    group: Integers,
    edges: Floats,
    minimum_size: float,
    shape: tuple[int, int],
) -> tuple[Integers, Floats, Floats]:
    """The occupied cells of a histogram, with their summed weights and squared weights.

    `sizes` is (encounter, kind), and `shape` the number of decades and groups. Cells run over
    (kind, decade, slot, group). The slots are the bins of size, and then one for every gap above
    `minimum_size`, which is so counted exactly.
    """
    present, place = np.unique(group, return_inverse=True)
    sums = np.zeros((sizes.shape[1], shape[0], len(edges), len(present), 2))
    _count_gaps(sizes, weight, decade, place, edges, minimum_size, sums)
    weights, squares = sums.reshape(-1, 2).T
    occupied = np.flatnonzero(weights)
    rest, place = np.divmod(occupied, max(len(present), 1))
    return rest * shape[1] + present[place], weights[occupied], squares[occupied]


@kernel
def _count_gaps(
    sizes: Floats,
    weight: Floats,
    decade: Integers,
    group: Integers,
    edges: Floats,
    minimum_size: float,
    sums: Floats,
) -> None:
    last = len(edges) - 1
    for encounter in range(len(weight)):
        for kind in range(sizes.shape[1]):
            size = sizes[encounter, kind]
            if not size > 0.0:
                continue
            size_bin = 0
            for edge in range(1, last):
                size_bin += size >= edges[edge]
            for slot in (size_bin, last):
                if slot < last or size > minimum_size:
                    cell = sums[kind, decade[encounter], slot, group[encounter]]
                    cell[0] += weight[encounter]
                    cell[1] += weight[encounter] ** 2
