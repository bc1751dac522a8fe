"""The closest approach of a straight line to a ring."""

import math
from typing import NamedTuple

from streamgaps.physics.numerics.compiler import helper, inline, kernel
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Ring
from streamgaps.physics.numerics.vectors import (
    Vector,
    combined,
    cross,
    dot,
    norm,
    perpendicular,
    scaled,
    unit,
)


class Approach(NamedTuple):
    """Star minus subhalo at the ring's closest point: x outward, y along the motion, z up."""

    b_x: float
    b_z: float
    w_x: float
    w_y: float
    w_z: float
    delay: float  # from the subhalo's given position to the impact


@helper
def closest_approach(position: Vector, velocity: Vector, pole: Vector, ring: Ring) -> Approach:
    """The global minimum of the paper's line-to-ring distance, d_min(φ).

    Seen along the line, the subhalo is a point and the ring an ellipse. The nearest point of an
    ellipse lies in the point's own quadrant, where it is the only root: no quartic is needed.
    """
    speed = norm(velocity)
    heading = scaled(1.0 / speed, velocity)
    node_line = cross(pole, heading)
    major = unit(node_line) if norm(node_line) > 1e-9 else perpendicular(pole)
    minor = cross(heading, major)
    squash = dot(pole, heading)
    x, y = dot(position, major), dot(position, minor)

    cosine, sine = _nearest_on_ellipse(abs(x) / ring.radius, abs(y) / ring.radius, abs(squash))
    cosine = math.copysign(cosine, x)
    sine = math.copysign(sine, squash * y)

    outward = combined(cosine, major, sine, cross(pole, major))
    b = combined(ring.radius * cosine - x, major, ring.radius * squash * sine - y, minor)
    distance = ring.radius * dot(outward, heading) - dot(position, heading)
    return Approach(
        dot(b, outward),
        dot(b, pole),
        -dot(velocity, outward),
        ring.speed - dot(velocity, cross(pole, outward)),
        -dot(velocity, pole),
        distance / (speed * KPC_PER_KMS_GYR),
    )


@inline
def _nearest_on_ellipse(x: float, y: float, squash: float) -> tuple[float, float]:
    """(cos φ, sin φ) of the point (cos φ, squash sin φ) nearest to (x, y), all non-negative.

    With a Lagrange multiplier m, cos φ = x/(m + focus) and sin φ = squash y/m. The inverse of
    their norm is concave in m, so Newton's method climbs to the root and never overshoots.
    """
    focus = 1.0 - squash * squash
    height = squash * y
    if height < 1e-100:
        cosine = x / focus if x < focus else 1.0
        return cosine, math.sqrt(1.0 - cosine * cosine)
    multiplier = max(height, x - focus)
    cosine = sine = length = 1.0
    for _ in range(200):
        cosine, sine = x / (multiplier + focus), height / multiplier
        length = math.sqrt(cosine * cosine + sine * sine)
        if length < 1.0 + 1e-15:
            break
        rate = cosine * cosine / (multiplier + focus) + sine * sine / multiplier
        multiplier += (length - 1.0) * length * length / rate
    return cosine / length, sine / length


@kernel
def approach_to_flat_ring(position: Vector, velocity: Vector, ring: Ring) -> Approach:
    """The closest approach to a ring that turns anticlockwise in the x–y plane."""
    return closest_approach(position, velocity, (0.0, 0.0, 1.0), ring)
