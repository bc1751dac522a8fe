"""Each stream's selection and observed count, from settings or from a table."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from streamgaps.errors import InputError, suggestion
from streamgaps.files.settings import Whole
from streamgaps.files.tables.reading import Column, is_table, read_table
from streamgaps.streams.catalogue import MOST_STREAMS, find, name_key
from streamgaps.streams.selection import Selection

_COLUMNS = {
    "stream": Column(None, aliases=("name", "stream name"), knows=find),
    "threshold": Column("", required=False, aliases=("density threshold",)),
    "depth": Column("", required=False, aliases=("least depth", "min depth", "minimum depth")),
    "least_size": Column(
        "deg",
        required=False,
        aliases=("size", "min size", "minimum size"),
        resembles=("gap size", "size min", "size cut", "min gap size"),
    ),
    "background": Column(
        "", required=False, resembles=("bg", "bkg", "bkgd", "back", "n bg", "n back")
    ),
}
_OBSERVED = _COLUMNS | {
    "least_size": _COLUMNS["least_size"]._replace(required=True),
    "count": Column("", aliases=("gaps", "n", "observed", "counts", "n gaps")),
}


class Rule(Selection):
    """`completeness(depth, size)` is the chance that a gap which passes the cuts is seen."""

    completeness: Callable[..., Any] | None = None


class Observation(Rule):
    stream: str
    count: Annotated[Whole, Field(ge=0, le=100_000)]


class Cut(NamedTuple):
    """A stream's selection, with nothing left unset."""

    threshold: float
    least_size: float
    background: float = 0.0
    completeness: Callable[..., Any] | None = None


Rules = list[tuple[str, Rule]]  # each with where it came from


def read_rules(given: Any, kind: type[Rule] = Rule) -> Rules:
    """From a table, a dict, or a list of any of those."""
    label = "observed" if kind is Observation else "selection"
    if isinstance(given, pd.DataFrame) and "completeness" in given:  # no table holds functions
        return read_rules([row.dropna().to_dict() for _, row in given.iterrows()], kind)
    if isinstance(given, str | os.PathLike) or is_table(given):
        columns = _OBSERVED if kind is Observation else _COLUMNS
        if is_table(given):  # as in a dict, a row may leave out anything, even its stream
            columns = {name: one._replace(required=False) for name, one in columns.items()}
        records = read_table(given, columns, MOST_STREAMS, label=label)
        rules = [(one.where, kind.checked(one.values, one.where)) for one in records]
        if all(rule.model_fields_set <= {"stream"} for _, rule in rules):
            origin = label if is_table(given) else given
            raise InputError(
                f"{origin}: it selects nothing. Add one of {', '.join([*columns][1:])}."
            )
    elif isinstance(given, Mapping):
        rules = [(label, kind.checked(given, label))]
    elif isinstance(given, list | tuple):
        return [rule for one in given for rule in read_rules(one, kind)]
    else:
        raise InputError(f"{label} is {given!r}. Give a file, a data frame, or dicts.")
    for where, rule in rules:
        if kind is Observation and rule.level is None:
            raise InputError(f"{where}: there is no threshold. Give it, or the least depth.")
    return rules


class StreamFinder:
    """A run's streams, by any of their names."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = list(names)
        self._exact = set(names)
        self._by_key = {name_key(name): name for name in names}

    def get(self, name: str) -> str | None:
        if name in self._exact:
            return name
        entry = find(name)
        return self._by_key.get(name_key(name)) or (
            self._by_key.get(name_key(entry.name)) if entry else None
        )

    def require(self, name: str, where: str) -> str:
        if found := self.get(name):
            return found
        raise InputError(
            f"{where}: the run has no stream {name!r}. {suggestion(name, self._names)} Leave it "
            "out, or add it to the run."
        )


def cuts_for(
    layers: Iterable[Rules], streams: Sequence[str], thresholds: Sequence[float], usual: Cut
) -> dict[str, Cut]:
    """Later layers override earlier ones, and in each a stream's own rule the general ones."""
    cuts, finder = dict.fromkeys(streams, usual), StreamFinder(streams)
    for rules in layers:
        named: dict[str, str] = {}
        for where, rule in sorted(rules, key=lambda pair: pair[1].stream is not None):
            targets = streams if rule.stream is None else [finder.require(rule.stream, where)]
            if rule.stream is not None:
                if targets[0] in named:
                    raise InputError(
                        f"{where}: {targets[0]} is also in {named[targets[0]].rpartition(', ')[2]}."
                        " Two selections of one stream share gaps, so keep one."
                    )
                named[targets[0]] = where
            changes = {key: getattr(rule, key) for key in Cut._fields}
            changes["threshold"] = rule.level and _threshold(rule.level, thresholds, where)
            changes = {key: value for key, value in changes.items() if value is not None}
            for name in targets:
                cuts[name] = cuts[name]._replace(**changes)
    return cuts


def _threshold(level: float, thresholds: Sequence[float], where: str) -> float:
    matches = np.flatnonzero(np.isclose(thresholds, level, rtol=1e-6))
    if not len(matches):
        raise InputError(
            f"{where}: the threshold is {level:g}, and the run has "
            f"{', '.join(f'{one:g}' for one in thresholds)}. Use one of those, or add it to the "
            "run's thresholds."
        )
    return float(thresholds[matches[0]])
