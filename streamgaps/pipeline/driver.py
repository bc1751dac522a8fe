"""Feed a job to a Dask cluster, a bounded window at a time, and add up what comes back."""

import queue
from collections.abc import Callable, Iterator

from distributed import Client, Future

from streamgaps.pipeline import tally as tallies
from streamgaps.pipeline.graph import Planner
from streamgaps.pipeline.ledger import Block, Ledger
from streamgaps.pipeline.tally import Tally

_CHUNKS_PER_THREAD = 3
_PATIENCE = 0.5  # seconds between calls to the watcher while nothing finishes


class Sums:
    """A running total, and the blocks that are in it."""

    def __init__(self) -> None:
        self.done = Ledger()
        self._parts: list[Tally] = [{}]
        self._loose = 0

    def add(self, blocks: Ledger, tally: Tally) -> None:
        for block in blocks:
            self.done.add(block)
        self._parts.append(tally)
        self._loose += tallies.size(tally) + 100
        # Merging costs as much as the total is large, so wait until there is as much to add.
        if self._loose > tallies.size(self._parts[0]) + 100_000:
            self._merge()

    @property
    def tally(self) -> Tally:
        self._merge()
        return self._parts[0]

    def _merge(self) -> None:
        self._parts, self._loose = [tallies.combine(*self._parts)], 0


def drive(
    client: Client, planner: Planner, blocks: list[Block], watch: Callable[[], None]
) -> Iterator[tuple[Block, Tally]]:
    """Yield each chunk of `blocks` as it finishes. `watch` is called at least every half second."""
    waiting = _submit(client, planner, blocks)
    running: dict[Future, Block] = {}
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    try:
        while True:
            threads = max(sum(client.nthreads().values()), 1)
            while len(running) < _CHUNKS_PER_THREAD * threads and (new := next(waiting, None)):
                running[new[0]] = new[1]
                new[0].add_done_callback(finished.put)
            if not running:
                return
            batch = _take(finished)
            for future, tally in zip(batch, client.gather(batch), strict=True):
                yield running.pop(future), tally
            watch()
    finally:
        if running and client.status == "running":
            client.cancel(list(running))


def _submit(
    client: Client, planner: Planner, blocks: list[Block]
) -> Iterator[tuple[Future, Block]]:
    for block in blocks:
        for trees, turns in planner.chunks(block):
            candidates = client.persist(planner.candidates(trees), optimize_graph=False)
            for rotations in turns:
                tally = planner.tally(candidates, rotations)
                yield client.compute(tally, optimize_graph=False), Block(trees, rotations)


def _take(finished: queue.SimpleQueue[Future]) -> list[Future]:
    try:
        batch = [finished.get(timeout=_PATIENCE)]
    except queue.Empty:
        return []
    while not finished.empty():
        batch.append(finished.get())
    return batch
