"""The stripped profile on the tidal track of Du et al. 2024: ρ = ρ_NFW f_t/(1 + (r/r_te)²)."""

import math

import numpy as np

from streamgaps.physics.halos.nfw import nfw_mass
from streamgaps.physics.numerics.compiler import helper, inline, kernel
from streamgaps.physics.numerics.units import Floats

_D, _E = 0.75827, 0.23376
TABLE_POINTS = np.geomspace(1e-3, 1.0, 17)  # of the bound radius


def stripped_tables(
    mass: Floats,
    infall_mass: Floats,
    virial_radius: Floats,
    scale_radius: Floats,
    bound_radius: Floats,
) -> tuple[Floats, Floats]:
    """Radii and enclosed masses. r_te is such that the bound radius holds the bound mass."""
    radii = np.outer(bound_radius, TABLE_POINTS)
    fractions = np.empty_like(radii)
    _stripped(
        mass / infall_mass, virial_radius / scale_radius, radii / scale_radius[:, None], fractions
    )
    return radii, fractions * mass[:, None]


@inline
def cusp_survival(bound_fraction: float) -> float:
    """f_t, the central density over the unstripped halo's."""
    power = min(bound_fraction, 1.0) ** _E
    return float((1.0 + _D) * power / (1.0 + _D * power * power))


@helper
def tapered_mass(x: float, taper: float) -> float:
    """∫ x/(1 + x)²/(1 + (x/taper)²) dx from 0 (Baltz, Marshall & Oguri 2009)."""
    t = taper * taper
    if x < 1e-3 * min(taper, 1.0):  # the closed form would cancel
        return nfw_mass(x) * (1.0 - 0.5 * x * x / t)
    logs = math.log1p(x) - 0.5 * math.log1p(x * x / t)
    terms = (t - 1.0) * logs + 2.0 * taper * math.atan(x / taper) - (t + 1.0) * x / (1.0 + x)
    return t / (t + 1.0) ** 2 * terms


@helper
def _taper_holding(target: float, extent: float) -> float:
    """By secants in u = 1/taper², against which 1/mass is concave and nearly straight."""
    u, inverse = 0.0, 1.0 / nfw_mass(extent)
    if inverse * target >= 1.0:  # even the untapered cusp is too light, so it is only rescaled
        return 1e6 * extent
    next_u = (1.0 / (inverse * target) - 1.0) / extent**2
    for _ in range(40):
        next_inverse = 1.0 / tapered_mass(extent, next_u**-0.5)
        if next_inverse * target > 1.0 - 1e-5:
            break
        step = (1.0 / target - next_inverse) * (next_u - u) / (next_inverse - inverse)
        u, inverse, next_u = next_u, next_inverse, next_u + step
    return float(next_u**-0.5)


@kernel
def _stripped(bound_fraction: Floats, concentration: Floats, x: Floats, fractions: Floats) -> None:
    for halo in range(len(x)):
        held = bound_fraction[halo] * nfw_mass(concentration[halo])
        taper = _taper_holding(held / cusp_survival(bound_fraction[halo]), x[halo, -1])
        for point in range(x.shape[1]):
            fractions[halo, point] = tapered_mass(x[halo, point], taper)
        for point in range(x.shape[1]):
            fractions[halo, point] /= fractions[halo, -1]
