"""A tidally heated NFW halo, shell by shell (Pullen et al. 2014; Benson & Du 2022).

Heating gives the shell that began at x the energy q x² + √(2q) f (1 + χ) x σ(x), with
f = a₀ + a₁ dln ρ/dln r, and it settles at x/(1 − q A − √q B). Units are r_s and M₀ = 4π ρ_s r_s³.
Shells keep their mass m. The search for the shell at a radius or a density is done once, here, for
every q. Those tables hold m^−½, which in the cusp is nearly a straight line in either.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from streamgaps.physics.assembly.grids import (
    Grid,
    Place,
    Table,
    packed,
    place_on,
    points,
    read,
    read_2d,
    size_of,
)
from streamgaps.physics.numerics.compiler import inline

# These reach down to m = 2e-12, which is under the least resolution over the greatest host mass.
_MASSES, _HEATS = Grid(-39, 4, 128), Grid(-10, 9, 16)
_PER_RADII, _DENSITIES = Grid(-12, 14, 32), Grid(-28, 20, 8)
_COLD = 2.0**_HEATS.first  # is added to √q, so that the first row is exactly unheated
_BY_MASS, _BY_RADIUS, _BY_DENSITY = map(size_of, (_MASSES, _PER_RADII, _DENSITIES))


class Shells(NamedTuple):
    by_mass: Table  # 1/x, m/x³, A and B, before heating
    by_radius: Table  # against (√q, 1/radius): m^−½, dln m/dln radius and σ²
    by_density: Table  # against (√q, m/radius³): m^−½


def tabulate_shells(offset: float, slope: float, correlation: float) -> Shells:
    """For the second-order term's a₀, a₁ and χ."""
    fine = np.geomspace(1e-6, 1e8, 20_000)
    mass = np.where(
        fine < 1e-3,
        fine**2 * (0.5 - fine * (2 / 3 - 0.75 * fine)),
        np.log1p(fine) - fine / (1 + fine),
    )
    density = 1.0 / (fine * (1.0 + fine) ** 2)
    pressure = -cumulative_trapezoid(
        (density * mass / fine)[::-1], np.log(fine)[::-1], initial=0.0
    )[::-1]
    m = points(_MASSES)
    x = np.exp(np.interp(np.log(m), np.log(mass), np.log(fine)))
    variance = np.interp(m, mass, pressure / density)  # from the isotropic Jeans equation
    factor = (offset - slope * (1 + 3 * x) / (1 + x)) * (1 + correlation)
    first, second = 2.0 * x**3 / m, 2.0 * x * x * factor * np.sqrt(2.0 * variance) / m

    per_radii, density_roots = points(_PER_RADII), np.cbrt(points(_DENSITIES))
    by_radius, by_density = [], []
    for root_q in points(_HEATS) - _COLD:
        squeeze = 1.0 - root_q * (root_q * first + second)
        # Shells do not cross, so a shell is never denser than one inside it.
        per_radius = np.minimum.accumulate(squeeze / x)
        density_root = np.minimum.accumulate(squeeze * np.cbrt(m) / x)
        inside = np.interp(-per_radii, -per_radius, m)
        columns = (
            inside**-0.5,
            -np.gradient(np.log(inside), np.log(per_radii)),
            np.interp(-per_radii, -per_radius, variance * squeeze),  # it cools as it expands
        )
        by_radius.append(packed(*columns))
        by_density.append(packed(np.interp(-density_roots, -density_root, m) ** -0.5))
    return Shells(
        packed(1.0 / x, m / x**3, first, second),
        np.concatenate(by_radius),
        np.concatenate(by_density),
    )


@inline
def heat_row(root_q: float) -> Place:
    return place_on(_HEATS, root_q + _COLD)


@inline
def at_radius(shells: Shells, row: Place, per_radius: float) -> tuple[float, float, float]:
    """The mass inside a radius, its logarithmic slope, and σ² there."""
    table, place = shells.by_radius, place_on(_PER_RADII, per_radius)
    root = read_2d(table, row, 3 * _BY_RADIUS, place, 0)
    return (
        1.0 / (root * root),
        read_2d(table, row, 3 * _BY_RADIUS, place, _BY_RADIUS),
        read_2d(table, row, 3 * _BY_RADIUS, place, 2 * _BY_RADIUS),
    )


@inline
def mass_denser_than(shells: Shells, row: Place, density: float) -> float:
    """The mass inside the shell at which m/radius³ falls to `density`."""
    root = read_2d(shells.by_density, row, _BY_DENSITY, place_on(_DENSITIES, density), 0)
    return 1.0 / (root * root)


@inline
def shell_holding(shells: Shells, root_q: float, mass: float) -> tuple[float, float]:
    """Its 1/radius and m/radius³. Both are zero if heating has unbound it."""
    table, place = shells.by_mass, place_on(_MASSES, mass)
    first, second = read(table, place, 2 * _BY_MASS), read(table, place, 3 * _BY_MASS)
    squeeze = max(1.0 - root_q * (root_q * first + second), 0.0)
    return read(table, place, 0) * squeeze, read(
        table, place, _BY_MASS
    ) * squeeze * squeeze * squeeze
