"""What a given error costs, beside the first release. Both sides run the same commands."""

import functools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr

import streamgaps
from benchmarks.timing import Usage, command, row
from benchmarks.whole_runs import HEADLINE, QUIET
from streamgaps.recipe.ring import load_recipe

COUNT = [*HEADLINE, *QUIET, "--workers", 2]
# More than the usual 64, so that one stream's error is itself better known.
MANY_GROUPS = ["--set", "tree_groups=256"]


class _Run(NamedTuple):
    usage: Usage
    results: xr.Dataset

    @property
    def error(self) -> float:
        """Of the median stream, over its count."""
        errors = self.results["error"] / self.results["count"]
        return float(np.median(np.nan_to_num(errors.values, nan=np.inf)))

    @property
    def summary(self) -> str:
        size = "{trees:,} trees × {rotations:,} rotations".format(**self.results.attrs)
        return f"it reached {self.error:.2%} with {size}, in {self.usage.cpu:,.0f} CPU-s"


def _run(out: Path, *options: object, python: str | None = None) -> _Run:
    usage = command("run", *options, *COUNT, "--out", out, python=python)
    return _Run(usage, streamgaps.open_results(out).squeeze())


@functools.cache
def _start_up(folder: Path, released: str) -> float:
    """Compile both sides. The release's start-up is taken off its short runs, and ours left in."""
    pythons = enumerate((None, released, released))
    runs = [_run(folder / f"start-{k}", "--trees", 2, python=python) for k, python in pythons]
    return runs[-1].usage.cpu


def _compare(ours: _Run, before: _Run, start_up: float) -> None:
    ratio = (before.usage.cpu - start_up) / ours.usage.cpu * (before.error / ours.error) ** 2
    row("CPU time × error², the release over ours", f"{ratio:.1f}×", before.summary)


def pal5(folder: Path, released: str) -> None:
    start_up = _start_up(folder, released)
    ours = _run(folder / "pal5", "--precision", 0.01, *MANY_GROUPS)
    before = _run(folder / "pal5-before", "--precision", 0.02, *MANY_GROUPS, python=released)
    note = f"{ours.results['count'].item():.4f} gaps; {ours.summary}"
    row("Pal 5 to 1%, trees included", f"{ours.usage.cpu / 3600:.3f} CPU-hours", note)
    _compare(ours, before, start_up)

    sizes, trees = [], 200
    for name, python in (("ours", None), ("before", released)):
        command("populate", "--trees", trees, "--workers", 1, "--out", folder / name, python=python)
        sizes.append(sum(path.stat().st_size for path in (folder / name).rglob("*")) / trees)
    needed = [
        size * one.results.attrs["trees"] * (one.error / 0.01) ** 2 / 1e9
        for size, one in zip(sizes, (ours, before), strict=True)
    ]
    note = f"{needed[0]:.2f} GB against {needed[1]:.2f}; "
    note += f"{sizes[0] / 1e3:.0f} kB a tree against {sizes[1] / 1e3:.0f}"
    row("a store's bytes for 1%, the release over ours", f"{needed[1] / needed[0]:.1f}×", note)


def catalogue(folder: Path, released: str, precision: float) -> None:
    """The release reads today's 250 streams from a table, since its own catalogue differs."""
    columns = {"name", "radius", "length", "age", "speed", "gamma", "dispersion"}
    streams, table = load_recipe("catalogue", {}).streams, folder / "streams.csv"
    pd.DataFrame([one.model_dump(include=columns) for one in streams]).to_csv(table, index=False)
    start_up = _start_up(folder, released)
    ours = _run(folder / "catalogue", "catalogue", "--precision", precision)
    row(
        f"{len(streams)} streams, to {precision:.0%} on the median one",
        f"{ours.usage.cpu / 3600:.2f} CPU-hours",
        f"{ours.summary}; the largest process took {ours.usage.largest:.2f} GB",
    )
    size = "--trees", 128, "--rotations", 200
    _compare(ours, _run(folder / "before", "--streams", table, *size, python=released), start_up)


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
