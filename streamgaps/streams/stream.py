"""One stream."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from streamgaps.errors import suggestion
from streamgaps.files.settings import Settings
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, G, Ring
from streamgaps.streams.catalogue import Entry, candidates, find, real_streams
from streamgaps.streams.limits import limited
from streamgaps.streams.progenitor import IN_GALAXY, ON_SKY, Progenitor

_USUAL_SPEED = 220.0


class Stream(Settings):
    """A stream, as a ring for `run` and by its progenitor for `simulate`.

    A known name, or else the progenitor, fills in for a missing radius, length or age.
    """

    name: Annotated[str, Field(min_length=1)]
    radius: Annotated[float, *limited("radius")]
    length: Annotated[float, *limited("length")]
    age: Annotated[float, *limited("age")]
    speed: Annotated[float, *limited("speed")] = _USUAL_SPEED
    gamma: Annotated[float, *limited("gamma")] = math.sqrt(2.0)
    dispersion: Annotated[float, *limited("dispersion")] = 1.2
    # Each is taken as log-normal, so an error as large as its value is a factor of two.
    age_error: Annotated[float, *limited("age_error")] = 0.0
    dispersion_error: Annotated[float, *limited("dispersion_error")] = 0.0
    counted: bool = True  # in the headline sum and the forecasts
    synthetic: bool = False
    age_estimated: bool = False
    flags: str = ""
    progenitor: Progenitor | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, given: Any) -> Any:
        values = {"name": given} if isinstance(given, str) else given
        if not (isinstance(values, Mapping) and isinstance(values.get("name"), str)):
            return values
        if values.keys() >= {"radius", "length", "age"}:
            return values
        if entry := find(values["name"]):
            return _over_entry(entry, values)
        if values.get("progenitor") is not None:
            return _ring_about_progenitor(values)
        if several := candidates(values["name"]):
            names = " or ".join(repr(entry.name) for entry in several)
            raise ValueError(f"{values['name']!r} could be {names}. Name one of them.")
        if len(values) == 1:
            hint = suggestion(values["name"], [entry.name for entry in real_streams()])
            raise ValueError(
                f"unknown stream {values['name']!r}. {hint} `streamgaps streams` lists the known "
                "ones, and a recipe can describe any other by its radius, length and age."
            )
        return values

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.share_of_ring > 1.001:  # a whole ring's length may have been rounded up
            raise ValueError(
                f"the length of {self.name}, {self.length:g} kpc, is more than its whole ring of "
                f"{2 * math.pi * self.radius:.4g} kpc. Correct the length or the radius."
            )
        if self.progenitor and (self.progenitor.dissolved or 0.0) >= self.shedding_age:
            raise ValueError(
                f"the progenitor of {self.name} dissolved {self.progenitor.dissolved:g} Gyr ago, "
                f"before it began to shed, {self.shedding_age:g} Gyr ago. Correct either."
            )
        return self

    @property
    def shedding_age(self) -> float:
        """How long ago the progenitor shed its first star."""
        return (self.progenitor and self.progenitor.age) or self.age

    @property
    def ring(self) -> Ring:
        return Ring(self.radius, self.speed, self.gamma, self.age, self.dispersion)

    @property
    def share_of_ring(self) -> float:
        """l/(2π r0): the chance that an encounter with the whole ring hits today's stream."""
        return self.length / (2.0 * math.pi * self.radius)


def _over_entry(entry: Entry, values: Mapping[str, Any]) -> dict[str, Any]:
    """The user's values over the catalogue's, down to those of the progenitor.

    A stream that is asked for by name is counted, whatever its standing.
    """
    errors: dict[str, Any] = {f"{key}_error": 0.0 for key in values.keys() & {"age", "dispersion"}}
    errors |= {"age_estimated": False} if "age" in values else {}
    merged = {**entry.settings, "counted": True, **errors, **values, "name": entry.name}
    known, own = entry.settings.get("progenitor"), values.get("progenitor", {})
    if known and isinstance(own, Mapping):
        replaced = {"age"} & values.keys()
        if "age" in values and known.get("dissolved"):  # that time went with the fitted age
            known = known | {"dissolved": 0.0}
        if own.keys() & set(IN_GALAXY):
            replaced |= set(ON_SKY)
        if own.keys() & {"pole", "origin"}:
            replaced |= {"pole", "origin", "extent"}
        merged["progenitor"] = {key: known[key] for key in known.keys() - replaced} | dict(own)
    return merged


def _ring_about_progenitor(values: Mapping[str, Any]) -> dict[str, Any]:
    """A rough ring through the progenitor, as long as its debris spreads (Erkal et al. 2016)."""
    try:
        progenitor = Progenitor.model_validate(values["progenitor"])
    except ValidationError:  # the field's own check says what is wrong, and nothing else need
        return {"radius": 1.0, "length": 1.0, "age": 1.0, **values}
    if progenitor.age is None and "age" not in values:
        raise ValueError(f"{values['name']} has no age. Add one, to it or to its progenitor.")
    given = Stream.model_validate(
        {"radius": float(np.linalg.norm(progenitor.state[:3])), "age": progenitor.age}
        | dict(values)
        | {"length": 1e-9, "progenitor": progenitor}
    )
    spread = (G * progenitor.mass * given.speed / given.radius) ** (1 / 3)
    length = 2 ** (2 / 3) * spread * given.age * KPC_PER_KMS_GYR
    ring = {
        "radius": given.radius,
        "length": min(length, 2 * math.pi * given.radius),
        "age": given.age,
        "flags": "ring estimated from the progenitor",
    }
    return ring | dict(values) | {"progenitor": progenitor}
