"""What a given error costs, beside the first release. Both sides run the same commands."""

import functools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr

import streamgaps
from benchmarks.timing import Usage, command, row
from benchmarks.whole_runs import HEADLINE, QUIET
from streamgaps.recipe.ring import load_recipe

# More groups than the usual 64, so that an error is itself better known.
COUNT = ["run", *HEADLINE, *QUIET, "--set", "tree_groups=256", "--workers", 1]


def _run(out: Path, *options: object, python: str | None = None) -> tuple[Usage, xr.Dataset]:
    usage = command(*COUNT, *options, "--out", out, python=python)
    return usage, streamgaps.open_results(out).squeeze()


@functools.cache
def _start_up(folder: Path, released: str) -> float:
    """Compile both sides. The release's start-up is taken off its short runs, and ours left in."""
    pythons = enumerate((None, released, released))
    runs = [_run(folder / f"start-{k}", "--trees", 2, python=python) for k, python in pythons]
    return runs[-1][0].cpu


def _median_error(results: xr.Dataset) -> float:
    return float(np.median(np.nan_to_num((results["error"] / results["count"]).values, nan=np.inf)))


def _size(results: xr.Dataset) -> str:
    return "{trees:,} trees × {rotations:,} rotations".format(**results.attrs)


def pal5(folder: Path, released: str) -> None:
    start_up = _start_up(folder, released)
    usage, ours = _run(folder / "pal5", "--precision", 0.01)
    before, theirs = _run(folder / "pal5-before", "--precision", 0.04, python=released)
    errors = [_median_error(one) for one in (ours, theirs)]
    note = f"{ours['count'].item():.4f} ± {errors[0]:.2%}, from {_size(ours)}"
    row("Pal 5 to 1%, trees included", f"{usage.cpu / 3600:.3f} CPU-hours", note)
    cost = (before.cpu - start_up) * errors[1] ** 2
    note = f"it reached {errors[1]:.1%} with {_size(theirs)}, in {before.cpu:.0f} CPU-s"
    row(
        "CPU time × error², the release over ours",
        f"{cost / usage.cpu / errors[0] ** 2:.1f}×",
        note,
    )

    sizes, trees = [], 48
    for name, python in (("ours", None), ("before", released)):
        command("populate", "--trees", trees, "--workers", 1, "--out", folder / name, python=python)
        sizes.append(sum(path.stat().st_size for path in (folder / name).rglob("*")) / trees)
    needed = [
        size * one.attrs["trees"] * (error / 0.01) ** 2 / 1e9
        for size, one, error in zip(sizes, (ours, theirs), errors, strict=True)
    ]
    note = f"{needed[0]:.2f} GB against {needed[1]:.2f}; "
    note += f"{sizes[0] / 1e3:.0f} kB a tree against {sizes[1] / 1e3:.0f}"
    row("a store's bytes for 1%, the release over ours", f"{needed[1] / needed[0]:.1f}×", note)


def catalogue(folder: Path, released: str, precision: float) -> None:
    """Both sides read today's 250 streams from a table, since the catalogue has changed."""
    columns = {"name", "radius", "length", "age", "speed", "gamma", "dispersion"}
    streams, table = load_recipe("catalogue", {}).streams, folder / "streams.csv"
    pd.DataFrame([one.model_dump(include=columns) for one in streams]).to_csv(table, index=False)
    start_up = _start_up(folder, released)
    usage, ours = _run(folder / "catalogue", "--streams", table, "--precision", precision)
    before, theirs = _run(
        folder / "catalogue-before",
        "--streams",
        table,
        "--trees",
        16,
        "--rotations",
        200,
        python=released,
    )
    errors = [_median_error(one) for one in (ours, theirs)]
    row(
        f"{len(streams)} streams, to {precision:.0%} on the median one",
        f"{usage.cpu / 3600:.3f} CPU-hours",
        f"it reached {errors[0]:.2%} with {_size(ours)}, in {usage.largest:.2f} GB",
    )
    cost = (before.cpu - start_up) * errors[1] ** 2
    note = f"it reached {errors[1]:.0%} with {_size(theirs)}, in {before.cpu:.0f} CPU-s"
    row(
        "CPU time × error², the release over ours",
        f"{cost / usage.cpu / errors[0] ** 2:.1f}×",
        note,
    )


@contextmanager
def _new_machine(home: Path) -> Iterator[None]:
    home.mkdir()
    places = ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")
    with mock.patch.dict(os.environ, dict.fromkeys(places, str(home))):
        yield


def first_run(folder: Path, released: str) -> None:
    runs = []
    for name, python in (("ours", None), ("before", released)):
        with _new_machine(folder / f"home-{name}"):
            runs.append(
                command("run", "--workers", 2, "--out", folder / f"first-{name}", python=python)
            )
    ours, before = runs
    row(
        "the first run on a new machine, to its report, ours over the release's",
        f"{ours.wall / before.wall:.2f} of the time, {ours.cpu / before.cpu:.2f} of the CPU time",
        " against ".join(f"{one.wall:.0f} s and {one.cpu:.0f} CPU-s" for one in runs),
    )
