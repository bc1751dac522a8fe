"""Which subhalos can pass the kick cut under some rotation, and for which poles.

Every test here is a proven bound: it may keep too much, never too little.
"""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.compiler import helper, inline, kernel
from streamgaps.physics.units import KPC_PER_KMS_GYR, Floats, G, Integers, Records, Ring
from streamgaps.physics.vectors import combined, dot, norm, vector_at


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


def find_legs(tracks: Tracks, ring: Ring, cuts: Cuts) -> Records:
    """The legs that can give an encounter, in row order."""
    legs = np.empty(2 * len(tracks.mass), LEG)
    return legs[: _find_legs(tracks, ring, cuts, legs)].copy()


@inline
def largest_impact_parameter(mass: float, speed: float, ring: Ring, kick_cut: float) -> float:
    """The b beyond which G M w⊥/(w² b) is under the cut for every direction of approach.

    At an angle χ to the stream, w⊥/w² = v sin χ/(v² + v_s² − 2 v v_s cos χ) ≤ v/|v² − v_s²|.
    """
    return G * mass * speed / max(kick_cut * abs(speed**2 - ring.speed**2), 1e-100)


@kernel
def _find_legs(tracks: Tracks, ring: Ring, cuts: Cuts, legs: Records) -> int:
    found = 0
    for row in range(len(tracks.mass)):
        if cuts.minimum_mass <= tracks.mass[row] <= cuts.maximum_mass and tracks.weight[row] > 0:
            found += _add_leg(tracks, row, -1.0, ring, cuts.kick, legs[found:])
            found += _add_leg(tracks, row, 1.0, ring, cuts.kick, legs[found:])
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
    pace = speed * KPC_PER_KMS_GYR
    pericentre_time = -dot(position, velocity) / (speed * pace)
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
