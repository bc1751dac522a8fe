"""Figures of the distribution of counts, of a forecast, and of a comparison with observations."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from streamgaps.inference.counts import probabilities
from streamgaps.inference.families import COLD, Family, families_of
from streamgaps.inference.forecast import DECISIVE
from streamgaps.inference.likelihood import DROP
from streamgaps.report.charts import Chart, table_of
from streamgaps.report.style import band, finish, new_figure, ordered_colours, plain, styled

_BY_KIND = {"warm": "#D55E00", "fuzzy": "#0072B2", "self-interacting": "#009E73"}
_PARAMETERS = {"keV": "Particle mass (keV)", "eV": "Particle mass (eV)", "cm2/g": "σ/m (cm²/g)"}
_GUIDE: Any = {"color": "0.45", "linewidth": 0.6, "linestyle": ":"}
_MOST_LINES = 6


def _colour(family: str) -> str:
    return _BY_KIND.get(family, "#CC79A7")


def _parameter_label(family: Family) -> str:
    usual = f"Parameter ({plain(family.unit)})" if family.unit else "Parameter"
    return _PARAMETERS.get(family.unit, usual)


def _tick_at(axes: Axes, values: np.ndarray) -> None:
    """Matplotlib crowds a log axis that spans about one decade."""
    if axes.get_xscale() == "log" and values.max() / values.min() < 30:
        ticks = np.sort(values)[:: 1 + len(values) // 7]
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.xaxis.set_minor_formatter(NullFormatter())


def _thinned(indices: np.ndarray) -> np.ndarray:
    return indices[np.unique(np.linspace(0, len(indices) - 1, _MOST_LINES).round().astype(int))]


@styled
def count_distribution(counts: xr.Dataset, stream: str | None = None) -> Chart:
    streams, names = counts["stream"].values.tolist(), counts["dark_matter"].values.tolist()
    stream = stream if stream in streams else streams[0]
    families = list(families_of(counts).values())[:3]
    shown = {names[0] if COLD not in names else COLD: "black"}
    shown |= {names[one.members[len(one.members) * 2 // 3]]: _colour(one.name) for one in families}
    one = counts.sel(stream=stream, drop=True)
    views = [("", str(stream), float(one["background"]))]
    if len(streams) > 1:
        views.append(("total_", f"{len(streams)} streams", float(counts["background"].sum())))
    (figure, panels), tables = new_figure(len(views)), []
    for axes, (prefix, title, background) in zip(panels, views, strict=True):
        chances = one[f"{prefix}probability"].sel(dark_matter=list(shown))
        last = max(int((chances.cumsum(f"{prefix}gaps") < 0.998).values.sum(axis=1).max()) + 1, 3)
        chances = chances.isel({f"{prefix}gaps": slice(last + 1)}).rename({f"{prefix}gaps": "n"})
        marker = "o" if last < 25 else ""
        for (name, colour), line in zip(shown.items(), chances.values, strict=True):
            axes.plot(line, color=colour, label=plain(name), marker=marker, markersize=2.5)
        first = next(iter(shown))
        mean = one[f"{prefix}count"].sel(dark_matter=first).values
        alone = probabilities(mean, np.array(0.0), np.array(background))[: last + 1]
        label = f"{plain(first)}, were all hosts alike"
        axes.plot(alone, color="black", linestyle="--", linewidth=0.7, label=label)
        finish(axes, "Gaps seen", "Probability", title, logy=False, columns=1)
        axes.locator_params(axis="x", integer=True)
        tables.append(table_of(probability=chances).assign(streams=title))
    if len(panels) > 1 and (legend := panels[1].get_legend()):
        legend.remove()
    data = pd.concat(tables).rename(columns={"n": "gaps"})
    caption = "The chance of seeing each number of gaps, with the scatter between hosts."
    return Chart(figure, data[["streams", "dark_matter", "gaps", "probability"]], caption)


@styled
def counts_by_dark_matter(forecast: xr.Dataset) -> Chart | None:
    families = families_of(forecast)
    if not families:
        return None
    figure, panels = new_figure(len(families))
    scatter = float(forecast["host_scatter"].sel(dark_matter=COLD))
    top = 1.08 * max(1.0 + scatter, float((forecast["ratio"] + forecast["ratio_error"]).max()))
    for axes, family in zip(panels, families.values(), strict=True):
        some = forecast.isel(dark_matter=family.members)
        x = some["dark_matter_parameter"].values
        axes.axhspan(1 - scatter, 1 + scatter, color="0.92", linewidth=0)
        band(axes, x, some["ratio"], some["ratio_error"], _colour(family.name), "", log=False)
        label = "Gaps, over cold dark matter's" * (axes in panels[::3])
        finish(axes, _parameter_label(family), label, family.name, logx=True, logy=False)
        axes.axhline(1.0, **_GUIDE)
        axes.set_ylim(0, top)
        _tick_at(axes, x)
    data = table_of(**{name: forecast[name] for name in ("count", "error", "ratio", "ratio_error")})
    caption = "Gaps under each model. The grey band is the scatter between cold hosts."
    return Chart(figure, data, caption)


@styled
def forecast(forecast: xr.Dataset) -> Chart:
    names = forecast["dark_matter"].values
    groups = {name: family.members for name, family in families_of(forecast).items()}
    others = np.flatnonzero((forecast["dark_matter_family"].values == "") & (names != COLD))
    groups |= {"other models": others} if len(others) else {}
    figure, panels = new_figure(len(groups))
    sigma, error = forecast["significance_by_size"], forecast["significance_by_size_error"]
    for axes, (title, members) in zip(panels, groups.items(), strict=True):
        members = _thinned(members)
        for index, colour in zip(members, ordered_colours(len(members)), strict=True):
            one = forecast.isel(dark_matter=index)
            value = f"{float(one['dark_matter_parameter']):g} {one['dark_matter_unit'].item()}"
            label = plain(value if one["dark_matter_family"].item() else names[index])
            x = sigma["survey_size"]
            shown = sigma[index].where(sigma[index] < 7)  # the legend is above that
            band(axes, x, shown, error[index], colour, label, log=False, marker="")
        axes.axhline(DECISIVE, **_GUIDE)
        label = "Significance against cold (σ)" * (axes in panels[::3])
        finish(axes, "Streams", label, title, logx=True, logy=False, columns=2)
        axes.axvline(forecast.attrs["streams"], ymax=0.72, **_GUIDE)
        axes.set(xlim=(1, 1e4), ylim=(0, 9.5))
        axes.legend(handlelength=1, ncols=2, loc="upper left", columnspacing=1)
    caption = (
        "How firmly each model is ruled out if dark matter is cold, against the number of streams "
        "like this survey's. The dotted lines mark 95% confidence, and the survey's own size."
    )
    data = table_of(significance=sigma, error=error).rename(columns={"survey_size": "streams"})
    return Chart(figure, data, caption)


@styled
def likelihood(comparison: xr.Dataset, *, mock: bool = False) -> Chart | None:
    families = families_of(comparison)
    if not families:
        return None
    figure, panels = new_figure(len(families))
    curves = comparison["curve_log_likelihood"]
    best = curves.max("step").where(np.isfinite, 0.0)
    for axes, family in zip(panels, families.values(), strict=True):
        one, some = comparison.sel(family=family.name), comparison.isel(dark_matter=family.members)
        x, peak = one["curve_parameter"].values, float(best.sel(family=family.name))
        grid, colour = some["dark_matter_parameter"].values, _colour(family.name)
        inside = (x >= grid.min() / 2) & (x <= grid.max() * 2)
        axes.plot(x[inside], 2 * (peak - one["curve_log_likelihood"].values[inside]), color=colour)
        axes.plot(grid, 2 * (peak - some["log_likelihood"]), "o", color=colour, markersize=2.5)
        axes.axhline(2 * DROP, **_GUIDE)
        label = "−2 ln(L / L$_\\mathrm{max}$)" * (axes in panels[::3])
        title = family.name + " (mock data)" * mock
        finish(axes, _parameter_label(family), label, title, logx=True, logy=False)
        if np.isfinite(limit := float(one["limit"])):
            ends = axes.get_xlim()
            axes.axvspan(limit, ends[int(family.falls_to_cold)], color="0.92", linewidth=0)
            axes.set_xlim(ends)
        axes.set_ylim(0, 12)
        _tick_at(axes, grid)
    data = table_of(parameter=comparison["curve_parameter"], log_likelihood=curves)
    caption = "The likelihood of the counts. Grey is ruled out with 95% confidence."
    return Chart(figure, data.drop(columns="step"), caption)
