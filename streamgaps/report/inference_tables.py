"""A forecast and a comparison in words and rows, for the terminal and the page alike."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from streamgaps.files.tables.writing import as_csv
from streamgaps.inference.families import COLD, families_of
from streamgaps.phrases import with_error

FORECAST_NOTE = (
    "If dark matter is cold, the typical total count rules each model out by the significance "
    "given. 95% confidence takes so many streams like this survey's average; or so many of its "
    "best; or so many average ones if the scatter between hosts could be removed. A dash means "
    "that no number does: the model lies within that scatter, or the best streams run out. Errors "
    "and ranges (68%) come from the finite number of trees."
)


class Rows(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def _estimate(one: xr.Dataset, name: str, error: str = "") -> str:
    return with_error(float(one[name]), float(one[error or f"{name}_error"]))


def _needed(one: xr.Dataset, name: str) -> str:
    value, low, high = (float(one[name + end]) for end in ("", "_low", "_high"))
    if np.isinf(low):
        return "–"
    value_text, low_text, high_text = (
        "–" if np.isinf(number) else f"{float(f'{number:.2g}'):,.0f}"
        for number in (value, low, high)
    )
    if np.isinf(high):
        return f"{value_text} (≥ {low_text})"
    return value_text + f" ({low_text}–{high_text})" * (low_text != high_text)


def forecast_rows(forecast: xr.Dataset) -> Rows:
    header = ["Dark matter", "Gaps", "Over cold", "Significance (σ)"]
    header += ["Streams for 95%", "Best streams", "Host known"]
    rows = []
    for name in forecast["dark_matter"].values:
        one = forecast.sel(dark_matter=name)
        sigma, error = float(one["significance"]), float(one["significance_error"])
        cells = [_estimate(one, "ratio"), "> 10" if sigma > 10 else f"{sigma:.2f} ± {error:.2f}"]
        cells += [
            _needed(one, key)
            for key in ("streams_needed", "best_streams_needed", "streams_needed_known_host")
        ]
        rows.append(
            [name, _estimate(one, "count", "error"), *([""] * 5 if name == COLD else cells)]
        )
    return Rows(header, rows)


def scatter_in_words(forecast: xr.Dataset) -> str:
    cold = forecast.sel(dark_matter=COLD)
    value, error = (100 * float(cold[name]) for name in ("host_scatter", "host_scatter_error"))
    return f"Between cold hosts, the expected total scatters by {value:.0f}% ± {error:.0f}%."


def comparison_rows(comparison: xr.Dataset) -> Rows:
    logs = comparison["log_likelihood"].values
    best = logs.max() if np.isfinite(logs).any() else 0.0
    rows = [
        [name, _estimate(comparison.sel(dark_matter=name), "count", "error")]
        + [f"{value:.2f}" for value in (log, log - best)]
        for name, log in zip(comparison["dark_matter"].values, logs, strict=True)
    ]
    return Rows(["Dark matter", "Gaps expected", "ln L", "Less the best"], rows)


def limits_in_words(comparison: xr.Dataset) -> list[str]:
    lines = []
    for name, family in families_of(comparison).items():
        one = comparison.sel(family=name)
        limit, error = float(one["limit"]), float(one["limit_error"])
        if np.isnan(limit):
            end = family.parameter(family.positions[-1])
            lines.append(f"{name}: no limit within the grid, which ends at {end:g} {family.unit}.")
        else:
            side = "below" if family.falls_to_cold else "above"
            lines.append(
                f"{name}: {side} {limit:.3g} {family.unit} with 95% confidence "
                f"(± {error:.1g} from the finite number of trees)."
            )
    return lines


def as_table(dataset: xr.Dataset, axis: str) -> str:
    """CSV of the variables that run along `axis` alone."""
    names = [axis, *(str(name) for name, one in dataset.items() if one.dims == (axis,))]
    return as_csv(names, zip(*(dataset[name].values.tolist() for name in names), strict=True))
