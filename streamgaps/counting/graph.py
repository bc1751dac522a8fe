"""Cut a job into chunks, and build the Dask graph of any part of it. Nothing here computes."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from dask import delayed
from dask.delayed import Delayed
from distributed import Client

from streamgaps.counting import stages
from streamgaps.counting.job import Job
from streamgaps.physics.numerics.units import Integers
from streamgaps.physics.ring.steering import relative_encounters
from streamgaps.populations.base import Population, Reader, split
from streamgaps.running.ledger import Block
from streamgaps.running.reduction import tree_reduction

# A chunk aims at about ten seconds, which is this many rotations of a tree for a stream like Pal 5.
_CHUNK_WORK = 20_000
_FEWEST_CHUNKS = 32  # so that a small run still fills a laptop
_MANY_CHUNKS = 2000
_MOST_STRETCH = 3  # a chunk's memory grows with it
_FEWEST_ROTATIONS = 32  # below this, preparing a row costs as much as turning it
_BATCH_COST = 18.0  # of the streams of one task, over Pal 5's, which bounds its memory


class Planner:
    def __init__(self, job: Job, population: Population) -> None:
        self.job = job
        self._job = delayed(job, traverse=False)
        self._ages = np.array([stream.age for stream in job.recipe.streams])
        rings = (stream.ring for stream in job.recipe.streams)
        self._costs = np.array(list(map(relative_encounters, rings, job.steering)))
        self._sources = [
            (one, self._batches(streams)) for one, streams in population.serving(job.recipe.streams)
        ]

    def chunks(self, block: Block) -> Iterator[tuple[range, Iterator[range]]]:
        """Each range of trees, with the ranges of rotations that share its rows."""
        chosen = self.job.recipe.chunks
        # A job that could fill a thousand workers gets longer chunks, so that the scheduler keeps
        # up.
        usual = _CHUNK_WORK / self._relative_cost()
        stretch = min(1 + int(block.area / (_MANY_CHUNKS * usual)), _MOST_STRETCH)
        work = min(stretch * usual, block.area * len(self._sources) / _FEWEST_CHUNKS)
        most_trees = stretch * min(population.trees_per_piece for population, _ in self._sources)
        if self._sources[0][0].whole_trees:  # growing them is most of the work, so share that out
            most_trees = min(most_trees, int(work / len(block.rotations)))
            work = min(stretch * usual, max(work, len(block.rotations)))
        fewest_rotations = min(_FEWEST_ROTATIONS, len(block.rotations))
        trees = chosen.trees or _even(len(block.trees), min(most_trees, work / fewest_rotations))
        rotations = chosen.rotations or _even(len(block.rotations), work / trees)
        for some in split(block.trees, trees):
            yield some, split(block.rotations, rotations)

    def readers(self, trees: range) -> Iterator[tuple[Reader, list[Integers]]]:
        """A reader for each range of snapshots, with the batches of streams that it serves."""
        for batches, population, snapshots in self._pieces(trees):
            # In a partial, Dask neither looks inside the reader nor computes what it holds.
            yield functools.partial(population.reader(trees, snapshots)), batches

    def loads(self, trees: range) -> list[Delayed]:
        return [delayed(stages.load)(reader) for reader, _ in self.readers(trees)]

    def tally(self, trees: range, loads: Sequence[Delayed], rotations: range) -> Delayed:
        """filter → encounter → kick → gap → count, for each load and each batch of its streams."""
        counts = []
        for subhalos, (batches, _, _) in zip(loads, self._pieces(trees), strict=True):
            for streams in batches:
                # What belongs to the trees is counted with their first streams and rotations.
                census = streams is batches[0] and rotations.start == 0
                candidates = delayed(stages.filter)(subhalos, self._job, streams, census)
                encounters = delayed(stages.encounter)(candidates, self._job, rotations)
                kicks = delayed(stages.kick)(encounters, self._job)
                gaps = delayed(stages.gap)(kicks, self._job)
                counts.append(delayed(stages.count)(gaps, self._job))
        return tree_reduction(counts)

    def tallies(self, client: Client, block: Block) -> Iterator[tuple[Delayed, Block]]:
        for trees, turns in self.chunks(block):
            first, held = next(turns), None
            # Rows that outlive one submission are held, unless every stream has its own: then a
            # worker's memory would grow with the streams, so they are made again.
            if first != block.rotations and len(self._sources) == 1:
                held = client.persist(self.loads(trees), optimize_graph=False)
            for rotations in itertools.chain([first], turns):
                loads = held or self.loads(trees)
                yield self.tally(trees, loads, rotations), Block(trees, rotations)

    def whole(self, block: Block) -> Delayed:
        tallies = []
        for trees, turns in self.chunks(block):
            loads = self.loads(trees)
            tallies += [self.tally(trees, loads, rotations) for rotations in turns]
        return tree_reduction(tallies)

    def _pieces(self, trees: range) -> Iterator[tuple[list[Integers], Population, range]]:
        for population, batches in self._sources:
            lookback = population.header.lookback
            oldest = max(self._ages[streams].max() for streams in batches)
            first = max(int((lookback >= oldest).sum()) - 1, 0)
            step = self.job.recipe.chunks.snapshots or population.snapshots_per_piece(len(trees))
            for snapshots in split(range(first, len(lookback)), step):
                yield batches, population, snapshots

    def _batches(self, streams: list[int]) -> list[Integers]:
        """Streams of like radius share most of their rows, so they go together."""
        ordered = np.array(sorted(streams, key=lambda k: self.job.recipe.streams[k].radius))
        batch = np.cumsum(self._costs[ordered]) // _BATCH_COST
        return np.split(ordered, np.flatnonzero(np.diff(batch)) + 1)

    def _relative_cost(self) -> float:
        """Encounters per rotation, relative to Pal 5's. Memory goes with it, as well as time."""
        recipe = self.job.recipe
        cost = max(self._costs[streams].sum() for _, some in self._sources for streams in some)
        cost *= max(len(self.job.shapes), 3) / 6 * recipe.model.grid_refinement
        cut = recipe.model.kick_cut
        if recipe.sampling == "plain":
            return cost * 4.0 * max(0.1 / max(cut, 0.002), 1.0)
        return cost * (1.0 if cut >= 0.1 else 4.0)


def _even(length: int, most: float) -> int:
    """The size of the fewest equal parts, of at most `most`, that make up `length`."""
    return math.ceil(length / math.ceil(length / max(int(most), 1)))
