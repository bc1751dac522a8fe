"""Streams of stars as work to be run: from a recipe to a results folder."""

import contextlib
import json
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.delayed import Delayed
from distributed import Client

from streamgaps.clusters.connection import Connection
from streamgaps.errors import InputError, warn
from streamgaps.files import ours, revisions, signs
from streamgaps.files.tables.reading import is_table
from streamgaps.interrupts import uninterrupted
from streamgaps.physics.numerics.units import Floats
from streamgaps.populations import population_in_memory
from streamgaps.populations.base import Population
from streamgaps.report import simulation_folder
from streamgaps.report.colours import model_colours
from streamgaps.report.folder import COUNTS, ENCOUNTERS, REPORT, RESULTS
from streamgaps.running.driver import Driver
from streamgaps.running.folder import check_folder
from streamgaps.running.identity import differences
from streamgaps.running.ledger import Block, Ledger
from streamgaps.running.tally import Sums, Tally, faults_in
from streamgaps.running.work import Work
from streamgaps.simulating import precision, store
from streamgaps.simulating.counts import counted, estimates, tally_of
from streamgaps.simulating.examples import examples_for
from streamgaps.simulating.graph import Outcome, Planner
from streamgaps.simulating.job import Job, outline, settle
from streamgaps.simulating.recipe import Recipe, load_recipe
from streamgaps.simulating.results import attributes_of, results_of
from streamgaps.simulating.simulator import StreamSimulator
from streamgaps.simulating.subhalos import Supply

Source = str | os.PathLike[str] | None

_SAME_RUN = ("digest", "trees", "rotations")
_MOST_GLANCED = 3  # streams; more are shown as their sum
_SMALL = 64e6  # bytes of realisations, which are summed more quickly in memory


def prepare(source: Source, settings: Mapping[str, Any]) -> tuple[Job, Supply]:
    """Check the recipe and its inputs, reading no rows."""
    return settle(*_recipe_and_population(source, settings))


def _recipe_and_population(
    source: Source, settings: Mapping[str, Any]
) -> tuple[Recipe, Population | None]:
    if not is_table(given := settings.get("population")):
        return load_recipe(source, settings), None
    recipe = load_recipe(source, {**settings, "population": "dataset"})
    return recipe, population_in_memory(given, recipe)


def simulator_for(source: Source, settings: Mapping[str, Any]) -> StreamSimulator:
    """Of a recipe, or of a finished run's folder, whose realisations it then makes again."""
    if source is None or not Path(source).expanduser().is_dir():
        return StreamSimulator(*prepare(source, settings))
    folder = Path(source).expanduser()
    if changed := sorted(settings.keys() - {"population", "dark_matter", "profile", "perturbers"}):
        raise InputError(f"{folder} has its own {changed[0]}. Leave that out, or give a recipe.")
    held = store.open_grid(folder).attrs
    saved = json.loads(held["configuration"])
    saved |= {"profiles" if key == "profile" else key: value for key, value in settings.items()}
    job, supply = outline(*_recipe_and_population(None, saved))
    changes = revisions.clashes(json.loads(held["revisions"]), job.revisions)
    if changes := changes or list(differences(json.loads(held["identity"]), job.identity)):
        raise InputError(
            f"{folder} was made with other physics or input, so its stars cannot be made again: "
            f"{changes[0]}. Restore that, or repeat the run."
        )
    return StreamSimulator(job, supply)


def open_simulation(path: str | os.PathLike[str]) -> xr.Dataset:
    """The results, with the realisations as lazy arrays if they are beside them."""
    results = simulation_folder.open_results(path)
    folder = simulation_folder.results_store(path).parent
    if signs.kind_of(folder / store.REALISATIONS):
        with contextlib.suppress(InputError):  # another run has begun there since
            realisations = store.open_realisations(folder)
            if all(realisations.attrs[key] == results.attrs[key] for key in _SAME_RUN):
                return results.merge(realisations.drop_vars(results.coords, errors="ignore"))
        warn(f"{folder / store.REALISATIONS} is from a later run, which did not finish. Repeat it.")
    return results


class SimulationWork(Work):
    kind = "simulate"
    outputs = (RESULTS, COUNTS, REPORT)

    def __init__(self, job: Job, supply: Supply) -> None:
        self._job, self._planner = job, Planner(job, supply)
        self.block, self.open_ended = job.block, bool(job.recipe.precision)
        self._target = job.block
        self._stores: dict[Path, store.Store] = {}

    @property
    def identity(self) -> dict[str, Any]:
        return self._job.identity

    @property
    def revisions(self) -> revisions.Revisions:
        return self._job.revisions

    @property
    def settings(self) -> dict[str, Any]:
        return self._job.recipe.model_dump(mode="json")

    @property
    def summary(self) -> str:
        recipe, (trees, rotations) = self._job.recipe, map(len, self.block)
        streams = len(recipe.streams)
        return (
            f"{recipe.streams[0].name if streams == 1 else f'{streams} streams'}, of "
            f"{recipe.stars:,} stars, in {self._job.header.name}: {trees:,} trees × "
            f"{rotations:,} rotations"
        )

    def files(self, folder: Path) -> list[str]:
        recipe = self._job.recipe
        report = simulation_folder.REPORT_FILES if recipe.report else []
        return [
            RESULTS,
            COUNTS,
            store.REALISATIONS,
            *report,
            *[ENCOUNTERS] * recipe.encounter_table,
        ]

    def check(self, folder: Path | None) -> None:
        if folder:
            check_folder(folder, self.files(folder))
        self._planner.supply.population.check_rows()

    def chunks(self, client: Client, block: Block) -> Iterator[tuple[Delayed, Block]]:
        self._target = Ledger.covering([self._target, block])
        return self._planner.tasks(block, client)

    def receive(self, block: Block, outcome: Outcome, folder: Path | None) -> Tally:
        if folder:
            self._store(folder).write(block, outcome.values, self._target)
        return tally_of(outcome, self._job, block)

    def next_target(self, sums: Sums) -> Block | None:
        return precision.next_target(sums, self._job)

    @property
    def labels(self) -> dict[str, Any]:
        job, names = self._job, [stream.name for stream in self._job.recipe.streams]
        few = len(names) <= _MOST_GLANCED
        return {
            "title": "Mean gaps, by density threshold",
            "headings": ["stream", "dark matter"],
            "profiles": [*job.dark_matter, "false gaps"],
            "colours": model_colours(len(job.dark_matter)),
            "measures": names if few else [f"{counted(job).sum()} together"],
            "thresholds": list(job.recipe.thresholds),
        }

    def glance(self, sums: Sums) -> tuple[Floats, Floats]:
        found = estimates(sums.tally, self._job)
        names = [("count", "false_count"), ("error", "false_error")]
        if len(self._job.recipe.streams) > _MOST_GLANCED:
            names = [("total", "false_total"), ("total_error", "false_total_error")]
            found = {name: values[np.newaxis] for name, values in found.items()}
        count, error = (
            np.concatenate([found[name].swapaxes(0, 1), [found[false]]]) for name, false in names
        )
        # The false gaps have no figure until the first twin is in.
        return np.ma.masked_invalid(count), np.ma.masked_invalid(error)

    def second_pass(self, connect: Callable[[], Connection], done: Ledger, folder: Path) -> None:
        kept, extent = self._store(folder), done.extent
        if lost := kept.lacks(done):
            warn(f"{kept.path} lacks {Ledger(lost).area:,} realisations, which are made again.")
            connection = connect()
            with Driver(connection.client, self, lost) as driver:
                while driver.busy:
                    connection.tend(Ledger(lost).area)
                    for block, outcome in driver.collect():
                        self.receive(block, outcome, folder)
        with uninterrupted():
            kept.finish(extent, attributes_of(self._job, extent))
        if self._job.recipe.encounter_table:
            from streamgaps.simulating.encounter_table import write_encounters  # a slow import

            connection = connect()
            write_encounters(
                connection.client,
                self._planner,
                extent,
                folder / ENCOUNTERS,
                lambda: connection.tend(len(extent.trees)),
            )

    def results(self, sums: Sums, folder: Path | None) -> xr.Dataset:
        assert folder, "the realisations need a folder"
        recipe, results = self._job.recipe, self._saved(sums.done.extent, folder)
        changed = results is None
        if results is None:
            results = self._summed(sums, folder)
            with uninterrupted():
                simulation_folder.save_results(results, folder)
        for line in revisions.cautions(results.attrs):
            warn(line)
        report = folder / REPORT
        current = report.exists() and report.stat().st_mtime >= (folder / RESULTS).stat().st_mtime
        if recipe.report and (changed or not current):
            from streamgaps.report.simulation_page import write_report  # a slow import

            write_report(results, folder)
        for name, made in ((REPORT, recipe.report), (ENCOUNTERS, recipe.encounter_table)):
            if changed and not made and ours.is_ours(folder / name):
                warn(f"{folder / name} is from an earlier run, and does not match these results.")
        return results

    def _store(self, folder: Path) -> store.Store:
        return self._stores.setdefault(folder, store.Store(folder, self._job))

    def _saved(self, extent: Block, folder: Path) -> xr.Dataset | None:
        """The folder's results, if they are these."""
        if not self._store(folder).changed and (folder / COUNTS).exists():
            with contextlib.suppress(InputError):
                saved = simulation_folder.open_results(folder)
                if attributes_of(self._job, extent).items() <= saved.attrs.items():
                    return saved
        return None

    def _summed(self, sums: Sums, folder: Path) -> xr.Dataset:
        job, grid = self._job, store.open_grid(folder)
        with store.readable(folder / store.REALISATIONS):
            grid = grid.load(scheduler="synchronous") if grid.nbytes < _SMALL else grid
        results = results_of(job, estimates(sums.tally, job), grid)
        with store.readable(folder / store.REALISATIONS):
            results.load(scheduler="synchronous")
        if faults := job.known_faults | faults_in(sums.tally):
            results.attrs["faults"] = json.dumps(faults)
        if not job.recipe.report:
            return results
        rotations = len(sums.done.extent.rotations)
        simulator = StreamSimulator(job, self._planner.supply, rotations)
        return results.merge(examples_for(results, job.headline, simulator))
