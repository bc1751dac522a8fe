"""Which subhalos can pass the kick cut under some rotation, and for which poles.

Every test here is a proven bound: it may keep too much, never too little.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamgaps.physics.numerics.compiler import helper, inline, kernel
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, G, Integers, Records, Ring
from streamgaps.physics.numerics.vectors import Vector, combined, dot, norm, vector_at


class Tracks(NamedTuple):
    """Subhalos at their snapshots. Each moves in a straight line until the next snapshot."""

    position: Floats
    velocity: Floats
    mass: Floats
    weight: Floats
    lookback: Floats
    duration: Floats
    tree: Integers


class Cuts(NamedTuple):
    minimum_mass: float
    maximum_mass: float
    kick: float


# A leg is the part of a track before its pericentre, or after it, so its radius is monotonic.
# Times count from the snapshot. The anchor is the leg's point nearest to the ring's sphere.
LEG = np.dtype(
    [
        ("row", np.int64),
        ("start", np.float64),
        ("stop", np.float64),
        ("anchor_time", np.float64),
        ("band", np.float64),  # an encounter needs |pole · anchor direction| ≤ band
    ]
)


class Rings(NamedTuple):
    """Many streams, as arrays that one test can run along."""

    radius: Floats
    speed: Floats
    age: Floats


class Sweep(NamedTuple):
    """What the first, quick test needs of a track. It does not depend on the stream."""

    lowest: float  # radius
    highest: float
    from_pericentre: float  # the least distance along the line
    speed_squared: float
    strength: float  # G M v
    newest: float  # lookback time


def rings_of(rings: Sequence[Ring]) -> Rings:
    return Rings(*(np.array([getattr(ring, name) for ring in rings]) for name in Rings._fields))


def sweeps_of(tracks: Tracks, cuts: Cuts) -> Floats:
    """The fields of each row's Sweep, as six arrays. A row outside the cuts is never in time."""
    sweeps = np.empty((len(Sweep._fields), len(tracks.mass)))
    _sweeps(tracks, cuts, sweeps)
    return sweeps


def near_rows(sweeps: Floats, ring: Ring, kick_cut: float) -> Integers:
    """The rows that pass the first test. Streams share their `sweeps`."""
    near = np.empty(sweeps.shape[1], dtype=bool)
    _near(sweeps, ring, kick_cut, near)
    return np.flatnonzero(near)


def find_legs(tracks: Tracks, ring: Ring, cuts: Cuts, rows: Integers | None = None) -> Records:
    """The legs that can give an encounter, in row order. `rows` are some of the `near_rows`."""
    if rows is None:
        rows = near_rows(sweeps_of(tracks, cuts), ring, cuts.kick)
    legs = np.empty(2 * len(rows), LEG)
    return legs[: _find_legs(tracks, rows, ring, cuts.kick, legs)].copy()


@inline
def sweep_at(sweeps: Floats, row: int) -> Sweep:
    lowest, highest, from_pericentre = sweeps[0, row], sweeps[1, row], sweeps[2, row]
    return Sweep(lowest, highest, from_pericentre, sweeps[3, row], sweeps[4, row], sweeps[5, row])


@inline
def time_to_pericentre(position: Vector, velocity: Vector) -> float:
    speed = norm(velocity)
    return -dot(position, velocity) / (speed * (speed * KPC_PER_KMS_GYR))


@inline
def sweep_of(
    position: Vector, velocity: Vector, mass: float, lookback: float, duration: float
) -> Sweep:
    speed, radius_squared = norm(velocity), dot(position, position)
    start = dot(position, velocity) / speed
    stop = start + speed * duration * KPC_PER_KMS_GYR
    near, far = max(start, -stop, 0.0), max(-start, stop)
    pericentre_squared = max(radius_squared - start**2, 0.0)
    lowest, highest = (
        math.sqrt(pericentre_squared + near**2),
        math.sqrt(pericentre_squared + far**2),
    )
    return Sweep(lowest, highest, near, speed**2, G * mass * speed, lookback - duration)


@inline
def _meets(sweep: Sweep, radius: float, speed: float, age: float, kick_cut: float) -> bool:
    """The tests of `_add_leg` on the whole track, with no branch or division, so it vectorises."""
    least_b = max(sweep.lowest - radius, radius - sweep.highest)
    kicks = least_b * kick_cut * abs(sweep.speed_squared - speed * speed) <= sweep.strength
    return kicks & (sweep.from_pericentre <= radius) & (sweep.newest < age)


@inline
def meets_any(sweep: Sweep, rings: Rings, kick_cut: float) -> bool:
    met = 0
    for k in range(len(rings.radius)):
        met += _meets(sweep, rings.radius[k], rings.speed[k], rings.age[k], kick_cut)
    return met > 0


@kernel
def _sweeps(tracks: Tracks, cuts: Cuts, sweeps: Floats) -> None:
    for row in range(len(tracks.mass)):
        position, velocity = vector_at(tracks.position, row), vector_at(tracks.velocity, row)
        sweep = sweep_of(
            position, velocity, tracks.mass[row], tracks.lookback[row], tracks.duration[row]
        )
        for field in range(len(sweep)):
            sweeps[field, row] = sweep[field]
        if not (
            cuts.minimum_mass <= tracks.mass[row] <= cuts.maximum_mass and tracks.weight[row] > 0
        ):
            sweeps[-1, row] = math.inf


@kernel
def _near(sweeps: Floats, ring: Ring, kick_cut: float, near: np.ndarray) -> None:
    for row in range(len(near)):
        near[row] = _meets(sweep_at(sweeps, row), ring.radius, ring.speed, ring.age, kick_cut)


@inline
def largest_impact_parameter(mass: float, speed: float, ring: Ring, kick_cut: float) -> float:
    """The b beyond which G M w⊥/(w² b) is under the cut for every direction of approach.

    At an angle χ to the stream, w⊥/w² = v sin χ/(v² + v_s² − 2 v v_s cos χ) ≤ v/|v² − v_s²|.
    """
    return G * mass * speed / max(kick_cut * abs(speed**2 - ring.speed**2), 1e-100)


@kernel
def _find_legs(tracks: Tracks, rows: Integers, ring: Ring, kick_cut: float, legs: Records) -> int:
    found = 0
    for row in rows:
        for side in (-1.0, 1.0):
            found += _add_leg(tracks, row, side, ring, kick_cut, legs[found:])
    return found


@helper
def _add_leg(
    tracks: Tracks, row: int, side: float, ring: Ring, kick_cut: float, legs: Records
) -> int:
    """Write the inbound (side −1) or outbound (+1) leg to legs[0] and return 1, if it matters."""
    position, velocity = vector_at(tracks.position, row), vector_at(tracks.velocity, row)
    speed = norm(velocity)
    if speed == 0.0:
        return 0
    pace, pericentre_time = speed * KPC_PER_KMS_GYR, time_to_pericentre(position, velocity)
    start = max(0.0, tracks.lookback[row] - ring.age)
    stop = tracks.duration[row]
    if side < 0:
        stop = min(stop, pericentre_time)
    else:
        start = max(start, pericentre_time)
    if start >= stop:
        return 0

    # Distances along the line from the pericentre. The impact is level with a point of the ring,
    # so within one radius, and its own radius is within b of the ring's.
    pericentre = norm(combined(1.0, position, pericentre_time * KPC_PER_KMS_GYR, velocity))
    reach = largest_impact_parameter(tracks.mass[row], speed, ring, kick_cut)
    if pericentre > ring.radius + reach:
        return 0
    ends = abs(start - pericentre_time) * pace, abs(stop - pericentre_time) * pace
    near = max(min(ends), _distance_to_radius(ring.radius - reach, pericentre))
    far = min(max(ends), _distance_to_radius(ring.radius + reach, pericentre), ring.radius)
    if near > far:
        return 0
    anchor = min(max(_distance_to_radius(ring.radius, pericentre), near), far)

    # Seen from the centre, the ring's closest point is within `miss` of the impact, which is
    # within `slide` of the anchor. The pole is at right angles to that point of the ring.
    least_radius = max(math.hypot(pericentre, near), 1e-100)
    miss = 2.0 * math.asin(min(1.0, reach / (2.0 * math.sqrt(ring.radius * least_radius))))
    bearing = math.atan2(anchor, pericentre)
    slide = max(math.atan2(far, pericentre) - bearing, bearing - math.atan2(near, pericentre))

    leg = legs[0]
    leg["row"], leg["start"], leg["stop"] = row, start, stop
    leg["anchor_time"] = pericentre_time + side * anchor / pace
    leg["band"] = math.sin(min(miss + slide, 0.5 * math.pi))
    return 1


@inline
def _distance_to_radius(radius: float, pericentre: float) -> float:
    return math.sqrt(radius**2 - pericentre**2) if radius > pericentre else 0.0
