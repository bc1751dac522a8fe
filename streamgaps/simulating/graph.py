"""Cut a job into chunks, each of which makes and measures some realisations from one pool."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from dask import delayed
from dask.delayed import Delayed
from distributed import Client

from streamgaps.populations.base import split
from streamgaps.running.ledger import Block
from streamgaps.simulating.drawing import Draw
from streamgaps.simulating.job import Job
from streamgaps.simulating.pools import Pool
from streamgaps.simulating.priors import OF_A_STREAM
from streamgaps.simulating.subhalos import Supply
from streamgaps.simulating.variables import KEPT_OF_TWINS, measured, sizes_of, variables_of


class Outcome(NamedTuple):
    """Of a chunk."""

    values: dict[str, np.ndarray]  # by tree and rotation; NaN where nothing was made or measured
    faults: dict[str, float]


_CHUNK_WORK = 4e6  # stars × Gyr, which take about ten seconds
_OVERHEAD = 1e4  # of drawing perturbers and measuring one stream, in the same unit
_FEWEST_CHUNKS = 32  # so that a small run still fills a laptop
_MANY_CHUNKS, _MOST_STRETCH = 2000, 10  # a huge job's chunks grow, so that its driver keeps up


def load(reader: Callable[[], Pool]) -> Pool:
    return reader()


def simulate(pool: Pool, job: Job, block: Block) -> Outcome:
    """The stars never leave this task."""
    recipe, sizes = job.recipe, sizes_of(job)
    values = {
        name: np.full((*map(len, block), *(sizes[dim] for dim in one.dims)), np.nan, np.float32)
        for name, one in variables_of(job).items()
    }
    for (i, tree), (j, rotation) in itertools.product(*map(enumerate, block)):
        draw = Draw(recipe.seed, tree, rotation)
        for k, stream in enumerate(recipe.streams):
            parameters = job.drawn(draw, stream)
            for name, value in parameters.items():
                values[name][(i, j, k) if name in OF_A_STREAM else (i, j)] = value
            model, view = job.model(k, parameters), job.view(k)
            for m, dark_matter in enumerate(recipe.dark_matter):
                one = job.perturbed(model, draw, pool, dark_matter, parameters)
                values["encounters"][i, j, k, m] = len(one.encounters)
                seen = measured(view.observe(one.state, one.phase), recipe.thresholds)
                for name, found in seen.items():
                    values[name][i, j, k, m, : len(found)] = found
            for m, twin in enumerate(job.twins(model, draw, pool, parameters)):
                seen = measured(view.observe(twin.state, twin.phase), recipe.thresholds)
                for name in KEPT_OF_TWINS:
                    values[f"twin_{name}"][i, j, k, m] = seen[name]
    first = block.rotations.start == 0 and block.trees.start % recipe.simulation.pool_trees == 0
    return Outcome(values, pool.faults if first else {})


class Planner:
    def __init__(self, job: Job, supply: Supply) -> None:
        self.job, self.supply = job, supply
        self._job = delayed(job, traverse=False)

    def tasks(self, block: Block, client: Client | None = None) -> Iterator[tuple[Delayed, Block]]:
        """With a client, a pool is kept for as long as its chunks are being handed out."""
        trees, rotations = self._chunk_shape(block)
        for pool, used in self.pools(block.trees):
            # In a partial, Dask neither looks inside the reader nor computes what it holds.
            loaded: Any = delayed(load)(functools.partial(self.supply.reader(pool)))
            if client:
                loaded = client.persist(loaded, optimize_graph=False)
            for some in split(used, trees):
                for turns in split(block.rotations, rotations):
                    chunk = Block(some, turns)
                    yield (
                        delayed(simulate)(loaded, self._job, delayed(chunk, traverse=False)),
                        chunk,
                    )

    def pools(self, trees: range) -> Iterator[tuple[range, range]]:
        """Each pool that these trees draw on, with those of them that are in it."""
        start = trees.start
        while start < trees.stop:
            pool = self.supply.pool_of(start)
            yield pool, range(start, min(pool.stop, trees.stop))
            start = pool.stop

    def _chunk_shape(self, block: Block) -> tuple[int, int]:
        recipe = self.job.recipe
        each = sum(recipe.stars * stream.shedding_age + _OVERHEAD for stream in recipe.streams)
        versions = len(recipe.dark_matter) + len(self.job.causes) / recipe.twin_every
        usual = _CHUNK_WORK / (each * versions)
        stretch = min(max(block.area / (_MANY_CHUNKS * usual), 1.0), _MOST_STRETCH)
        most = max(min(usual * stretch, block.area / _FEWEST_CHUNKS), 1.0)
        rotations = recipe.chunks.rotations or _even(len(block.rotations), most)
        trees = recipe.chunks.trees or _even(recipe.simulation.pool_trees, most / rotations)
        return trees, rotations


def _even(length: int, most: float) -> int:
    """The size of the fewest equal parts, of at most `most`, that make up `length`."""
    return math.ceil(length / math.ceil(length / max(int(most), 1)))
