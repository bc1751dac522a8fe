"""Follow a tree's subhalos, a few thousand at once, and take snapshots of them."""

import math
from collections import Counter

import numpy as np

from streamgaps.physics.assembly.forces import OrbitRules
from streamgaps.physics.assembly.paths import ENDLESS, LIFE, NOT_FINITE, STEP_SIZE, SURVIVED, Paths
from streamgaps.physics.assembly.snapshots import ROW, Wanted, take_snapshots
from streamgaps.physics.assembly.stepping import MOST_STEPS, follow, new_bench
from streamgaps.physics.assembly.trees import Tree
from streamgaps.physics.numerics.units import Integers, Records

_BATCH = 4096  # branches whose paths are held at once
_FAULTS = {
    ENDLESS: f"Subhalos whose orbits were given up after {MOST_STEPS:,} steps",
    NOT_FINITE: "Subhalos left out because their orbits were not finite",
}


class Evolver:
    """It keeps its memory from one tree to the next, and counts the orbits that failed."""

    def __init__(self, rules: OrbitRules, today: float, wanted: Wanted) -> None:
        self._rules, self._today, self._wanted = rules, today, wanted
        self._bench, self._steps = new_bench(), np.empty((1 << 19, STEP_SIZE))
        self._rows = np.empty(max(1 << 16, 2 * len(wanted.lookback)), ROW)
        self.faults: Counter[str] = Counter()

    def rows(self, tree: Tree) -> Records:
        """The wanted rows. Those of a branch lie together, in order of snapshot."""
        parts = [np.zeros(0, ROW)]
        for batch in _batches(tree.branches["parent"]):
            members = _with_ancestors(batch, tree.branches["parent"])
            paths, chosen = self.paths(tree, members), np.searchsorted(members, batch)
            for fate, fault in _FAULTS.items():
                self.faults += {fault: int((paths.lives["fate"][chosen] == fate).sum())}
            cursors = np.zeros(len(members), np.int64)
            while len(chosen):
                done, count = take_snapshots(
                    paths,
                    chosen,
                    self._today,
                    self._rules.shells,
                    self._wanted,
                    cursors,
                    self._rows,
                )
                rows, chosen = self._rows[:count].copy(), chosen[done:]
                rows["branch"] = members[rows["branch"]]
                parts.append(rows)
        return parts[1] if len(parts) == 2 else np.concatenate(parts)

    def paths(self, tree: Tree, members: Integers) -> Paths:
        """Of these branches, among which are all their hosts. The next call overwrites them."""
        branches = tree.branches[members]
        while True:
            lives = np.zeros(len(members), LIFE)
            for name in ("first_stage", "last_stage", "orbit"):
                lives[name] = branches[name]
            lives["parent"] = np.searchsorted(members, branches["parent"])
            lives["infall"] = tree.stages["time"][branches["first_stage"]]
            lives["infall"][0], lives["end"][0], lives["fate"][0] = math.inf, math.inf, SURVIVED
            paths = Paths(lives, tree.stages, self._steps)
            if follow(paths, self._today, self._rules, self._bench):
                return paths
            self._steps = np.empty((2 * len(self._steps), STEP_SIZE))


def _batches(parent: Integers) -> list[Integers]:
    """Families stay together, so that few hosts are followed twice."""
    every = np.arange(1, len(parent))
    if len(every) <= _BATCH:
        return [every]
    family = np.arange(len(parent))
    while parent[family].any():
        family = np.where(parent[family] > 0, parent[family], family)
    every = every[np.argsort(family[1:], kind="stable")]
    return [np.sort(every[start : start + _BATCH]) for start in range(0, len(every), _BATCH)]


def _with_ancestors(batch: Integers, parent: Integers) -> Integers:
    wanted, newest = np.zeros(len(parent), bool), np.r_[0, batch]
    while len(newest):
        wanted[newest] = True
        newest = parent[newest][~wanted[parent[newest]]]
    return np.flatnonzero(wanted)
