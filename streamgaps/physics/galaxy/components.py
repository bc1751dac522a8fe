"""The steady components. Each has a function that describes it, and a loop that adds its pull."""

import math

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import gammainc

from streamgaps.physics.galaxy.lanes import (
    INWARD,
    SPARE_A,
    SPARE_B,
    SPARE_C,
    R,
    X,
    Y,
    Z,
    add_acceleration,
)
from streamgaps.physics.numerics import single
from streamgaps.physics.numerics.compiler import helper
from streamgaps.physics.numerics.single import Single, Singles
from streamgaps.physics.numerics.units import G

# Its kind, and then whatever numbers its loop reads.
Component = tuple[float, ...]
NFW, HERNQUIST, MIYAMOTO_NAGAI, CUT_POWER_LAW, LOGARITHMIC, BAR, SPIRALS, SATELLITE = range(8)

_ONE = Single(1.0)
_NFW_SERIES = tuple(Single((-1) ** k * (k + 1) / (k + 2)) for k in reversed(range(9)))
_CUT_EDGE = 4.2  # cut-off radii, beyond which lies under 1e-7 of the mass
_CUT_TERMS = 20


def nfw(mass: float, scale_radius: float) -> Component:
    """`mass` is 4π ρ_s r_s³."""
    return NFW, G * mass, 1.0 / scale_radius


@helper
def add_nfw(numbers: Singles, lanes: Singles, stars: int) -> None:
    gm, per_scale = numbers[1], numbers[2]
    for k in range(stars):
        lanes[SPARE_A + k] = single.log(_ONE + lanes[R + k] * per_scale)
    for k in range(stars):
        r = lanes[R + k]
        x = r * per_scale
        outer = (_ONE + x) * lanes[SPARE_A + k] - x
        inner = (_ONE + x) * x * x * single.polynomial(_NFW_SERIES, x)  # where that would cancel
        lanes[INWARD + k] += gm * (outer if x > Single(0.15) else inner) / ((_ONE + x) * r * r * r)


def hernquist(mass: float, scale_radius: float) -> Component:
    return HERNQUIST, G * mass, scale_radius


@helper
def add_hernquist(numbers: Singles, lanes: Singles, stars: int) -> None:
    gm, scale = numbers[1], numbers[2]
    for k in range(stars):
        r = lanes[R + k]
        lanes[INWARD + k] += gm / (r * (r + scale) * (r + scale))


def miyamoto_nagai(mass: float, scale_radius: float, scale_height: float) -> Component:
    """With no scale radius, it is a Plummer sphere."""
    return MIYAMOTO_NAGAI, G * mass, scale_radius, scale_height**2


@helper
def add_miyamoto_nagai(numbers: Singles, lanes: Singles, stars: int) -> None:
    gm, scale, height_squared = numbers[1], numbers[2], numbers[3]
    # In three short loops, the slow arithmetic of many stars overlaps.
    for k in range(stars):
        x, y, z = lanes[X + k], lanes[Y + k], lanes[Z + k]
        lanes[SPARE_A + k] = height = np.sqrt(z * z + height_squared)
        lanes[SPARE_B + k] = x * x + y * y + (scale + height) * (scale + height)
    for k in range(stars):
        squared = lanes[SPARE_B + k]
        lanes[SPARE_B + k] = -gm / (squared * lanes[SPARE_A + k] * np.sqrt(squared))
    for k in range(stars):
        flat = lanes[SPARE_B + k] * lanes[SPARE_A + k]
        steep = flat + lanes[SPARE_B + k] * scale
        add_acceleration(lanes, k, flat * lanes[X + k], flat * lanes[Y + k], steep * lanes[Z + k])


def cut_power_law(mass: float, slope: float, cutoff_radius: float) -> Component:
    """ρ ∝ r^−slope exp(−r²/r_c²). The logarithm of M(r)/r^(3−slope) is a short series."""
    power = 3.0 - slope
    series = Chebyshev.interpolate(
        lambda x: np.log(gammainc(power / 2.0, x * x) / x**power), _CUT_TERMS - 1, (0.0, _CUT_EDGE)
    )
    return CUT_POWER_LAW, G * mass, 1.0 / cutoff_radius, power, *series.coef


@helper
def add_cut_power_law(numbers: Singles, lanes: Singles, stars: int) -> None:
    gm, per_cutoff, power, edge = numbers[1], numbers[2], numbers[3], Single(_CUT_EDGE)
    inside = np.int32(0)
    for k in range(stars):
        inside = np.int32(inside | np.int32(lanes[R + k] * per_cutoff < edge))
    if not inside:
        for k in range(stars):
            lanes[INWARD + k] += gm / (lanes[R + k] * lanes[R + k] * lanes[R + k])
        return
    for k in range(stars):
        x = lanes[R + k] * per_cutoff
        lanes[SPARE_C + k] = (x if x < edge else edge) * (Single(2.0) / edge) - _ONE
        lanes[SPARE_A + k] = lanes[SPARE_B + k] = 0.0
    for term in range(_CUT_TERMS - 1, -1, -1):  # Clenshaw's recurrence
        coefficient = numbers[4 + term]
        for k in range(stars):
            last, before = lanes[SPARE_A + k], lanes[SPARE_B + k]
            lanes[SPARE_A + k] = coefficient + Single(2.0) * lanes[SPARE_C + k] * last - before
            lanes[SPARE_B + k] = last
    for k in range(stars):
        r = lanes[R + k]
        series = lanes[SPARE_A + k] - lanes[SPARE_C + k] * lanes[SPARE_B + k]
        share = single.exp(series + power * single.log(r * per_cutoff))
        lanes[INWARD + k] += gm * (share if r * per_cutoff < edge else _ONE) / (r * r * r)


def logarithmic(speed: float, flattening: float, core_radius: float) -> Component:
    """Φ = ½ v² ln(R² + z²/q² + r_c²)."""
    return LOGARITHMIC, speed**2, math.pow(flattening, -2.0), core_radius**2


@helper
def add_logarithmic(numbers: Singles, lanes: Singles, stars: int) -> None:
    speed_squared, steeper, core_squared = numbers[1], numbers[2], numbers[3]
    for k in range(stars):
        x, y, z = lanes[X + k], lanes[Y + k], lanes[Z + k]
        pull = -speed_squared / (x * x + y * y + steeper * z * z + core_squared)
        add_acceleration(lanes, k, pull * x, pull * y, pull * steeper * z)
