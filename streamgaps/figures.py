"""The report's figures, as functions that return matplotlib Figures.

Each takes a results dataset, and optionally the `stream`, `profile`, `measure` and `threshold` to
hold fixed. Those default to the run's headline.
"""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from streamgaps.errors import InputError, suggestion
from streamgaps.report.charts import draw
from streamgaps.report.headline import headline

__all__ = [
    "counts_by_mass",
    "counts_by_profile",
    "counts_by_radius",
    "counts_by_stream",
    "mass_function",
    "radial_distribution",
    "sizes_by_mass",
    "sizes_by_profile",
    "sizes_by_threshold",
    "speeds",
]


def counts_by_profile(results: xr.Dataset, **chosen: Any) -> Figure:
    """Counts against the threshold, for each density profile."""
    return _figure("counts_by_profile", results, chosen)


def counts_by_mass(results: xr.Dataset, **chosen: Any) -> Figure:
    """Counts against the threshold, by the subhalo's bound mass."""
    return _figure("counts_by_mass", results, chosen)


def counts_by_radius(results: xr.Dataset, **chosen: Any) -> Figure:
    """Counts against radius. It needs streams that differ in radius alone."""
    return _figure("counts_by_radius", results, chosen)


def counts_by_stream(results: xr.Dataset, **chosen: Any) -> Figure:
    """Counts against radius, length and age. It needs streams of several lengths or ages."""
    return _figure("counts_by_stream", results, chosen)


def sizes_by_mass(results: xr.Dataset, **chosen: Any) -> Figure:
    """Gap sizes, by the subhalo's bound mass."""
    return _figure("sizes_by_mass", results, chosen)


def sizes_by_threshold(results: xr.Dataset, **chosen: Any) -> Figure:
    """Gap sizes, at each threshold."""
    return _figure("sizes_by_threshold", results, chosen)


def sizes_by_profile(results: xr.Dataset, **chosen: Any) -> Figure:
    """Gap sizes for each density profile, and relative to the point mass."""
    return _figure("sizes_by_profile", results, chosen)


def speeds(results: xr.Dataset, **chosen: Any) -> Figure:
    """The relative speeds of close flybys. It needs some to have been drawn."""
    return _figure("speeds", results, chosen)


def mass_function(results: xr.Dataset, **chosen: Any) -> Figure:
    """Today's subhalos by mass. It needs a population that holds the whole host today."""
    return _figure("mass_function", results, chosen)


def radial_distribution(results: xr.Dataset, **chosen: Any) -> Figure:
    """Today's subhalos by radius. It needs a population that holds the whole host today."""
    return _figure("radial_distribution", results, chosen)


def _figure(name: str, results: xr.Dataset, chosen: dict[str, Any]) -> Figure:
    for axis, label in chosen.items():
        if axis not in (axes := headline(results)):
            raise InputError(f"unknown keyword {axis!r}. {suggestion(axis, axes)}")
        if label not in results[axis].values:
            raise InputError(
                f"these results have no {axis} {label!r}. "
                f"{suggestion(str(label), map(str, results[axis].values))}"
            )
    chart = draw(name, results.compute(), headline(results, **chosen))
    if chart is None:
        raise InputError(f"These results cannot give {name}. {globals()[name].__doc__}")
    return chart.figure
