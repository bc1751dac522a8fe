"""What a survey can record: its depth, background, footprint and errors."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from streamgaps.errors import InputError, suggestion
from streamgaps.files.settings import Angle, Mass, Number, Positive, Settings, read_toml
from streamgaps.observing.luminosity import brighter_than
from streamgaps.observing.observation import stream_key
from streamgaps.observing.profile import Flags
from streamgaps.physics.numerics.units import Floats
from streamgaps.streams import Stream, sky

_Magnitude = Annotated[Number, Field(ge=0, le=35)]
_Ra = Annotated[Number, Field(ge=-360, le=360)]
_Dec = Annotated[Number, Field(ge=-90, le=90)]
_Errors = Annotated[
    tuple[tuple[_Magnitude, Positive], ...], AfterValidator(lambda t: (*sorted(t),))
]
_GALACTIC_POLE = (192.85948, 27.12825)


class Survey(Settings):
    """Magnitudes are in r. Errors are (magnitude, error) pairs, and end at the faintest one."""

    name: Annotated[str, Field(min_length=1)]
    depth: _Magnitude  # to which the stream's stars are selected
    saturation: _Magnitude = 0.0
    completeness: Annotated[Number, Field(gt=0, le=1)] = 1.0
    background: Annotated[Number, Field(ge=0)] = 0.0  # stars per deg² that pass the selection
    footprint: tuple[tuple[_Ra, _Ra, _Dec, _Dec], ...] = ((0.0, 360.0, -90.0, 90.0),)
    least_latitude: Annotated[Angle, Field(le=90)] = 10.0  # Galactic
    holes: tuple[tuple[_Ra, _Dec, Angle], ...] = ()  # each with its radius
    proper_motion: _Errors = ()  # mas/yr
    velocity: _Errors = ()  # km/s
    stellar_mass: dict[str, Mass] = Field(default_factory=dict)  # at birth, by stream
    source: str = ""

    def covers(self, directions: Floats) -> Flags:
        """For unit vectors in ICRS."""
        x, y, z = directions.T
        ra, dec = np.degrees(np.arctan2(y, x)), np.degrees(np.arcsin(z))
        inside = np.zeros(len(directions), bool)
        for west, east, south, north in self.footprint:
            within = (ra - west) % 360.0 <= ((east - west) % 360.0 or 360.0)
            inside |= within & (dec >= min(south, north)) & (dec <= max(south, north))
        for *centre, radius in self.holes:
            inside &= directions @ sky.direction(*centre) < np.cos(np.radians(radius))
        height = np.abs(directions @ sky.direction(*_GALACTIC_POLE))
        return np.asarray(inside & (height >= np.sin(np.radians(self.least_latitude))))

    def mass_of(self, stream: Stream) -> float | None:
        """The stellar mass in a stream's measured range: as given, or else the catalogue's."""
        for name, mass in self.stellar_mass.items():
            if stream_key(name) == stream_key(stream.name):
                return mass
        return stream.progenitor.stellar_mass if stream.progenitor else None

    def stars(self, distance: Floats) -> Floats:
        """How many are recorded, for each Msun."""
        seen = brighter_than(self.depth, distance) - brighter_than(self.saturation, distance)
        return np.asarray(self.completeness * np.maximum(seen, 0.0))

    def measured(self, errors: _Errors, distance: Floats) -> tuple[Floats, Floats]:
        """The stars per Msun (bin, magnitude) that `errors` covers, and each magnitude's error."""
        magnitudes, values = np.transpose(errors)
        steps = np.linspace(self.saturation, min(self.depth, magnitudes[-1]), 101)
        stars = np.diff(brighter_than(steps, distance[:, None]), axis=1)
        error = np.exp(np.interp(0.5 * (steps[1:] + steps[:-1]), magnitudes, np.log(values)))
        return self.completeness * np.maximum(stars, 0.0), error


_GAIA = {
    "depth": 20.2,
    "background": 2.0,
    "proper_motion": ((15, 0.028), (17, 0.076), (19, 0.27), (20, 0.59), (20.7, 1.07)),
}
PRESETS: dict[str, dict[str, Any]] = {
    "gaia": _GAIA
    | {
        "source": "Gaia DR3's errors (PyGaia), with G taken as r; the depth of the member lists in "
        "Bonaca & Price-Whelan 2025; the background about GD-1 in Price-Whelan & Bonaca 2018"
    },
    "des": {
        "depth": 23.5,
        "saturation": 16.0,
        "completeness": 0.9,
        "background": 200.0,
        "footprint": ((-60, 90, -65, -40), (-5, 85, -40, -25), (0, 50, -25, 5), (-43, 0, -2, 2)),
        "source": "DES Y6, a magnitude short of its 5σ depth (streamobs). The completeness, the "
        "background and the outline of its 5,000 deg² are our estimates",
    },
    "rubin": {
        "depth": 25.5,
        "saturation": 16.0,
        "completeness": 0.9,
        "background": 500.0,
        "footprint": ((0, 360, -90, 12),),
        "proper_motion": ((21, 0.2), (24, 1.0)),
        "source": "Ten years of LSST, with its design errors (Ivezić et al. 2019), and short of "
        "r = 26.9 as compact galaxies then pass for stars. The cut, the completeness and the "
        "background are our estimates",
    },
    "spectroscopic": _GAIA
    | {
        "velocity": ((17, 0.1), (20.2, 1.0)),
        "source": "Gaia's members, with the 0.1 km/s of Via (Bonaca & Price-Whelan 2025) at the "
        "bright end. Its growth to 1 km/s is our estimate",
    },
}


def find_survey(given: "Survey | Mapping[str, Any] | str | os.PathLike[str]") -> Survey:
    """A preset's name, a TOML file or a mapping. The last two may name a preset as `like`."""
    if isinstance(given, Survey):
        return given
    if isinstance(given, Mapping):
        values, origin = {"name": given.get("like", "own"), **given}, "survey"
    elif (path := Path(given).expanduser()).is_file() or path.suffix:
        values, origin = {"name": path.stem, **read_toml(path)}, str(path)
    else:
        values, origin = {"name": str(given).casefold(), "like": given}, "survey"
    like = str(values.pop("like", "")).strip().casefold()
    if like and like not in PRESETS:
        raise InputError(
            f"{origin}: there is no preset {like!r}. {suggestion(like, PRESETS)} "
            "A TOML file can describe any other."
        )
    return Survey.checked(PRESETS.get(like, {}) | values, origin)
