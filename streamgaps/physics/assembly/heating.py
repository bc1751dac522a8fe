"""A tidally heated NFW halo, shell by shell (Pullen et al. 2014; Benson & Du 2022).

Heating gives the shell that began at x the energy q x² + √(2q) f (1 + χ) x σ(x), with
f = a₀ + a₁ dln ρ/dln r, and it settles at x/(1 − q A − √q B). Units are r_s and M₀ = 4π ρ_s r_s³.
Shells keep their mass m, so the tables are even in ln m.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from streamgaps.physics.numerics.compiler import helper, inline
from streamgaps.physics.numerics.units import Floats

_LOG_LIGHTEST, _LOG_STEP, _SHELLS = -22.0, 0.02, 1215


class Shells(NamedTuple):
    per_radius: Floats  # 1/x
    density_root: Floats  # (m/x³)^(1/3)
    first_order: Floats  # A
    second_order: Floats  # B
    dispersion: Floats  # σ, from the isotropic Jeans equation


def tabulate_shells(offset: float, slope: float, correlation: float) -> Shells:
    """For the second-order term's a₀, a₁ and χ."""
    fine = np.geomspace(1e-6, 1e7, 20_000)
    mass = np.where(
        fine < 1e-3,
        fine**2 * (0.5 - fine * (2 / 3 - 0.75 * fine)),
        np.log1p(fine) - fine / (1 + fine),
    )
    density = 1.0 / (fine * (1.0 + fine) ** 2)
    pressure = -cumulative_trapezoid(
        (density * mass / fine)[::-1], np.log(fine)[::-1], initial=0.0
    )[::-1]
    log_m = _LOG_LIGHTEST + _LOG_STEP * np.arange(_SHELLS)
    x, m = np.exp(np.interp(log_m, np.log(mass), np.log(fine))), np.exp(log_m)
    sigma = np.sqrt(np.interp(log_m, np.log(mass), pressure / density))
    energy = (
        math.sqrt(2.0) * (offset - slope * (1 + 3 * x) / (1 + x)) * (1 + correlation) * x * sigma
    )
    return Shells(1.0 / x, np.cbrt(m) / x, 2.0 * x**3 / m, 2.0 * x * energy / m, sigma)


@inline
def shell_of(log_mass: float) -> tuple[int, float]:
    position = min(max((log_mass - _LOG_LIGHTEST) / _LOG_STEP, 0.0), _SHELLS - 1.001)
    return int(position), position - int(position)


@inline
def log_mass_of(place: tuple[int, float]) -> float:
    return _LOG_LIGHTEST + _LOG_STEP * (place[0] + place[1])


@inline
def _heated(shells: Shells, unheated: Floats, shell: int, root_q: float) -> float:
    squeeze = 1.0 - root_q * (root_q * shells.first_order[shell] + shells.second_order[shell])
    return float(unheated[shell] * squeeze)


@inline
def heated(shells: Shells, unheated: Floats, place: tuple[int, float], root_q: float) -> float:
    """A table that goes as 1/radius, after heating. It is not positive for an unbound shell."""
    inner = _heated(shells, unheated, place[0], root_q)
    return inner + place[1] * (_heated(shells, unheated, place[0] + 1, root_q) - inner)


@helper
def find_shell(shells: Shells, unheated: Floats, target: float, root_q: float) -> tuple[int, float]:
    """Where `heated` falls to `target`."""
    below, span = 0, _SHELLS - 1
    while span > 1:
        half = span // 2
        below += half if _heated(shells, unheated, below + half, root_q) > target else 0
        span -= half
    inner, outer = (
        _heated(shells, unheated, below, root_q),
        _heated(shells, unheated, below + 1, root_q),
    )
    return below, min(max((inner - target) / (inner - outer), 0.0), 1.0)


@inline
def log_slope(shells: Shells, shell: int, root_q: float) -> float:
    """dln M/dln r of the heated halo."""
    inner = _heated(shells, shells.per_radius, shell, root_q)
    outer = _heated(shells, shells.per_radius, shell + 1, root_q)
    return max(_LOG_STEP * 0.5 * (inner + outer) / (inner - outer), 0.0)
