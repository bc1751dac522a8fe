"""Be the driver that `submit` queued: take the folder, work, and hand over to the next."""

import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from streamgaps.clusters import scripts
from streamgaps.clusters.answers import NoAnswerError, NotFromHereError, Outlook, Queued, number
from streamgaps.clusters.pool import batch_cluster
from streamgaps.clusters.site import Site, seconds
from streamgaps.clusters.waiting import pause
from streamgaps.errors import InputError, warn
from streamgaps.running.execution import Watcher, execute
from streamgaps.running.folder import claimed
from streamgaps.running.status import DRIVER, Status
from streamgaps.running.submission import Tell, read_orders, send_driver
from streamgaps.running.work import Work


class _OutOfTime(BaseException):
    """Like an interrupt, this is no failure."""


class _WithDeadline(Watcher):
    def __init__(self, inner: Watcher, deadline: float) -> None:
        self._inner, self._deadline = inner, deadline
        self.first_done = 0
        self.workers_since: float | None = None

    def resumed(self, done: int, total: int) -> None:
        self.first_done = done
        self._inner.resumed(done, total)

    def connected(self, status: Status) -> None:
        self._inner.connected(status)

    def progressed(self, status: Status) -> None:
        self._inner.progressed(status)
        self.workers_since = (self.workers_since or time.time()) if status.workers else None
        if time.time() > self._deadline and status.done < status.total:
            raise _OutOfTime


def drive(
    folder: Path,
    watcher: Watcher,
    prepare: Callable[[str, dict[str, Any]], Work],
    tell: Tell,
    *,
    stem: str | None,
    job: str | None,
    started: float,
) -> None:
    """Carry out a submission, as the batch `job` named by `stem`, which `started` at that time.

    A driver that an older release queued has no stem.
    """
    status = _take_turn(folder, stem, job)
    if status is None:
        tell("This job does nothing: the run has ended, or another driver has it.")
        return
    orders = read_orders(folder)
    site = Site.checked(orders["site"])
    walltime = scripts.driver_walltime(site)
    working_time = seconds(walltime) - scripts.margin(walltime)
    timed = _WithDeadline(watcher, started + working_time)
    try:
        execute(
            prepare(orders.get("kind", "run"), orders["recipe"]),
            folder,
            lambda: batch_cluster(site, folder, status.waited),
            watcher=timed,
            status=status,
        )
    except _OutOfTime:
        stalled = status.done == timed.first_done
        status.waited = status.waited + time.time() - started if stalled else 0.0
        too_short = (
            stalled and time.time() - (timed.workers_since or time.time()) > working_time / 2
        )
        _hand_over(orders, status, folder, tell, too_short=too_short)
    except Exception:
        _dismiss_other_drivers(status)
        raise
    else:
        _dismiss_other_drivers(status)


def _take_turn(folder: Path, stem: str | None, job: str | None) -> Status | None:
    """This driver's status, unless it is late, a twin, or from a former submission."""
    while (last := Status.read(folder)) and not last.driver_job and last.writer_lives():
        if last.phase != "queued":
            return None
        pause(0.5)  # `submit` has yet to hear that we are in the queue
    if not last or not last.submission or last.phase in ("finished", "cancelled"):
        return None
    turn = int(stem.rpartition("-")[2]) if stem else last.turn
    if turn < last.turn or (last.phase == "failed" and turn != last.turn):
        return None
    if stem and not (stem == last.driver_stem(turn) and _is_first(folder, stem, job)):
        return None
    mine = last.driver_job
    if job and number(mine or "") != job:
        running = last.find().job if last.phase == "running" else None
        if running and last.is_driver_job(running) and running.outlook is Outlook.RUNNING:
            return None
        spare = next((other for other in last.spare_jobs if number(other) == job), None)
        mine = spare or job + re.sub(r"^\d+", "", mine or "")
    status = Status(
        scheduler=last.scheduler,
        login_host=last.login_host,
        submission=last.submission,
        turn=turn,
        driver_job=mine,
        spare_jobs=last.spare_jobs[turn - last.turn :],
        waited=last.waited,
    )
    status.note_queue(folder, last.places)
    return status


def _is_first(folder: Path, stem: str, job: str | None) -> bool:
    """A submission that timed out can arrive after its repeat. Of such twins, the first to make
    this file goes on, which is atomic even on a disk with no locks. A requeued job keeps its id."""
    path = folder / scripts.LOGS / f"{stem}.job"
    try:
        with path.open("x") as file:
            file.write(str(job))
    except FileExistsError:
        return path.read_text() == str(job)
    return True


def _hand_over(
    orders: dict[str, Any], status: Status, folder: Path, tell: Tell, *, too_short: bool
) -> None:
    with claimed(folder, status.submission):
        try:
            if too_short:
                raise InputError("No work was done within the driver's walltime. Raise it.")
            if status.spare_jobs:
                successor = status.spare_jobs.pop(0)
            else:
                me = [status.driver_job] if status.driver_job else []
                successor = send_driver(orders, status, folder, status.turn + 1, me, tell)
        except NotFromHereError as error:
            status.message = (
                f"Out of time, and this node may not submit the next job ({error.said}). Repeat "
                "the command to resume; `allocations` in the site profile queues several at once."
            )
            raise InputError(status.message) from None
        except InputError as error:
            status.phase, status.message = "failed", str(error)
            _dismiss_other_drivers(status)
            raise
        else:
            status.phase, status.message = "queued", ""
            status.driver_job, status.turn = successor, status.turn + 1
        finally:
            status.write(folder)
    tell(f"Out of time. Job {successor} will go on.")


def _dismiss_other_drivers(status: Status) -> None:
    """Spares and twins would only wait for their turn to do nothing, and held ones for ever."""

    def needless(job: Queued) -> bool:
        return not status.is_driver_job(job) and (
            job.name.startswith(status.driver_stem())
            or (job.name.startswith(DRIVER) and job.outlook is Outlook.STUCK)
        )

    try:
        status.jobs().end(needless)
    except NoAnswerError as error:
        if status.spare_jobs:
            warn(f"The spare drivers, which will do nothing, may be left: {error}.")
