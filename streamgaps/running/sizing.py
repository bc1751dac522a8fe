"""What a piece of work will cost, from a trial of its first chunks on one core of this machine."""

import contextlib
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
from streamgaps.running.checkpoint import CHECKPOINT, Checkpoint
from streamgaps.running.ledger import Block, Ledger
from streamgaps.running.tally import Sums
from streamgaps.running.work import Work

_ENOUGH = 5.0  # CPU-seconds of trial, after which no further trees are tried


class Size(NamedTuple):
    cpu_seconds: float
    memory: int  # bytes that one worker, with one thread, held at the most
    disk: tuple[int, int]  # bytes, at the least and at the most
    chunks: int
    trial_area: int
    trial_seconds: float


class _Chunk(NamedTuple):
    block: Block
    seconds: float
    stored: int  # bytes in the folder once it is done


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
            chunks = _time_chunks(work, client, sums, folder)
            start = time.process_time()
            work.second_pass(lambda: Connection(client), sums.done, folder)
            second_pass = time.process_time() - start
        after_second_pass = _bytes_in(folder)
        whole = work.results(sums, folder).nbytes
        checkpoint = Checkpoint(folder, work.identity, work.block)
        checkpoint.add(sums.done.extent, sums.tally)
        checkpoint.save()
        saved, written = _bytes_in(folder / CHECKPOINT), _bytes_in(folder)
    scale, first = work.block.area / sums.done.area, chunks[0]
    # The first chunk also makes the stores, so what they grow by is taken from the others.
    later = sums.done.area - first.block.area
    rate = (chunks[-1].stored - first.stored) / later if later else first.stored / first.block.area
    least = written + rate * (work.block.area - sums.done.area)
    least += (scale - 1) * max(after_second_pass - chunks[-1].stored, 0)
    # Sums are sparse. They grow with the work until their bins are full, in each of the
    # checkpoint's files, and a bin there takes three numbers.
    sums_at_most = min(scale * saved, len(checkpoint.paths) * max(3 * whole, saved)) + whole
    return Size(
        _extrapolated(chunks, work.block) + scale * second_pass,
        peak[0],
        (int(least), int(least + sums_at_most)),
        math.ceil(work.block.area / first.block.area),
        sums.done.area,
        sum(chunk.seconds for chunk in chunks) + second_pass,
    )


def _time_chunks(work: Work, client: Client, sums: Sums, folder: Path) -> list[_Chunk]:
    """Two or more, if there are, which together make a block."""
    chunks: list[_Chunk] = []
    start = time.process_time()
    for task, block in work.chunks(client, work.block):
        outcome = client.compute(task, optimize_graph=False).result()
        sums.add(Ledger([block]), work.receive(block, outcome, folder))
        chunks.append(_Chunk(block, time.process_time() - start, _bytes_in(folder)))
        start = time.process_time()
        enough = len(chunks) > 1 and sum(chunk.seconds for chunk in chunks) > _ENOUGH
        if enough and sums.done.area == sums.done.extent.area:
            break
    return chunks


def _extrapolated(chunks: list[_Chunk], whole: Block) -> float:
    """The first chunk of some trees also loads them, which their other chunks need not do."""

    def cost(*, opening: bool, area: int) -> float:
        like = [one for one in chunks if (one.block.rotations.start == 0) == opening] or chunks
        return area * sum(one.seconds for one in like) / sum(one.block.area for one in like)

    opening = len(whole.trees) * len(chunks[0].block.rotations)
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
