"""Figures of an observed stream, of a posterior, and of surveys' forecasts."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy.ndimage import uniform_filter1d

from streamgaps.inference.posterior import Inference
from streamgaps.inference.summaries import generator_for
from streamgaps.observing import QUANTITIES, Observing, Profile
from streamgaps.observing.measuring import fluctuations
from streamgaps.observing.spectra import Spectra
from streamgaps.report import observed_tables as tables
from streamgaps.report.charts import Chart, table_of
from streamgaps.report.style import COLUMN_WIDTH, new_figure, plain, styled

_BLUE, _RED = "#0072B2", "#D55E00"
_COLOURS = (_BLUE, _RED, "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_POINTS: Any = {"fmt": "o", "color": "black", "markersize": 1.8, "elinewidth": 0.5}
_SHOWN, _MOST_STREAMS = 3, 6


def _grid(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(2.08 * COLUMN_WIDTH, height * rows + 0.5), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def _logarithmic(axes: Axes) -> None:
    """An x axis with plain numbers."""
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 200 else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _label(name: str) -> str:
    return "density" if name == "density" else f"{name.replace('_', ' ')}\n({QUANTITIES[name][0]})"


@styled
def profiles(found: xr.Dataset) -> Chart:
    names, coordinate = found["quantity"].values, found.attrs["coordinate"]
    figure, panels = _grid(len(names), 1, 1.9 if len(names) < 3 else 1.05, sharex=True)
    x, kept = found[coordinate].values, found.where(~found["masked"])
    for axes, name in zip(panels[:, 0], names, strict=True):
        axes.errorbar(x, kept[name], kept.get(f"{name}_error"), **_POINTS)
        axes.set_ylabel(_label(name))
    top = panels[0, 0]
    top.plot(x, found["baseline"], color=_BLUE)
    for centre in found["gap_centre"].values:
        top.axvline(centre, color=_RED, linewidth=0.8, linestyle="--")
    top.set_title(found.attrs["stream"], parse_math=False)
    panels[-1, 0].set_xlabel(f"{coordinate} (deg)")
    caption = "The profiles. The blue line is the baseline, and dashed lines mark the gaps."
    return Chart(figure, tables.profile_table(found), caption)


@styled
def spectra(found: xr.Dataset) -> Chart:
    figure, panels = new_figure(found.sizes["quantity"])
    for axes, name in zip(panels, found["quantity"].values, strict=True):
        one = found.sel(quantity=name)
        axes.plot(
            one["wavelength"], one["power"] ** 0.5, "o-", color="black", markersize=2, linewidth=0.6
        )
        axes.plot(one["wavelength"], one["noise_power"] ** 0.5, color="0.55", linestyle="--")
        unit = "" if name == "density" else f"{QUANTITIES[name][0]} "
        axes.set(xlabel="Scale (deg)", ylabel=f"√P ({unit}√deg)", title=name.replace("_", " "))
        if (one["power"] > 0).any():
            axes.set_yscale("log")
        _logarithmic(axes)
    caption = "Power spectra. The dashed line is the median that the errors alone would give."
    return Chart(figure, tables.spectra_table(found), caption)


@styled
def posterior(found: xr.Dataset) -> Chart:
    figure, (axes,) = new_figure()
    names, about, value = found["streams"].values, found.attrs, found["value"].values
    for name, colour in zip(names[:-1], _COLOURS, strict=False):
        axes.plot(
            value,
            found["density"].sel(streams=name),
            color=colour,
            linewidth=0.8,
            label=plain(name),
        )
    result = found.isel(streams=-1)
    inside = (value >= float(result["lower_68"])) & (value <= float(result["upper_68"]))
    axes.fill_between(value, result["density"], where=inside, color="0.88", linewidth=0)
    axes.plot(value, result["density"], color="black", linewidth=1.6, label=plain(names[-1]))
    axes.axhline(
        1 / np.log10(value[-1] / value[0]),
        color="0.45",
        linewidth=0.7,
        linestyle=":",
        label="prior",
    )
    axes.set(
        xlabel=f"{about['meaning'].capitalize()} ({about['units']})", ylabel="Probability per dex"
    )
    axes.set(xlim=value[[0, -1]], ylim=(0, 1.35 * float(found["density"].max())))
    _logarithmic(axes)
    axes.legend(ncols=4, loc="upper center", columnspacing=1, handlelength=1.2)
    return Chart(figure, tables.posterior_table(found), "The posterior. Grey is its 68% interval.")


def _contrast_and_power(profile: Profile, observing: Observing) -> tuple[np.ndarray, Spectra]:
    """The contrast is averaged over about the least size of a gap, so that noise hides less."""
    fit, left = fluctuations(profile, observing)
    density, bins = left["density"], max(round(observing.least_size / profile.step), 1)
    seen, expected = (
        uniform_filter1d(np.where(np.isnan(fit), 0.0, values), bins, axis=-1)
        for values in (profile.values["density"], fit)
    )
    return seen / np.where(np.isnan(fit), np.nan, expected), Spectra.of(
        {"density": density}, profile.length
    )


@styled
def side_by_side(inference: Inference, values: np.ndarray, observing: Observing) -> Chart:
    """`values` holds each simulation's parameter."""
    streams, weights = inference.streams[:_MOST_STREAMS], inference.posterior["weight"].values[-1]
    figure, panels = _grid(len(streams), 2, 2.5, width_ratios=(3, 2))
    generator, data = generator_for(inference.posterior.attrs["seed"], "figure"), []
    shown = generator.choice(len(weights), min(_SHOWN, int((weights > 0).sum())), False, weights)
    for (left, right), one in zip(panels, streams, strict=True):
        seen, name = one.observation.profile, one.observation.stream.name
        contrast, spectrum = _contrast_and_power(seen, observing)
        mock_contrast, mock_spectra = _contrast_and_power(one.mocks.draw(generator), observing)
        step = max(6 * np.nanstd(contrast), 1.0)
        left.plot(seen.centres, contrast, color="black", linewidth=0.9)
        for place, row in enumerate(shown, 1):
            left.plot(seen.centres, mock_contrast[row] - place * step, color=_BLUE, linewidth=0.7)
        labels = ["observed", *(f"{values[row]:.2g}" for row in shown)]
        left.set_yticks(1 - step * np.arange(len(labels)), labels)
        left.set_ylim(1 - step * (len(labels) - 0.2), 1 + 0.8 * step)
        left.set_xlabel(f"{one.observation.coordinate} (deg)")
        left.set_title(
            f"{name}: density over its baseline (ticks are {step:.2g} apart)", parse_math=False
        )

        roots, scales = mock_spectra.power("density") ** 0.5, spectrum.scales
        whole = np.isfinite(roots).all(axis=1)
        shares = [0.025, 0.16, 0.5, 0.84, 0.975]
        bands = np.quantile(roots[whole], shares, 0, weights=weights[whole], method="inverted_cdf")
        right.fill_between(scales, bands[0], bands[4], color=_BLUE, alpha=0.13, linewidth=0)
        right.fill_between(scales, bands[1], bands[3], color=_BLUE, alpha=0.25, linewidth=0)
        right.plot(scales, bands[2], color=_BLUE)
        right.plot(scales, spectrum.power("density") ** 0.5, "o", color="black", markersize=2.2)
        right.set(xlabel="Scale (deg)", ylabel="√P (√deg)", yscale="log")
        _logarithmic(right)
        columns = {"stream": name, "scale": scales, "observed": spectrum.power("density") ** 0.5}
        data.append(
            pd.DataFrame(
                columns | {f"quantile_{s:g}": b for s, b in zip(shares, bands, strict=True)}
            )
        )
    caption = (
        "Observed streams (black) beside simulations from the posterior, with the same noise "
        f"(blue). Left: a few at random, labelled with the {inference.posterior.attrs['meaning']}. "
        "Right: the median spectrum of all, with its 68% and 95% ranges."
    )
    return Chart(figure, pd.concat(data), caption)


@styled
def least_masses(found: xr.Dataset) -> Chart:
    surveys, streams = found["survey"].values, found["stream"].values
    figure, panels = _grid(1, len(surveys), 0.9 + 0.22 * len(streams), sharex=True, sharey=True)
    for axes, survey in zip(panels[0], surveys, strict=True):
        for kind, colour, marker in zip(
            found["data"].values, ("0.5", _BLUE, _RED), "osD", strict=True
        ):
            masses = found["least_mass"].sel(survey=survey, data=kind)
            axes.plot(
                masses, np.arange(len(streams)), marker, color=colour, markersize=3.5, label=kind
            )
        axes.set(xscale="log", xlim=(5e4, 3e9), ylim=(len(streams) - 0.5, -0.5))
        axes.set_title(survey, parse_math=False)
    panels[0, 0].set_yticks(np.arange(len(streams)), [plain(name) for name in streams])
    figure.supxlabel("Least subhalo mass (M$_\\odot$)", fontsize=8)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    data = table_of(**{name: found[name] for name in ("least_mass", "stars", "shot_noise")})
    caption = "The least mass that each stream would show, as tracks and then velocities are added."
    return Chart(figure, data, caption)
