"""Where weighted rotations spend their draws. This sets what a count costs, and never its mean.

Each leg draws poles as a Poisson process in the rotation's number. Most legs draw none, and
`drawing_rows` tells which from a bound, before anything is spent on their geometry.
"""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.numerics.compiler import inline, kernel
from streamgaps.physics.numerics.randomness import Key, subkey, tree_key, uniform
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, G, Integers, Ring
from streamgaps.physics.numerics.vectors import vector_at
from streamgaps.physics.ring.filters import Tracks, sweep_at, time_to_pericentre

# Draws are keyed by blocks of rotations, so that a light row costs one draw per block.
BLOCK = 64
_WEIGHTED = 1  # the purpose of these draws
_PAL5_AGE, _YOUNGEST = 3.4, 0.3  # Gyr
_FAINTEST = 0.02  # so that no weight is huge
_ASINH = 1.76  # asinh y is under this times y^¼


class Steering(NamedTuple):
    # Poles near a direct hit, per rotation and unit of weight. 1/8 gives Pal 5 about the
    # encounters of one real stream.
    draws: float = 0.125
    least_scale: float = 0.0  # kpc: fewer for a subhalo whose gaps are narrower
    least_age: float = 0.0  # Gyr: fewer for an impact whose gap has had less time to open
    reach: float = math.inf  # fewer for a leg that misses the ring by more gap scales than this


EVEN = Steering()


def focused(ring: Ring, minimum_size: float) -> Steering:
    """On the gaps that are counted. A young stream has few, so each rotation draws more."""
    draws = EVEN.draws * (_PAL5_AGE / max(ring.age, _YOUNGEST)) ** 2
    return Steering(draws, 0.7 * math.radians(minimum_size) * ring.radius, 0.2, 2.0)


def relative_encounters(ring: Ring, steering: Steering) -> float:
    """Roughly how many a rotation gives, over Pal 5's."""
    if steering == EVEN:
        return ring.age / _PAL5_AGE
    return 0.5 * steering.draws / EVEN.draws * (ring.age / _PAL5_AGE) ** 2


@inline
def gap_scale(mass: float, speed: float, age: float, ring: Ring) -> float:
    """Roughly the b at which a point mass halves the density."""
    drift_time = age * KPC_PER_KMS_GYR + ring.radius / ring.speed
    return math.sqrt(G * mass * drift_time / math.sqrt(speed * speed + ring.speed * ring.speed))


@inline
def focus(scale: float, miss: float, age: float, steering: Steering) -> float:
    """The share of the usual draws that a leg gets. It rises with `scale` and `age`."""
    wide, near = min(scale / steering.least_scale, 1.0), min(steering.reach * scale / miss, 1.0)
    return max((wide * near * min(age / steering.least_age, 1.0)) ** 2, _FAINTEST)


@inline
def grown_fraction(lookback: float, ring: Ring) -> float:
    """The stream's length at that time over its length today: 1 − t/T."""
    return 1.0 - lookback / ring.age


@inline
def leg_key(tracks: Tracks, row: int, stop: float, seed: int) -> Key:
    """Named by the leg's own values, so that other rows, and their order, do not matter."""
    key = tree_key(seed, _WEIGHTED, tracks.tree[row])
    x, y, z = vector_at(tracks.position, row)
    for value in (x, y, z, tracks.velocity[row, 0], tracks.lookback[row], stop):
        key = subkey(key, round(value * 1e6))
    return key


def least_rates(tracks: Tracks, seed: int, rotations: range) -> Floats:
    """For each row, a rate below which it draws nothing in these rotations, for any stream."""
    least = np.empty(len(tracks.mass))
    _least_rates(tracks, seed, rotations.start, rotations.stop, least)
    return least


def drawing_rows(
    tracks: Tracks, sweeps: Floats, least: Floats, rows: Integers, ring: Ring, steering: Steering
) -> Integers:
    """Those of `rows` whose rate may reach their `least_rates`."""
    kept = np.empty_like(rows)
    return kept[: _drawing_rows(tracks, sweeps, least, rows, ring, steering, kept)]


@kernel
def _least_rates(tracks: Tracks, seed: int, first: int, last: int, least: Floats) -> None:
    for row in range(len(least)):
        turn = time_to_pericentre(vector_at(tracks.position, row), vector_at(tracks.velocity, row))
        least[row], duration = math.inf, tracks.duration[row]
        for leg in range(1 + (0.0 < turn < duration)):
            key = leg_key(tracks, row, turn if leg else duration, seed)
            for block in range(first // BLOCK, (last + BLOCK - 1) // BLOCK):
                wait = 1.0 - uniform(subkey(key, block), 0)  # which is under −ln u
                least[row] = min(least[row], wait / min(last - block * BLOCK, BLOCK))


@kernel
def _drawing_rows(
    tracks: Tracks,
    sweeps: Floats,
    least: Floats,
    rows: Integers,
    ring: Ring,
    steering: Steering,
    kept: Integers,
) -> int:
    """A leg's rate goes as x asinh(band/width), where x ≤ width is its gap scale as an angle."""
    count = 0
    for row in rows:
        sweep = sweep_at(sweeps, row)
        oldest = min(tracks.lookback[row], ring.age)
        scale = gap_scale(tracks.mass[row], math.sqrt(sweep.speed_squared), oldest, ring)
        root_x = math.sqrt(scale / math.sqrt(ring.radius * max(sweep.lowest, scale)))
        miss = max(sweep.lowest - ring.radius, ring.radius - sweep.highest, scale)
        most = steering.draws * tracks.weight[row] * grown_fraction(sweep.newest, ring)
        most *= focus(scale, miss, oldest, steering) * _ASINH * root_x * math.sqrt(root_x)
        kept[count] = row
        count += most >= least[row]
    return count
