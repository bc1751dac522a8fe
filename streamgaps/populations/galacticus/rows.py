"""Read the main branch's subhalos, for some trees and outputs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import h5py
import numpy as np
import xarray as xr

from streamgaps.errors import InputError
from streamgaps.physics.numerics.units import Floats, Integers
from streamgaps.populations.dataset import first_fault, in_order
from streamgaps.populations.galacticus.columns import SOURCES
from streamgaps.populations.galacticus.survey import Layout, opened

_LONGEST_SKIP = 4096  # reading past this many unwanted rows is quicker than another request


@dataclass(frozen=True)
class GalacticusReader:
    parts: Sequence[tuple[Layout, np.ndarray]]  # each file, with the runs to read from it
    variables: tuple[str, ...]
    table_points: int
    trees: range
    lookback: Floats
    snapshots: range

    def __call__(self) -> xr.Dataset:
        shapes = {"position": (3,), "velocity": (3,)}
        shapes |= dict.fromkeys(("table_radius", "table_mass"), (self.table_points,))
        columns = {name: [np.zeros((0, *shapes.get(name, ())))] for name in self.variables}
        trees, snapshots = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        for layout, runs in self.parts:
            with opened(layout.path) as file:
                for snapshot in np.unique(runs["snapshot"]):
                    table = file["Outputs"][layout.outputs[snapshot]]["nodeData"]
                    output = _Output(table, runs[runs["snapshot"] == snapshot], layout)
                    keep = output.main_branch_subhalos()
                    for name in self.variables:
                        columns[name].append(output.variable(name, keep, self.table_points))
                    trees.append(output.tree[keep])
                    snapshots.append(np.full(keep.sum(), snapshot))
        joined = {name: np.concatenate(parts) for name, parts in columns.items()}
        if "table_radius" in joined and "table_mass" in joined:
            order = np.argsort(joined["table_radius"], axis=1, kind="stable")
            for name in ("table_radius", "table_mass"):
                joined[name] = np.take_along_axis(joined[name], order, axis=1)
        tree, snapshot = np.concatenate(trees), np.concatenate(snapshots)
        return in_order(joined, tree, snapshot, self.trees, self.lookback, self.snapshots)


class _Output:
    """Chosen rows of one output."""

    def __init__(self, table: h5py.Group, runs: np.ndarray, layout: Layout) -> None:
        runs = np.sort(runs, order="start")
        self._table, self._layout = table, layout
        self._rows = np.concatenate(
            [np.arange(run["start"], run["start"] + run["count"]) for run in runs]
        )
        self._stretches = list(_stretches(self._rows))
        self.tree = np.repeat(runs["tree"], runs["count"])

    def main_branch_subhalos(self) -> np.ndarray:
        isolated = self._read("nodeIsIsolated") != 0
        if self._layout.main_branch_only:
            return ~isolated
        node, parent = self._read("nodeIndex"), self._read("parentIndex")
        on_main_branch = self._read("nodeIsOnMainBranch") != 0
        keep = np.zeros(len(node), dtype=bool)
        for tree in np.unique(self.tree):
            rows = np.flatnonzero(self.tree == tree)
            host = _hosts(node[rows], parent[rows], isolated[rows])
            if host is None:
                raise InputError(
                    f"{self._where('parentIndex')} does not lead to a host for every subhalo, so "
                    "the main branch's cannot be told. Run Galacticus with no galacticFilter, "
                    "or with `isolatedHostNode` around `mainBranch` among them."
                )
            keep[rows] = on_main_branch[rows][host]
        return keep & ~isolated

    def variable(self, name: str, keep: np.ndarray, table_points: int) -> Floats:
        parts = []
        for dataset in SOURCES[name].datasets:
            if dataset not in self._layout.factors:
                return np.ones(keep.sum())  # only the weight may be absent
            values = self._read(dataset)[keep].astype(float) * self._layout.factors[dataset]
            if fault := first_fault(name, values):
                raise InputError(
                    f"{self._where(dataset)} is {fault[1]} in row {self._rows[keep][fault[0]]}. "
                    "Run Galacticus again, or leave this file out."
                )
            parts.append(values)
        if name.startswith("table_"):
            padded = np.full((len(parts[0]), table_points), np.nan)
            padded[:, : parts[0].shape[1]] = parts[0]
            return padded
        return parts[0] if len(parts) == 1 else np.stack(parts, axis=1)

    def _read(self, name: str) -> np.ndarray:
        dataset = self._table[name]
        if len(dataset) <= self._rows[-1]:
            raise InputError(
                f"{self._where(name)} has too few rows, so the file was cut short. Copy it again, "
                "or run Galacticus again."
            )
        return np.concatenate(
            [dataset[rows[0] : rows[-1] + 1][rows - rows[0]] for rows in self._stretches]
        )

    def _where(self, name: str) -> str:
        return f"{self._layout.path}: {self._table.name.lstrip('/')}/{name}"


def _stretches(rows: Integers) -> Iterator[Integers]:
    yield from np.split(rows, np.flatnonzero(np.diff(rows) > _LONGEST_SKIP) + 1)


def _hosts(node: Integers, parent: Integers, isolated: np.ndarray) -> Integers | None:
    """The row of each halo's isolated host, or None if a chain of parents is broken."""
    order = np.argsort(node)
    above = order[np.minimum(np.searchsorted(node, parent, sorter=order), len(node) - 1)]
    if np.any((node[above] != parent) & ~isolated):
        return None
    host = np.where(isolated, np.arange(len(node)), above)
    for _ in range(len(node).bit_length() + 1):
        if isolated[host].all():
            return host
        host = host[host]
    return None
