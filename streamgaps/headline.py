"""The one count that a report leads with."""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

from streamgaps.errors import InputError, suggestion

Case = dict[str, str | float]
_AXES = ("stream", "dark_matter", "profile", "measure", "threshold")


def is_simulation(results: Any) -> bool:
    return getattr(results, "attrs", {}).get("format") == "streamgaps simulation"


def whole(results: xr.Dataset) -> xr.Dataset:
    """The results, if none of their axes has been selected away."""
    if not isinstance(results, xr.Dataset) or "headline" not in results.attrs:
        raise InputError("These are not results. Give what `run` or `open_results` returns.")
    if is_simulation(results):
        raise InputError("These are the results of `simulate`. Give what `run` returns.")
    if lost := [axis for axis in _AXES if axis not in results.dims]:
        raise InputError(f"These results have lost the axis {lost[0]}. Select with a list.")
    return results


def headline(results: xr.Dataset, **chosen: str | float | None) -> Case:
    """The run's headline stream, model, profile, measure and threshold, with any replaced."""
    usual: Case = json.loads(results.attrs["headline"])
    for axis, label in usual.items():
        if label not in results[axis].values:  # the results were cut down since
            usual[axis] = results[axis].values.tolist()[0]
    return usual | {axis: label for axis, label in chosen.items() if label is not None}


def checked_case(results: xr.Dataset, chosen: Mapping[str, Any]) -> Case:
    axes = [axis for axis in _AXES if axis in results.dims]
    for axis, label in chosen.items():
        if axis not in axes:
            raise InputError(f"unknown keyword {axis!r}. {suggestion(axis, axes)}")
        if label is not None and label not in results[axis].values:
            raise InputError(
                f"these results have no {axis} {label!r}. "
                f"{suggestion(str(label), map(str, results[axis].values))}"
            )
    return headline(results, **chosen)


def without(case: Case, *axes: str) -> Case:
    return {axis: label for axis, label in case.items() if axis not in axes}


def in_words(case: Case) -> str:
    """
    >>> in_words({"stream": "Pal 5", "dark_matter": "cold", "measure": "sky", "threshold": 0.5})
    'Pal 5, sky, below 0.5'
    """
    return ", ".join(
        f"below {label:g}" if axis == "threshold" else str(label)
        for axis, label in case.items()
        if (axis, label) != ("dark_matter", "cold")
    )
