"""Each figure, with the numbers that it shows."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streamgaps.headline import Case, in_words, without
from streamgaps.report.colours import profile_colours
from streamgaps.report.style import band, finish, new_figure, ordered_colours, plain, styled

_THRESHOLD, _SIZE, _PER_DEX = (
    "Density threshold (fraction of the mean)",
    "Gap size (deg)",
    "Gaps per dex of size",
)
_LEGENDS = {"profile": "", "threshold": "Threshold", "mass_decade": "Bound mass (M$_\\odot$)"}
_OURS, _THEIRS = "#0072B2", "#D55E00"


class Chart(NamedTuple):
    figure: Figure
    data: pd.DataFrame
    caption: str


def table_of(**columns: xr.DataArray) -> pd.DataFrame:
    return xr.Dataset(columns).reset_coords(drop=True).to_dataframe().reset_index()


def _lines(
    axes: Axes, x: Any, y: xr.DataArray, error: xr.DataArray, by: str, *, log: bool = True
) -> None:
    labels = y[by].values.tolist()
    colours = profile_colours(labels).values() if by == "profile" else ordered_colours(len(labels))
    for label, colour in zip(labels, colours, strict=True):
        name = plain(label) if by == "profile" else f"{label:g}"
        if by == "mass_decade":
            power = round(math.log10(label))
            name = f"$10^{{{power}}}$–$10^{{{power + 1}}}$"
        band(axes, x, y.sel({by: label}), error.sel({by: label}), colour, name, log=log)


def _sizes_label(results: xr.Dataset) -> str:
    return f"Gaps above {results.attrs['minimum_size']:g}° per stream"


def _per_dex(results: xr.Dataset, name: str, chosen: Case) -> tuple[xr.DataArray, xr.DataArray]:
    """Without the two open-ended bins, and at the centres of the others."""
    closed = results[[name, f"{name}_error"]].sel(chosen).isel(gap_size=slice(1, -1))
    lower, upper = closed["gap_size"].values, closed["gap_size_upper"].values
    closed = (closed / xr.DataArray(np.log10(upper / lower), dims="gap_size")).assign_coords(
        gap_size=np.sqrt(lower * upper)
    )
    return closed[name], closed[f"{name}_error"]


def _sizes_by(
    by: str, variable: str, free: tuple[str, ...], caption: str
) -> Callable[[xr.Dataset, Case], Chart]:
    def chart(results: xr.Dataset, chosen: Case) -> Chart:
        chosen = without(chosen, *free)
        gaps, error = _per_dex(results, variable, chosen)
        relative = (
            by == "profile" and "point" in results["profile"] and results.sizes["profile"] > 1
        )
        figure, panels = new_figure(1 + relative)
        _lines(panels[0], gaps["gap_size"], gaps, error, by)
        finish(panels[0], _SIZE, _PER_DEX, in_words(chosen), logx=True, legend=_LEGENDS[by])
        columns = {"gaps_per_dex": gaps, "error": error}
        if relative:
            point = gaps.sel(profile="point", drop=True)
            point = point.where(point > 3 * error.sel(profile="point", drop=True))
            columns |= {"over_point": gaps / point, "over_point_error": error / point}
            _lines(panels[1], gaps["gap_size"], gaps / point, error / point, by)
            finish(panels[1], _SIZE, "Gaps, over the point mass's", logx=True)
            if legend := panels[1].get_legend():
                legend.remove()
        return Chart(
            figure, table_of(**columns).rename(columns={"gap_size": "gap_size_deg"}), caption
        )

    return chart


def _counts_by(
    by: str, names: tuple[str, str], free: tuple[str, ...], caption: str
) -> Callable[[xr.Dataset, Case], Chart]:
    def chart(results: xr.Dataset, chosen: Case) -> Chart:
        chosen = without(chosen, "threshold", *free)
        count, error = (results[name].sel(chosen) for name in names)
        figure, (axes,) = new_figure()
        _lines(axes, count["threshold"], count, error, by)
        finish(axes, _THRESHOLD, _sizes_label(results), in_words(chosen), legend=_LEGENDS[by])
        return Chart(figure, table_of(count=count, error=error), caption)

    return chart


def _census(
    name: str, axis: str, xlabel: str, ylabel: str, caption: str
) -> Callable[[xr.Dataset, Case], Chart | None]:
    def chart(results: xr.Dataset, chosen: Case) -> Chart | None:
        names = name, f"{name}_error", f"erkal16_{name}"
        ours, error, theirs = (
            results[one].sel({"stream": chosen["stream"]} if name == "speeds" else {})
            for one in names
        )
        if not ours.sum() > 0:
            return None
        lower, upper, log = results[axis].values, results[f"{axis}_upper"].values, name != "speeds"
        width, centre = (
            (np.log10(upper / lower), np.sqrt(lower * upper))
            if log
            else (upper - lower, 0.5 * (lower + upper))
        )
        scale = 1.0 if log else float(ours.sum())
        ours, error, theirs = (
            one.assign_coords({axis: centre})
            for one in (ours / scale / width, error / scale / width, theirs / width)
        )
        figure, (axes,) = new_figure()
        band(axes, centre, ours, error, _OURS, "This run", log=log)
        axes.plot(
            centre,
            theirs.where(ours > 0) if log else theirs,
            color=_THEIRS,
            linestyle="--",
            label="Erkal et al. 2016",
        )
        finish(axes, xlabel, ylabel, "" if log else str(chosen["stream"]), logx=log, logy=log)
        return Chart(figure, table_of(this_run=ours, error=error, erkal16=theirs), caption)

    return chart


def _counts_by_radius(results: xr.Dataset, chosen: Case) -> Chart | None:
    """For streams that differ in radius alone."""
    others = [
        results[f"stream_{name}"].values
        for name in ("length", "age", "speed", "gamma", "dispersion")
    ]
    if results.sizes["stream"] < 2 or np.ptp(others, axis=1).any():
        return None
    chosen = without(chosen, "stream", "threshold")
    some = (
        results[["count", "error"]]
        .sel(chosen)
        .sortby("stream_radius")
        .swap_dims(stream="stream_radius")
    )
    figure, (axes,) = new_figure()
    _lines(axes, some["stream_radius"], some["count"], some["error"], "threshold")
    finish(axes, "Stream radius (kpc)", _sizes_label(results), in_words(chosen), legend="Threshold")
    return Chart(
        figure,
        table_of(count=some["count"], error=some["error"]),
        "Counts against the stream's radius, with all else held fixed.",
    )


def _counts_by_stream(results: xr.Dataset, chosen: Case) -> Chart | None:
    if results.sizes["stream"] < 2 or not any(
        np.ptp(results[f"stream_{name}"].values) for name in ("length", "age")
    ):
        return None
    chosen = without(chosen, "stream")
    some = results.sel(chosen)
    figure, panels = new_figure(3)
    synthetic, count = (
        some["stream_synthetic"].values.astype(bool),
        some["count"].where(some["count"] > 0).values,
    )
    properties = {"radius": "Radius (kpc)", "length": "Length (kpc)", "age": "Age (Gyr)"}
    for axes, (name, label) in zip(panels, properties.items(), strict=True):
        for which, kind, colour, face in (
            (synthetic, "synthetic", "0.6", "white"),
            (~synthetic, "real", _OURS, _OURS),
        ):
            if which.any():
                x, error = some[f"stream_{name}"].values[which], some["error"].values[which]
                style: Any = {
                    "color": colour,
                    "mfc": face,
                    "markersize": 2.2,
                    "elinewidth": 0.4,
                    "mew": 0.5,
                }
                axes.errorbar(
                    x,
                    count[which],
                    error,
                    fmt="o",
                    label=kind if name == "age" and synthetic.any() else None,
                    **style,
                )
        finish(
            axes,
            label,
            _sizes_label(results) * (name == "radius"),
            in_words(chosen) * (name == "length"),
            logx=True,
        )
    columns = {name: some[f"stream_{name}"].variable for name in (*properties, "synthetic")}
    data = table_of(count=some["count"], error=some["error"]).assign(**columns)
    return Chart(figure, data, "Each stream's count against its radius, length and age.")


CHARTS: dict[str, Callable[[xr.Dataset, Case], Chart | None]] = {
    "counts_by_stream": _counts_by_stream,
    "counts_by_profile": _counts_by(
        "profile",
        ("count", "error"),
        ("profile",),
        "Counts against the threshold, for each density profile.",
    ),
    "counts_by_mass": _counts_by(
        "mass_decade",
        ("count_by_mass", "count_by_mass_error"),
        (),
        "Counts against the threshold, by the subhalo's bound mass.",
    ),
    "counts_by_radius": _counts_by_radius,
    "sizes_by_mass": _sizes_by(
        "mass_decade", "histogram", (), "Gap sizes, by the subhalo's bound mass."
    ),
    "sizes_by_threshold": _sizes_by(
        "threshold", "count_by_size", ("threshold",), "Gap sizes, at each threshold."
    ),
    "sizes_by_profile": _sizes_by(
        "profile", "count_by_size", ("profile",), "Gap sizes, for each density profile."
    ),
    "speeds": _census(
        "speeds",
        "relative_speed",
        "Relative speed (km/s)",
        "Probability density (s/km)",
        "Speeds of close flybys, relative to the stream.",
    ),
    "mass_function": _census(
        "mass_function",
        "subhalo_mass",
        "Bound mass (M$_\\odot$)",
        "Subhalos per dex of mass",
        "The host's subhalos today, by mass.",
    ),
    "radial_distribution": _census(
        "radial_distribution",
        "subhalo_radius",
        "Galactocentric radius (kpc)",
        "Subhalos per dex of radius",
        "Where the subhalos of the model's mass range are today.",
    ),
}


@styled
def draw(name: str, results: xr.Dataset, chosen: Case) -> Chart | None:
    """None if these results do not hold what the figure shows."""
    return CHARTS[name](results, chosen)
