"""One or many Galacticus outputs as a single population. The files are only ever read."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from streamgaps.errors import InputError, warn
from streamgaps.populations.base import Header, Population, Reader
from streamgaps.populations.galacticus.columns import SOURCES
from streamgaps.populations.galacticus.rows import GalacticusReader
from streamgaps.populations.galacticus.survey import Survey, survey

_QUICK_TO_READ = 500  # outputs × pieces


class GalacticusPopulation(Population):
    def __init__(self, paths: Sequence[Path], *, allow_unfinished: bool) -> None:
        surveys = [survey(path, allow_unfinished=allow_unfinished) for path in paths]
        # Trees are numbered in an order that the files' names, and their order, cannot change.
        surveys.sort(key=lambda one: (one.parameters.seed or 0, sorted(one.signatures.items())))
        _check_times(surveys)
        self._files, trees = _number_trees(surveys)
        self._table_points = max(one.table_points for one in surveys)
        lacks = {name: why for one in surveys for name, why in one.lacks.items()}
        times = surveys[0].times
        rows = sum(int(runs["count"].sum()) for _, runs in self._files)
        self.rows_per_snapshot = rows / (trees * len(times))
        self.header = Header(
            name=str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else ""),
            trees=trees,
            lookback=times[-1] - times,
            variables=tuple(name for name in SOURCES if name not in lacks),
            identity={"galacticus": [one.fingerprint for one in surveys]},
            limits=tuple(limit for one in surveys for limit in one.parameters.limits),
            lacks=lacks,
        )

    def reader(self, trees: range, snapshots: range) -> Reader:
        parts = []
        for one, runs in self._files:
            first, last = np.searchsorted(runs["tree"], [trees.start, trees.stop])
            some = runs[first:last]
            some = some[(some["snapshot"] >= snapshots.start) & (some["snapshot"] < snapshots.stop)]
            if len(some):
                parts.append((one.layout, some))
        header = self.header
        return GalacticusReader(
            parts, header.variables, self._table_points, trees, header.lookback, snapshots
        )

    def check_rows(self) -> None:
        pieces = max(len(self._files), self.header.trees / self.trees_per_piece)
        small = self.rows_per_snapshot * self.header.trees * len(self.header.lookback) < 1e6
        if small and pieces * len(self.header.lookback) < _QUICK_TO_READ:
            for read in self.pieces(self.header.trees):
                read()


def _check_times(surveys: list[Survey]) -> None:
    first = surveys[0]
    for other in surveys[1:]:
        if len(other.times) != len(first.times) or not np.allclose(
            other.times, first.times, 0, 1e-5
        ):
            raise InputError(
                f"{other.layout.path}: its outputs' outputTime differ from those of "
                f"{first.layout.path}. Use such files in separate runs."
            )


def _number_trees(surveys: list[Survey]) -> tuple[list[tuple[Survey, np.ndarray]], int]:
    """Indices start again in every file. Give each tree its own, and count a repeated one once."""
    seen: dict[str, Path] = {}
    files, total = [], 0
    for one in surveys:
        repeats = {tree: seen[mark] for tree, mark in one.signatures.items() if mark in seen}
        if repeats:
            warn(
                f"{one.layout.path}: {len(repeats)} of its {len(one.signatures)} trees repeat "
                f"those of {next(iter(repeats.values()))}, and are counted once. Galacticus "
                "seeds a tree with seed + index, so give runs seeds that are far apart."
            )
        seen |= {mark: one.layout.path for mark in one.signatures.values() if mark}
        kept = np.array(sorted(one.signatures.keys() - repeats.keys()), dtype=np.int64)
        runs = one.runs[np.isin(one.runs["tree"], kept) & (one.runs["count"] > 0)]
        runs["tree"] = total + np.searchsorted(kept, runs["tree"])
        files.append((one, runs[np.argsort(runs["tree"], kind="stable")]))
        total += len(kept)
    return files, total
