"""Where and when a progenitor sheds its stars.

A model gives each trailing star's offset from the progenitor: outward, along the orbit and normal
to it. The leading arm is the mirror image in the orbit's plane.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamgaps.physics.galaxy.field import Galaxy, radial_tide
from streamgaps.physics.numerics.units import Floats, G, Integers


class Tides(NamedTuple):
    """What the progenitor has, at each release."""

    mass: Floats
    radius: Floats  # the tidal one
    angular_speed: Floats


def fardal15(normal: Floats, tides: Tides) -> Floats:
    """Fardal, Huang & Weinberg 2015, with the tangential spread at its ceiling of 0.4."""
    offsets = np.zeros((len(normal), 6))
    speed = tides.angular_speed * tides.radius
    offsets[:, 0] = (2.0 + 0.4 * normal[:, 0]) * tides.radius
    offsets[:, 2] = 0.5 * normal[:, 1] * tides.radius
    offsets[:, 4] = (0.3 + 0.4 * normal[:, 2]) * speed
    offsets[:, 5] = 0.5 * normal[:, 3] * speed
    return offsets


def chen25(normal: Floats, tides: Tides) -> Floats:
    """Chen, Valluri, Gnedin & Ash 2025: at the escape speed, in directions fitted to N bodies."""

    def pointing(length: Floats, azimuth: Floats, latitude: Floats) -> Floats:
        azimuth, latitude = np.radians(azimuth), np.radians(latitude)
        flat = length * np.cos(latitude)
        return np.stack(
            [flat * np.cos(azimuth), flat * np.sin(azimuth), length * np.sin(latitude)], 1
        )

    distance = np.abs(1.6 + 0.35 * normal[:, 0]) * tides.radius
    heading = 20.0 + 20.0 * (-0.7 * normal[:, 0] + np.sqrt(1.0 - 0.7**2) * normal[:, 3])
    return np.hstack(
        [
            pointing(distance, -30.0 + 23.0 * normal[:, 1], 12.0 * normal[:, 2]),
            pointing(np.sqrt(2.0 * G * tides.mass / distance), heading, 22.0 * normal[:, 4]),
        ]
    )


class Release(NamedTuple):
    offsets: Callable[[Floats, Tides], Floats]  # from `DEVIATES` normal deviates for each star
    self_gravity: bool  # it was calibrated with the progenitor's pull on the stars


DEVIATES = 5
RELEASES = {"fardal15": Release(fardal15, False), "chen25": Release(chen25, True)}


def tides_along(galaxy: Galaxy, orbit: Floats, mass: Floats) -> Tides:
    """King's tidal radius, (G m/(Ω² − ∂²Φ/∂r²))^⅓. It is NaN where tides compress."""
    position = orbit[:, :3]
    angular = np.linalg.norm(np.cross(position, orbit[:, 3:]), axis=1) / (position**2).sum(axis=1)
    stretch = angular**2 + radial_tide(galaxy, position)
    return Tides(mass, np.cbrt(G * mass / np.where(stretch > 0, stretch, np.nan)), angular)


def axes_along(orbit: Floats) -> Floats:
    """(tick, axis, 3): unit vectors outward, along the orbit and normal to it."""
    outward, normal = orbit[:, :3], np.cross(orbit[:, :3], orbit[:, 3:])
    axes = np.stack([outward, np.cross(normal, outward), normal], axis=1)
    return np.asarray(axes / np.linalg.norm(axes, axis=2, keepdims=True))


def placed(progenitor: Floats, axes: Floats, offsets: Floats, side: Floats) -> Floats:
    """Galactocentric states. `side` is 1 for a trailing star and −1 for a leading one."""
    local = offsets.reshape(-1, 2, 3).copy()
    local[..., :2] *= side[:, np.newaxis, np.newaxis]
    return np.asarray(progenitor + (local @ axes).reshape(-1, 6))


def pericentres(orbit: Floats) -> Integers:
    radius = np.linalg.norm(orbit[:, :3], axis=1)
    return 1 + np.flatnonzero((radius[1:-1] < radius[:-2]) & (radius[1:-1] <= radius[2:]))


def bursts(orbit: Floats, step: float) -> Floats:
    """A rate of shedding at each tick: a Gaussian about each pericentre, of width r/2v there."""
    ticks, rate = np.arange(len(orbit)), np.zeros(len(orbit))
    for tick in pericentres(orbit):
        radius, speed = np.linalg.norm(orbit[tick].reshape(2, 3), axis=1)
        width = 0.5 * radius / (speed * step)
        rate += np.exp(-0.5 * ((ticks - tick) / width) ** 2) / width
    return rate


def release_ticks(rate: Floats, uniform: Floats) -> Integers:
    """For rising `uniform` deviates."""
    total = np.cumsum(rate)
    return np.searchsorted(total, uniform * total[-1], side="right")
