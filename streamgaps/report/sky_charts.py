"""Simulated streams as they lie on the sky."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from streamgaps.headline import Case, without
from streamgaps.report.charts import Chart
from streamgaps.report.style import COLUMN_WIDTH, plain, styled
from streamgaps.streams import sky

_WIDE = 2.08 * COLUMN_WIDTH
_PHI1 = "$\\phi_1$ (deg)"
_GAP_COLOUR, _STAR_COLOUR = "#D55E00", "#10263b"
_FEW_TO_MANY = LinearSegmentedColormap.from_list("gaps", ["#b9c2cb", "#0072B2", _GAP_COLOUR])
_BINS_SHOWN = 64
_NAMED = 8  # streams on the map


def _stars(axes: Axes, one: xr.Dataset, frame: xr.Dataset, threshold: float, label: str) -> None:
    """The stars of `one`, with its gaps marked. `frame` gives the bins and the mask."""
    phi1, phi2 = one["star_phi1"].values, one["star_phi2"].values
    centres, half = frame["phi1"].values, float(frame["phi1"][1] - frame["phi1"][0]) / 2
    alpha = min(6e3 / len(phi1), 1.0)
    axes.plot(phi1, phi2, ".", color=_STAR_COLOUR, ms=1.2, mew=0, alpha=alpha, rasterized=True)
    masked = np.repeat(frame["masked"].values, 2)
    edges = np.add.outer(centres, [-half, half]).ravel()
    strip = axes.get_xaxis_transform()
    axes.fill_between(edges, 0, 1, where=masked, color="0.92", linewidth=0, transform=strip)
    gaps = (one[f"gap_{name}"].values for name in ("centre", "density"))
    for centre, density in zip(*gaps, strict=True):
        if density < threshold:
            axes.plot(centre, 0.06, "^", color=_GAP_COLOUR, ms=4, transform=strip)
            axes.text(centre, 0.03, f"  {density:.2f}", color=_GAP_COLOUR, size=6, transform=strip)
    axes.text(0.01, 0.93, label, transform=axes.transAxes, va="top", size=7, parse_math=False)
    axes.set(xlim=(edges[0] - 8 * half, edges[-1] + 8 * half), ylabel="$\\phi_2$ (deg)")


def _density(axes: Axes, one: xr.Dataset, frame: xr.Dataset) -> None:
    """In wider bins than those that were measured, for the eye."""
    phi1, density = frame["phi1"].values, np.where(frame["masked"], np.nan, one["density"])
    baseline = density / one["contrast"].where(one["contrast"] > 0).values
    wide = max(len(phi1) // _BINS_SHOWN, 1)
    centres, means = (
        values[: len(values) // wide * wide].reshape(-1, wide).mean(axis=1)
        for values in (phi1, density)
    )
    axes.plot(centres, means, color=_STAR_COLOUR, drawstyle="steps-mid", linewidth=0.8)
    axes.plot(phi1, baseline, color=_GAP_COLOUR, linewidth=0.8, label="baseline")
    axes.set(ylabel="Stars/deg")
    axes.update_datalim([(phi1[0], 0.0)])


def _latitudes(stars: xr.Dataset, frame: xr.Dataset) -> tuple[float, float]:
    """A range of φ2 that holds nearly all the stars in the bins."""
    phi1, centres = stars["star_phi1"].values, frame["phi1"].values
    inside = stars["star_phi2"].values[(phi1 >= centres[0]) & (phi1 <= centres[-1])]
    low, high = np.quantile(inside, [0.005, 0.995]) if len(inside) else (-1.0, 1.0)
    return low - 0.3 * (high - low), high + 0.3 * (high - low)


def streams_on_sky(results: xr.Dataset, chosen: Case) -> Chart | None:
    if "example" not in results.dims:
        return None
    names = [name for name in results.data_vars if str(name).startswith("example_")]
    examples = results[names].rename({name: str(name).removeprefix("example_") for name in names})
    streams = [one for one in examples["example_stream"].values if one in results["stream"].values]
    numbers, threshold = examples["example"].values, float(results["threshold"].max())
    figure = Figure((_WIDE, len(streams) * (0.5 + 0.95 * len(numbers))), layout="constrained")
    for part, stream in zip(
        figure.subfigures(len(streams), squeeze=False).flat, streams, strict=True
    ):
        some, frame = examples.sel(example_stream=stream), results.sel(stream=stream)
        panels = part.subplots(len(numbers), 2, sharex=True, sharey="col", width_ratios=(5, 3))
        for (stars, density), number in zip(panels, numbers, strict=True):
            label = "no perturbers" if number < 0 else f"realisation {number}"
            _density(density, some.sel(example=number), frame)
            _stars(stars, some.sel(example=number), frame, threshold, f"{stream}, {label}")
        stars.set(xlabel=_PHI1, ylim=_latitudes(some, frame))
        density.set(xlabel=_PHI1)
    gaps = examples[["gap_centre", "gap_size", "gap_density"]].to_dataframe().dropna().reset_index()
    caption = (
        "Stars on the sky, in the stream's own frame, beside their density and its baseline. These "
        "are the run's first realisations, and were not picked. A triangle marks each gap below "
        f"{threshold:g}, with its least density. Grey is masked."
    )
    return Chart(figure, gaps.drop(columns="gap"), caption)


@styled
def one_stream(one: xr.Dataset) -> Figure:
    """A realisation's stars, above its density and the baseline."""
    figure = Figure((_WIDE, 3.1), layout="constrained")
    stars, density = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    number = one.attrs.get("realisation")
    label = "no perturbers" if number is None else f"realisation {number}"
    _stars(stars, one, one, float(one["threshold"].max()), f"{one['stream'].item()}, {label}")
    stars.set_ylim(_latitudes(one, one))
    _density(density, one, one)
    density.set(xlabel=_PHI1)
    density.legend()
    return figure


def sky_map(results: xr.Dataset, chosen: Case) -> Chart | None:
    if results.sizes["stream"] < 2:
        return None
    some = results.sel(without(chosen, "stream"))
    excess = (some["count"] - some["false_count"]).values
    scale = ScalarMappable(Normalize(0.0, max(excess.max(), 0.01)), _FEW_TO_MANY)
    figure = Figure((_WIDE, 3.7), layout="constrained")
    axes, tracks = figure.add_subplot(projection="mollweide"), []
    for rank, index in enumerate(np.argsort(-excess, kind="stable")):
        one = some.isel(stream=index)
        name, known = one["stream"].item(), np.isfinite(one["track_mean"].values)
        along = sky.direction(one["phi1"].values[known], one["track_mean"].values[known])
        x, y, z = (along @ sky.frame(one["pole"].values.tolist(), one["origin"].values.tolist())).T
        ra, dec = np.arctan2(y, x) % (2 * np.pi), np.arcsin(z)
        tracks.append(pd.DataFrame({"stream": name, "ra": np.degrees(ra), "dec": np.degrees(dec)}))
        # Right ascension rises to the left, and no line crosses the map where it wraps.
        shown = np.where(np.abs(np.diff(ra, prepend=ra[:1])) > np.pi, np.nan, np.pi - ra)
        axes.plot(shown, dec, color=scale.to_rgba(excess[index]), linewidth=1.6)
        if rank < _NAMED and len(ra):
            axes.text(np.pi - ra[len(ra) // 2], dec[len(ra) // 2], f" {plain(name)}", size=6)
    hours = np.arange(60, 360, 60)
    axes.set_xticks(np.radians(180 - hours), [f"{one}°" for one in hours], color="0.4", size=6)
    axes.grid(color="0.88", linewidth=0.5)
    label = f"Gaps below {chosen['threshold']:g}, less the false ones"
    figure.colorbar(scale, ax=axes, shrink=0.6, label=label)
    caption = "Each stream's mean track in right ascension and declination, coloured by its gaps."
    return Chart(figure, pd.concat(tracks), caption)
