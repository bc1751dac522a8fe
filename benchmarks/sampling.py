"""Weighted sampling against plain rotations: its cost, its bias and its errors."""

import time
from typing import Any

import numpy as np
import xarray as xr

import streamgaps
from benchmarks.timing import row, spread

ONE = {"profile": "truncated", "measure": "initial", "threshold": 0.5}
PILOT = 2000  # rotations


def _counts(**settings: Any) -> xr.Dataset:
    return streamgaps.predict(**settings).compute().squeeze()


def efficiency(population: list[str]) -> None:
    """Both run to the same error, since filtering and tables cost the same for few rotations."""
    subhalos = streamgaps.open_population(population).compute()
    pilots = {
        sampling: _counts(population=subhalos, rotations=PILOT, sampling=sampling, **ONE)
        for sampling in ("plain", "weighted")
    }

    def cost(sampling: str, error: float, seed: int) -> float:
        rotations = round(PILOT * float(pilots[sampling]["sampling_error"] / error) ** 2)
        start = time.process_time()
        results = _counts(
            population=subhalos, rotations=rotations, sampling=sampling, seed=seed, **ONE
        )
        return (time.process_time() - start) * float(results["sampling_error"] / error) ** 2

    for share in (0.01, 0.005):
        error = share * float(pilots["weighted"]["count"])
        ratios = [cost("plain", error, seed) / cost("weighted", error, seed) for seed in (1, 2, 3)]
        row(
            f"CPU time to a sampling error of {share:.1%}, plain over weighted",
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


def coverage() -> None:
    """Runs of half the default size. Each is part of the mean that it is set beside."""
    seeds = range(100)
    runs = [_counts(trees=200, seed=seed, profile="truncated") for seed in seeds]
    count, error = (xr.concat([one[name] for one in runs], "seed") for name in ("count", "error"))
    covered = abs(count - count.mean("seed")) / np.sqrt(1 - 1 / len(seeds)) <= error
    common = count.mean("seed") > 3 * error.mean("seed")
    pal5 = covered.sel(measure=ONE["measure"], threshold=ONE["threshold"])
    row(
        "`error` covers the long-run count, under the roulette",
        f"{float(covered.where(common).mean()):.0%} in the {int(common.sum())} cells above 3σ",
        f"{float(pal5.mean()):.0%} for the headline; {len(seeds)} seeds of 200 trees; ±5%",
    )
