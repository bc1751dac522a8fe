"""The files in an output folder."""

import contextlib
import itertools
import os
from pathlib import Path

import xarray as xr

from streamgaps.errors import InputError
from streamgaps.files import formats
from streamgaps.files.disk import atomically, write_text
from streamgaps.files.tables.writing import as_csv

RESULTS, COUNTS = "results.zarr", "counts.csv"
REPORT, ENCOUNTERS = "report.html", "encounters.parquet"


def save_results(results: xr.Dataset, folder: Path) -> bool:
    """False if the folder already holds these very results, which are then left untouched."""
    with contextlib.suppress(InputError):
        if (folder / COUNTS).exists() and _same(open_results(folder), results):
            return False
    write_text(folder / COUNTS, counts_csv(results))
    # Last, so that current results mean that all else is current too.
    with atomically(folder / RESULTS) as draft, formats.consolidating():
        results.to_zarr(draft, consolidated=True)
    return True


def _same(a: xr.Dataset, b: xr.Dataset) -> bool:
    return a.attrs == b.attrs and a["count"].equals(b["count"])


def open_results(path: str | os.PathLike[str]) -> xr.Dataset:
    """The results in an output folder, or in its `results.zarr`."""
    store = Path(path).expanduser()
    if not (store / "zarr.json").exists():
        store /= RESULTS
    return formats.open_store(store, "results", "Give the --out folder of a finished run.").load()


def counts_csv(results: xr.Dataset) -> str:
    dims = results["count"].dims
    labels = itertools.product(*(results[dim].values.tolist() for dim in dims))
    values = zip(results["count"].values.flat, results["error"].values.flat, strict=True)
    rows = (
        [stream, *kind, *value, model]
        for (stream, model, *kind), value in zip(labels, values, strict=True)
    )
    return as_csv(["stream", *map(str, dims[2:]), "count", "error", "dark_matter"], rows)
