"""The part of a recipe that `run` and `simulate` share."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    field_validator,
)

from streamgaps.dark_matter.base import DensityProfile
from streamgaps.dark_matter.parsing import parse_models
from streamgaps.dark_matter.plugins import Plugin, names_a_file, own
from streamgaps.files.settings import Count, Number, Settings, Source, one_of, one_or_many, some
from streamgaps.physics.halos.profiles import PROFILES
from streamgaps.physics.ring.gaps import MEASURES
from streamgaps.populations.baryons.settings import Baryons
from streamgaps.populations.settings import Subhalos
from streamgaps.streams.catalogue import MOST_STREAMS

# The keys that one command alone reads. The other passes over them, so one file can serve both.
OWN_KEYS = {
    "run": {"measures", "sampling", "selection", "size_bins"},
    "simulate": {
        "stars", "twin_every", "simulation", "observing", "priors", "perturbers", "bar", "spirals",
        "dwarfs", "lmc", "keep_track",
    },
}  # fmt: skip

ascending = AfterValidator(lambda values: tuple(sorted(set(values))))
Measure = Annotated[str, one_of("measure", MEASURES)]
_Threshold = Annotated[Number, Field(gt=0, le=0.99)]


def _profiles(given: Any) -> tuple[str | Plugin, ...] | None:
    if given is None:
        return None
    built_in: Any = one_of("profile", PROFILES).func
    profiles: dict[str, str | Plugin] = {}
    for entry in given if isinstance(given, list | tuple | np.ndarray) else [given]:
        if isinstance(entry, str) and not names_a_file(entry):
            profiles[built_in(entry)] = built_in(entry)
            continue
        for one in [entry] if isinstance(entry, Plugin) else own(entry, DensityProfile):
            if one.name.casefold() in PROFILES or one.name in profiles:
                raise ValueError(f"there already is a profile called {one.name!r}. Rename yours.")
            profiles[one.name] = one
    if not profiles:
        raise ValueError("it is empty. Add some, or leave the key out.")
    return tuple(profiles.values())


_as_specs = PlainSerializer(lambda many: many and [getattr(one, "spec", one) for one in many])


class Chunks(Settings):
    """How much one task takes on. It never changes the result, and is chosen for you if unset."""

    trees: Count | None = None
    rotations: Count | None = None
    snapshots: Count | None = None


class Headline(Settings):
    """The count that the report leads with, and that `precision` applies to.

    What is unset is `cold`, `truncated`, `initial` and 0.5, or the nearest that the run has.
    """

    dark_matter: str | None = None
    profile: str | None = None
    measure: Measure | None = None
    threshold: _Threshold | None = None
    stream: str = "median"  # or "total", or a stream's name


class Common(Subhalos, Baryons):
    model_config = ConfigDict(arbitrary_types_allowed=True)
    command: ClassVar[str]

    # These two are turned into `streams`.
    catalogue: Annotated[Count, Field(le=MOST_STREAMS)] | None = None
    stream_table: Source | None = None
    dark_matter: Annotated[tuple[Plugin, ...], PlainValidator(parse_models), _as_specs] = Field(
        default_factory=lambda: parse_models("cold")
    )
    profiles: Annotated[tuple[str | Plugin, ...] | None, PlainValidator(_profiles), _as_specs] = (
        None
    )
    thresholds: Annotated[tuple[_Threshold, ...], one_or_many, some, ascending] = (
        0.1, 0.2, 0.3, 0.5, 0.75, 0.9,
    )  # fmt: skip
    precision: Annotated[Number, Field(ge=1e-4, lt=1)] | None = None
    headline: Headline = Headline()
    report: bool = True
    encounter_table: bool = False
    tree_groups: Annotated[Count, Field(ge=2, le=4096)] = 64
    chunks: Chunks = Chunks()

    @field_validator("precision", "catalogue", mode="before")
    @classmethod
    def _false_is_unset(cls, value: Any) -> Any:
        """TOML has no null."""
        return None if value is False else value
