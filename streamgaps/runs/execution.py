"""Resume, compute, checkpoint and save."""

import contextlib
import math
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager
from pathlib import Path

import xarray as xr
from distributed import KilledWorker

from streamgaps.clusters.connection import Connection
from streamgaps.errors import InputError, warn
from streamgaps.interrupts import uninterrupted
from streamgaps.pipeline.checkpoint import Checkpoint
from streamgaps.pipeline.driver import Driver
from streamgaps.pipeline.graph import Planner
from streamgaps.pipeline.job import Job
from streamgaps.pipeline.ledger import Block, Ledger
from streamgaps.pipeline.precision import next_target
from streamgaps.pipeline.results import results_now
from streamgaps.pipeline.tally import Sums
from streamgaps.populations.base import Population
from streamgaps.report.folder import ENCOUNTERS, REPORT, RESULTS, save_results
from streamgaps.runs.folder import claimed, resume
from streamgaps.runs.monitor import Monitor
from streamgaps.runs.status import Status

Connect = Callable[[], AbstractContextManager[Connection]]


class Watcher:
    """Hears how a run is going. It may raise to stop the run, which then saves what it has."""

    def resumed(self, done: int, total: int) -> None: ...

    def connected(self, status: Status) -> None: ...

    def progressed(self, status: Status) -> None: ...


def execute(
    job: Job,
    population: Population,
    folder: Path | None,
    connect: Connect,
    *,
    overwrite: bool = False,
    watcher: Watcher | None = None,
    status: Status | None = None,
) -> xr.Dataset:
    """Compute whatever of `job` the folder lacks. No cluster starts unless there is work."""
    status, watcher = status or Status(), watcher or Watcher()
    if job.recipe.encounter_table and not folder:
        raise InputError("encounter_table is written to the output folder. Give `out`.")
    population.check_rows()
    with claimed(folder, status.submission) if folder else contextlib.nullcontext():
        checkpoint, sums = resume(folder, job, overwrite=overwrite) if folder else (None, Sums())
        run = _Run(job, population, sums, checkpoint, Monitor(job, sums, status, folder), watcher)
        with _recorded(run.monitor):
            run.finish(connect, folder, overwrite=overwrite)
            results = results_now(sums.tally, job, sums.done)
            if folder:
                _save(results, job, folder)
            return results


def _save(results: xr.Dataset, job: Job, folder: Path) -> None:
    with uninterrupted():
        changed = save_results(results, folder)
    report = folder / REPORT
    current = report.exists() and report.stat().st_mtime >= (folder / RESULTS).stat().st_mtime
    if job.recipe.report and (changed or not current):
        from streamgaps.report.page import write_report  # matplotlib is slow to import

        write_report(results, folder)
    for name, made in ((REPORT, job.recipe.report), (ENCOUNTERS, job.recipe.encounter_table)):
        if changed and not made and (folder / name).exists():
            warn(f"{folder / name} is from an earlier run, and does not match these results.")


@contextlib.contextmanager
def _recorded(monitor: Monitor) -> Iterator[None]:
    status = monitor.status
    monitor.write()
    try:
        yield
    except Exception as error:
        status.phase, status.message = "failed", str(error)
        raise
    except BaseException:
        status.phase, status.message = "stopped", ""
        raise
    else:
        status.phase, status.message = "finished", ""
    finally:
        status.dashboard, status.workers, status.seconds_left = None, 0, None
        monitor.count()
        monitor.write()


class _Run:
    def __init__(
        self,
        job: Job,
        population: Population,
        sums: Sums,
        checkpoint: Checkpoint | None,
        monitor: Monitor,
        watcher: Watcher,
    ) -> None:
        self.job, self.population, self.sums = job, population, sums
        self.checkpoint, self.monitor, self.watcher = checkpoint, monitor, watcher

    def finish(self, connect: Connect, folder: Path | None, *, overwrite: bool) -> None:
        target: Block | None = self.checkpoint.target if self.checkpoint else self.job.block
        assert target is not None
        status = self.monitor.status
        status.done, status.total = self.sums.done.area, target.area
        if status.done:
            self.watcher.resumed(status.done, status.total)
        with contextlib.ExitStack() as stack:
            connection = None
            while target:
                if missing := self.sums.done.missing(target):
                    if connection is None:
                        connection = stack.enter_context(connect())
                        self._begin(connection, stack, overwrite=overwrite)
                    self._compute(connection, target, missing)
                target = next_target(self.sums, self.job, self.population)
            if folder and self.job.recipe.encounter_table:
                self._tabulate(connection or stack.enter_context(connect()), folder)

    def _tabulate(self, connection: Connection, folder: Path) -> None:
        """A second pass, since its rows are too many for a checkpoint."""
        # pyarrow is slow to import.
        from streamgaps.pipeline.encounter_table import write_encounters

        if self.checkpoint:
            self.checkpoint.save()
        planner, block = Planner(self.job, self.population), self.sums.done.extent
        write_encounters(
            connection.client,
            planner,
            block,
            folder / ENCOUNTERS,
            lambda: connection.tend(len(block.trees)),
        )

    def _begin(
        self, connection: Connection, stack: contextlib.ExitStack, *, overwrite: bool
    ) -> None:
        self.monitor.attach(connection)
        self.watcher.connected(self.monitor.status)
        if self.checkpoint:
            if overwrite:
                self.checkpoint.clear()
            stack.callback(self.checkpoint.save)

    def _compute(self, connection: Connection, target: Block, missing: list[Block]) -> None:
        sums, checkpoint = self.sums, self.checkpoint
        if checkpoint:
            checkpoint.target = target
        driver = Driver(connection.client, Planner(self.job, self.population), missing)
        try:
            with driver:
                while driver.busy:
                    left = target.area - sums.done.area
                    connection.tend(math.ceil(left / driver.chunk_area))
                    for block, tally in driver.collect():
                        with uninterrupted():
                            sums.add(Ledger([block]), tally)
                            if checkpoint:
                                checkpoint.add(block, tally)
                    if checkpoint:
                        checkpoint.save_if_due()
                    self.monitor.update(connection, target.area, driver.workers)
                    self.watcher.progressed(self.monitor.status)
        except KilledWorker as error:
            raise InputError(
                f"Workers keep dying in the task {error.task}, most often for lack of memory. Give "
                "them more, or set a smaller chunks.trees or chunks.rotations, and repeat the "
                "command."
            ) from None
        except CancelledError:
            raise InputError("The Dask scheduler has gone. Repeat the command to resume.") from None
