"""Three-vectors as tuples, which kernels keep in registers."""

import math

from streamgaps.physics.numerics.compiler import inline
from streamgaps.physics.numerics.units import Floats

Vector = tuple[float, float, float]


@inline
def vector_at(vectors: Floats, row: int) -> Vector:
    return vectors[row, 0], vectors[row, 1], vectors[row, 2]


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inline
def scaled(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inline
def combined(p: float, a: Vector, q: float, b: Vector) -> Vector:
    """p a + q b."""
    return p * a[0] + q * b[0], p * a[1] + q * b[1], p * a[2] + q * b[2]


@inline
def unit(a: Vector) -> Vector:
    return scaled(1.0 / norm(a), a)


@inline
def perpendicular(a: Vector) -> Vector:
    """Some unit vector at right angles to the unit vector `a`."""
    return unit(cross(a, (1.0, 0.0, 0.0) if abs(a[0]) < 0.6 else (0.0, 1.0, 0.0)))


@inline
def direction(axis: Vector, cosine: float, turn: float) -> Vector:
    """The unit vector with this cosine to `axis`, a fraction `turn` of the way around it."""
    first = perpendicular(axis)
    azimuth = 2.0 * math.pi * turn
    around = combined(math.cos(azimuth), first, math.sin(azimuth), cross(axis, first))
    return combined(cosine, axis, math.sqrt(max(1.0 - cosine * cosine, 0.0)), around)
