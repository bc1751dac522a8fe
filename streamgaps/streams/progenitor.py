"""The cluster or dwarf galaxy that sheds a stream."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from streamgaps.files.settings import Settings, in_unit
from streamgaps.physics.numerics.units import Floats
from streamgaps.streams import sky
from streamgaps.streams.limits import limited

ON_SKY = ("ra", "dec", "distance", "pmra", "pmdec", "radial_velocity")
IN_GALAXY = ("position", "velocity")
# Its settings as the columns of a table.
_COLUMNS_OF = {
    **{key: (key,) for key in (*ON_SKY, "mass", "stellar_mass", "dissolved")},
    "age": ("shedding_age",),
    "position": ("x", "y", "z"),
    "velocity": ("vx", "vy", "vz"),
    "pole": ("pole_ra", "pole_dec"),
    "origin": ("origin_ra", "origin_dec"),
    "extent": ("phi1_min", "phi1_max"),
}
SKY_COLUMNS = tuple(
    column for key, columns in _COLUMNS_OF.items() if key not in IN_GALAXY for column in columns
)

_Longitude = Annotated[float, in_unit("deg"), Field(ge=-360, le=360)]
_Latitude = Annotated[float, in_unit("deg"), Field(ge=-90, le=90)]
_Motion = Annotated[float, in_unit("mas/yr")]
_Kpc = Annotated[float, in_unit("kpc")]
_Kms = Annotated[float, in_unit("km/s")]
_unpacked = BeforeValidator(lambda given: tuple(given) if getattr(given, "ndim", 0) else given)
_Direction = Annotated[tuple[_Longitude, _Latitude], _unpacked]


class Progenitor(Settings):
    """Where it is today, on the sky or in the Galaxy, or would be if it had not dissolved.

    In Python, `position` may be a SkyCoord with a distance and a velocity.
    """

    ra: _Longitude | None = None
    dec: _Latitude | None = None
    distance: Annotated[float, *limited("distance")] | None = None
    pmra: _Motion | None = None  # times cos(dec)
    pmdec: _Motion | None = None
    radial_velocity: _Kms | None = None
    position: Annotated[tuple[_Kpc, _Kpc, _Kpc], _unpacked] | None = None
    velocity: Annotated[tuple[_Kms, _Kms, _Kms], _unpacked] | None = None
    mass: Annotated[float, *limited("mass")]  # while it sheds
    age: Annotated[float, *limited("age")] | None = None  # unset, it is the stream's
    dissolved: Annotated[float, *limited("dissolved")] | None = None  # so long ago
    stellar_mass: Annotated[float, in_unit("Msun"), Field(gt=0, le=1e11)] | None = (
        None  # in the stream
    )
    # The stream's own frame on the sky, as (ra, dec), and the range of φ1 in which it is seen.
    pole: _Direction | None = None
    origin: _Direction | None = None
    extent: Annotated[tuple[_Longitude, _Longitude], _unpacked] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_coordinates(cls, given: Any) -> Any:
        if not (isinstance(given, Mapping) and hasattr(given.get("position"), "transform_to")):
            return given
        from astropy.coordinates import SkyCoord  # slow to import, and rarely needed

        point = SkyCoord(given["position"]).icrs
        if not (point.isscalar and point.data.differentials and len(point.data.components) == 3):
            raise ValueError("position needs one point, with a distance and a velocity. Add them.")
        if len(point.data.differentials["s"].components) < 3:
            raise ValueError("position needs proper motions and a radial velocity. Add them.")
        names = ("ra", "dec", "distance", "pm_ra_cosdec", "pm_dec", "radial_velocity")
        seen = {ours: getattr(point, theirs) for ours, theirs in zip(ON_SKY, names, strict=True)}
        return {**seen, **given, "position": None}

    @model_validator(mode="after")
    def _whole(self) -> Self:
        started = [keys for keys in (ON_SKY, IN_GALAXY) if self._missing(keys) != list(keys)]
        if len(started) != 1:
            raise ValueError(f"give either {', '.join(ON_SKY)}, or position and velocity.")
        if missing := self._missing(started[0]):
            raise ValueError(f"its orbit lacks {', '.join(missing)}. Add what is missing.")
        radius, speed = np.linalg.norm(self.state.reshape(2, 3), axis=1)
        if not (0 < radius <= 1e3 and 0 < speed <= 3e3):
            raise ValueError(
                f"it is {radius:.4g} kpc from the Galaxy's centre, at {speed:.4g} km/s. "
                "Give kpc, km/s and mas/yr, or state the units."
            )
        if (self.pole is None) != (self.origin is None):
            raise ValueError("a frame needs both pole and origin. Add the other.")
        if self.pole and self.origin:
            cosine = sky.direction(*self.pole) @ sky.direction(*self.origin)
            if abs(cosine) > 0.99:
                raise ValueError("origin is at the pole. Give a point on the stream.")
        if self.extent and not -180 <= self.extent[0] < self.extent[1] <= 180:
            raise ValueError("extent is the least and the greatest φ1, from −180 to 180 degrees.")
        return self

    def _missing(self, keys: tuple[str, ...]) -> list[str]:
        return [key for key in keys if getattr(self, key) is None]

    @property
    def state(self) -> Floats:
        """x, y, z, vx, vy, vz today, in the frame that `sky` describes."""
        if self.position and self.velocity:
            return np.array([*self.position, *self.velocity])
        return sky.from_sky([getattr(self, key) for key in ON_SKY])

    @property
    def frame(self) -> Floats:
        """The rotation for `sky.to_sky`. With no pole, φ1 runs from here along the orbit."""
        if self.pole and self.origin:
            return sky.frame(self.pole, self.origin)
        return sky.frame_along(self.state)


def from_columns(row: Mapping[str, Any]) -> dict[str, Any] | None:
    """A progenitor's settings, if the row has any. KeyError for a column that is missed."""
    found = {
        key: tuple(row[column] for column in columns) if len(columns) > 1 else row[columns[0]]
        for key, columns in _COLUMNS_OF.items()
        if row.keys() & set(columns)
    }
    return found or None


def as_columns(settings: Mapping[str, Any]) -> dict[str, float]:
    return {
        column: float(value)
        for key, columns in _COLUMNS_OF.items()
        if settings.get(key) is not None
        for column, value in zip(columns, np.atleast_1d(settings[key]), strict=True)
    }
