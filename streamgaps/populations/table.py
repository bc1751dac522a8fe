"""Subhalos from any other simulation, as a table: CSV, Parquet or an xarray dataset."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from streamgaps.errors import InputError
from streamgaps.files.disk import fingerprint
from streamgaps.files.tables.reading import Column, find_columns, read_table
from streamgaps.physics.numerics.units import Floats
from streamgaps.populations.dataset import ROW_VARIABLES, first_fault, in_order
from streamgaps.populations.store import StoredPopulation

TEXT_SUFFIXES, PARQUET_SUFFIXES = (".csv", ".tsv", ".txt"), (".parquet", ".pq")
_STRUCTURE = ("infall_mass", "virial_radius", "scale_radius", "bound_radius")
COLUMNS = {
    "time": Column("Gyr"),
    **dict.fromkeys(("x", "y", "z"), Column("kpc")),
    **dict.fromkeys(("vx", "vy", "vz"), Column("km/s")),
    "mass": Column("Msun", aliases=("bound_mass",)),
    "tree": Column(None, required=False),
    "weight": Column("", required=False),
    **{name: Column(ROW_VARIABLES[name].units, required=False) for name in _STRUCTURE},
}
_MOST_TEXT_ROWS = 2_000_000


def table_population(source: Path | xr.Dataset) -> StoredPopulation:
    """The whole table is held in memory. `ingest` turns it into a store."""
    origin = str(source) if isinstance(source, Path) else "the population dataset"
    columns = _read(source, origin)
    _check_values(columns, origin)
    times, snapshot = np.unique(columns["time"], return_inverse=True)
    if len(times) < 2:
        raise InputError(
            f"{origin}, column time: there is one snapshot. Give them over the stream's life."
        )
    labels, tree = np.unique(columns.get("tree", np.zeros(len(snapshot))), return_inverse=True)
    if len(labels) * len(times) > max(100 * len(snapshot), 1e7):
        raise InputError(
            f"{origin}, column time: nearly every row has its own. Give all trees the same "
            "snapshots."
        )
    variables = {
        "position": np.stack([columns[axis] for axis in "xyz"], axis=1),
        "velocity": np.stack([columns[f"v{axis}"] for axis in "xyz"], axis=1),
        "mass": columns["mass"],
        "weight": columns.get("weight", np.ones(len(snapshot))),
        **{name: columns[name] for name in _STRUCTURE if name in columns},
    }
    _check_units(variables, times, origin)
    dataset = in_order(
        variables, tree, snapshot, range(len(labels)), times[-1] - times, range(len(times))
    )
    lacks = {name: f"{origin} has no column {name}." for name in _STRUCTURE if name not in columns}
    if "bound_radius" in lacks:
        lacks |= dict.fromkeys(("table_radius", "table_mass"), lacks.pop("bound_radius"))
    identity = fingerprint(source) if isinstance(source, Path) else None
    return StoredPopulation(dataset.assign_attrs(lacks=lacks), origin, identity)


def _read(source: Path | xr.Dataset, origin: str) -> dict[str, Any]:
    if isinstance(source, xr.Dataset):
        if len(source.sizes) != 1:
            raise InputError(
                f"{origin} has {len(source.sizes)} dimensions. Give a table, with one."
            )
        named = {
            f"{name} [{one.attrs['units']}]" if one.attrs.get("units") else str(name): one.values
            for name, one in source.variables.items()
        }
        return _convert(named, origin)
    if source.suffix.casefold() in PARQUET_SUFFIXES:
        try:
            frame = pd.read_parquet(source)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{origin}: this Parquet file cannot be read ({error}). Write it again."
            ) from None
        return _convert({str(name): frame[name].to_numpy() for name in frame}, origin)
    records = read_table(source, COLUMNS, _MOST_TEXT_ROWS)
    columns = {}
    for name in COLUMNS:
        blank = [record for record in records if name not in record.values]
        if blank and len(blank) < len(records):
            raise blank[0].fault(name, "it is empty, and other rows have it. Fill it in.")
        if not blank:
            columns[name] = np.array([record.values[name] for record in records])
    if "tree" in columns and np.char.isdigit(columns["tree"]).all():
        columns["tree"] = columns["tree"].astype(float)  # so that 10 sorts after 9
    return columns


def _convert(named: Mapping[str, Any], origin: str) -> dict[str, Any]:
    headings, columns = list(named), {}
    for name, (place, factor) in find_columns(headings, COLUMNS, origin).items():
        values = named[headings[place]]
        try:
            columns[name] = values if name == "tree" else np.asarray(values, float) * factor
        except (ValueError, TypeError):
            raise InputError(
                f"{origin}, column {name}: it holds more than numbers. Convert it."
            ) from None
    return columns


def _check_values(columns: Mapping[str, Floats], origin: str) -> None:
    for name in columns.keys() - {"tree"}:
        if fault := first_fault(name if name in ROW_VARIABLES else "position", columns[name]):
            raise InputError(
                f"{origin}, column {name}: data row {fault[0] + 1} is {fault[1]}. Correct it, or "
                "drop the row."
            )


def _check_units(variables: Mapping[str, Floats], times: Floats, origin: str) -> None:
    """Values that no galaxy has mean a unit that the header does not state."""
    typical = [
        (
            "x, y, z",
            np.median(np.linalg.norm(variables["position"], axis=1)),
            1.0,
            3e3,
            "kpc",
            "x [Mpc]",
        ),
        (
            "vx, vy, vz",
            np.median(np.linalg.norm(variables["velocity"], axis=1)),
            5.0,
            5e3,
            "km/s",
            "vx [m/s]",
        ),
        ("mass", np.median(variables["mass"]), 10.0, 1e13, "Msun", "mass [1e10 Msun]"),
        ("time", np.ptp(times), 0.0, 14.5, "Gyr", "time [Myr]"),
        *(
            (name, np.median(variables[name]), 3e-3, 3e2, "kpc", f"{name} [Mpc]")
            for name in _STRUCTURE[1:]
            if name in variables
        ),
    ]
    for name, value, least, most, unit, example in typical:
        if not least <= value <= most:
            raise InputError(
                f"{origin}, column {name}: values of about {value:.3g} cannot be in {unit}. State "
                f"the unit in the header, as in `{example}`, and measure from the host's centre."
            )
