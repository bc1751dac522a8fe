"""Work that costs nothing, and whose sums show any chunk that is lost or counted twice."""

import time
from pathlib import Path

import numpy as np
import xarray as xr
from dask import delayed
from distributed import get_worker

from streamgaps.running.folder import resume
from streamgaps.running.ledger import Block
from streamgaps.running.tally import Cells
from streamgaps.running.work import Work

LABELS = {"title": "", "profiles": ["p"], "colours": ["red"], "measures": ["m"], "thresholds": [1]}


def one_tree(tree, seconds, gate):
    time.sleep(seconds)
    try:
        gate and Path(f"{gate}.passed").touch(exist_ok=False)
    except FileExistsError:
        while not Path(gate).exists() and get_worker().status.name == "running":
            time.sleep(0.02)
    return {"count": Cells.of(np.array([tree]), np.array([tree + 1.0]))}


class Trivial(Work):
    """All trees but the first to start wait until the file `gate` exists."""

    kind, outputs, open_ended, summary = "trivial", (), False, "trivial"
    identity, revisions = {"work": "trivial"}, {}
    labels = LABELS

    def __init__(self, trees=6, seconds=0.0, gate=None):
        self.block = Block(range(trees), range(1))
        self._settings = {"trees": trees, "seconds": seconds, "gate": gate and str(gate)}

    @property
    def settings(self):
        return self._settings

    def check(self, folder):
        pass

    def chunks(self, client, block):
        for tree in block.trees:
            task = delayed(one_tree)(tree, self.settings["seconds"], self.settings["gate"])
            yield task, Block(range(tree, tree + 1), block.rotations)

    def next_target(self, sums):
        return None

    def glance(self, sums):
        return np.full((1, 1, 1), sums.tally["count"].weight.sum()), np.zeros((1, 1, 1))

    def results(self, sums, folder):
        return xr.Dataset({"count": ("tree", sums.tally["count"].weight)})

    def assert_whole(self, folder):
        saved = resume(folder, self, overwrite=False)[1].tally["count"]
        assert saved.weight.tolist() == [tree + 1.0 for tree in self.block.trees]
