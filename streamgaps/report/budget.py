"""A simulation's gaps and spectra by cause, in words, tables and figures."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from streamgaps.headline import Case, headline
from streamgaps.phrases import with_error
from streamgaps.report.charts import Chart, table_of
from streamgaps.report.colours import cause_colours
from streamgaps.report.style import new_figure, plain

Rows = tuple[list[str], list[list[str]]]

_ALL = "all together"
_SIGMAS = 2.0  # by which a margin must pass 1
_MOST_PANELS = 6
_NAMES = {"pm_phi1": "proper motion along", "pm_phi2": "proper motion across"}


def has_budget(results: xr.Dataset) -> bool:
    return results.sizes["cause"] > 1


def scales_above(one: xr.Dataset) -> str:
    """The wavelengths at which subhalos stand above the rest, for one stream and quantity."""
    above = (one["margin"] - _SIGMAS * one["margin_error"] > 1).values
    spans = []
    for standing, run in itertools.groupby(range(len(above)), lambda band: above[band]):
        if standing:
            bands = list(run)
            spans.append(_span(one["band_shortest"][bands[-1]], one["band_longest"][bands[0]]))
    return ", ".join(reversed(spans)) or "none"


def _span(shortest: Any, longest: Any) -> str:
    return "–".join(dict.fromkeys(f"{float(end):.3g}" for end in (shortest, longest))) + "°"


def margins(results: xr.Dataset) -> pd.DataFrame:
    """Each stream's margin in density where it is surely greatest, and where it is above 1."""
    rows = []
    for stream in results["stream"].values:
        one = results[["margin", "margin_error"]].sel(stream=stream, quantity="density")
        surely = one["margin"] - _SIGMAS * one["margin_error"].fillna(0.0)
        best = one.isel(band=int(surely.fillna(-np.inf).values.argmax()))
        rows.append([float(best["margin"]), float(best["margin_error"]), scales_above(one)])
    return pd.DataFrame(rows, columns=["margin", "margin_error", "scales"])


def in_words(results: xr.Dataset) -> list[str]:
    if "margin" not in results:
        return []
    stream = headline(results)["stream"]
    scales = scales_above(results.sel(stream=stream, quantity="density"))
    where = "no scale, within the errors" if scales == "none" else f"scales of {scales}"
    return [f"In the density of {stream}, subhalos stand above all other causes on {where}."]


def _gaps(results: xr.Dataset, chosen: Case) -> tuple[xr.DataArray, xr.DataArray]:
    """By stream, cause and threshold, with all causes together as the last."""
    whole = results[["count", "error"]].sel(dark_matter=chosen["dark_matter"], drop=True)
    count, error = (
        xr.concat([results[alone], whole[name].expand_dims(cause=[_ALL], axis=1)], "cause")
        for alone, name in (("count_by_cause", "count"), ("count_by_cause_error", "error"))
    )
    return count, error


def gaps_rows(results: xr.Dataset, stream: str) -> Rows:
    count, error = (one.sel(stream=stream) for one in _gaps(results, headline(results)))
    rows = [
        [str(cause), *itertools.starmap(with_error, zip(*both, strict=True))]
        for cause, *both in zip(count["cause"].values, count.values, error.values, strict=True)
    ]
    return ["cause", *(f"{one:g}" for one in count["threshold"].values)], rows


def spectrum_rows(results: xr.Dataset, stream: str) -> Rows:
    """The density's √P by cause, and then the margin in each quantity."""
    one = results[[name for name in results if "band" in results[name].dims]].sel(stream=stream)
    amplitude = one["band_power"].sel(quantity="density").values ** 0.5
    rows = [
        [str(cause), *(f"{value:.2g}" for value in values)]
        for cause, values in zip(one["cause"].values, amplitude, strict=True)
    ]
    for quantity in one["quantity"].values if "margin" in one else ():
        pairs = zip(
            *(one[name].sel(quantity=quantity).values for name in ("margin", "margin_error")),
            strict=True,
        )
        name = _NAMES.get(quantity, quantity.replace("_", " "))
        rows.append([f"margin in {name}", *itertools.starmap(with_error, pairs)])
    bands = zip(one["band_shortest"].values, one["band_longest"].values, strict=True)
    return ["density's √P", *itertools.starmap(_span, bands)], rows


def gaps_by_cause(results: xr.Dataset, chosen: Case) -> Chart | None:
    if not has_budget(results):
        return None
    count, error = _gaps(results, chosen)
    case = {key: chosen[key] for key in ("stream", "threshold")}
    figure, (axes,) = new_figure()
    causes = count["cause"].values.tolist()
    colours = list(cause_colours(causes).values())
    axes.barh(
        range(len(causes)),
        count.sel(case),
        xerr=error.sel(case).fillna(0),
        color=colours,
        ecolor="0.35",
    )
    axes.set_yticks(range(len(causes)), map(plain, causes))
    axes.invert_yaxis()
    axes.set_xlim(left=0)
    axes.set_xlabel(f"Gaps with a density below {chosen['threshold']:g}")
    axes.set_title(str(chosen["stream"]), parse_math=False)
    caption = (
        "Mean gaps from each cause alone, with one standard error. Each includes the false ones."
    )
    return Chart(figure, table_of(count=count, error=error), caption)


def spectra_by_cause(results: xr.Dataset, chosen: Case) -> Chart | None:
    if not has_budget(results):
        return None
    amplitude = results["band_power"] ** 0.5
    middle = (results["band_longest"] * results["band_shortest"]) ** 0.5
    names = results["stream"].values
    if "margin" in results:
        names = names[np.argsort(-margins(results)["margin"].to_numpy(), kind="stable")]
    streams = list(dict.fromkeys([chosen["stream"], *names]))[:_MOST_PANELS]
    figure, panels = new_figure(len(streams))
    colours = cause_colours(results["cause"].values.tolist())
    for axes, stream in zip(panels, streams, strict=True):
        for cause, colour in colours.items():
            width = 1.8 if cause in ("subhalos", list(colours)[-1]) and "margin" in results else 0.9
            values = amplitude.sel(stream=stream, quantity="density", cause=cause)
            axes.plot(
                middle.sel(stream=stream), values, color=colour, linewidth=width, label=plain(cause)
            )
        axes.set(xscale="log", yscale="log", xlabel="Wavelength (deg)")
        axes.set_ylabel("Density's $\\sqrt{P}$ ($\\sqrt{\\rm deg}$)")
        axes.set_title(str(stream), parse_math=False)
    columns = 3 if len(streams) == 1 else 5
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=columns)
    figure.set_figheight(figure.get_figheight() + 0.4)
    caption = (
        "The density's spectrum from each cause alone, by octave. Each includes the stars' noise."
    )
    ratios = {name: results[name] for name in ("margin", "margin_error") if name in results}
    ends = {end: results[f"band_{end}"].reset_coords(drop=True) for end in ("shortest", "longest")}
    return Chart(figure, table_of(**ends, root_power=amplitude, **ratios), caption)


def page_values(results: xr.Dataset) -> dict[str, tuple[Rows, Rows]]:
    """Each stream's two tables."""
    streams = results["stream"].values.tolist() if has_budget(results) else []
    return {one: (gaps_rows(results, one), spectrum_rows(results, one)) for one in streams}
