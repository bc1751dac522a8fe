"""Tables that need no search and no logarithm: their points are even within each octave."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamgaps.physics.assembly.lanes import octaves, take
from streamgaps.physics.numerics.compiler import inline
from streamgaps.physics.numerics.units import Floats

Table = NDArray[np.float32]
Place = tuple[float, float]  # a cell, and how far through it


class Grid(NamedTuple):
    """From 2^first to 2^last."""

    first: int
    last: int
    per_octave: int


def points(grid: Grid) -> Floats:
    octave, step = np.divmod(np.arange(size_of(grid)), grid.per_octave)
    return 2.0 ** (grid.first + octave) * (1.0 + step / grid.per_octave)


def size_of(grid: Grid) -> int:
    return (grid.last - grid.first) * grid.per_octave + 1


def packed(*columns: Floats) -> Table:
    """One flat table, with one column after another."""
    return np.concatenate(columns, dtype=np.float32)


@inline
def place_on(grid: Grid, value: float) -> Place:
    """Held to the grid's ends, even for NaN, so that a table is never read out of bounds."""
    inside = min(grid.last - 1e-4, max(1.0 * grid.first, octaves(value)))
    position = (inside - grid.first) * grid.per_octave
    cell = math.floor(position)
    return cell, position - cell


@inline
def read(table: Table, place: Place, start: int) -> float:
    """From the column that begins at `start`."""
    low, high = take(table, place[0], start)
    return low + place[1] * (high - low)


@inline
def read_2d(table: Table, row: Place, length: int, place: Place, start: int) -> float:
    """From the column that begins at `start` of each row, in rows of this `length`."""
    cell = row[0] * length + place[0], place[1]
    low = read(table, cell, start)
    return low + row[1] * (read(table, cell, start + length) - low)
