"""The files in an output folder."""

import contextlib
import itertools
import json
import os
import zipfile
from pathlib import Path

import numpy as np
import xarray as xr

from streamgaps.errors import InputError, warn
from streamgaps.files import formats, ours, revisions, signs
from streamgaps.files.tables.writing import as_csv

RESULTS, COUNTS = "results.zarr", "counts.csv"
REPORT, ENCOUNTERS = "report.html", "encounters.parquet"
FIGURES, LATEX = "figures", "counts.tex"
_NEVER_NAN = (
    "count", "error", "total", "histogram", "count_by_size", "count_by_depth", "count_by_hosts",
)  # fmt: skip
_INFERRED = ("count_distribution", "counts_by_dark_matter", "forecast", "likelihood")


def chart_files(*names: str) -> list[str]:
    return [f"{name}{suffix}" for name in names for suffix in (".pdf", ".csv")]


def report_files(folder: Path) -> list[str]:
    """Every name that the report may write or remove."""
    charts: list[str] = list(_INFERRED)
    if (folder / FIGURES).is_dir():
        from streamgaps.report.charts import CHARTS  # matplotlib is slow to import

        charts += CHARTS
    return [REPORT, LATEX, *(f"{FIGURES}/{name}" for name in chart_files(*charts))]


def save_results(results: xr.Dataset, folder: Path) -> bool:
    """False if the folder already holds these very results, which are then left untouched."""
    with contextlib.suppress(InputError):
        if (folder / COUNTS).exists() and _same(_opened(folder / RESULTS), results):
            return False
    ours.write_text(folder / COUNTS, counts_csv(results))
    # Last, so that current results mean that all else is current too.
    with ours.writing(folder / RESULTS) as draft, formats.consolidating():
        results.to_zarr(draft, consolidated=True)
    return True


def _same(a: xr.Dataset, b: xr.Dataset) -> bool:
    return a.attrs == b.attrs and a["count"].equals(b["count"])


def open_results(path: str | os.PathLike[str]) -> xr.Dataset:
    """The results in an output folder, or in its `results.zarr`."""
    store = Path(path).expanduser()
    if not (store / "zarr.json").exists():
        store /= RESULTS
    if signs.kind_of(store) == "simulation":
        raise InputError(
            f"{path} holds the results of `simulate`, and this needs those of `run`. To set "
            "simulated streams against observed ones, use `streamgaps infer`."
        )
    results = _opened(store)
    if "revisions" not in results.attrs:
        results.attrs["revisions"] = json.dumps(_first_revisions(results, store))
    for line in revisions.cautions(results.attrs):
        warn(f"{path}: {line}")
    return results


def _opened(store: Path) -> xr.Dataset:
    results = formats.open_store(store, "results", "Give the --out folder of a finished run.")
    remedy = "Copy it again, or repeat the run's command, which writes it from the checkpoint."
    try:
        results.load()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{store} is damaged ({error}). {remedy}") from None
    for name in _NEVER_NAN:  # zarr reads a lost file as NaNs
        if name not in results or results[name].isnull().any():
            raise InputError(f"{store}: part of {name} is missing. {remedy}")
    return results


def _first_revisions(results: xr.Dataset, store: Path) -> dict[str, int]:
    """Those of results from before revisions were recorded."""
    families = (family.split(" (")[0] for family in results["dark_matter_family"].values)
    first = {"ring": 1} | {kind: 1 for kind in families if kind in revisions.CHANGES}
    source = results.attrs["population"]
    if built_in := revisions.unrecorded(source):
        return first | built_in
    # They only name a store. Its maker is in the checkpoint beside them, and in the store itself.
    for part in sorted(store.parent.glob("checkpoint/part-*.npz")):
        with contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            with np.load(part) as saved:
                identity = json.loads(saved["about"].tobytes())["identity"]
            return first | revisions.unrecorded(identity["population (its contents)"])
    for folder in (Path(), store.parent.parent):
        with contextlib.suppress(InputError):
            identity = formats.open_store(folder / source, "population", "").attrs["identity"]
            return first | revisions.unrecorded(identity)
    if Path(source).suffix in ("", ".zarr"):
        warn(
            f"{store}: its population, {source}, cannot be found. If `streamgaps populate` grew "
            f"that, it had a fault. {revisions.CHANGES['semi-analytic'][0].before}"
        )
    return first


def counts_csv(results: xr.Dataset) -> str:
    dims = results["count"].dims
    labels = itertools.product(*(results[dim].values.tolist() for dim in dims))
    # Results from earlier releases lack these two.
    later = [name for name in ("count_on_stream", "count_on_stream_error") if name in results]
    values = zip(*(results[name].values.flat for name in ("count", "error", *later)), strict=True)
    rows = (
        [stream, *kind, *value[:2], model, *value[2:]]
        for (stream, model, *kind), value in zip(labels, values, strict=True)
    )
    return as_csv(["stream", *map(str, dims[2:]), "count", "error", "dark_matter", *later], rows)
