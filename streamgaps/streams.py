"""Streams, and the ones that we know by name."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, model_validator

from streamgaps.errors import suggestion
from streamgaps.physics.units import Ring
from streamgaps.settings.base import Length, Number, Settings, Speed, Time

# Erkal, Belokurov, Bovy & Sanders 2016: length, age, radius and speed.
_PUBLISHED = {
    "Pal 5": (9.0, 3.4, 13.0, 220.0),
    "GD-1": (9.0, 7.7, 19.0, 220.0),
    "Tri/Psc": (12.0, 9.3, 40.0, 190.0),
    "ATLAS": (6.0, 2.1, 22.0, 220.0),
    "Phoenix": (4.0, 1.8, 19.0, 220.0),
    "Styx": (50.0, 13.0, 45.0, 190.0),
}
_ALIASES = {"Palomar 5": "Pal 5", "Triangulum": "Tri/Psc", "Triangulum/Pisces": "Tri/Psc"}


def name_key(name: str) -> str:
    """What is left of a name without its case, spaces and punctuation.

    >>> name_key("GD-1") == name_key("gd 1")
    True
    """
    return re.sub(r"[\W_]+", "", name.casefold()) or name


class Stream(Settings):
    """A stream on a circular orbit. A known name fills in whatever is not given."""

    name: Annotated[str, Field(min_length=1)]
    radius: Length
    length: Length
    age: Annotated[Time, Field(le=14)]
    speed: Annotated[Speed, Field(gt=0)] = 220.0
    gamma: Annotated[Number, Field(gt=0)] = math.sqrt(2.0)
    dispersion: Speed = 1.2
    synthetic: bool = False
    age_estimated: bool = False
    flags: str = ""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_name(cls, given: Any) -> Any:
        values = {"name": given} if isinstance(given, str) else given
        if not (isinstance(values, Mapping) and isinstance(values.get("name"), str)):
            return values
        if values.keys() >= {"radius", "length", "age", "speed"}:
            return values
        known = {name_key(name): name for name in _PUBLISHED}
        known |= {name_key(alias): name for alias, name in _ALIASES.items()}
        if name := known.get(name_key(values["name"])):
            published = zip(("length", "age", "radius", "speed"), _PUBLISHED[name], strict=True)
            return {**dict(published), **values, "name": name}
        if len(values) == 1:
            raise ValueError(
                f"unknown stream {values['name']!r}. {suggestion(values['name'], _PUBLISHED)} "
                "A recipe can describe any other by its radius, length and age."
            )
        return values

    @property
    def ring(self) -> Ring:
        return Ring(self.radius, self.speed, self.gamma, self.age, self.dispersion)

    @property
    def share_of_ring(self) -> float:
        """l/(2π r0): the chance that an encounter with the whole ring hits today's stream."""
        return self.length / (2.0 * math.pi * self.radius)
