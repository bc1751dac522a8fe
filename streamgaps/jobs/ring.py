"""The ring's count as work to be run: from a recipe to a results folder."""

import os
import pickle
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.delayed import Delayed
from distributed import Client, fire_and_forget

from streamgaps.clusters.connection import Connection
from streamgaps.counting import precision
from streamgaps.counting.graph import Planner
from streamgaps.counting.job import Job, settle
from streamgaps.counting.results import KINDS, gaps_above_minimum, results_now
from streamgaps.errors import InputError, warn
from streamgaps.files import ours
from streamgaps.files.revisions import Revisions
from streamgaps.files.tables.reading import is_table
from streamgaps.inference.selection import Cut, cuts_for, read_rules
from streamgaps.interrupts import uninterrupted
from streamgaps.physics.numerics.compiler import cache_folder, nothing_cached
from streamgaps.physics.numerics.units import Floats
from streamgaps.populations import find_population, population_in_memory
from streamgaps.populations.base import Population
from streamgaps.recipe.ring import load_recipe
from streamgaps.report.colours import profile_colours
from streamgaps.report.folder import COUNTS, ENCOUNTERS, REPORT, RESULTS, report_files, save_results
from streamgaps.running.folder import check_folder
from streamgaps.running.ledger import Block, Ledger
from streamgaps.running.tally import Sums, combine
from streamgaps.running.work import Work


def prepare(
    source: str | os.PathLike[str] | None, settings: Mapping[str, Any]
) -> tuple[Job, Population]:
    """Check the recipe and its inputs, reading no rows."""
    given = settings.get("population")
    if is_table(given):
        recipe = load_recipe(source, {**settings, "population": "dataset"})
        population = population_in_memory(given, recipe)
    else:
        recipe = load_recipe(source, settings)
        population = find_population(recipe)
    job = settle(recipe, population)
    # The report needs the selection, and only once all the work is done.
    rules = read_rules([one.model_dump() for one in recipe.selection])
    cuts_for([rules], [one.name for one in recipe.streams], recipe.thresholds, Cut(0.0, 0.0))
    pickle.dumps((recipe.dark_matter, recipe.profiles))  # refuses what cannot reach a worker
    return job, population


class RingWork(Work):
    kind = "run"
    outputs = (RESULTS, COUNTS, REPORT)

    def __init__(self, job: Job, population: Population) -> None:
        self._job, self._population = job, population
        self._planner = Planner(job, population)
        self.block, self.open_ended = job.block, bool(job.recipe.precision)
        self._cold = population.whole_trees and cache_folder() is not None and nothing_cached()
        real = np.array([not stream.synthetic for stream in job.recipe.streams])
        counted = real & [stream.counted for stream in job.recipe.streams]
        self._shown = next(some for some in (counted, real, ~real) if some.any())  # as the report

    @property
    def identity(self) -> dict[str, Any]:
        return self._job.identity

    @property
    def revisions(self) -> Revisions:
        return self._job.revisions

    @property
    def settings(self) -> dict[str, Any]:
        return self._job.recipe.model_dump(mode="json")

    @property
    def summary(self) -> str:
        trees, rotations = map(len, self.block)
        return f"{self._population.header.name}: {trees:,} trees × {rotations:,} rotations"

    def files(self, folder: Path) -> list[str]:
        recipe = self._job.recipe
        report = report_files(folder) if recipe.report else []
        return [RESULTS, COUNTS, *report, *[ENCOUNTERS] * recipe.encounter_table]

    def check(self, folder: Path | None) -> None:
        if self._job.recipe.encounter_table and not folder:
            raise InputError("encounter_table is written to the output folder. Give `out`.")
        if folder:
            check_folder(folder, self.files(folder))
        self._population.check_rows()

    def chunks(self, client: Client, block: Block) -> Iterator[tuple[Delayed, Block]]:
        if self._cold:  # one worker compiles these kernels while another compiles the trees'
            self._cold = False
            fire_and_forget(client.submit(_compile_counting, priority=1))
        return self._planner.tallies(client, block)

    def next_target(self, sums: Sums) -> Block | None:
        return precision.next_target(sums, self._job, self._population)

    @property
    def labels(self) -> dict[str, Any]:
        recipe, profiles = self._job.recipe, list(self._job.profiles)
        kind = "" if self._shown.all() else " confirmed"
        kind = " synthetic" if all(stream.synthetic for stream in recipe.streams) else kind
        streams = (
            recipe.streams[0].name
            if len(recipe.streams) == 1
            else f"{self._shown.sum()}{kind} streams together"
        )
        if (model := self._job.headline["dark_matter"]) != "cold":
            streams += f", {model}"
        return {
            "title": f"{streams}: expected gaps above {recipe.model.minimum_size:g}°",
            "profiles": profiles,
            "colours": list(profile_colours(profiles).values()),
            "measures": list(recipe.measures),
            "thresholds": list(recipe.thresholds),
        }

    def glance(self, sums: Sums) -> tuple[Floats, Floats]:
        gaps = gaps_above_minimum(sums.tally, self._job)
        gaps = gaps.where(self._shown[gaps.index("stream")])
        gaps = gaps.where(gaps.index("dark_matter") == self._job.chosen["dark_matter"])
        count, error, _ = gaps.estimate(
            KINDS[1:], sums.done.per_group(self._job.recipe.tree_groups)
        )
        return count, error

    def second_pass(self, connect: Callable[[], Connection], done: Ledger, folder: Path) -> None:
        if not self._job.recipe.encounter_table:
            return
        from streamgaps.counting.encounter_table import (
            write_encounters,  # pyarrow is slow to import
        )

        connection, block = connect(), done.extent
        write_encounters(
            connection.client,
            self._planner,
            block,
            folder / ENCOUNTERS,
            lambda: connection.tend(len(block.trees)),
        )

    def results(self, sums: Sums, folder: Path | None) -> xr.Dataset:
        results = results_now(
            combine(sums.tally, precision.shortfall(sums, self._job)), self._job, sums.done
        )
        if folder:
            _save(results, self._job, folder)
        return results


def _compile_counting() -> None:
    job, population = prepare(None, {"population": "erkal16", "trees": 2, "rotations": 2})
    Planner(job, population).whole(job.block).compute(scheduler="synchronous")


def _save(results: xr.Dataset, job: Job, folder: Path) -> None:
    with uninterrupted():
        changed = save_results(results, folder)
    report = folder / REPORT
    current = report.exists() and report.stat().st_mtime >= (folder / RESULTS).stat().st_mtime
    if job.recipe.report and (changed or not current):
        from streamgaps.report.page import write_report  # matplotlib is slow to import

        write_report(results, folder)
    for name, made in ((REPORT, job.recipe.report), (ENCOUNTERS, job.recipe.encounter_table)):
        if changed and not made and ours.is_ours(folder / name):
            warn(f"{folder / name} is from an earlier run, and does not match these results.")
