"""Follow a forest's subhalos, a few thousand at once, and take snapshots of them."""

import math
from collections import Counter

import numpy as np

from streamgaps.physics.assembly.forces import OrbitRules
from streamgaps.physics.assembly.paths import ENDLESS, LIFE, NOT_FINITE, STEP_SIZE, SURVIVED, Paths
from streamgaps.physics.assembly.snapshots import ROW, Wanted, take_snapshots
from streamgaps.physics.assembly.stepping import MOST_STEPS, follow, new_bench
from streamgaps.physics.assembly.trees import Forest
from streamgaps.physics.numerics.units import Integers, Records

_BATCH = 8192  # branches whose paths are held at once
_FAULTS = {
    ENDLESS: f"Subhalos whose orbits were given up after {MOST_STEPS:,} steps",
    NOT_FINITE: "Subhalos left out because their orbits were not finite",
}


class Evolver:
    """It keeps its memory from one forest to the next, and counts the orbits that failed."""

    def __init__(self, rules: OrbitRules, today: float, wanted: Wanted) -> None:
        self._rules, self._today, self._wanted = rules, today, wanted
        self._bench, self._steps = new_bench(), np.empty((1 << 20, STEP_SIZE))
        self._rows = np.empty(max(1 << 16, 2 * len(wanted.lookback)), ROW)
        self.faults: Counter[str] = Counter()

    def rows(self, forest: Forest) -> Records:
        """The wanted rows. Those of a branch lie together, in order of snapshot."""
        parts = [np.zeros(0, ROW)]
        for batch in _batches(forest.branches["parent"]):
            members = _with_ancestors(batch, forest.branches["parent"])
            paths, chosen = self.paths(forest, members), np.searchsorted(members, batch)
            for fate, fault in _FAULTS.items():
                self.faults += {fault: int((paths.lives["fate"][chosen] == fate).sum())}
            cursors, branches = np.zeros(len(members), np.int64), forest.branches.take(members)
            while len(chosen):
                done, count = take_snapshots(
                    paths,
                    chosen,
                    branches,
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

    def paths(self, forest: Forest, members: Integers) -> Paths:
        """Of these branches, among which are all their hosts. The next call overwrites them."""
        branches = forest.branches.take(members)
        while True:
            lives = np.zeros(len(members), LIFE)
            for name in ("first_stage", "last_stage", "orbit"):
                lives[name] = branches[name]
            lives["parent"] = np.searchsorted(members, branches["parent"])
            lives["infall"] = forest.stages["time"][branches["first_stage"]]
            main = lives[: np.count_nonzero(branches["parent"] == members)]
            main["infall"], main["end"], main["fate"] = math.inf, math.inf, SURVIVED
            paths = Paths(lives, forest.stages, self._steps)
            if follow(paths, self._today, self._rules, self._bench):
                return paths
            self._steps = np.empty((2 * len(self._steps), STEP_SIZE))


def _batches(parent: Integers) -> list[Integers]:
    """Families stay together, so that few hosts are followed twice."""
    family = np.arange(len(parent))
    is_root = parent == family
    every = np.flatnonzero(~is_root)
    if len(every) <= _BATCH:
        return [every] if len(every) else []
    while not is_root[parent[family]].all():
        family = np.where(is_root[parent[family]], family, parent[family])
    every = every[np.argsort(family[every], kind="stable")]
    return [np.sort(every[start : start + _BATCH]) for start in range(0, len(every), _BATCH)]


def _with_ancestors(batch: Integers, parent: Integers) -> Integers:
    wanted, newest = np.zeros(len(parent), bool), batch
    while len(newest):
        wanted[newest] = True
        newest = parent[newest][~wanted[parent[newest]]]
    return np.flatnonzero(wanted)
