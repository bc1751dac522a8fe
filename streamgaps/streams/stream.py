"""One stream."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, model_validator

from streamgaps.errors import suggestion
from streamgaps.files.settings import Length, Number, Settings, Speed, Time
from streamgaps.physics.numerics.units import Ring
from streamgaps.streams.catalogue import find, real_streams


class Stream(Settings):
    """A stream on a circular orbit. A known name fills in for a missing radius, length or age."""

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
        if values.keys() >= {"radius", "length", "age"}:
            return values
        if entry := find(values["name"]):
            return {**entry.settings, **values, "name": entry.name}
        if len(values) == 1:
            hint = suggestion(values["name"], [entry.name for entry in real_streams()])
            raise ValueError(
                f"unknown stream {values['name']!r}. {hint} `streamgaps streams` lists the known "
                "ones, and a recipe can describe any other by its radius, length and age."
            )
        return values

    @property
    def ring(self) -> Ring:
        return Ring(self.radius, self.speed, self.gamma, self.age, self.dispersion)

    @property
    def share_of_ring(self) -> float:
        """l/(2π r0): the chance that an encounter with the whole ring hits today's stream."""
        return self.length / (2.0 * math.pi * self.radius)
