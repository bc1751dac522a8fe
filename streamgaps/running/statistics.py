"""From summed weights to means per stream, with their errors."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from streamgaps.physics.numerics.units import Floats, Integers
from streamgaps.running.tally import Cells


class Estimate(NamedTuple):
    mean: Floats
    error: Floats  # from the scatter between groups of trees, which includes the next
    sampling_error: Floats  # from the finite number of rotations


class Histogram:
    """Sparse cells with named axes, one of which is the group of trees."""

    def __init__(self, cells: Cells, axes: Mapping[str, int]) -> None:
        self.cells, self.axes = cells, dict(axes)

    def index(self, axis: str) -> Integers:
        sizes, place = list(self.axes.values()), list(self.axes).index(axis)
        return self.cells.cell // math.prod(sizes[place + 1 :]) % sizes[place]

    def where(self, keep: np.ndarray) -> "Histogram":
        return Histogram(Cells(*(column[keep] for column in self.cells)), self.axes)

    def scaled(self, axis: str, factors: Floats) -> "Histogram":
        factor = factors[self.index(axis)]
        cell, weight, square = self.cells
        return Histogram(Cells(cell, weight * factor, square * factor**2), self.axes)

    def summed_to(self, axes: Sequence[str]) -> "Histogram":
        cell = np.zeros(len(self.cells.cell), np.int64)
        for axis in axes:
            cell = cell * self.axes[axis] + self.index(axis)
        cells = Cells.summed(cell, self.cells.weight, self.cells.square)
        return Histogram(cells, {axis: self.axes[axis] for axis in axes})

    def dense(self, column: str = "weight") -> Floats:
        values = np.zeros(math.prod(self.axes.values()))
        values[self.cells.cell] = getattr(self.cells, column)
        return values.reshape(tuple(self.axes.values()))

    def estimate(self, axes: Sequence[str], realisations: Floats) -> Estimate:
        """The mean per (tree, rotation), given how many of those each group of trees holds.

        Rotations of one tree are not independent, so the error comes from the scatter of the
        groups' means. With one tree to a group, it is the usual standard error between trees.
        """
        cells = self.summed_to([*axes, "tree_group"]).cells
        cell, group = np.divmod(cells.cell, len(realisations))
        shape = tuple(self.axes[axis] for axis in axes)

        def total(values: Floats) -> Floats:
            return np.bincount(cell, values, math.prod(shape)).astype(float).reshape(shape)

        everything, groups = max(realisations.sum(), 1.0), np.count_nonzero(realisations)
        mean = total(cells.weight) / everything
        sampling_error = np.sqrt(total(cells.square)) / everything
        if groups < 2:
            return Estimate(mean, sampling_error, sampling_error)
        scatter = total(cells.weight**2 / realisations[group]) / everything - mean**2
        return Estimate(mean, np.sqrt(np.maximum(scatter, 0.0) / (groups - 1)), sampling_error)
