"""The files in the output folder of `simulate`."""

import itertools
import os
from pathlib import Path

import xarray as xr

from streamgaps.errors import InputError, warn
from streamgaps.files import formats, ours, revisions, signs
from streamgaps.files.tables.writing import as_csv
from streamgaps.report.folder import COUNTS, FIGURES, LATEX, REPORT, RESULTS, chart_files

BUDGET_CHARTS = ("gaps_by_cause", "spectra_by_cause")
CHARTS = (
    "streams_on_sky", "sky_map", "gap_counts", "profiles", "spectra", "cross_spectra",
    *BUDGET_CHARTS,
)  # fmt: skip
REPORT_FILES = [REPORT, LATEX, *(f"{FIGURES}/{name}" for name in chart_files(*CHARTS))]


def results_store(path: str | os.PathLike[str]) -> Path:
    """From an output folder, or from its `results.zarr` itself."""
    store = Path(path).expanduser()
    return store if (store / "zarr.json").exists() else store / RESULTS


def holds_simulation(path: str | os.PathLike[str]) -> bool:
    return signs.kind_of(results_store(path)) == "simulation"


def open_results(path: str | os.PathLike[str]) -> xr.Dataset:
    store = results_store(path)
    if signs.kind_of(store) == "results":
        raise InputError(f"{path} holds the results of `run`. Give a folder of `simulate`.")
    remedy = "Give the --out folder of a finished `simulate`."
    results = formats.open_store(store, "simulation", remedy).load()
    for line in revisions.cautions(results.attrs):
        warn(f"{path}: {line}")
    return results


def save_results(results: xr.Dataset, folder: Path) -> None:
    ours.write_text(folder / COUNTS, counts_csv(results))
    # Last, so that current results mean that all else is current too.
    with ours.writing(folder / RESULTS) as draft, formats.consolidating():
        results.to_zarr(draft, consolidated=True)


def counts_csv(results: xr.Dataset) -> str:
    dims, names = results["count"].dims, ("count", "error", "false_count")
    labels = itertools.product(*(results[dim].values.tolist() for dim in dims))
    columns = (results[name].broadcast_like(results["count"]).values.flat for name in names)
    rows = ([*case, *values] for case, *values in zip(labels, *columns, strict=True))
    return as_csv([*map(str, dims), *names], rows)
