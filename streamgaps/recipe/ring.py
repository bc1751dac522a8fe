"""The recipe of `run`: everything that decides the ring's result."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator

from streamgaps.files.disk import find_shipped
from streamgaps.files.settings import Angle, Count, one_of, one_or_many, some
from streamgaps.physics.ring.gaps import MEASURES
from streamgaps.recipe.common import Common, Measure, ascending
from streamgaps.recipe.loading import load
from streamgaps.streams.catalogue import catalogue
from streamgaps.streams.selection import Selection
from streamgaps.streams.table import read_streams

_distinct = AfterValidator(lambda values: tuple(dict.fromkeys(values)))


class Recipe(Common):
    command = "run"

    measures: Annotated[tuple[Measure, ...], one_or_many, some, _distinct] = MEASURES
    rotations: Count = 400
    sampling: Annotated[str, one_of("sampling", ("weighted", "plain"))] = "weighted"
    selection: Annotated[tuple[Selection, ...], one_or_many] = ()
    size_bins: Annotated[tuple[Angle, ...], some, ascending] = tuple(
        10 ** (step / 5) for step in range(-5, 14)
    )


def load_recipe(source: str | os.PathLike[str] | None, overrides: Mapping[str, Any]) -> Recipe:
    """The recipe in a file or of a built-in name, with `overrides` laid over it."""
    path = None if source is None else find_shipped(source, "workflow", "recipe")
    return _with_all_streams(load(Recipe, path, overrides))


def _with_all_streams(recipe: Recipe) -> Recipe:
    if not (recipe.catalogue or recipe.stream_table):
        return recipe
    streams: list[Any] = list(recipe.streams) if "streams" in recipe.model_fields_set else []
    if recipe.catalogue:
        streams += [entry.settings for entry in catalogue(recipe.catalogue)]
    if recipe.stream_table:
        streams += read_streams(Path(recipe.stream_table).expanduser())
    return Recipe.checked(
        {name: getattr(recipe, name) for name in recipe.model_fields_set}
        | {"streams": streams, "catalogue": None, "stream_table": None}
    )
