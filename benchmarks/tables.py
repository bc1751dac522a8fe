"""python -m benchmarks.tables [ROWS] compares a large table of subhalos in text and in Parquet."""

import functools
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.timing import command, row, seconds, spread
from streamgaps.populations import find_population
from streamgaps.populations.settings import Subhalos

_TREES, _SNAPSHOTS, _REPEATS = 10, 101, 3


def made_up(rows: int) -> pa.Table:
    """Six digits to a number, as simulations print them."""
    rng, cell = np.random.default_rng(0), np.arange(rows) * _TREES * _SNAPSHOTS // rows
    columns = {"tree": cell // _SNAPSHOTS, "time": (12.8 + cell % _SNAPSHOTS / 100).round(2)}
    columns |= {
        name: rng.normal(0, 120, rows).round(3) for name in ("x", "y", "z", "vx", "vy", "vz")
    }
    return pa.table(columns | {"mass": (1e5 / rng.random(rows)).round()})


def reading(folder: Path, rows: int = 1_000_000) -> None:
    table = made_up(rows)
    paths = {name: folder / f"subhalos.{name}" for name in ("parquet", "csv", "dat")}
    parquet.write_table(table, paths["parquet"])
    csv.write_csv(table, paths["csv"])
    csv.write_csv(table, paths["dat"], csv.WriteOptions(delimiter=" "))
    recipes = [Subhalos.checked({"population": path}) for path in paths.values()]
    loads = [functools.partial(find_population, recipe) for recipe in recipes]
    loads[0]()  # imports
    times = np.array([[seconds(load) for load in loads] for _ in range(_REPEATS)])
    for k, name in ((1, "CSV"), (2, "spaced text")):
        note = f"{np.median(times[:, k]):.2f} s against {np.median(times[:, 0]):.2f} s of CPU"
        row(f"{rows:,} subhalos from {name} over Parquet", spread(times[:, k] / times[:, 0]), note)
    (streams := folder / "stream.csv").write_text("name,radius,length,age\nWren,14,9,1\n")
    (recipe := folder / "plain.toml").write_text("report = false\n")
    run = recipe, "--streams", streams, "--profile", "plummer", "--workers", 1
    fast, slow = (
        command("run", *run, "--population", paths[name], "--out", folder / name).cpu
        for name in ("parquet", "csv")
    )
    row(
        "a whole run, CSV over Parquet", f"{slow / fast:.2f}×", f"{slow:.1f} s against {fast:.1f} s"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        reading(Path(scratch), *map(int, sys.argv[1:]))
