"""From a file and overrides to a checked recipe."""

import glob
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from streamgaps.dark_matter.plugins import names_a_file
from streamgaps.errors import InputError, warn
from streamgaps.files.settings import read_toml
from streamgaps.files.tables.reading import is_table
from streamgaps.recipe.common import OWN_KEYS, Common
from streamgaps.streams.catalogue import real_streams
from streamgaps.streams.table import read_streams

Kind = TypeVar("Kind", bound=Common)

_STREAM_KEYS = {"streams", "catalogue", "stream_table"}
_WITH_PATHS = {
    "population", "stream_table", "dark_matter", "profiles", "perturbers", "clouds", "clusters",
    "dwarfs",
}  # fmt: skip
_PLURALS = {
    "perturber": "perturbers",
    "stream": "streams",
    "profile": "profiles",
    "measure": "measures",
    "threshold": "thresholds",
}


def load(kind: type[Kind], path: Path | None, overrides: Mapping[str, Any]) -> Kind:
    """The recipe in a file, if there is one, with `overrides` laid over it."""
    values = {} if path is None else _with_plurals(read_toml(path), f"{path}: ")
    if path:
        values |= {key: _beside(path, values[key]) for key in values.keys() & _WITH_PATHS}
    given = _with_plurals({key: value for key, value in overrides.items() if value is not None}, "")
    tables = [given.pop(key) for key in ("streams", "stream_table") if is_table(given.get(key))]
    if "streams" in given:
        given["streams"] = _as_described(given["streams"], values.get("streams"))
    for table in tables:
        given["streams"] = [*given.get("streams", ()), *read_streams(table)]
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
    for command, keys in OWN_KEYS.items():
        if command != kind.command and (unused := sorted(keys & values.keys())):
            warn(f"Only `{command}` reads {', '.join(unused)}, so `{kind.command}` goes without.")
            values = {key: value for key, value in values.items() if key not in keys}
    return kind.checked(values, lambda key: str(path) if key in from_file else "")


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
    if isinstance(sources, dict) and "table" in sources:
        return sources | {"table": _beside(recipe, sources["table"])}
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
