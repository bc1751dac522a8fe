"""A first look at one file: its outputs, its columns, and where each tree's rows lie."""

import contextlib
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from streamgaps.errors import InputError, warn
from streamgaps.files.disk import fingerprint
from streamgaps.physics.numerics.units import Floats, Integers
from streamgaps.populations.dataset import REQUIRED
from streamgaps.populations.galacticus.columns import BOOKKEEPING, SOURCES, conversion
from streamgaps.populations.galacticus.parameters import Parameters, read_parameters

# Consecutive rows of one tree in one output.
RUN = np.dtype([(name, np.int64) for name in ("tree", "snapshot", "start", "count")])
_SLAB = 1 << 20


@dataclass(frozen=True)
class Layout:
    """How to read a file's rows."""

    path: Path
    outputs: tuple[str, ...]  # in order of time
    factors: dict[str, float]  # to our units, for each dataset
    main_branch_only: bool


@dataclass(frozen=True)
class Survey:
    layout: Layout
    parameters: Parameters
    times: Floats
    runs: np.ndarray
    signatures: dict[int, str]  # by tree; equal only if the trees are
    lacks: dict[str, str]
    table_points: int
    fingerprint: str


@contextlib.contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """Open for reading with no lock, which Lustre and NFS often refuse."""
    try:
        with _open(path) as file:
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{path}: this HDF5 file is truncated or damaged ({error}). Copy it again, or run "
            "Galacticus again."
        ) from None


def _open(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")  # the caller has it open already, and HDF5 wants the same flags


def survey(path: Path, *, allow_unfinished: bool) -> Survey:
    with opened(path) as file:
        finished = int(np.ravel(file.attrs.get("statusCompletion", -1))[0]) == 0
        outputs, times = _outputs(file, path)
        if not (finished or allow_unfinished):
            raise InputError(
                f"{path}: statusCompletion is absent or not 0, so Galacticus did not finish this "
                "run. Run it again, or pass --allow-unfinished to use the trees that are complete."
            )
        parameters = read_parameters(file, str(path))
        planned = np.abs(parameters.output_times - times[[0, -1]].mean()) < np.ptp(times) / 2 + 1e-5
        if len(parameters.limits) > 1 and planned.sum() > len(outputs):
            warn(
                f"{path} has fewer outputs than it was filtered for, so encounters may be missing."
            )
        groups = [file["Outputs"][name] for name in outputs]
        runs = np.concatenate([_runs(group, k, parameters, path) for k, group in enumerate(groups)])
        if finished:
            _check_indices(groups, path)
        else:
            runs = _complete_trees(runs, len(outputs), path)
        filled = [groups[k]["nodeData"] for k in np.unique(runs["snapshot"][runs["count"] > 0])]
        if not filled:
            raise InputError(f"{path}: Outputs holds no halos. Check the run's galacticFilter.")
        factors, lacks = _columns(filled, parameters, path)
        table_points = max(
            (filled[0][name].shape[1] for name in factors if name.startswith("massProfile")),
            default=0,
        )
        return Survey(
            Layout(path.absolute(), outputs, factors, parameters.main_branch_only),
            parameters,
            times,
            runs,
            _signatures(groups, runs),
            lacks,
            table_points,
            fingerprint(path),
        )


def _outputs(file: h5py.File, path: Path) -> tuple[tuple[str, ...], Floats]:
    outputs = file.get("Outputs")
    if not isinstance(outputs, h5py.Group) or not len(outputs):
        raise InputError(f"{path}: it has no Outputs group. Give a file that Galacticus wrote.")
    times = {
        name: float(np.ravel(outputs[name].attrs.get("outputTime", np.nan))[0]) for name in outputs
    }
    for name, time in times.items():
        if not np.isfinite(time):
            raise InputError(
                f"{path}: Outputs/{name} has no valid outputTime. Run Galacticus again."
            )
    names = tuple(sorted(times, key=times.__getitem__))
    expansion = float(np.ravel(outputs[names[-1]].attrs.get("outputExpansionFactor", 1.0))[0])
    if abs(expansion - 1.0) > 1e-3:
        warn(f"{path}: the last output, at z = {1 / expansion - 1:.3g}, is taken as today.")
    return names, np.array([times[name] for name in names])


def _runs(output: h5py.Group, snapshot: int, parameters: Parameters, path: Path) -> np.ndarray:
    """From the tree of each row if the file has it, and else from the output's own index."""
    listed = output["mergerTreeIndex"][:] if "mergerTreeIndex" in output else np.zeros(0, int)
    if "nodeData/mergerTreeIndex" in output:
        tree, start, count = _runs_of_column(output["nodeData/mergerTreeIndex"])
        empty = np.setdiff1d(listed, tree)
        nothing = np.zeros(len(empty), int)
        tree, start, count = np.r_[tree, empty], np.r_[start, nothing], np.r_[count, nothing]
    elif all(f"mergerTree{part}" in output for part in ("Index", "StartIndex", "Count")):
        tree, start, count = listed, output["mergerTreeStartIndex"][:], output["mergerTreeCount"][:]
    else:
        if len(output.get("nodeData", ())):
            _require(set(output["nodeData"]), parameters, path, "mergerTreeIndex")
        return np.zeros(0, RUN)
    runs = np.zeros(min(len(tree), len(start), len(count)), RUN)
    runs["tree"], runs["start"], runs["count"] = (
        part[: len(runs)] for part in (tree, start, count)
    )
    runs["snapshot"] = snapshot
    return runs


def _check_indices(outputs: list[h5py.Group], path: Path) -> None:
    """Only a run that was cut off may have written part of an output's index."""
    for output in outputs:
        names = [f"mergerTree{part}" for part in ("Index", "StartIndex", "Count")]
        if len({len(output[name]) for name in names if name in output}) > 1:
            raise InputError(
                f"{path}: {', '.join(names)} differ in length in {output.name}, so the file is "
                "damaged. Copy it again, or run Galacticus again."
            )


def _runs_of_column(column: h5py.Dataset) -> tuple[Integers, Integers, Integers]:
    trees, starts = [np.zeros(0, int)], [np.zeros(0, int)]
    for offset in range(0, len(column), _SLAB):
        slab = column[offset : offset + _SLAB]
        changes = np.flatnonzero(np.r_[True, slab[1:] != slab[:-1]])
        trees.append(slab[changes])
        starts.append(offset + changes)
    start = np.concatenate(starts)
    return np.concatenate(trees), start, np.diff(start, append=len(column))


def _complete_trees(runs: np.ndarray, outputs: int, path: Path) -> np.ndarray:
    """A tree that was cut off would count as one with few gaps."""
    complete = np.isin(runs["tree"], runs["tree"][runs["snapshot"] == outputs - 1])
    dropped = len(np.unique(runs["tree"][~complete]))
    warn(
        f"{path} is from an unfinished run. Trees left out for lack of its last output: {dropped}."
    )
    if not complete.any():
        raise InputError(f"{path}: no tree reached the last output. Run Galacticus again.")
    return runs[complete]


def _columns(
    tables: list[h5py.Group], parameters: Parameters, path: Path
) -> tuple[dict[str, float], dict[str, str]]:
    """The unit factor of each dataset that every output has, and the variables that are lost."""
    everywhere = set.intersection(*(set(table) for table in tables))
    _require(everywhere, parameters, path)
    factors: dict[str, float] = {}
    lacks = {}
    for variable, source in SOURCES.items():
        if absent := [name for name in source.datasets if name not in everywhere]:
            lacks[variable] = f"{path}: nodeData lacks {', '.join(absent)}. {source.remedy}"
        else:
            factors |= {name: conversion(tables[0][name], source) for name in source.datasets}
    if not parameters.subsampled:
        lacks.pop("weight", None)  # every branch was followed, so every weight is 1
    return factors, lacks


def _require(present: set[str], parameters: Parameters, path: Path, *also: str) -> None:
    """Name every dataset that is needed and absent, since Galacticus must run again for each."""
    hierarchy = (
        () if parameters.main_branch_only else ("nodeIndex", "parentIndex", "nodeIsOnMainBranch")
    )
    remedies = {name: BOOKKEEPING[name] for name in (*also, "nodeIsIsolated", *hierarchy)}
    for variable in REQUIRED:
        if variable != "weight" or parameters.subsampled:
            remedies |= dict.fromkeys(SOURCES[variable].datasets, SOURCES[variable].remedy)
    absent: dict[str, list[str]] = {}
    for name, remedy in remedies.items():
        if name not in present:
            absent.setdefault(remedy, []).append(name)
    if absent:
        lacks = (f"lacks {', '.join(names)}. {remedy}" for remedy, names in absent.items())
        raise InputError(f"{path}: nodeData {' It also '.join(lacks)}")


def _signatures(outputs: list[h5py.Group], runs: np.ndarray) -> dict[int, str]:
    """A digest of each tree's first few bound masses."""
    signatures = {int(tree): "" for tree in np.unique(runs["tree"])}
    # A lone row may be the host, which is the same in every tree.
    runs = runs[runs["count"] > 1]
    for run in runs[np.unique(runs["tree"], return_index=True)[1]]:
        rows = slice(run["start"], run["start"] + min(run["count"], 1000))
        masses = outputs[run["snapshot"]]["nodeData/satelliteBoundMass"][rows]
        signatures[int(run["tree"])] = hashlib.sha256(
            np.sort(masses).astype("<f4").tobytes()
        ).hexdigest()
    return signatures
