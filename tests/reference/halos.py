"""Enclosed masses, and kicks by integrating the force along the flyby."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
from scipy.special import lambertw

from tests.reference import G


@dataclass
class Halo:
    mass: float
    radius: float  # all of the mass lies inside
    fraction_inside: Callable[[float], float]


def point(mass):
    return Halo(mass, 0.0, lambda r: 1.0)


def plummer(mass, scale=None):
    scale = 1.62 * np.sqrt(mass / 1e8) if scale is None else scale
    return Halo(mass, np.inf, lambda r: r**3 / (r**2 + scale**2) ** 1.5)


def shell(mass, radius):
    return Halo(mass, radius, lambda r: 0.0)


def constant(mass, radius):
    return Halo(mass, radius, lambda r: (r / radius) ** 3)


def nfw_mass(x):
    return np.log1p(x) - x / (1 + x)


def nfw(mass, radius, scale):
    return Halo(mass, radius, lambda r: nfw_mass(r / scale) / nfw_mass(radius / scale))


def nfw_radius(mass, infall_mass, virial_radius, scale):
    held = mass / infall_mass * nfw_mass(virial_radius / scale)
    return scale * (-1 - 1 / lambertw(-np.exp(-1 - held)).real)


def truncated(mass, radii, masses):
    x, y = np.log(radii), np.log(masses / masses[-1])
    spline, inner_slope = CubicSpline(x, y), (y[1] - y[0]) / (x[1] - x[0])

    def fraction_inside(r):
        at = np.log(r)
        return np.exp(spline(at) if at >= x[0] else y[0] + inner_slope * (at - x[0]))

    return Halo(mass, radii[-1], fraction_inside)


def kick(halo, b, w, y):
    """Δv of the star at y: the force, integrated over time from the star's own closest approach."""
    offset, speed = b + np.array([0, y, 0]), np.linalg.norm(w)
    miss = offset - (offset @ w) * w / speed**2
    r = np.linalg.norm(miss)
    # With w t = r tan(a), the integral of M(distance) r/distance³ dt is that of M cos(a) da/(w r).
    leaves = np.arccos(min(r / halo.radius, 1.0)) if halo.radius else 0.0
    inside, _ = quad(
        lambda a: halo.fraction_inside(r / np.cos(a)) * np.cos(a),
        0,
        leaves,
        epsabs=0,
        epsrel=1e-7,
        limit=200,
    )
    return -2 * G * halo.mass * (inside + 1 - np.sin(leaves)) * miss / (speed * r**2)
