"""A Galaxy is a sum of components. Time is in kpc per km/s here, and is 0 today."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamgaps.physics.galaxy import components, patterns, satellite
from streamgaps.physics.galaxy.components import Component
from streamgaps.physics.galaxy.lanes import (
    AX,
    AY,
    AZ,
    BLOCK,
    INWARD,
    PER_R,
    R,
    X,
    Y,
    Z,
    add_acceleration,
    empty_lanes,
)
from streamgaps.physics.numerics.compiler import helper, kernel
from streamgaps.physics.numerics.single import Single, Singles
from streamgaps.physics.numerics.units import Floats
from streamgaps.physics.numerics.wide import inverse_root, widest_vectors

_CENTRE = Single(1e-12)  # kpc²: keeps the pull at the very centre zero, and not 0/0
_ONE_STAR: Any = np.int64(1)  # a plain 1 is a type of its own to numba, and would compile anew


class Galaxy(NamedTuple):
    numbers: Singles  # a row for each component


def galaxy_of(parts: Sequence[Component]) -> Galaxy:
    numbers = np.zeros((len(parts), max(map(len, parts))), Single)
    for row, part in zip(numbers, parts, strict=True):
        row[: len(part)] = part
    return Galaxy(numbers)


@helper
def accelerate(galaxy: Galaxy, time: float, lanes: Singles, stars: int) -> None:
    """Fill in the accelerations of the first `stars` positions."""
    widest_vectors()
    for k in range(stars):
        x, y, z = lanes[X + k], lanes[Y + k], lanes[Z + k]
        squared = _CENTRE + x * x + y * y + z * z
        lanes[PER_R + k] = per_r = inverse_root(squared)
        lanes[R + k] = squared * per_r
        lanes[AX + k] = lanes[AY + k] = lanes[AZ + k] = lanes[INWARD + k] = 0.0
    for part in range(len(galaxy.numbers)):
        numbers = galaxy.numbers[part]
        if numbers[0] == components.NFW:
            components.add_nfw(numbers, lanes, stars)
        elif numbers[0] == components.HERNQUIST:
            components.add_hernquist(numbers, lanes, stars)
        elif numbers[0] == components.MIYAMOTO_NAGAI:
            components.add_miyamoto_nagai(numbers, lanes, stars)
        elif numbers[0] == components.CUT_POWER_LAW:
            components.add_cut_power_law(numbers, lanes, stars)
        elif numbers[0] == components.LOGARITHMIC:
            components.add_logarithmic(numbers, lanes, stars)
        elif numbers[0] == components.BAR:
            patterns.add_bar(numbers, time, lanes, stars)
        elif numbers[0] == components.SPIRALS:
            patterns.add_spirals(numbers, time, lanes, stars)
        elif numbers[0] == components.SATELLITE:
            satellite.add_satellite(numbers, time, lanes, stars)
    for k in range(stars):
        pull = -lanes[INWARD + k]
        add_acceleration(lanes, k, pull * lanes[X + k], pull * lanes[Y + k], pull * lanes[Z + k])


@helper
def acceleration_at(
    galaxy: Galaxy, time: float, position: tuple[float, float, float], lanes: Singles
) -> tuple[float, float, float]:
    lanes[X], lanes[Y], lanes[Z] = position
    accelerate(galaxy, time, lanes, _ONE_STAR)
    return np.float64(lanes[AX]), np.float64(lanes[AY]), np.float64(lanes[AZ])


def accelerations(galaxy: Galaxy, positions: Floats, time: float = 0.0) -> Floats:
    """In (km/s)²/kpc, for positions of shape (n, 3)."""
    found = np.empty((len(positions), 3))
    _accelerations(galaxy, float(time), np.asarray(positions, float), found, empty_lanes())
    return found


@kernel
def _accelerations(
    galaxy: Galaxy, time: float, positions: Floats, found: Floats, lanes: Singles
) -> None:
    for first in range(0, len(positions), BLOCK):
        stars = min(BLOCK, len(positions) - first)
        for k in range(stars):
            for axis in range(3):
                lanes[X + axis * BLOCK + k] = positions[first + k, axis]
        accelerate(galaxy, time, lanes, stars)
        for k in range(stars):
            for axis in range(3):
                found[first + k, axis] = lanes[AX + axis * BLOCK + k]


def radial_tide(galaxy: Galaxy, positions: Floats) -> Floats:
    """−∂²Φ/∂r², by a central difference."""
    change = accelerations(galaxy, 1.005 * positions) - accelerations(galaxy, 0.995 * positions)
    return np.asarray((change * positions).sum(axis=1) / (0.01 * (positions**2).sum(axis=1)))


def speed_to_reach(galaxy: Galaxy, position: Floats, radius: float) -> float:
    """The least speed that carries a star from `position` straight out to `radius`."""
    start = float(np.linalg.norm(position))
    radii = np.geomspace(start, max(radius, start), 200)
    inward = -accelerations(galaxy, np.outer(radii / start, position)) @ position / start
    return float(np.sqrt(2.0 * np.trapezoid(inward * radii, np.log(radii))))


def circular_speeds(galaxy: Galaxy, radii: Floats) -> Floats:
    """In the plane, along x. Where the Galaxy pushes outward they are NaN."""
    squared = -radii * accelerations(galaxy, np.outer(radii, [1.0, 0.0, 0.0]))[:, 0]
    return np.sqrt(np.where(squared >= 0, squared, np.nan))
