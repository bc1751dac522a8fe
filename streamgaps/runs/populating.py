"""Save a population as a store."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import xarray as xr
from distributed import Client, Future

from streamgaps.pipeline.stages import load
from streamgaps.populations import store
from streamgaps.populations.base import Population, Reader


def save_population(
    population: Population,
    trees: int,
    target: Path,
    client: Client | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> None:
    """With a `client`, its workers make the pieces. Reading files needs none."""
    header, readers = population.header, population.pieces(trees)

    def pieces() -> Iterator[xr.Dataset]:
        done = 0
        for piece in _in_order(client, readers) if client else map(load, readers):
            yield piece
            done += piece["row_count"].size
            progress(done, trees * len(header.lookback))

    store.write_store(target, header, pieces())


def _in_order(client: Client, readers: Iterable[Reader]) -> Iterator[xr.Dataset]:
    futures = (client.submit(load, reader, pure=False) for reader in readers)
    window: deque[Future] = deque(
        itertools.islice(futures, 2 * sum(client.nthreads().values()) + 1)
    )
    while window:
        window.extend(itertools.islice(futures, 1))
        yield window.popleft().result()
