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
from streamgaps.errors import InputError
from streamgaps.interrupts import uninterrupted
from streamgaps.running.checkpoint import Checkpoint
from streamgaps.running.driver import Driver
from streamgaps.running.folder import claimed, resume
from streamgaps.running.ledger import Block, Ledger
from streamgaps.running.monitor import Monitor
from streamgaps.running.status import Status
from streamgaps.running.tally import Sums
from streamgaps.running.work import Work

Connect = Callable[[], AbstractContextManager[Connection]]


class Watcher:
    """Hears how a run is going. It may raise to stop the run, which then saves what it has."""

    def resumed(self, done: int, total: int) -> None: ...

    def connected(self, status: Status) -> None: ...

    def progressed(self, status: Status) -> None: ...


def execute(
    work: Work,
    folder: Path | None,
    connect: Connect,
    *,
    overwrite: bool = False,
    watcher: Watcher | None = None,
    status: Status | None = None,
) -> xr.Dataset:
    """Compute whatever of `work` the folder lacks. No cluster starts unless there is work."""
    status, watcher = status or Status(), watcher or Watcher()
    work.check(folder)
    with claimed(folder, status.submission) if folder else contextlib.nullcontext():
        checkpoint, sums = resume(folder, work, overwrite=overwrite) if folder else (None, Sums())
        run = _Run(work, sums, checkpoint, Monitor(work, sums, status, folder), watcher)
        with _recorded(run.monitor):
            run.finish(connect, folder, overwrite=overwrite)
            return work.results(sums, folder)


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
        work: Work,
        sums: Sums,
        checkpoint: Checkpoint | None,
        monitor: Monitor,
        watcher: Watcher,
    ) -> None:
        self.work, self.sums = work, sums
        self.checkpoint, self.monitor, self.watcher = checkpoint, monitor, watcher

    def finish(self, connect: Connect, folder: Path | None, *, overwrite: bool) -> None:
        target: Block | None = self.checkpoint.target if self.checkpoint else self.work.block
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
                        connection = self._connected(connect, stack)
                        self._begin(stack, overwrite=overwrite)
                    self._compute(connection, target, missing, folder)
                target = self.work.next_target(self.sums)
            if folder and self.checkpoint:
                if connection:
                    self.checkpoint.save()
                self.work.second_pass(
                    lambda: connection or self._connected(connect, stack), self.sums.done, folder
                )

    def _connected(self, connect: Connect, stack: contextlib.ExitStack) -> Connection:
        connection = stack.enter_context(connect())
        self.monitor.attach(connection)
        return connection

    def _begin(self, stack: contextlib.ExitStack, *, overwrite: bool) -> None:
        self.watcher.connected(self.monitor.status)
        if self.checkpoint:
            if overwrite:
                self.checkpoint.clear()
            stack.callback(self.checkpoint.save)

    def _compute(
        self, connection: Connection, target: Block, missing: list[Block], folder: Path | None
    ) -> None:
        sums, checkpoint = self.sums, self.checkpoint
        if checkpoint:
            checkpoint.target = target
        driver = Driver(connection.client, self.work, missing)
        try:
            with driver:
                while driver.busy:
                    left = target.area - sums.done.area
                    connection.tend(math.ceil(left / driver.chunk_area))
                    for block, outcome in driver.collect():
                        with uninterrupted():
                            tally = self.work.receive(block, outcome, folder)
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
