"""Cubic pieces and cubic splines, for use inside kernels."""

import math

from streamgaps.physics.numerics.compiler import helper, inline
from streamgaps.physics.numerics.units import Floats

# Coefficients of 1, t, t² and t³, for t from 0 to 1.
Cubic = tuple[float, float, float, float]
# One end condition of a spline: a × (slope at the end) + b × (slope at the next knot) = c.
EndCondition = tuple[float, float, float]


@inline
def hermite(start: float, end: float, start_slope: float, end_slope: float) -> Cubic:
    rise = end - start
    bend = start_slope + end_slope - 2.0 * rise
    return start, start_slope, rise - start_slope - bend, bend


@inline
def value(cubic: Cubic, t: float) -> float:
    return cubic[0] + t * (cubic[1] + t * (cubic[2] + t * cubic[3]))


@inline
def slope(cubic: Cubic, t: float) -> float:
    return cubic[1] + t * (2.0 * cubic[2] + 3.0 * t * cubic[3])


@inline
def quadratic_roots(c0: float, c1: float, c2: float) -> tuple[float, float]:
    """The roots of c0 + c1 t + c2 t², without cancellation. A missing root is not finite."""
    discriminant = c1 * c1 - 4.0 * c2 * c0
    if discriminant < 0.0:
        return math.inf, math.inf
    half = -0.5 * (c1 + math.copysign(math.sqrt(discriminant), c1))
    return c0 / half, half / c2


@helper
def solve(cubic: Cubic, target: float, low: float, high: float) -> float:
    """Where the cubic reaches `target` between two points that bracket it, by guarded Newton."""
    at_low, at_high = value(cubic, low) - target, value(cubic, high) - target
    if at_low * at_high >= 0.0:
        return low if abs(at_low) <= abs(at_high) else high
    t = low + (high - low) * at_low / (at_low - at_high)
    for _ in range(40):
        excess = value(cubic, t) - target
        if excess * at_low > 0.0:
            low = t
        else:
            high = t
        better = t - excess / slope(cubic, t)
        if not low <= better <= high:
            better = 0.5 * (low + high)
        if abs(better - t) < 1e-6:
            return better
        t = better
    return t


@inline
def not_a_knot(
    end_step: float, next_step: float, end_rise: float, next_rise: float
) -> EndCondition:
    """The condition that makes a spline's last two pieces one cubic."""
    both = end_step + next_step
    weighted = (end_step + 2.0 * both) * next_step * end_rise / end_step
    return next_step, both, (weighted + end_step**2 * next_rise / next_step) / both


@helper
def spline_slopes(
    x: Floats, y: Floats, first: EndCondition, last: EndCondition, slopes: Floats, scratch: Floats
) -> None:
    """The slopes at the knots of the cubic spline through (x, y), by the Thomas algorithm."""
    end = len(x) - 1
    scratch[0], slopes[0] = first[1] / first[0], first[2] / first[0]
    for k in range(1, end):
        before, after = x[k] - x[k - 1], x[k + 1] - x[k]
        target = 3.0 * (after * (y[k] - y[k - 1]) / before + before * (y[k + 1] - y[k]) / after)
        inverse = 1.0 / (2.0 * (before + after) - after * scratch[k - 1])
        scratch[k] = before * inverse
        slopes[k] = (target - after * slopes[k - 1]) * inverse
    slopes[end] = (last[2] - last[1] * slopes[end - 1]) / (last[0] - last[1] * scratch[end - 1])
    for k in range(end - 1, -1, -1):
        slopes[k] -= scratch[k] * slopes[k + 1]
