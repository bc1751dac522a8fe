"""Profiles from a density: a halo of its own shape, or a cold one with its shells moved."""

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.special import exprel

from streamgaps.errors import InputError
from streamgaps.physics.halos import tabulated
from streamgaps.physics.halos.profiles import Halos, Profile
from streamgaps.physics.halos.tracks import TABLE_POINTS
from streamgaps.physics.numerics import cubics
from streamgaps.physics.numerics.compiler import kernel
from streamgaps.physics.numerics.units import Floats

# At radii of shape (halo, point).
Density = Callable[[Floats, Halos], Floats]

_GRID = np.geomspace(1e-4, 1e3, 50)  # of the cold halo's edge
_NONE = 1e-200  # stands for no mass, in logarithms
_LEAST_RISE = 0.01  # of ln M against ln r, at the centre


def nfw_masses(x: Floats) -> Floats:
    """`nfw.nfw_mass`, for arrays."""
    return np.where(x < 1e-4, x * x * (1 / 2 - 2 / 3 * x), np.log1p(x) - x / (1.0 + x))


def masses_inside(radii: Floats, density: Floats) -> Floats:
    """∫ 4π r² ρ dr on radii that are even in ln r, as power laws with a correction for bending."""
    step = np.log(radii[:, 1:2] / radii[:, :1])
    per_log = np.maximum(4.0 * np.pi * radii**3 * density, _NONE)
    rise = np.diff(np.log(per_log))
    if ((rise[:, :1] < _LEAST_RISE * step) & (per_log[:, :1] > _NONE)).any():
        raise InputError(
            f"A density rises more steeply than r^-{3 - _LEAST_RISE:g} at a subhalo's centre, so "
            "its mass cannot be found. Give the model or the profile a shallower cusp, or a core."
        )
    bend = np.pad(np.diff(rise), ((0, 0), (1, 1)), mode="edge")
    correction = 1.0 - np.clip((bend[:, 1:] + bend[:, :-1]) / 24.0, -0.05, 0.05)
    parts = np.maximum(per_log[:, 1:], per_log[:, :-1]) * exprel(-np.abs(rise)) * correction
    centre = per_log[:, :1] / np.maximum(rise[:, :1], _LEAST_RISE * step)
    return step * np.cumsum(np.hstack([centre, parts]), axis=1)


def from_density(
    needs: tuple[str, ...], edge: Callable[[Halos], Floats], density: Density
) -> Profile:
    """The bound mass, laid out as `density` inside `edge`."""
    return Profile(
        needs,
        radius="edge",
        enclosed=functools.partial(_fractions, density),
        derive=functools.partial(_edge, edge),
    )


def _edge(edge: Callable[[Halos], Floats], halos: Halos) -> Halos:
    return {"edge": edge(halos)}


def _fractions(density: Density, halos: Halos, shells: Floats) -> Floats:
    radii = np.outer(halos["edge"], shells)
    masses = masses_inside(radii, density(radii, halos))
    return masses / masses[:, -1:]


def reshaped(cold: Profile, density: Density) -> Profile:
    """`cold`, had the halo fallen in with `density` in place of its NFW profile.

    Each shell moves to where the new halo holds the mass that the NFW halo held inside it. The
    same matter stays bound, so the bound mass, the orbit and the encounters are unchanged.
    """
    return dataclasses.replace(
        cold,
        radius="edge",
        enclosed=functools.partial(_moved_fractions, cold),
        derive=functools.partial(_moved_shells, cold, density),
    )


def _moved_shells(cold: Profile, density: Density, halos: Halos) -> Halos:
    assert cold.radius
    edge, scale = halos[cold.radius], halos["scale_radius"]
    amplitude = halos["infall_mass"] / nfw_masses(halos["virial_radius"] / scale)
    held = amplitude[:, None] * nfw_masses(np.outer(edge / scale, TABLE_POINTS))
    radii = np.outer(edge, _GRID)
    values = density(radii, halos)
    masses = masses_inside(radii, values)
    slopes = np.maximum(4.0 * np.pi * radii**3 * values / masses, 1e-12)
    moved = np.empty_like(held)
    _log_radii_holding(np.log(held), np.log(masses), slopes, np.log(_GRID), moved)
    moved = edge[:, None] * np.exp(moved)
    unheld = (held[:, -1] > masses[:, -1]).astype(float)
    return {"moved_shells": moved, "edge": moved[:, -1], "unheld": unheld}


def _moved_fractions(cold: Profile, halos: Halos, shells: Floats) -> Floats:
    assert cold.enclosed
    fractions = cold.enclosed(halos, TABLE_POINTS)
    return tabulated.enclosed_fraction(halos["moved_shells"], fractions, shells)


@kernel
def _log_radii_holding(
    targets: Floats, log_masses: Floats, slopes: Floats, log_radii: Floats, found: Floats
) -> None:
    """Invert ln M(ln r), given its slopes. Matter that the halo cannot hold goes to the far end."""
    step, last = log_radii[1] - log_radii[0], len(log_radii) - 1
    for halo in range(len(targets)):
        y, slope, k = log_masses[halo], slopes[halo], 0
        for shell in range(targets.shape[1]):
            target = targets[halo, shell]
            while k < last - 1 and y[k + 1] < target:
                k += 1
            if target < y[0]:
                at = log_radii[0] + max((target - y[0]) / slope[0], -20.0)
            elif target >= y[last]:
                at = log_radii[last] + math.log1p(target - y[last])
            else:
                cubic = cubics.hermite(y[k], y[k + 1], slope[k] * step, slope[k + 1] * step)
                at = log_radii[k] + step * cubics.solve(cubic, target, 0.0, 1.0)
            found[halo, shell] = max(at, found[halo, shell - 1] + 1e-6) if shell else at
