"""The cosmology, as tables that kernels can read."""

import math
from typing import NamedTuple

from streamgaps.physics.numerics.compiler import helper, inline
from streamgaps.physics.numerics.units import Floats


class Axis(NamedTuple):
    """Points that are even in a logarithm."""

    log_start: float
    log_step: float
    size: int


class Background(NamedTuple):
    """Time is tabulated against ω = δ_c/D, the barrier for collapse, which rises into the past."""

    barriers: Axis
    time: Floats  # since the Big Bang; time[0] is today
    redshift: Floats
    virial_density: Floats  # the mean inside the virial radius
    critical_density: Floats
    masses: Axis
    sigma: Floats  # of the linear density field today
    concentration: Floats  # (barrier, mass)


@inline
def locate_log(axis: Axis, log_value: float) -> tuple[int, float]:
    """The cell that holds a value, and how far through it.

    The settings' limits keep every halo on the axes, so their ends only absorb rounding.
    """
    position = min(max((log_value - axis.log_start) / axis.log_step, 0.0), axis.size - 1.0)
    cell = min(int(position), axis.size - 2)
    return cell, position - cell


@inline
def locate(axis: Axis, value: float) -> tuple[int, float]:
    return locate_log(axis, math.log(value))


@inline
def between(values: Floats, place: tuple[int, float]) -> float:
    cell, fraction = place
    return float(values[cell] + fraction * (values[cell + 1] - values[cell]))


@helper
def halo_radii(background: Background, mass: float, barrier: float) -> tuple[float, float]:
    """The virial and NFW scale radii of an isolated halo."""
    when, size = locate(background.barriers, barrier), locate(background.masses, mass)
    later, earlier = background.concentration[when[0]], background.concentration[when[0] + 1]
    concentration = (1.0 - when[1]) * between(later, size) + when[1] * between(earlier, size)
    radius = (3.0 * mass / (4.0 * math.pi * between(background.virial_density, when))) ** (
        1.0 / 3.0
    )
    return radius, radius / concentration
