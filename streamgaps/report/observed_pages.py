"""The folders that `measure`, `infer` and a survey's `forecast` write."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from streamgaps.files import ours
from streamgaps.files.tables.writing import as_csv
from streamgaps.files.versions import versions
from streamgaps.inference.posterior import Inference
from streamgaps.inference.simulations import Simulations
from streamgaps.report import observed_charts as charts
from streamgaps.report import observed_tables as tables
from streamgaps.report.charts import Chart
from streamgaps.report.folder import chart_files
from streamgaps.report.frame import embedded, flattened, render

ARRAYS = "simulations.npz"
_COLUMNS = (
    "The limit's error is that of a finite set of simulations. Bits: what the data add to the "
    "prior. Fit: the share of simulations that are as unusual as the data. Near: the effective "
    "number of simulations that are like the data. Cover: how often each interval holds the truth, "
    "for simulations that were held out of the fit."
)
_KINDS = (
    "Each column adds to the one before: the density alone; then the track and the width; then "
    "whatever proper motions and radial velocities the survey measures."
)


def check_measurement(folder: Path) -> None:
    _check(folder, "measurement", "gaps.csv", *chart_files("profile", "spectra"))


def check_inference(folder: Path) -> None:
    _check(folder, "inference", "intervals.csv", ARRAYS, *chart_files("posterior", "side_by_side"))


def check_forecast(folder: Path) -> None:
    _check(folder, "forecast", "limits.csv", *chart_files("least_masses"))


def _check(folder: Path, kind: str, *names: str) -> None:
    ours.check(folder, [f"{kind}.html", *names])


def write_measurement(found: xr.Dataset, folder: Path) -> None:
    _write_table(folder / "gaps.csv", tables.gaps_table(found))
    _write_page(
        folder / "measurement.html",
        found,
        f"{found.attrs['stream']}, as observed",
        f"{tables.extent_in_words(found)}. Gaps: {found.sizes['gap']}.",
        {"profile": charts.profiles(found), "spectra": charts.spectra(found)},
        {
            "Gaps": tables.gap_rows(found),
            "The density's spectrum (√deg)": tables.spectrum_rows(found),
        },
        [
            f"From {found.attrs['source']}.",
            *json.loads(found.attrs["notes"]),
            found.attrs["definition"],
        ],
    )


def write_inference(
    inference: Inference, simulations: Simulations, arrays: Mapping[str, Any], folder: Path
) -> None:
    found = inference.posterior
    with ours.writing(folder / ARRAYS) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)
    _write_table(folder / "intervals.csv", tables.intervals_table(found))
    values = simulations.parameter(found.attrs["parameter"]).values
    sources = [
        " ".join([f"{one.stream.name} is from {one.origin}.", *one.notes])
        for one in (compared.observation for compared in inference.streams)
    ]
    _write_page(
        folder / "inference.html",
        found,
        f"The {found.attrs['meaning']}, from observed streams",
        tables.result_in_words(found),
        {
            "posterior": charts.posterior(found),
            "side_by_side": charts.side_by_side(inference, values, simulations.observing),
        },
        {"Intervals": tables.posterior_rows(found)},
        [*sources, f"Compared: {found.attrs['use']}.", *json.loads(found.attrs["assumptions"])],
        _COLUMNS,
    )


def write_forecast(found: xr.Dataset, folder: Path) -> None:
    limits = found.drop_dims(["stream", "level"]).to_dataframe()
    for level in found["level"].values:
        limits[f"coverage_{100 * level:.0f}"] = found["coverage"].sel(level=level).to_series()
    _write_table(folder / "limits.csv", limits.reset_index())
    _write_page(
        folder / "forecast.html",
        found,
        "What each survey would see",
        "What these simulated streams would show, if dark matter is cold.",
        {"least_masses": charts.least_masses(found)},
        tables.forecast_tables(found),
        json.loads(found.attrs["assumptions"]),
        _KINDS,
    )


def _write_table(path: Path, table: pd.DataFrame) -> None:
    ours.write_text(path, as_csv(list(table), table.to_numpy(object).tolist()))


def _write_page(
    path: Path,
    found: xr.Dataset,
    title: str,
    answer: str,
    figures: Mapping[str, Chart],
    rows: Mapping[str, tables.Rows],
    basis: list[str],
    key: str = "",
) -> None:
    page = render(
        "observed.html",
        {"seed": 0, "versions": json.dumps(versions())} | found.attrs,
        title=title,
        answer=answer,
        warnings=json.loads(found.attrs.get("cautions", "[]")),
        figures=[embedded(chart, name, path.parent) for name, chart in figures.items()],
        tables=rows,
        key=key,
        basis=basis,
        settings=list(flattened(json.loads(found.attrs["configuration"]) | {"streams": None})),
    )
    ours.write_text(path, page)
