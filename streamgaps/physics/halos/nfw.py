"""The NFW profile's enclosed mass, and its inverse."""

import math

import numpy as np

from streamgaps.physics.numerics.compiler import inline, kernel
from streamgaps.physics.numerics.units import Floats


@inline
def nfw_mass(x: float) -> float:
    """m(x) = ln(1 + x) − x/(1 + x), with x = r/r_s; a series where that would cancel."""
    if x < 0.01:
        return x * x * (1 / 2 - x * (2 / 3 - x * (3 / 4 - x * (4 / 5 - x * (5 / 6 - x * 6 / 7)))))
    return math.log(1.0 + x) - x / (1.0 + x)


def radius_holding(
    mass: Floats, infall_mass: Floats, virial_radius: Floats, scale_radius: Floats
) -> Floats:
    """Where each infall halo holds `mass`: the paper's r_s (−1 − 1/W₀), by Newton's method."""
    extent = np.empty(len(mass))
    _extent_holding(mass / infall_mass, virial_radius / scale_radius, extent)
    return extent * scale_radius


def enclosed_fraction(extent: Floats, shells: Floats) -> Floats:
    """M(r)/M(R) at r/R = `shells`, for halos that end at R/r_s = `extent`."""
    enclosed = np.empty((len(extent), len(shells)))
    _enclosed_fraction(extent, shells, enclosed)
    return enclosed


@kernel
def _extent_holding(fraction: Floats, concentration: Floats, extent: Floats) -> None:
    for halo in range(len(fraction)):
        target = fraction[halo] * nfw_mass(concentration[halo])
        # m < x²/2, so this starts below the root; ln m is concave in ln x, so it stays there.
        x = math.sqrt(2.0 * target)
        for _ in range(100):
            mass = nfw_mass(x)
            step = math.log(target / mass) * mass * (1.0 + 1.0 / x) ** 2
            x *= math.exp(step)
            if step < 1e-8:
                break
        extent[halo] = x


@kernel
def _enclosed_fraction(extent: Floats, shells: Floats, enclosed: Floats) -> None:
    for halo in range(len(extent)):
        per_mass = 1.0 / nfw_mass(extent[halo])
        for shell in range(len(shells)):
            enclosed[halo, shell] = nfw_mass(extent[halo] * shells[shell]) * per_mass
