"""The part of a recipe that says which subhalos there are, and which streams they must serve."""

import math
from typing import Annotated

from pydantic import Field, ValidationInfo, field_validator

from streamgaps.files.settings import Count, Settings, Source, Whole, one_or_many, some
from streamgaps.populations.model import Erkal16, Model
from streamgaps.populations.semi_analytic.settings import LEAST_RESOLUTION, Cosmology, SemiAnalytic
from streamgaps.populations.tables.settings import SubhaloTable
from streamgaps.streams import Stream


class Subhalos(Settings):
    population: Annotated[tuple[Source, ...], one_or_many, some] = ("semi-analytic",)
    allow_unfinished: bool = False
    streams: Annotated[tuple[Stream, ...], one_or_many, some] = (Stream.model_validate("Pal 5"),)
    trees: Count | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    model: Model = Model()
    semi_analytic: SemiAnalytic = Field(SemiAnalytic(), validate_default=True)
    cosmology: Cosmology = Cosmology()
    erkal16: Erkal16 = Erkal16()
    subhalo_table: SubhaloTable = SubhaloTable()

    @field_validator("semi_analytic")
    @classmethod
    def _resolves_the_model(cls, settings: SemiAnalytic, info: ValidationInfo) -> SemiAnalytic:
        """Unless it is given, the resolution follows a lighter model.minimum_mass down."""
        lightest = info.data["model"].minimum_mass if "model" in info.data else math.inf
        if "resolution" in settings.model_fields_set or lightest >= settings.resolution:
            return settings
        return settings.model_copy(update={"resolution": max(lightest, LEAST_RESOLUTION)})

    @field_validator("streams")
    @classmethod
    def _names_differ(cls, streams: tuple[Stream, ...]) -> tuple[Stream, ...]:
        by_name: dict[str, Stream] = {}
        for stream in streams:
            if by_name.setdefault(stream.name, stream) != stream:
                raise ValueError(f"two different streams are called {stream.name!r}. Rename one.")
        return tuple(by_name.values())
