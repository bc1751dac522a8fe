"""An observed stream: its profile, and how the errors of its rows are related."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from streamgaps.files.settings import Angle, Number, Settings, Whole, in_unit
from streamgaps.observing.measuring import Seen, measure_profile
from streamgaps.observing.profile import Profile
from streamgaps.observing.settings import Observing
from streamgaps.physics.numerics.units import Floats
from streamgaps.streams import Stream
from streamgaps.streams.catalogue import find, name_key

_Longitude = Annotated[float, in_unit("deg")]
_Correlation = Annotated[Number, Field(gt=-1, lt=1)] | tuple[tuple[float, ...], ...]


def stream_key(name: str) -> str:
    """The same for all of a stream's names."""
    known = find(name)
    return name_key(known.name if known else name)


def _listed(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


class Reading(Settings):
    """How to take a table. What is unset comes from the table, or from the paper it belongs to."""

    range: Annotated[tuple[_Longitude, _Longitude], BeforeValidator(_listed)] | None = None
    background: Number | None = None  # to subtract from the density
    window: Annotated[Angle, Field(gt=0)] | None = None  # the width that each row averages over
    # Between neighbouring rows, falling geometrically; or the whole matrix, in the table's order.
    correlation: Annotated[_Correlation, BeforeValidator(_listed)] | None = None
    bins: Annotated[Whole, Field(ge=8, le=4096)] | None = None  # for member stars

    @field_validator("range")
    @classmethod
    def _in_order(cls, ends: tuple[float, float] | None) -> tuple[float, float] | None:
        return ends and (min(ends), max(ends))


@dataclass(frozen=True)
class Observation:
    """`coordinate` is "phi1", or "xi" for degrees east of the progenitor."""

    stream: Stream
    origin: str
    profile: Profile
    window: float
    correlation: Floats
    coordinate: str = "phi1"
    notes: tuple[str, ...] = ()

    def measured(self, observing: Observing) -> Seen:
        return measure_profile(self.profile, observing, correlation=self.correlation)

    def quoted(self, observing: Observing) -> "Observation":
        """With any count of stars turned into a density, whose errors come from its baseline."""
        profile = self.profile
        if profile.count is None:
            return self
        errors = {**profile.errors, "density": profile.noise(self.measured(observing).baseline)}
        return replace(self, profile=replace(profile, errors=errors, count=None))

    def cut(self, bins: slice) -> "Observation":
        return replace(
            self, profile=self.profile.cut(bins), correlation=self.correlation[bins, bins]
        )
