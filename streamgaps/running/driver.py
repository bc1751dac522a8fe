"""Feed chunks to a Dask cluster through a bounded window, so that any job starts at once."""

import asyncio
import contextlib
import itertools
import operator
import queue
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self, TypeVar

from dask.typing import Key
from distributed import Client, Future

from streamgaps.running.ledger import Block
from streamgaps.running.work import Work

Result = TypeVar("Result")

_CHUNKS_PER_THREAD = 3
_PATIENCE = 0.25  # seconds that `collect` waits


class Driver:
    def __init__(self, client: Client, work: Work, blocks: list[Block]) -> None:
        self._client = client
        self._waiting = (chunk for block in blocks for chunk in work.chunks(client, block))
        self._running: dict[Key, tuple[Future, Block]] = {}
        self._fetched: queue.SimpleQueue[tuple[Key, Any]] = queue.SimpleQueue()
        self._threads, self._recount = 1, 0.0
        self.workers = 0
        self.chunk_area = 1

    def __enter__(self) -> Self:
        self._top_up()
        return self

    def __exit__(self, *_: object) -> None:
        if self._running and self._client.status == "running":
            self._client.cancel([future for future, _ in self._running.values()])

    @property
    def busy(self) -> bool:
        return bool(self._running)

    def collect(self) -> list[tuple[Block, Any]]:
        """The chunks that have finished, after a short wait if there are none."""
        batch = []
        with contextlib.suppress(queue.Empty):
            batch.append(self._fetched.get(timeout=_PATIENCE))
            while True:
                batch.append(self._fetched.get_nowait())
        done = []
        for key, outcome in batch:
            if isinstance(outcome, BaseException):
                raise outcome
            done.append((self._running.pop(key)[1], outcome))
        self._top_up()
        return done

    def _top_up(self) -> None:
        if time.monotonic() >= self._recount:
            threads = self._client.nthreads()
            self.workers, self._threads = len(threads), max(sum(threads.values()), 1)
            self._recount = time.monotonic() + 1.0
        room = _CHUNKS_PER_THREAD * self._threads - len(self._running)
        if room <= 0:
            return
        new = list(itertools.islice(self._waiting, room))
        futures = (
            self._client.compute([tally for tally, _ in new], optimize_graph=False) if new else []
        )
        loop: Any = self._client.loop
        for future, (_, block) in zip(futures, new, strict=True):
            self._running[future.key] = future, block
            self.chunk_area = max(self.chunk_area, block.area)
            loop.add_callback(self._fetch, future)

    async def _fetch(self, future: Future) -> None:
        """On the client's own thread: a result may go down with its worker, and be long in coming
        again, and the caller must be free meanwhile to replace that worker."""
        try:
            self._fetched.put((future.key, await future))
        except (Exception, asyncio.CancelledError) as error:
            self._fetched.put((future.key, error))


def in_order(
    client: Client,
    tasks: Iterable[Callable[[], Result]],
    name: str,
    tend: Callable[[], None] = lambda: None,
) -> Iterator[Result]:
    """The results of `tasks`, from a bounded window. `tend` is called while they are awaited."""
    futures = (
        client.submit(operator.call, task, key=f"{name}-{uuid.uuid4().hex}") for task in tasks
    )
    window: deque[Future] = deque()
    while True:
        room = 2 * sum(client.nthreads().values()) + 1 - len(window)
        window.extend(itertools.islice(futures, max(room, 0)))
        if not window:
            return
        tend()
        with contextlib.suppress(TimeoutError):
            window[0].exception(timeout=1.0)  # waits, and fetches no result
        if window[0].done():
            yield window.popleft().result()
