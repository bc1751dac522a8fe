"""The bar and the spiral arms. They turn with the disc, clockwise as seen from +z, and add no mass.

An `angle` is how far a pattern now leads the Sun, which lies at negative x, in radians. A `speed`
is in km/s/kpc.
"""

import math

import numpy as np

from streamgaps.physics.galaxy.components import BAR, SPIRALS, Component
from streamgaps.physics.galaxy.lanes import (
    AX,
    AY,
    INWARD,
    PER_R,
    SPARE_A,
    SPARE_B,
    SPARE_C,
    X0,
    X1,
    Y0,
    Y1,
    Z0,
    Z1,
    R,
    X,
    Y,
    Z,
    add_acceleration,
)
from streamgaps.physics.numerics import single
from streamgaps.physics.numerics.compiler import helper, inline
from streamgaps.physics.numerics.single import Single, Singles
from streamgaps.physics.numerics.units import G
from streamgaps.physics.numerics.wide import inverse_root, widest_vectors

ARMS_AT = 8.0  # kpc: where the arms' force and angle are given
_GROWTH = 2.0  # turns, in which the bar grows
_ONE, _TWO = Single(1.0), Single(2.0)
_AXIS = Single(1e-6)  # kpc²: keeps the arms finite there
_SINE = tuple(Single((-1) ** k / math.factorial(2 * k + 1)) for k in reversed(range(6)))
_COSINE = tuple(Single((-1) ** k / math.factorial(2 * k)) for k in reversed(range(7)))
# The rows in which the arms work. The ends of a step are not yet known then.
_PER_R, _KH, _U, _DECAY, _LOG_SECH, _AMPLITUDE = X0, Y0, Z0, X1, Y1, Z1
_COS, _SIN = SPARE_A, SPARE_B


def bar(moment: float, radius: float, speed: float, angle: float, age: float) -> Component:
    """Dehnen 2000's, in three dimensions as in Monari et al. 2016. It is whole `age` ago.

    Beyond `radius` it is the quadrupole of a body whose `moment` is M (⟨x²⟩ − ⟨y²⟩).
    """
    growth = _GROWTH * 2.0 * math.pi / speed
    return BAR, 0.75 * G * moment / radius**3, 1.0 / radius, speed, angle, age, growth


@helper
def add_bar(numbers: Singles, time: float, lanes: Singles, stars: int) -> None:
    widest_vectors()
    grown = min(max(1.0 + 2.0 * (time + numbers[5]) / numbers[6], -1.0), 1.0)
    depth = Single(numbers[1] * (0.5 + grown * (15.0 - grown**2 * (10.0 - 3.0 * grown**2)) / 16.0))
    cos, sin = _phasor(Single(_fraction(-(numbers[4] + numbers[3] * time) / math.pi)))
    per_radius, radius = numbers[2], _ONE / numbers[2]
    for k in range(stars):
        x, y, per_r = lanes[X + k], lanes[Y + k], lanes[PER_R + k]
        s, per_s = lanes[R + k] * per_radius, per_r * radius
        # Φ = depth × shape(s) × (x² − y²)/r², on the bar's own axes.
        shape = s * s * s - _TWO if s < _ONE else -per_s * per_s * per_s
        slope = Single(3.0) * (s * s * s if s < _ONE else -shape)  # by ln s
        per_squared = per_r * per_r
        along_x, along_y = x * cos + y * sin, x * sin - y * cos
        stretch = (x * along_x + y * along_y) * per_squared
        lanes[INWARD + k] += depth * per_squared * stretch * (slope - _TWO * shape)
        pull = -_TWO * depth * shape * per_squared
        lanes[AX + k] += pull * along_x
        lanes[AY + k] += pull * along_y


def spirals(
    force: float, arms: int, pitch: float, speed: float, angle: float, length: float, height: float
) -> Component:
    """Cox & Gómez 2002's trailing arms, as one sinusoid, with the scale `length` and `height`.

    `force` is the amplitude of their radial pull in the plane at `ARMS_AT`.
    """
    kh = arms * height / (ARMS_AT * math.sin(pitch))
    widening = kh + 1.0 / (1.0 + 0.3 * kh)
    fading = (1.0 + kh * (1.0 - 0.3 / (1.0 + 0.3 * kh) ** 2) / widening) / ARMS_AT - 1.0 / length
    winding = arms / math.tan(pitch)
    depth = force / math.hypot(fading, winding / ARMS_AT)
    scale = depth * widening / ARMS_AT
    return SPIRALS, scale, arms, winding, speed, angle, 1.0 / length, 1.0 / height, kh * ARMS_AT


@helper
def add_spirals(numbers: Singles, time: float, lanes: Singles, stars: int) -> None:
    """Φ = −scale (R/D) exp(−(R − 8)/length) sech^B(u) cos γ, in the paper's letters."""
    widest_vectors()
    scale, arms, winding = numbers[1], numbers[2], numbers[3]
    per_length, per_height, khr = numbers[6], numbers[7], numbers[8]
    turned = Single(_fraction(arms * ((numbers[5] + numbers[4] * time) / (2.0 * math.pi) - 0.5)))
    for k in range(stars):
        x, y = lanes[X + k], lanes[Y + k]
        squared = _AXIS + x * x + y * y
        lanes[_PER_R + k] = per_r = inverse_root(squared)
        lanes[SPARE_C + k] = squared * per_r
    for k in range(stars):
        lanes[_COS + k] = single.log(lanes[SPARE_C + k] * Single(1.0 / ARMS_AT))
    for k in range(stars):
        turns = turned - lanes[_COS + k] * winding * Single(0.5 / math.pi)
        lanes[_COS + k], lanes[_SIN + k] = _phasor(turns - np.rint(turns))
    for _ in range(int(arms)):  # each adds the star's azimuth to γ
        for k in range(stars):
            x, y = lanes[X + k] * lanes[_PER_R + k], lanes[Y + k] * lanes[_PER_R + k]
            cos, sin = lanes[_COS + k], lanes[_SIN + k]
            lanes[_COS + k], lanes[_SIN + k] = cos * x - sin * y, sin * x + cos * y
    for k in range(stars):
        lanes[_KH + k] = kh = khr * lanes[_PER_R + k]
        lanes[_U + k] = abs(lanes[Z + k]) * per_height / (_ONE + Single(0.4) * kh)
    for k in range(stars):  # the floor keeps clear of subnormal numbers, which are slow
        lanes[_DECAY + k] = single.exp(max(-_TWO * lanes[_U + k], Single(-30.0)))
    for k in range(stars):
        lanes[_LOG_SECH + k] = -single.log(Single(0.5) * (_ONE + lanes[_DECAY + k])) - lanes[_U + k]
    for k in range(stars):
        kh = lanes[_KH + k]
        upward = kh * (_ONE + Single(0.4) * kh) * lanes[_LOG_SECH + k]
        outward = (Single(ARMS_AT) - lanes[SPARE_C + k]) * per_length
        lanes[_AMPLITUDE + k] = scale * single.exp(max(upward + outward, Single(-30.0)))
    for k in range(stars):
        kh, decay, per_r = lanes[_KH + k], lanes[_DECAY + k], lanes[_PER_R + k]
        third = _ONE + Single(0.3) * kh
        shared = _ONE / (third * (_ONE + kh * third) * (_ONE + decay))  # three divisions in one
        per_widening = shared * third * third * (_ONE + decay)
        tanh = shared * third * (_ONE + kh * third) * (_ONE - decay)
        slope = kh * (  # of the amplitude's logarithm, by ln R
            shared * (_ONE + decay) * (third * third - Single(0.3))
            - (_ONE + Single(0.8) * kh) * lanes[_LOG_SECH + k]
            - Single(0.4) * kh * tanh * lanes[_U + k]
        ) + (_ONE - lanes[SPARE_C + k] * per_length)
        amplitude = lanes[_AMPLITUDE + k] * per_widening * per_r
        cos, sin = amplitude * lanes[_COS + k], amplitude * lanes[_SIN + k]
        out, around = cos * slope + sin * winding, -sin * arms
        down = cos * tanh * khr * per_height * lanes[SPARE_C + k]
        x, y = lanes[X + k], lanes[Y + k]
        add_acceleration(
            lanes,
            k,
            out * x - around * y,
            out * y + around * x,
            -down if lanes[Z + k] > Single(0.0) else down,
        )


@inline
def _fraction(turns: float) -> float:
    return float(turns - np.rint(turns))


@inline
def _phasor(turns: float) -> tuple[float, float]:
    """The cosine and the sine, for up to half a turn either way."""
    half = Single(math.pi) * turns
    sin, cos = half * single.polynomial(_SINE, half * half), single.polynomial(_COSINE, half * half)
    return _ONE - _TWO * sin * sin, _TWO * sin * cos
