"""End a run's driver and its workers, and make sure of it."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from streamgaps.clusters.answers import AbsentError, NoAnswerError, Outlook
from streamgaps.clusters.waiting import pause
from streamgaps.errors import InputError
from streamgaps.running.status import Status

_LAST_SAVE = 120.0  # seconds that a driver may take to save and go


def cancel(folder: Path, status: Status) -> bool:
    """False if nothing was running. Raises unless it has been seen that nothing is."""
    found = not status.driver_job and status.writer_lives()
    if found:
        _end_process(folder, status)
    latest = Status.read(folder) or status
    if latest.scheduler:
        try:
            found |= _end_jobs(latest)
        except NoAnswerError as error:
            absent = isinstance(error, AbsentError)
            if not (absent and latest.phase in ("finished", "cancelled")):
                remedy = "Run `cancel` on the cluster" if absent else "Repeat `cancel`"
                raise InputError(
                    f"{folder} is not known to be cancelled: {error}. {remedy}."
                ) from None
        latest = Status.read(folder) or latest
    if latest.phase == "finished":
        return False
    if (found or latest.worker_jobs) and latest.submission == status.submission:
        latest.phase, latest.message, latest.dashboard = "cancelled", "", None
        latest.worker_jobs, latest.spare_jobs = [], []
        latest.write(folder)
    return found


def _end_process(folder: Path, status: Status) -> None:
    process = status.local_driver()
    if process is None:
        raise InputError(f"{folder}: the driver is {status.driver}. Cancel it from that host.")
    try:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.terminate()
    except psutil.AccessDenied:
        raise InputError(
            f"{folder}: {status.driver} is another user's. Ask them to cancel it."
        ) from None
    if not _comes_true(lambda: not (Status.read(folder) or status).writer_lives()):
        raise InputError(f"{folder}: {status.driver} has not ended yet. Repeat `cancel`.")


def _end_jobs(status: Status) -> bool:
    jobs = status.jobs()
    ended = jobs.end()

    def driver_has_gone() -> bool:
        try:
            return not any(
                job.outlook is Outlook.ENDING
                and (status.is_driver_job(job) or job.name.startswith(status.driver_stem()))
                for job in jobs.look()
            )
        except NoAnswerError:
            return False

    # It saves as it ends, and may be requeued, or have a last job on its way to the queue.
    if status.submission and status.phase != "finished":
        _comes_true(driver_has_gone)
        ended += jobs.end()
    return bool(ended)


def _comes_true(condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + _LAST_SAVE
    while not condition():
        if time.monotonic() > deadline:
            return False
        pause(0.5)
    return True
