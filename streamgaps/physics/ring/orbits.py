"""How far a kicked star drifts along the ring.

The paper's dθ/dt = c_L + c_o cos(γθ + α) is written c_L + A cos γθ + B sin γθ, which is linear in
the kick and needs no phase. It is a Riccati equation for tan(γθ/2), whose solution is

    tan(γθ/2) = (c_L + A) S/(C − B S),   C = cos kφ,   S = sin(kφ)/k,

with k² = c_L² − c_o² and φ = γt/2. The paper's three regimes are the three signs of k².
"""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.numerics.compiler import helper, inline, kernel
from streamgaps.physics.numerics.elementary import arctan2, axis_at
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, Ring

# Below this |kφ|², the regime c_L = c_o and its first correction are exact to rounding.
_MARGINAL = 1e-8


class Rates(NamedTuple):
    linear: float  # c_L
    cosine: float  # A = c_o cos α
    sine: float  # B = −c_o sin α


@inline
def _rates_per_kick(dv_x: float, dv_y: float, ring: Ring) -> Rates:
    scale = 1.0 / (ring.gamma**2 * ring.radius)
    return Rates(
        (ring.gamma**2 - 4.0) * scale * dv_y, 4.0 * scale * dv_y, -2.0 * ring.gamma * scale * dv_x
    )


@inline
def _rates(kicks: Floats, star: int, ring: Ring) -> tuple[Rates, Rates]:
    """The rates of one star, and their derivatives along the stream."""
    kicked = _rates_per_kick(kicks[0, star], kicks[1, star], ring)
    change = _rates_per_kick(kicks[2, star], kicks[3, star], ring)
    linear = ring.speed / ring.radius + kicked.linear
    linear_change = -change.linear if linear < 0.0 else change.linear
    return (
        Rates(abs(linear), kicked.cosine, kicked.sine),
        Rates(linear_change, change.cosine, change.sine),
    )


@inline
def _k_squared(rates: Rates) -> float:
    return rates.linear**2 - rates.cosine**2 - rates.sine**2


@inline
def _half_angle(
    rates: Rates, change: Rates, phase: float, c: float, s: float, s_per_k_squared: float
) -> tuple[float, float, float]:
    """A vector at the angle γθ/2, and the derivative of that angle, from C, S and dS/dk²."""
    k_squared_change = 2.0 * (
        rates.linear * change.linear - rates.cosine * change.cosine - rates.sine * change.sine
    )
    c_change, s_change = -0.5 * phase * s * k_squared_change, s_per_k_squared * k_squared_change
    x, y = c - rates.sine * s, (rates.linear + rates.cosine) * s
    x_change = c_change - change.sine * s - rates.sine * s_change
    y_change = (change.linear + change.cosine) * s + (rates.linear + rates.cosine) * s_change
    return x, y, (x * y_change - y * x_change) / (x * x + y * y)


@inline
def _circulating(rates: Rates, change: Rates, phase: float) -> tuple[float, float]:
    """γθ/2 and its derivative for c_o < c_L. It stays within π of kφ, which counts the turns."""
    k = math.sqrt(abs(_k_squared(rates)))
    per_k = 1.0 / k
    cosine, sine = axis_at(k * phase)
    s = sine * per_k
    x, y, slope = _half_angle(
        rates, change, phase, cosine, s, 0.5 * (phase * cosine - s) * per_k**2
    )
    return k * phase + arctan2(cosine * y - sine * x, cosine * x + sine * y), slope


@helper
def _stalling(rates: Rates, change: Rates, phase: float) -> tuple[float, float]:
    """γθ/2 and its derivative for c_o ≥ c_L. C and S are divided by C, which would overflow."""
    k_squared = _k_squared(rates)
    if abs(k_squared) * phase**2 <= _MARGINAL:
        s, s_per_k_squared = phase * (1.0 + k_squared * phase**2 / 3.0), -(phase**3) / 6.0
    else:
        k = math.sqrt(-k_squared)
        s = math.tanh(k * phase) / k
        s_per_k_squared = 0.5 * (phase - s) / k_squared
    x, y, slope = _half_angle(rates, change, phase, 1.0, s, s_per_k_squared)
    return math.atan2(y, x), slope


@helper
def drift(kicks: Floats, stars: int, age: float, ring: Ring, shift: Floats, slope: Floats) -> None:
    """The paper's Δθ for each of the first `stars` stars, and its derivative along the stream.

    The rows of `kicks` are Δv_x, Δv_y and the derivatives of both.
    """
    time = age * KPC_PER_KMS_GYR
    phase, unkicked = 0.5 * ring.gamma * time, ring.speed / ring.radius * time
    per_half_angle = 2.0 / ring.gamma
    stalled = 0
    for star in range(stars):
        rates, change = _rates(kicks, star, ring)
        angle, angle_slope = _circulating(rates, change, phase)
        shift[star], slope[star] = per_half_angle * angle - unkicked, per_half_angle * angle_slope
        stalled += _k_squared(rates) * phase**2 <= _MARGINAL
    # The other regimes are rare. A second pass for them lets the first one vectorise.
    for star in range(stars if stalled else 0):
        rates, change = _rates(kicks, star, ring)
        if _k_squared(rates) * phase**2 <= _MARGINAL:
            angle, angle_slope = _stalling(rates, change, phase)
            shift[star] = per_half_angle * angle - unkicked
            slope[star] = per_half_angle * angle_slope


@helper
def steepest_drift(
    kick: float, along_slope: float, radial_slope: float, age: float, ring: Ring
) -> float:
    """A bound on |dΔθ/dy|, from bounds on |Δv|, |dΔv_y/dy| and |dΔv_x/dy|.

    With f = dθ/dt, t = ∫dθ/f gives δθ = f ∫ δf/f² dθ. The constant part of δf adds at most
    |δc_L| t/f_min to the integral. The sinusoid adds at most 2/(γ c_L²) per unit amplitude if f is
    held at c_L, and t max|1/f − f/c_L²| for the rest.
    """
    largest = _rates_per_kick(kick, kick, ring)
    swing = max(abs(largest.cosine), abs(largest.sine))
    least_linear = ring.speed / ring.radius - abs(largest.linear)
    slowest = least_linear - swing
    if slowest <= 0.0:
        return math.inf
    fastest = ring.speed / ring.radius + abs(largest.linear) + swing
    change = _rates_per_kick(radial_slope, along_slope, ring)
    time = age * KPC_PER_KMS_GYR
    beat = 1.0 / slowest - slowest / least_linear**2
    sinusoid = min(2.0 / (ring.gamma * least_linear**2) + time * beat, time / slowest)
    amplitude = math.sqrt(change.cosine**2 + change.sine**2)
    return fastest * (abs(change.linear) * time / slowest + amplitude * sinusoid)


def angular_shift(dv_x: Floats, dv_y: Floats, age: float, ring: Ring) -> Floats:
    """Δθ in radians, `age` after these kicks."""
    kicks, shift = np.zeros((4, len(dv_x))), np.empty(len(dv_x))
    kicks[0], kicks[1] = dv_x, dv_y
    _angular_shift(kicks, age, ring, shift, np.empty_like(shift))
    return shift


@kernel
def _angular_shift(kicks: Floats, age: float, ring: Ring, shift: Floats, slope: Floats) -> None:
    drift(kicks, len(shift), age, ring, shift, slope)
