"""The one count that a report leads with."""

import json

import xarray as xr

Selection = dict[str, str | float]


def headline(results: xr.Dataset, **chosen: str | float | None) -> Selection:
    """The run's headline stream, profile, measure and threshold, with any of them replaced."""
    usual: Selection = json.loads(results.attrs["headline"])
    for axis, label in usual.items():
        if label not in results[axis].values:  # the results were cut down since
            usual[axis] = results[axis].values.tolist()[0]
    return usual | {axis: label for axis, label in chosen.items() if label is not None}


def without(selection: Selection, *axes: str) -> Selection:
    return {axis: label for axis, label in selection.items() if axis not in axes}


def in_words(selection: Selection) -> str:
    """
    >>> in_words({"stream": "Pal 5", "measure": "sky", "threshold": 0.5})
    'Pal 5, sky, below 0.5'
    """
    return ", ".join(
        f"below {label:g}" if axis == "threshold" else str(label)
        for axis, label in selection.items()
    )
