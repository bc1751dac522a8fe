"""How far a count moves under the choices that the data do not settle.

`python -m studies.systematics` makes the table, of ratios by measure, threshold and radius.
"""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from streamgaps.files import revisions
from streamgaps.headline import Case

TABLE = Path(__file__).with_name("systematics.json")
# These change how a population is sampled, and not what it is.
_NUMERICAL = {
    *("snapshot_interval", "snapshots", "whole_within", "roulette", "time_step"),
    *("subsampling_mass", "subsampling_exponent", "sparse_before", "grid_refinement"),
}
_NOISIEST = 0.25  # error of a ratio


class Change(NamedTuple):
    choice: str
    name: str
    ratio: float
    error: float


class Spread(NamedTuple):
    """Each choice's largest fall and rise are added in quadrature, in the logarithm."""

    changes: list[Change]
    low: float
    high: float
    age: float  # of the streams in the table


def physical_settings(configuration: Mapping[str, Any]) -> dict[str, Any]:
    return {
        f"{section}.{name}": value
        for section in ("semi_analytic", "cosmology", "model")
        for name, value in configuration[section].items()
        if name not in _NUMERICAL
    }


def spread_of(results: xr.Dataset, chosen: Case) -> Spread | str:
    """For one count, or else the reason why the table does not apply to it."""
    table = json.loads(TABLE.read_text(encoding="utf-8"))
    about, radius = table["about"], float(results["stream_radius"].sel(stream=chosen["stream"]))
    if reason := _mismatch(about, results.attrs, chosen, radius):
        return reason
    measure = about["measures"].index(chosen["measure"])
    threshold = about["thresholds"].index(chosen["threshold"])

    def here(values: list[Any]) -> float:
        by_radius = np.array(values[measure][threshold], float)
        return float(np.interp(math.log(radius), np.log(about["radii"]), by_radius))

    changes = [
        Change(one["choice"], one["name"], here(one["ratio"]), here(one["error"]))
        for one in table["changes"]
    ]
    if not all(one.ratio > 0 and one.error < _NOISIEST * max(one.ratio, 1) for one in changes):
        return "such gaps are too rare for it to have measured their changes"
    logs: dict[str, list[float]] = {}
    for one in changes:
        logs.setdefault(one.choice, [0.0]).append(math.log(one.ratio))
    low, high = (math.hypot(*map(extreme, logs.values())) for extreme in (min, max))
    return Spread(changes, math.exp(-low), math.exp(high), about["age"])


def _mismatch(
    about: Mapping[str, Any], attributes: Mapping[Any, Any], chosen: Case, radius: float
) -> str | None:
    if attributes["population"] != "semi-analytic":
        return "it was made for the built-in semi-analytic population"
    if revisions.recorded(attributes, "revisions").get("semi-analytic") != about["revision"]:
        return "it was made with another revision of the population's physics"
    ours = physical_settings(json.loads(attributes["configuration"]))
    if changed := [name for name, value in about["settings"].items() if ours.get(name) != value]:
        return f"it was made with other values of {', '.join(changed)}"
    if chosen["dark_matter"] != "cold" or chosen["profile"] != about["profile"]:
        return f"it was made for cold dark matter and {about['profile']} subhalos"
    if chosen["threshold"] not in about["thresholds"]:
        return f"its thresholds are {', '.join(map(str, about['thresholds']))}"
    if not about["radii"][0] <= radius <= about["radii"][-1]:
        return f"its streams lie between {about['radii'][0]:g} and {about['radii'][-1]:g} kpc"
    return None
