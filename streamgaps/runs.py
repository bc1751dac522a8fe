"""A run from end to end, as the command line and the Python interface share it."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import xarray as xr
from distributed import Client

from streamgaps.errors import InputError
from streamgaps.files import make_folder
from streamgaps.pipeline.driver import Sums, drive
from streamgaps.pipeline.graph import Planner
from streamgaps.pipeline.job import Job, settle
from streamgaps.pipeline.ledger import Ledger
from streamgaps.pipeline.results import results_now
from streamgaps.populations import find_population, store
from streamgaps.populations.base import Population
from streamgaps.report.folder import COUNTS, RESULTS, save_results
from streamgaps.settings.recipe import load_recipe

# Told how much is done, and of how much.
Progress = Callable[[int, int], None]


def prepare(
    source: str | os.PathLike[str] | None, settings: Mapping[str, Any]
) -> tuple[Job, Population]:
    """Check the recipe and its inputs, reading no rows."""
    dataset = settings.get("population")
    if isinstance(dataset, xr.Dataset):
        recipe = load_recipe(source, {**settings, "population": "dataset"})
        population: Population = store.StoredPopulation(dataset)
    else:
        recipe = load_recipe(source, settings)
        population = find_population(recipe)
    return settle(recipe, population), population


def execute(
    job: Job,
    population: Population,
    folder: Path | None,
    connect: Callable[[], AbstractContextManager[Client]],
    *,
    overwrite: bool = False,
    progress: Progress = lambda done, total: None,
) -> xr.Dataset:
    if folder and not overwrite and any((folder / name).exists() for name in (RESULTS, COUNTS)):
        raise InputError(f"{folder} holds results. Choose another --out, or pass --overwrite.")
    population.check_rows()
    if folder:
        make_folder(folder)
    sums = Sums()
    with connect() as client:
        chunks = drive(
            client,
            Planner(job, population),
            [job.block],
            lambda: progress(sums.done.area, job.block.area),
        )
        for block, tally in chunks:
            sums.add(Ledger([block]), tally)
    results = results_now(sums.tally, job, sums.done)
    if folder:
        save_results(results, folder)
    return results


def save_population(
    population: Population, target: Path, progress: Progress = lambda done, total: None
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
