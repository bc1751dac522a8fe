"""A recipe: everything that decides a run's result."""

import glob
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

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
from streamgaps.errors import InputError
from streamgaps.files.disk import find_shipped
from streamgaps.files.settings import (
    Angle,
    Count,
    Number,
    Settings,
    Source,
    one_of,
    one_or_many,
    read_toml,
    some,
)
from streamgaps.physics.halos.profiles import PROFILES
from streamgaps.physics.ring.gaps import MEASURES
from streamgaps.populations.settings import Subhalos
from streamgaps.streams.catalogue import MOST_STREAMS, catalogue, real_streams
from streamgaps.streams.selection import Selection
from streamgaps.streams.table import read_streams

_STREAM_KEYS = {"streams", "catalogue", "stream_table"}
_PLURALS = {
    "stream": "streams",
    "profile": "profiles",
    "measure": "measures",
    "threshold": "thresholds",
}


_distinct = AfterValidator(lambda values: tuple(dict.fromkeys(values)))
_sorted = AfterValidator(lambda values: tuple(sorted(set(values))))
_Measure = Annotated[str, one_of("measure", MEASURES)]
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
    measure: _Measure | None = None
    threshold: _Threshold | None = None
    stream: str = "median"  # or "total", or a stream's name


class Recipe(Subhalos):
    model_config = ConfigDict(arbitrary_types_allowed=True)

    # `load_recipe` turns these two into `streams`.
    catalogue: Annotated[Count, Field(le=MOST_STREAMS)] | None = None
    stream_table: Source | None = None
    dark_matter: Annotated[tuple[Plugin, ...], PlainValidator(parse_models), _as_specs] = Field(
        default_factory=lambda: parse_models("cold")
    )
    profiles: Annotated[tuple[str | Plugin, ...] | None, PlainValidator(_profiles), _as_specs] = (
        None
    )
    measures: Annotated[tuple[_Measure, ...], one_or_many, some, _distinct] = MEASURES
    thresholds: Annotated[tuple[_Threshold, ...], one_or_many, some, _sorted] = (
        0.1, 0.2, 0.3, 0.5, 0.75, 0.9,
    )  # fmt: skip
    rotations: Count = 400
    sampling: Annotated[str, one_of("sampling", ("weighted", "plain"))] = "weighted"
    precision: Annotated[Number, Field(ge=1e-4, lt=1)] | None = None
    headline: Headline = Headline()
    selection: Annotated[tuple[Selection, ...], one_or_many] = ()
    report: bool = True
    encounter_table: bool = False
    tree_groups: Annotated[Count, Field(ge=2, le=4096)] = 64
    size_bins: Annotated[tuple[Angle, ...], some, _sorted] = tuple(
        10 ** (step / 5) for step in range(-5, 14)
    )
    chunks: Chunks = Chunks()

    @field_validator("precision", "catalogue", mode="before")
    @classmethod
    def _false_is_unset(cls, value: Any) -> Any:
        """TOML has no null."""
        return None if value is False else value


def load_recipe(source: str | os.PathLike[str] | None, overrides: Mapping[str, Any]) -> Recipe:
    """The recipe in a file or of a built-in name, with `overrides` laid over it."""
    path = None if source is None else find_shipped(source, "workflow", "recipe")
    values = {} if path is None else _with_plurals(read_toml(path), f"{path}: ")
    if path:
        values |= {
            key: _beside(path, values[key])
            for key in values.keys() & {"population", "stream_table", "dark_matter", "profiles"}
        }
    given = _with_plurals({key: value for key, value in overrides.items() if value is not None}, "")
    if "streams" in given:
        given["streams"] = _as_described(given["streams"], values.get("streams"))
    if given.keys() & _STREAM_KEYS:
        values = {key: value for key, value in values.items() if key not in _STREAM_KEYS}
    from_file = values.keys() - given.keys()
    for key, value in given.items():
        if isinstance(value, Mapping) and isinstance(values.get(key), dict):
            values[key] = {**values[key], **value}
            from_file.add(key)
        else:
            values[key] = value
    if values.get("catalogue") is True:
        values["catalogue"] = len(real_streams())
    recipe = Recipe.checked(values, lambda key: str(path) if key in from_file else "")
    return _with_all_streams(recipe)


def _with_all_streams(recipe: Recipe) -> Recipe:
    if not (recipe.catalogue or recipe.stream_table):
        return recipe
    streams: list[Any] = list(recipe.streams) if "streams" in recipe.model_fields_set else []
    if recipe.catalogue:
        streams += [entry.settings for entry in catalogue(recipe.catalogue)]
    if recipe.stream_table:
        streams += read_streams(Path(recipe.stream_table).expanduser())
    return Recipe.checked(
        dict(recipe) | {"streams": streams, "catalogue": None, "stream_table": None}
    )


def _with_plurals(values: Mapping[str, Any], origin: str) -> dict[str, Any]:
    """Flags are singular, so the singular is accepted as a key too."""
    for singular, plural in _PLURALS.items():
        if singular in values and plural in values:
            raise InputError(f"{origin}both {singular!r} and {plural!r} are given. Keep one.")
    return {_PLURALS.get(key, key): value for key, value in values.items()}


def _as_described(wanted: Any, described: Any) -> list[Any]:
    """Let a name on the command line pick a stream that the recipe describes."""
    tables = described if isinstance(described, list) else [described]
    by_name = {str(table.get("name")): table for table in tables if isinstance(table, dict)}
    streams = wanted if isinstance(wanted, list | tuple) else [wanted]
    return [
        by_name.get(stream, stream) if isinstance(stream, str) else stream for stream in streams
    ]


def _beside(recipe: Path, sources: Any) -> Any:
    """A recipe's paths are looked for beside it first, and then in the working folder."""
    if isinstance(sources, list):
        return [_beside(recipe, source) for source in sources]
    if names_a_file(sources):
        file, _, name = sources.rpartition(":")
        return f"{_beside(recipe, file)}:{name}"
    if isinstance(sources, str) and (Path(sources).suffix or "/" in sources):
        if (recipe.parent / sources).exists():
            return str(recipe.parent / sources)
        pattern = str(Path(glob.escape(str(recipe.parent))) / sources)
        if glob.glob(pattern):  # noqa: PTH207 (the pattern may be absolute)
            return pattern
    return sources
