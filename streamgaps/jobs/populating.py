"""Save a population as a store."""

from collections.abc import Callable, Iterator
from pathlib import Path

import xarray as xr
from distributed import Client

from streamgaps.counting.stages import load
from streamgaps.populations import store
from streamgaps.populations.base import Population
from streamgaps.running.driver import in_order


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
        for piece in in_order(client, readers, "load") if client else map(load, readers):
            yield piece
            done += piece["row_count"].size
            progress(done, trees * len(header.lookback))

    store.write_store(target, header, pieces())
