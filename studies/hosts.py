"""Counts from our own population, a group of hosts at a time, so that two runs can be paired."""

import json
from typing import Any

import numpy as np
import xarray as xr

import streamgaps
from streamgaps.jobs.ring import prepare

Estimate = tuple[xr.DataArray, xr.DataArray]  # a value and its error
MANY = {"trees": 9600, "tree_groups": 960}
PLAIN = {"roulette": False}
PAIRED = {"trees": 1600, "rotations": 100, "profile": "truncated"}


def counted(**settings: Any) -> xr.Dataset:
    print(json.dumps(settings), flush=True)
    return streamgaps.predict(**settings).compute(scheduler="sync").sel(dark_matter="cold")


def grown(trees: int, semi_analytic: dict[str, Any]) -> xr.Dataset:
    """The subhalos that serve Pal 5."""
    _, population = prepare(None, {"semi_analytic": semi_analytic})
    return population.reader(range(trees), range(len(population.header.lookback)))()


def by_group(results: xr.Dataset) -> xr.DataArray:
    """The count from each group of hosts."""
    return results["count_by_hosts"].sum("size_class").mean("half")


def ratio(changed: xr.DataArray, usual: xr.DataArray) -> Estimate:
    """Of the means over groups. Runs of one seed share their hosts, which makes it quiet."""
    mean = usual.mean("tree_group")
    value = changed.mean("tree_group") / mean.where(mean > 0)
    spread = (changed - value * usual).std("tree_group", ddof=1)
    return value, spread / mean / np.sqrt(usual.sizes["tree_group"])
