"""Between the Galaxy's frame and the sky, for many stars at once.

A state is x, y, z (kpc), vx, vy, vz (km/s) in astropy's Galactocentric frame, with the parameters
of its version 4.0. Its six numbers lie along the last axis.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamgaps.physics.numerics.units import Floats

CENTRE = (266.4051, -28.936175)  # ICRS, degrees (Reid & Brunthaler 2004)
SUN_DISTANCE, SUN_HEIGHT = 8.122, 0.0208  # GRAVITY Collaboration 2018; Bennett & Bovy 2019
SUN_VELOCITY = (12.9, 245.6, 7.78)  # Drimmel & Poggio 2018
_ROLL = 58.5986320306  # degrees about the line to the centre, which lay the disc flat
KMS_PER_KPC_MASYR = 4.740470463533348


class Sky(NamedTuple):
    """As seen from the Sun, whose own motion is not taken out. In ICRS unless a frame is given."""

    longitude: Floats  # degrees: right ascension, or φ1 from −180 to 180
    latitude: Floats
    distance: Floats
    pm_longitude: Floats  # mas/yr, times the cosine of the latitude
    pm_latitude: Floats
    radial_velocity: Floats


def direction(longitude: ArrayLike, latitude: ArrayLike) -> Floats:
    """Unit vectors, from degrees."""
    lon, lat = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def frame(pole: Sequence[float], origin: Sequence[float]) -> Floats:
    """The rotation from ICRS to a stream's frame: φ2 = 90° at `pole`, and φ1 = 0 at `origin`."""
    z = direction(*pole)
    y = np.cross(z, direction(*origin))
    y /= np.linalg.norm(y)
    return np.array([np.cross(y, z), y, z])


def _turn(degrees: float, axis: int) -> Floats:
    """The components of a vector, on axes that are turned about one of them."""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    matrix, angle = np.eye(3), np.radians(degrees)
    matrix[first, first] = matrix[second, second] = np.cos(angle)
    matrix[first, second], matrix[second, first] = np.sin(angle), -np.sin(angle)
    return matrix


_TILT = _turn(-np.degrees(np.arcsin(SUN_HEIGHT / SUN_DISTANCE)), 1)
ICRS_TO_GALAXY = _TILT @ _turn(_ROLL, 0) @ _turn(-CENTRE[1], 1) @ _turn(CENTRE[0], 2)
SUN = np.array([*(-SUN_DISTANCE * _TILT[:, 0]), *SUN_VELOCITY])


def _from_galaxy(rotation: Floats | None) -> Floats:
    return ICRS_TO_GALAXY.T if rotation is None else rotation @ ICRS_TO_GALAXY.T


def to_sky(states: ArrayLike, rotation: Floats | None = None) -> Sky:
    """In ICRS, or in the frame that `rotation` leads to."""
    relative, matrix = np.asarray(states, float) - SUN, _from_galaxy(rotation)
    x, y, z = np.moveaxis(relative[..., :3] @ matrix.T, -1, 0)
    vx, vy, vz = np.moveaxis(relative[..., 3:] @ matrix.T, -1, 0)
    flat = np.sqrt(x * x + y * y)
    distance = np.sqrt(flat * flat + z * z)
    outwards, per_kms = (x * vx + y * vy) / flat, 1.0 / (KMS_PER_KPC_MASYR * distance)
    longitude = np.degrees(np.arctan2(y, x))
    return Sky(
        longitude % 360.0 if rotation is None else longitude,
        np.degrees(np.arctan2(z, flat)),
        distance,
        (x * vy - y * vx) / flat * per_kms,
        (flat * vz - z * outwards) / distance * per_kms,
        (flat * outwards + z * vz) / distance,
    )


def from_sky(sky: Sequence[ArrayLike], rotation: Floats | None = None) -> Floats:
    """The inverse of `to_sky`, for six numbers or arrays in the order of `Sky`."""
    lon, lat, *rest = np.broadcast_arrays(*(np.asarray(column, float) for column in sky))
    distance, pm_lon, pm_lat, radial = (column[..., None] for column in rest)
    away, east, north = direction(lon, lat), direction(lon + 90.0, 0.0), direction(lon, lat + 90.0)
    velocity = radial * away + KMS_PER_KPC_MASYR * distance * (pm_lon * east + pm_lat * north)
    matrix = _from_galaxy(rotation)
    return np.concatenate([distance * away @ matrix, velocity @ matrix], axis=-1) + SUN


def angles(vector: Floats) -> tuple[float, float]:
    """The longitude and latitude of one vector, in degrees."""
    x, y, z = vector
    return float(np.degrees(np.arctan2(y, x)) % 360.0), float(
        np.degrees(np.arctan2(z, np.hypot(x, y)))
    )


def frame_along(state: Floats) -> Floats:
    """The frame whose equator runs from this point along its orbit, as it lies on the sky."""
    away, forwards = (state[:3] - SUN[:3]) @ ICRS_TO_GALAXY, state[3:] @ ICRS_TO_GALAXY
    return frame(angles(np.cross(away, forwards)), angles(away))
