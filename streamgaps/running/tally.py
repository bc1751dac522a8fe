"""Weighted counts that add: sparse, since most bins of most chunks are empty."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from streamgaps.errors import InputError
from streamgaps.physics.numerics.units import Floats, Integers
from streamgaps.running.ledger import Ledger

# Weights are rounded to multiples of this. Their sums are then exact up to 2²³ a bin, so counts are
# the same to the last bit in whatever order they were added.
_QUANTUM = 2.0**-30
_FAULT = "fault: "
_DENSE = 4  # up to this many cells for each entry, filling them all is quicker than sorting


class Cells(NamedTuple):
    """The occupied cells of a histogram, by flat index."""

    cell: Integers  # sorted and distinct
    weight: Floats
    square: Floats  # the sum of squared weights, which is the variance from sampling

    @classmethod
    def of(cls, cell: Integers, weight: Floats) -> "Cells":
        """From one entry per event."""
        weight = quantised(weight)
        return cls.summed(cell, weight, weight**2)

    @classmethod
    def summed(cls, cell: Integers, weight: Floats, square: Floats) -> "Cells":
        if (cell[1:] > cell[:-1]).all():
            return cls(cell, weight, square)
        if cell.max() < _DENSE * len(cell):
            used = np.flatnonzero(np.bincount(cell))
            weight, square = (
                np.bincount(cell, part)[used].astype(float, copy=False) for part in (weight, square)
            )
            return cls(used, weight, square)
        order = np.argsort(cell, kind="stable")
        cell = cell[order]
        starts = np.flatnonzero(np.r_[True, cell[1:] != cell[:-1]])
        return cls(
            cell[starts], *(np.add.reduceat(part[order], starts) for part in (weight, square))
        )

    @classmethod
    def joined(cls, parts: Iterable["Cells"]) -> "Cells":
        return cls.summed(*(np.concatenate(column) for column in zip(*parts, strict=True)))


# Histograms by name.
Tally = Mapping[str, Cells]
EMPTY = Cells(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


def quantised(weight: Floats) -> Floats:
    if not np.isfinite(weight.sum()):  # it would drop out of the sums, or spoil a checkpoint
        raise InputError(
            "A weight is NaN or infinite, so there is no count. Check the subhalos' weights, and "
            "the settings of the population and the dark matter."
        )
    return np.round(weight / _QUANTUM) * _QUANTUM


def combine(*tallies: Tally) -> Tally:
    if len(tallies) == 1:
        return tallies[0]
    names = dict.fromkeys(name for tally in tallies for name in tally)
    return {name: Cells.joined(tally[name] for tally in tallies if name in tally) for name in names}


def fault_tally(faults: Mapping[str, float]) -> dict[str, Cells]:
    """How often each thing went wrong, by a plain sentence, as a tally that adds like any other."""
    return {
        _FAULT + what: Cells.of(np.zeros(1, np.int64), np.array([float(count)]))
        for what, count in faults.items()
        if count
    }


def faults_in(tally: Tally) -> dict[str, float]:
    """
    >>> faults_in(combine(fault_tally({"Lost": 2, "Late": 0}), fault_tally({"Lost": 1})))
    {'Lost': 3.0}
    """
    return {
        name.removeprefix(_FAULT): float(tally[name].weight.sum())
        for name in sorted(tally)
        if name.startswith(_FAULT)
    }


def _size(tally: Tally) -> int:
    return sum(len(cells.cell) for cells in tally.values())


class Sums:
    """A running total, and the blocks that are in it."""

    def __init__(self) -> None:
        self.done = Ledger()
        self._parts: list[Tally] = [{}]
        self._loose = 0

    def add(self, blocks: Ledger, tally: Tally) -> None:
        for block in blocks:
            self.done.add(block)
        self._parts.append(tally)
        self._loose += _size(tally) + 100
        # Merging costs as much as the total is large, so wait until there is as much to add.
        if self._loose > _size(self._parts[0]) + 1_000_000:
            self._merge()

    @property
    def tally(self) -> Tally:
        self._merge()
        return self._parts[0]

    def _merge(self) -> None:
        self._parts, self._loose = [combine(*self._parts)], 0
