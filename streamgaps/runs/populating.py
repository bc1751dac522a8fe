"""Save a population as a store."""

from collections.abc import Callable, Iterator
from pathlib import Path

import xarray as xr

from streamgaps.populations import store
from streamgaps.populations.base import Population


def save_population(
    population: Population,
    target: Path,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> None:
    header = population.header

    def pieces() -> Iterator[xr.Dataset]:
        done = 0
        for read in population.pieces(header.trees):
            piece = read()
            yield piece
            done += piece["row_count"].size
            progress(done, header.trees * len(header.lookback))

    store.write_store(target, header, pieces())
