"""Mass profiles given as tables of M(r). A table shorter than its array ends in NaN radii."""

import math

import numpy as np

from streamgaps.physics.numerics import cubics
from streamgaps.physics.numerics.compiler import helper, inline, kernel
from streamgaps.physics.numerics.units import Floats


def usable_radius(radii: Floats, masses: Floats, limit: Floats) -> Floats:
    """Each table's last radius; 0 where it exceeds `limit`, or M(r) is not positive and rising."""
    last = np.empty(len(radii))
    _usable_radius(radii, masses, limit, last)
    return last


def enclosed_fraction(radii: Floats, masses: Floats, shells: Floats) -> Floats:
    """M(r)/M(R) at r/R = `shells`: a cubic spline in log–log, and a power law inside it."""
    enclosed = np.empty((len(radii), len(shells)))
    _enclosed_fraction(radii, masses, np.log(shells), enclosed, np.empty((4, radii.shape[1])))
    return enclosed


@inline
def _length(radii: Floats) -> int:
    length = len(radii)
    while length > 0 and math.isnan(radii[length - 1]):
        length -= 1
    return length


@kernel
def _usable_radius(radii: Floats, masses: Floats, limit: Floats, last: Floats) -> None:
    for halo in range(len(radii)):
        length = _length(radii[halo])
        usable, radius, mass = length >= 2, 0.0, 0.0
        for k in range(length):
            usable &= radii[halo, k] > radius and mass < masses[halo, k] < math.inf
            radius, mass = radii[halo, k], masses[halo, k]
        last[halo] = radius if usable and radius <= limit[halo] else 0.0


@helper
def _slopes(x: Floats, y: Floats, slopes: Floats, scratch: Floats) -> None:
    """Not-a-knot slopes. Through two points that is a line, and through three a parabola."""
    end = len(x) - 1
    step, rise = x[1] - x[0], y[1] - y[0]
    last_step, last_rise = x[end] - x[end - 1], y[end] - y[end - 1]
    if end == 1:
        first = last = 1.0, 0.0, rise / step
    elif end == 2:
        first, last = (1.0, 1.0, 2.0 * rise / step), (1.0, 1.0, 2.0 * last_rise / last_step)
    else:
        first = cubics.not_a_knot(step, x[2] - x[1], rise, y[2] - y[1])
        last = cubics.not_a_knot(
            last_step, x[end - 1] - x[end - 2], last_rise, y[end - 1] - y[end - 2]
        )
    cubics.spline_slopes(x, y, first, last, slopes, scratch)


@kernel
def _enclosed_fraction(
    radii: Floats, masses: Floats, log_shells: Floats, enclosed: Floats, scratch: Floats
) -> None:
    for halo in range(len(radii)):
        length = _length(radii[halo])
        x, y, slopes = scratch[0, :length], scratch[1, :length], scratch[2, :length]
        for k in range(length):
            x[k] = math.log(radii[halo, k] / radii[halo, length - 1])
            y[k] = math.log(masses[halo, k] / masses[halo, length - 1])
        _slopes(x, y, slopes, scratch[3])
        inner_slope, k = (y[1] - y[0]) / (x[1] - x[0]), 0
        for shell in range(len(log_shells)):
            at = log_shells[shell]
            while k < length - 2 and at > x[k + 1]:
                k += 1
            if at < x[0]:
                log_mass = y[0] + inner_slope * (at - x[0])
            else:
                step = x[k + 1] - x[k]
                cubic = cubics.hermite(y[k], y[k + 1], slopes[k] * step, slopes[k + 1] * step)
                log_mass = cubics.value(cubic, (at - x[k]) / step)
            enclosed[halo, shell] = math.exp(log_mass)
