"""The subhalo dataset, which every population delivers.

Snapshots hold anything from no subhalos to thousands, so they are stored as a CF contiguous ragged
array: rows in order of tree and then of snapshot, and `row_count` to say how many each has.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from streamgaps.physics.numerics.units import Floats, Integers
from streamgaps.physics.ring.filters import Tracks


class Variable(NamedTuple):
    dims: tuple[str, ...]
    units: str
    meaning: str

    @property
    def attrs(self) -> dict[str, str]:
        return {"units": self.units, "long_name": self.meaning}


ROW_VARIABLES = {
    "position": Variable(("row", "axis"), "kpc", "position relative to the host's centre"),
    "velocity": Variable(("row", "axis"), "km/s", "velocity relative to the host's centre"),
    "mass": Variable(("row",), "Msun", "bound mass"),
    "weight": Variable(("row",), "1", "number of subhalos that the row stands for"),
    "infall_mass": Variable(("row",), "Msun", "virial mass at infall"),
    "virial_radius": Variable(("row",), "kpc", "virial radius at infall"),
    "scale_radius": Variable(("row",), "kpc", "NFW scale radius at infall"),
    "bound_radius": Variable(("row",), "kpc", "radius that holds the bound mass"),
    "lot": Variable(("row",), "1", "label of rows that were sampled together, or 1 for a fair one"),
    "table_radius": Variable(("row", "table_point"), "kpc", "radii of the stripped profile"),
    "table_mass": Variable(("row", "table_point"), "Msun", "mass inside those radii"),
}
REQUIRED = ("position", "velocity", "mass", "weight")


def durations(lookback: Floats) -> Floats:
    """The time from each snapshot to the next. The last one runs until today."""
    return lookback - np.append(lookback[1:], 0.0)


def assemble(
    columns: Mapping[str, Any],
    row_count: Integers,
    trees: range,
    lookback: Floats,
    snapshots: range,
) -> xr.Dataset:
    """The dataset for some trees, and some of the snapshots whose times are `lookback`."""
    chosen = slice(snapshots.start, snapshots.stop)
    variables: dict[str, Any] = {
        name: (ROW_VARIABLES[name].dims, column, ROW_VARIABLES[name].attrs)
        for name, column in columns.items()
    }
    variables["row_count"] = (("tree", "snapshot"), row_count, {"sample_dimension": "row"})
    time = {"units": "Gyr", "long_name": "time before today"}
    interval = {"units": "Gyr", "long_name": "time until the next snapshot"}
    coordinates = {
        "tree": np.arange(trees.start, trees.stop),
        "lookback": ("snapshot", lookback[chosen], time),
        "duration": ("snapshot", durations(lookback)[chosen], interval),
    }
    return xr.Dataset(variables, coordinates)


def in_order(
    columns: Mapping[str, Floats],
    tree: Integers,
    snapshot: Integers,
    trees: range,
    lookback: Floats,
    snapshots: range,
) -> xr.Dataset:
    """`assemble`, for rows in any order that are labelled with their tree and snapshot."""
    cell = (tree - trees.start) * len(snapshots) + snapshot - snapshots.start
    order = np.argsort(cell, kind="stable")
    row_count = np.bincount(cell, minlength=len(trees) * len(snapshots)).reshape(len(trees), -1)
    ordered = {name: column[order] for name, column in columns.items()}
    return assemble(ordered, row_count, trees, lookback, snapshots)


def columns_of(subhalos: xr.Dataset) -> dict[str, Floats]:
    present = [name for name in ROW_VARIABLES if name in subhalos]
    return {
        name: np.require(subhalos.variables[name].values, float, ("C", "A", "W"))
        for name in present
    }


def tracks_of(subhalos: xr.Dataset) -> Tracks:
    columns, row_count = columns_of(subhalos), subhalos.variables["row_count"].values
    tree, snapshot = np.divmod(
        np.repeat(np.arange(row_count.size), row_count.ravel()), row_count.shape[1]
    )
    return Tracks(
        columns["position"],
        columns["velocity"],
        columns["mass"],
        columns["weight"],
        subhalos.variables["lookback"].values[snapshot],
        subhalos.variables["duration"].values[snapshot],
        subhalos.variables["tree"].values[tree].astype(np.int64),
    )


def first_fault(name: str, column: Floats) -> tuple[int, str] | None:
    """The first row at which a variable is impossible, and why. Tables are judged when used."""
    if name.startswith("table_") or column.size == 0:
        return None
    flat = column.reshape(len(column), -1)
    tests = [(~np.isfinite(flat), "NaN or infinite")]
    if name in ("mass", "weight"):
        tests.append((flat < 0, "negative"))
    elif name not in REQUIRED:
        tests.append((flat <= 0, "not positive"))
    for bad, reason in tests:
        if bad.any():
            return int(np.flatnonzero(bad.any(axis=1))[0]), reason
    return None
