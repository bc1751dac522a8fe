"""Weighted sampling against plain rotations: its cost, its bias and its errors."""

import time
from typing import Any

import numpy as np
import xarray as xr

import streamgaps
from benchmarks.timing import row, spread

ONE = {"profile": "truncated", "measure": "initial", "threshold": 0.5}


def _counts(**settings: Any) -> xr.Dataset:
    return streamgaps.predict(**settings).compute().squeeze()


def efficiency(population: list[str]) -> None:
    subhalos = streamgaps.open_population(population).compute()
    _counts(population=subhalos, rotations=1, **ONE)
    costs: dict[str, list[float]] = {"plain": [], "weighted": []}
    for seed in range(5):
        for sampling, cost in costs.items():
            start = time.process_time()
            results = _counts(
                population=subhalos, rotations=2000, sampling=sampling, seed=seed, **ONE
            )
            cost.append((time.process_time() - start) * float(results["sampling_error"]) ** 2)
    ratios = np.divide(costs["plain"], costs["weighted"])
    row(
        "CPU time to a given sampling error, plain over weighted",
        spread(ratios),
        "`truncated` at 0.5, on the Galacticus files",
    )


def honesty(population: list[str]) -> None:
    subhalos = streamgaps.open_population(population).compute()
    seeds = [_counts(population=subhalos, rotations=100, seed=seed) for seed in range(40)]
    runs = xr.concat([one[["count", "sampling_error"]] for one in seeds], "seed")
    mean, error = (
        runs["count"].mean("seed"),
        runs["count"].std("seed", ddof=1) / np.sqrt(len(seeds)),
    )
    plain = _counts(population=subhalos, rotations=2500, sampling="plain")
    deviation = (mean - plain["count"]) / np.hypot(error, plain["sampling_error"])
    rms, worst = float(np.sqrt((deviation**2).mean())), float(abs(deviation).max())
    figure = f"rms {rms:.2f}σ, worst {worst:.1f}σ"
    row(
        "weighted (40 seeds) minus plain, in all 108 cells",
        figure,
        "the cells share their encounters",
    )
    # An error is only an error once a few gaps were drawn. The run itself is part of the mean.
    common = mean > 3 * runs["sampling_error"].mean("seed")
    covered = (abs(runs["count"] - mean) * np.sqrt(40 / 39) <= runs["sampling_error"]).where(common)
    row(
        "`sampling_error` covers the long-run count",
        f"{float(covered.mean()):.0%}",
        f"40 seeds, in the {int(common.sum())} cells above 3σ",
    )

    small = {
        "trees": 32,
        "rotations": 50,
        "profile": "plummer",
        "measure": "sky",
        "threshold": 0.9,
        "population": "erkal16",
    }
    fresh = xr.concat(
        [_counts(**small, seed=seed)[["count", "error"]] for seed in range(100)], "seed"
    )
    covered = abs(fresh["count"] - fresh["count"].mean()) <= fresh["error"]
    row(
        "`error` covers the long-run count",
        f"{float(covered.mean()):.0%}",
        "100 seeds of 32 new `erkal16` trees; ±5%",
    )
