"""End a run's driver and its workers, and make sure of it."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from streamgaps.clusters.answers import AbsentError, NoAnswerError, Outlook
from streamgaps.clusters.waiting import pause
from streamgaps.errors import InputError
from streamgaps.running.status import Finding, Status

_LAST_SAVE = 120.0  # seconds that a driver may take to save and go


def cancel(folder: Path, status: Status) -> bool:
    """False if nothing was running. Raises unless it has been seen that nothing is."""
    found = not status.driver_job and status.writer_lives()
    if found:
        _end_process(folder, status)
    latest = Status.read(folder) or status
    if latest.scheduler:
        try:
            found |= _end_jobs(folder, latest)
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


def _end_jobs(folder: Path, status: Status) -> bool:
    found = bool(status.jobs().end())
    if status.submission and status.phase != "finished":
        # A driver saves as it ends. It may then be requeued, or have sent a last job.
        found |= bool(status.find().job) and status.phase not in ("cancelled", "failed")
        _comes_true(lambda: _has_left(status.find()))
        found |= bool((Status.read(folder) or status).jobs().end())
    return found


def _has_left(found: Finding) -> bool:
    return not found.doubt and not (found.job and found.job.outlook is Outlook.ENDING)


def _comes_true(condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + _LAST_SAVE
    while not condition():
        if time.monotonic() > deadline:
            return False
        pause(0.5)
    return True
