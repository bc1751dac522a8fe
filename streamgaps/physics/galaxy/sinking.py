"""The past orbit of a heavy satellite. It and the Galaxy are rigid, and each pulls the other."""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from streamgaps.physics.galaxy.components import Component
from streamgaps.physics.galaxy.field import Galaxy, acceleration_at, accelerations
from streamgaps.physics.galaxy.lanes import empty_lanes
from streamgaps.physics.galaxy.satellite import satellite
from streamgaps.physics.numerics.compiler import helper, kernel
from streamgaps.physics.numerics.single import Singles
from streamgaps.physics.numerics.units import Floats, G
from streamgaps.physics.numerics.vectors import Vector, combined, dot, norm, vector_at

_INTERVAL, _STEPS = 0.02, 8  # kpc per km/s between the states that are kept, and steps in that
_INNERMOST, _SPACING, _SHELLS = 1.0, 0.04, 290  # kpc, and in ln r: out to 100 Mpc


class Medium(NamedTuple):
    """What a satellite moves through, at each of the shells."""

    density: Floats
    dispersion: Floats


def medium_of(galaxy: Galaxy) -> Medium:
    """The Galaxy's mean on spheres, with the dispersion of an isotropic Jeans model."""
    radii = _INNERMOST * np.exp(_SPACING * np.arange(_SHELLS))
    cosine, weight = np.polynomial.legendre.leggauss(24)
    outward = np.column_stack([np.sqrt(1.0 - cosine**2), np.zeros_like(cosine), cosine])
    pull = accelerations(galaxy, np.multiply.outer(radii, outward).reshape(-1, 3))
    inward = -0.5 * (pull.reshape(_SHELLS, -1, 3) * outward).sum(axis=2) @ weight
    density = np.gradient(inward * radii**2 / G, _SPACING) / (4.0 * np.pi * radii**3)
    density = np.maximum(density, 1e-30)  # beyond a Galaxy's edge, all else is rounding
    pressure = cumulative_trapezoid((density * inward * radii)[::-1], dx=_SPACING, initial=0.0)
    return Medium(density, np.sqrt(np.maximum(pressure[::-1], 1e-30) / density))


def sunk(galaxy: Galaxy, mass: float, scale_radius: float, today: Floats, span: float) -> Component:
    """A Hernquist sphere that has come to `today`, over at least `span`."""
    return satellite(mass, scale_radius, _INTERVAL, past(galaxy, mass, scale_radius, today, span))


def past(galaxy: Galaxy, mass: float, scale_radius: float, today: Floats, span: float) -> Floats:
    """Its states relative to the Galaxy's centre, going back from today."""
    states = np.tile(today, (math.ceil(span / _INTERVAL) + 2, 1))
    _follow_back(galaxy, medium_of(galaxy), G * mass, float(scale_radius), states, empty_lanes())
    return states


@helper
def _friction(medium: Medium, gm: float, scale: float, radius: float, speed: float) -> float:
    """Chandrasekhar's, over the speed, with the Coulomb logarithm of Petts et al. 2016."""
    place = min(max(math.log(radius / _INNERMOST) / _SPACING, 0.0), _SHELLS - 1.001)
    shell, share = int(place), place % 1.0
    density = (1.0 - share) * medium.density[shell] + share * medium.density[shell + 1]
    dispersion = (1.0 - share) * medium.dispersion[shell] + share * medium.dispersion[shell + 1]
    x = speed / (math.sqrt(2.0) * dispersion)
    slower = math.erf(x) - 2.0 * x * math.exp(-x * x) / math.sqrt(math.pi)
    coulomb = 0.5 * math.log1p((radius / max(scale, gm / speed**2)) ** 2)
    return float(4.0 * math.pi * G * gm * density * coulomb * slower / speed**3)


@helper
def _acceleration(
    galaxy: Galaxy,
    medium: Medium,
    gm: float,
    scale: float,
    at: Vector,
    moving: Vector,
    lanes: Singles,
) -> Vector:
    radius = norm(at)
    reflex = gm / (radius * (radius + scale) ** 2)
    drag = _friction(medium, gm, scale, radius, math.sqrt(dot(moving, moving) + 1e-12))
    pull = acceleration_at(galaxy, 0.0, at, lanes)
    return combined(1.0, pull, -1.0, combined(reflex, at, drag, moving))


@kernel
def _follow_back(
    galaxy: Galaxy, medium: Medium, gm: float, scale: float, states: Floats, lanes: Singles
) -> None:
    step = -_INTERVAL / _STEPS
    position, velocity, pull = vector_at(states, 0), vector_at(states[:, 3:], 0), (0.0, 0.0, 0.0)
    for node in range(1, len(states)):
        for _ in range(_STEPS):
            middle = combined(1.0, position, 0.5 * step, velocity)
            moving = combined(1.0, velocity, 0.5 * step, pull)  # by the last step's pull
            pull = _acceleration(galaxy, medium, gm, scale, middle, moving, lanes)
            velocity = combined(1.0, velocity, step, pull)
            position = combined(1.0, middle, 0.5 * step, velocity)
        for axis in range(3):
            states[node, axis], states[node, 3 + axis] = position[axis], velocity[axis]
