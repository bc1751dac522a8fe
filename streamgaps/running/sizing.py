"""What a piece of work will cost, from a trial of its first chunks on one core of this machine."""

import contextlib
import itertools
import math
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil
from distributed import Client

from streamgaps.clusters.connection import Connection
from streamgaps.clusters.local import local_client
from streamgaps.errors import InputWarning
from streamgaps.running.checkpoint import Checkpoint
from streamgaps.running.ledger import Block, Ledger
from streamgaps.running.tally import Sums
from streamgaps.running.work import Work

_ENOUGH = 5.0  # CPU-seconds of trial, after which no further trees are tried
_MOST_CHUNKS = 16


class Size(NamedTuple):
    cpu_seconds: float
    memory: int  # bytes that one worker, with one thread, held at the most
    disk: tuple[int, int]  # bytes, at the least and at the most
    chunks: int
    trial_area: int
    trial_seconds: float


def estimate(work: Work) -> Size:
    with (
        tempfile.TemporaryDirectory() as scratch,
        local_client(1, processes=False) as client,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", InputWarning)  # they would speak of the trial's few trees
        folder, sums = Path(scratch), Sums()
        with _peak_memory() as peak:
            # Compiling and filling caches happen once, so they are done before the clock starts.
            last = Block(work.block.trees[-1:], work.block.rotations[:1])
            for task, _ in work.chunks(client, last):
                client.compute(task, optimize_graph=False).result()
            timings = _time_chunks(work, client, sums, folder)
            start = time.process_time()
            work.second_pass(lambda: Connection(client), sums.done, folder)
            second_pass = time.process_time() - start
        scale = work.block.area / sums.done.area
        growing = scale * _bytes_in(folder)
        with tempfile.TemporaryDirectory() as rest:
            checkpoint = Checkpoint(Path(rest), work.identity, work.block)
            checkpoint.add(sums.done.extent, sums.tally)
            checkpoint.save()
            saved = _bytes_in(Path(rest))
        whole = work.results(sums, None).nbytes
    # Sums are sparse. They grow with the work until their bins are full, in each of eight files,
    # and a bin there takes three numbers.
    most = min(scale * saved, max(24 * whole, 8 * saved)) + whole
    first = timings[0][0]
    return Size(
        _extrapolated(timings, work.block) + scale * second_pass,
        peak[0],
        (int(growing + saved), int(growing + most)),
        math.ceil(work.block.area / first.area),
        sums.done.area,
        sum(seconds for _, seconds in timings) + second_pass,
    )


def _time_chunks(work: Work, client: Client, sums: Sums, folder: Path) -> list[tuple[Block, float]]:
    timings: list[tuple[Block, float]] = []
    start = time.process_time()
    for task, block in itertools.islice(work.chunks(client, work.block), _MOST_CHUNKS):
        outcome = client.compute(task, optimize_graph=False).result()
        sums.add(Ledger([block]), work.receive(block, outcome, folder))
        timings.append((block, time.process_time() - start))
        start = time.process_time()
        needs_second = len(timings) == 1 and block.rotations != work.block.rotations
        if not needs_second and sum(seconds for _, seconds in timings) > _ENOUGH:
            break
    return timings


def _extrapolated(timings: list[tuple[Block, float]], whole: Block) -> float:
    """The first chunk of some trees also loads them, which their other chunks need not do."""

    def cost(*, opening: bool, area: int) -> float:
        like = [pair for pair in timings if (pair[0].rotations.start == 0) == opening] or timings
        return area * sum(seconds for _, seconds in like) / sum(block.area for block, _ in like)

    opening = len(whole.trees) * len(timings[0][0].rotations)
    return cost(opening=True, area=opening) + cost(opening=False, area=whole.area - opening)


@contextlib.contextmanager
def _peak_memory() -> Iterator[list[int]]:
    process, over = psutil.Process(), threading.Event()
    peak = [process.memory_info().rss]

    def watch() -> None:
        while not over.wait(0.02):
            peak[0] = max(peak[0], process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield peak
    finally:
        over.set()


def _bytes_in(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
