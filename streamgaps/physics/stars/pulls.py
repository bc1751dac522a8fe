"""What a moving body does to the stars in one step.

Within a step, star and body move in straight lines. Where they come close, the force is averaged
along those in closed form, so a step may be far longer than the passage of a small subhalo.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamgaps.physics.galaxy.lanes import (
    SPARE_A,
    SPARE_B,
    SPARE_C,
    X0,
    X1,
    Y0,
    Y1,
    Z0,
    Z1,
    X,
    Y,
    Z,
    add_acceleration,
)
from streamgaps.physics.numerics.compiler import helper, inline
from streamgaps.physics.numerics.single import Single, Singles
from streamgaps.physics.numerics.units import Floats, Integers
from streamgaps.physics.numerics.vectors import Vector, combined, dot, norm, scaled
from streamgaps.physics.numerics.wide import inverse_root, inverse_root_cubed, widest_vectors

# One body in one step: its position at both ends, G M, its Plummer radius squared and, for a halo
# with an edge, that radius and the row of its table.
BEFORE, AFTER, STRENGTH, SOFTENING, EDGE, TABLE, PULL_SIZE = 0, 3, 6, 7, 8, 9, 10
LEAST_SOFTENING = 1e-3  # kpc: what single precision can resolve of a point mass
# Beyond this many steps' travel, forces at the steps' middles sum to the impulse within 0.5%.
_DISTANT, _STARS_SPEED = 1.5, 300.0
_LARGEST = np.iinfo(np.int32).max

# A table holds the acceleration inside a halo, over that at its edge, evenly in √(r/R).
_CELLS = 96
SHELLS = (np.maximum(np.arange(_CELLS + 1), 0.5) / _CELLS) ** 2


class Pulls(NamedTuple):
    """Every body in every step. Those of step k are rows starts[k] to starts[k + 1]."""

    starts: Integers
    rows: Singles
    tables: Floats


def pulls_of(steps: int, step: Integers, rows: Singles, tables: Floats | None = None) -> Pulls:
    """From rows in any order, each with its `step`."""
    order = np.argsort(step.astype(np.min_scalar_type(steps)), kind="stable")
    starts = np.concatenate([[0], np.cumsum(np.bincount(step, minlength=steps))])
    return Pulls(starts, rows[order], np.zeros((0, len(SHELLS))) if tables is None else tables)


def joined(steps: int, parts: Sequence[Pulls]) -> Pulls:
    """No parts make an empty sky."""
    step, rows = [np.zeros(0, np.int64)], [np.zeros((0, PULL_SIZE), Single)]
    tables = [np.zeros((0, len(SHELLS)))]
    for part in parts:
        step.append(np.repeat(np.arange(steps), np.diff(part.starts)))
        rows.append(part.rows.copy())
        rows[-1][:, TABLE] += sum(map(len, tables))
        tables.append(part.tables)
    return pulls_of(steps, np.concatenate(step), np.concatenate(rows), np.concatenate(tables))


@inline
def _mean_pull(start: Vector, end: Vector, softening: float, strength: float) -> Vector:
    """The mean of `strength` d/(d² + a²)^(3/2) along the line from d = `start` to `end`."""
    first, last = _softened(start, start, softening), _softened(end, end, softening)
    per_first, per_last = inverse_root(first), inverse_root(last)
    spread = (first * per_first) * (last * per_last) + _softened(start, end, softening)
    spread = spread if spread > softening else softening  # it is at least 2a², but for rounding
    size = strength / spread
    return combined(size * per_first, start, size * per_last, end)


@inline
def _softened(a: Vector, b: Vector, softening: float) -> float:
    """In this order, it is three multiply-adds."""
    return softening + a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _offsets(lanes: Singles, k: int, before: Vector, after: Vector) -> tuple[Vector, Vector]:
    """From star k to the body, at both ends of the step."""
    return (
        (before[0] - lanes[X0 + k], before[1] - lanes[Y0 + k], before[2] - lanes[Z0 + k]),
        (after[0] - lanes[X1 + k], after[1] - lanes[Y1 + k], after[2] - lanes[Z1 + k]),
    )


@helper
def add_distant_pull(row: Singles, tables: Floats, step: float, lanes: Singles, stars: int) -> bool:
    """Add the force at the middle of the step, unless some star is too close for that."""
    widest_vectors()
    before = row[BEFORE], row[BEFORE + 1], row[BEFORE + 2]
    after = row[AFTER], row[AFTER + 1], row[AFTER + 2]
    x, y, z = combined(Single(0.5), before, Single(0.5), after)
    travel = norm(combined(1.0, after, -1.0, before)) + _STARS_SPEED * step
    edge = row[EDGE]
    hollow = edge > 0.0 and tables[int(row[TABLE]), _CELLS] < 0.999  # its force jumps at the edge
    too_close = Single(max(_DISTANT * travel, edge + 0.5 * travel if hollow else 0.0) ** 2)
    strength, softening = row[STRENGTH], row[SOFTENING]
    least = np.int32(_LARGEST)  # positive numbers are in the order of their bits
    for k in range(stars):
        offset = x - lanes[X + k], y - lanes[Y + k], z - lanes[Z + k]
        squared = _softened(offset, offset, softening)
        lanes[SPARE_A + k], lanes[SPARE_B + k] = strength, squared
        least = min(least, Single(squared).view(np.int32))
    nearest = np.int32(least).view(Single)
    if nearest < too_close:
        return False
    if nearest < edge * edge:
        _keep_enclosed(tables[int(row[TABLE])], edge, lanes, stars)
    for k in range(stars):
        pull = lanes[SPARE_A + k] * inverse_root_cubed(lanes[SPARE_B + k])
        add_acceleration(
            lanes,
            k,
            pull * (x - lanes[X + k]),
            pull * (y - lanes[Y + k]),
            pull * (z - lanes[Z + k]),
        )
    return True


@helper
def _keep_enclosed(table: Floats, edge: float, lanes: Singles, stars: int) -> None:
    """Scale each star's pull by the share of the mass that lies inside its distance."""
    widest_vectors()
    per_edge = Single(1.0) / edge
    for k in range(stars):
        r = lanes[SPARE_B + k] * inverse_root(lanes[SPARE_B + k]) * per_edge
        lanes[SPARE_C + k] = r * inverse_root(r)
    for k in range(stars):
        root = lanes[SPARE_C + k]
        if root < Single(1.0):
            lanes[SPARE_A + k] *= Single(_looked_up(table, root)) * (root * root) * (root * root)


@inline
def _looked_up(table: Floats, root: float) -> float:
    place = root * _CELLS
    cell = np.uint64(min(int(place), _CELLS - 1))
    return float(table[cell] + (place - cell) * (table[cell + np.uint64(1)] - table[cell]))


@helper
def add_close_pull(
    row: Singles, tables: Floats, backwards: bool, lanes: Singles, stars: int
) -> None:
    widest_vectors()
    before = row[BEFORE], row[BEFORE + 1], row[BEFORE + 2]
    after = row[AFTER], row[AFTER + 1], row[AFTER + 2]
    if backwards:
        before, after = after, before
    strength, softening, edge = row[STRENGTH], row[SOFTENING], row[EDGE]
    if edge == 0.0:
        for k in range(stars):
            start, end = _offsets(lanes, k, before, after)
            x, y, z = _mean_pull(start, end, softening, strength)
            add_acceleration(lanes, k, x, y, z)
        return

    # Outside its edge a halo is a point mass. The few stars that may be inside are done singly.
    any_inside = np.int32(0)
    for k in range(stars):
        start, end = _offsets(lanes, k, before, after)
        first, last = dot(start, start), dot(end, end)
        length_squared = first + last - Single(2.0) * dot(start, end)
        inside = (first if first < last else last) - Single(0.25) * length_squared < edge * edge
        x, y, z = _mean_pull(start, end, softening, Single(0.0) if inside else strength)
        add_acceleration(lanes, k, x, y, z)
        lanes[SPARE_A + k] = Single(1.0) if inside else Single(0.0)
        any_inside = np.int32(any_inside | np.int32(inside))
    for k in range(stars if any_inside else 0):
        if lanes[SPARE_A + k]:
            start, end = _offsets(lanes, k, before, after)
            per_edge = 1.0 / edge
            x, y, z = scaled(
                strength * per_edge**2,
                _through(scaled(per_edge, start), scaled(per_edge, end), tables[int(row[TABLE])]),
            )
            add_acceleration(lanes, k, Single(x), Single(y), Single(z))


@inline
def _inside(offset: Vector, table: Floats) -> Vector:
    r = math.sqrt(dot(offset, offset)) + 1e-12
    return scaled(_looked_up(table, min(math.sqrt(r), 1.0)) / r, offset)


@inline
def _through(start: Vector, end: Vector, table: Floats) -> Vector:
    """`_mean_pull` for a halo of radius 1: by the midpoint rule inside, and exactly outside."""
    path = combined(1.0, end, -1.0, start)
    first, last, length_squared = dot(start, start), dot(end, end), dot(path, path) + 1e-24
    if max(first, last) < 1.0 and length_squared < 0.1 * min(first, last):
        return _inside(combined(0.5, start, 0.5, end), table)
    closest = -dot(start, path) / length_squared
    miss_squared = first - closest**2 * length_squared
    half_chord = math.sqrt(max(1.0 - miss_squared, 0.0) / length_squared)
    enters, leaves = max(closest - half_chord, 0.0), min(closest + half_chord, 1.0)
    if enters >= leaves:
        return _mean_pull(start, end, 0.0, 1.0)
    total = (0.0, 0.0, 0.0)
    if enters > 0.0:
        total = _mean_pull(start, combined(1.0, start, enters, path), 0.0, enters)
    if leaves < 1.0:
        beyond = _mean_pull(combined(1.0, start, leaves, path), end, 0.0, 1.0 - leaves)
        total = combined(1.0, total, 1.0, beyond)
    nearest = combined(1.0, start, min(max(closest, enters), leaves), path)
    chord = leaves - enters
    pieces = 1 + int(3.0 * chord * math.sqrt(length_squared / max(dot(nearest, nearest), 1e-6)))
    for piece in range(pieces):
        offset = combined(1.0, start, enters + chord * (piece + 0.5) / pieces, path)
        total = combined(1.0, total, chord / pieces, _inside(offset, table))
    return total
