"""The steady components. Each has a function that describes it, and a loop that adds its pull."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import gammainc

from streamgaps.physics.galaxy.lanes import (
    AZ,
    INWARD,
    PER_R,
    SPARE_A,
    SPARE_B,
    SPARE_C,
    X0,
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
from streamgaps.physics.numerics.wide import inverse_root, inverse_root_cubed, widest_vectors

# Its kind, and then whatever numbers its loop reads.
Component = tuple[float, ...]
NFW, HERNQUIST, MIYAMOTO_NAGAI, CUT_POWER_LAW, LOGARITHMIC, BAR, SPIRALS, SATELLITE = range(8)

_ONE = Single(1.0)
_NFW_INNER = Single(0.15)  # scale radii
_NFW_SERIES = tuple(Single((-1) ** k * (k + 1) / (k + 2)) for k in reversed(range(9)))
_CUT_EDGE = 4.2  # cut-off radii, beyond which lies under 1e-7 of the mass
_CUT_TERMS = 20
# The rows in which discs work. The ends of a step are not yet known then.
_HEIGHT, _PER_HEIGHT, _FLAT, _DOWNWARD = SPARE_A, SPARE_B, SPARE_C, X0


def nfw(mass: float, scale_radius: float) -> Component:
    """`mass` is 4π ρ_s r_s³."""
    return NFW, G * mass, 1.0 / scale_radius


@helper
def add_nfw(numbers: Singles, lanes: Singles, stars: int) -> None:
    widest_vectors()
    gm, per_scale, any_inner = numbers[1], numbers[2], np.int32(0)
    for k in range(stars):
        x = lanes[R + k] * per_scale
        lanes[SPARE_A + k] = single.log(_ONE + x)
        any_inner = np.int32(any_inner | np.int32(x <= _NFW_INNER))
    for k in range(stars if any_inner else 0):  # there, the closed form would cancel
        x, per_r = lanes[R + k] * per_scale, lanes[PER_R + k]
        inner = gm * per_scale * per_scale * per_r * single.polynomial(_NFW_SERIES, x)
        lanes[INWARD + k] += inner if x <= _NFW_INNER else Single(0.0)
    for k in range(stars):
        x, per_r = lanes[R + k] * per_scale, lanes[PER_R + k]
        outer = gm * per_r * per_r * per_r * (lanes[SPARE_A + k] - x / (_ONE + x))
        lanes[INWARD + k] += Single(0.0) if x <= _NFW_INNER else outer


def hernquist(mass: float, scale_radius: float) -> Component:
    return HERNQUIST, G * mass, scale_radius


@helper
def add_hernquist(numbers: Singles, lanes: Singles, stars: int) -> None:
    widest_vectors()
    gm, scale = numbers[1], numbers[2]
    for k in range(stars):
        r = lanes[R + k]
        lanes[INWARD + k] += gm / (r * (r + scale) * (r + scale))


def miyamoto_nagai(mass: float, scale_radius: float, scale_height: float) -> Component:
    """With no scale radius, it is a Plummer sphere."""
    return discs(scale_height, [(mass, scale_radius)])


def discs(scale_height: float, masses_and_radii: Sequence[tuple[float, float]]) -> Component:
    """Miyamoto–Nagai discs of one height, which share much of their arithmetic."""
    each = [number for mass, radius in masses_and_radii for number in (G * mass, radius)]
    return MIYAMOTO_NAGAI, scale_height**2, len(masses_and_radii), *each


@helper
def add_miyamoto_nagai(numbers: Singles, lanes: Singles, stars: int) -> None:
    widest_vectors()
    height_squared = numbers[1]
    for k in range(stars):
        squared = lanes[Z + k] * lanes[Z + k] + height_squared
        lanes[_PER_HEIGHT + k] = per_height = inverse_root(squared)
        lanes[_HEIGHT + k] = squared * per_height
        lanes[_FLAT + k] = lanes[X + k] * lanes[X + k] + lanes[Y + k] * lanes[Y + k]
        lanes[_DOWNWARD + k] = 0.0
    for disc in range(int(numbers[2])):
        gm, scale = numbers[3 + 2 * disc], numbers[4 + 2 * disc]
        for k in range(stars):
            raised = scale + lanes[_HEIGHT + k]
            pull = inverse_root_cubed(raised * raised + lanes[_FLAT + k])
            lanes[INWARD + k] += gm * pull
            lanes[_DOWNWARD + k] += gm * scale * pull
    for k in range(stars):
        lanes[AZ + k] -= lanes[_DOWNWARD + k] * lanes[_PER_HEIGHT + k] * lanes[Z + k]


def cut_power_law(mass: float, slope: float, cutoff_radius: float) -> Component:
    """ρ ∝ r^−slope exp(−r²/r_c²). The logarithm of M(r)/r^(3−slope) is a short series."""
    power = 3.0 - slope
    series = Chebyshev.interpolate(
        lambda x: np.log(gammainc(power / 2.0, x * x) / x**power), _CUT_TERMS - 1, (0.0, _CUT_EDGE)
    )
    return CUT_POWER_LAW, G * mass, 1.0 / cutoff_radius, power, *series.coef


@helper
def add_cut_power_law(numbers: Singles, lanes: Singles, stars: int) -> None:
    widest_vectors()
    gm, per_cutoff, power, edge = numbers[1], numbers[2], numbers[3], Single(_CUT_EDGE)
    inside = np.int32(0)
    for k in range(stars):
        inside = np.int32(inside | np.int32(lanes[R + k] * per_cutoff < edge))
    if not inside:
        for k in range(stars):
            lanes[INWARD + k] += gm * lanes[PER_R + k] * lanes[PER_R + k] * lanes[PER_R + k]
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
    widest_vectors()
    speed_squared, steeper, core_squared = numbers[1], numbers[2], numbers[3]
    for k in range(stars):
        x, y, z = lanes[X + k], lanes[Y + k], lanes[Z + k]
        pull = -speed_squared / (x * x + y * y + steeper * z * z + core_squared)
        add_acceleration(lanes, k, pull * x, pull * y, pull * steeper * z)
