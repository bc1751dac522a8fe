"""Send the driver itself to the queue, be that driver, and end it."""

import contextlib
import json
import secrets
import socket
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil

from streamgaps.clusters import scripts
from streamgaps.clusters.pool import batch_cluster
from streamgaps.clusters.queues import QUEUES
from streamgaps.clusters.site import Site, seconds
from streamgaps.errors import InputError
from streamgaps.files.disk import read_text, write_text
from streamgaps.interrupts import uninterrupted
from streamgaps.running.execution import Watcher, execute
from streamgaps.running.folder import claimed, resume
from streamgaps.running.status import Status
from streamgaps.running.work import Work

DRIVER = "driver"
_ORDERS = "submission.json"


def driver_script(site: Site, folder: Path) -> str:
    folder = folder.absolute()
    return scripts.driver_script(
        site, folder, DRIVER, ["-m", "streamgaps.cli.batch_driver", str(folder)]
    )


def submit(work: Work, site: Site, folder: Path, *, overwrite: bool) -> str:
    """Check all that can be checked here, and queue the driver. Returns its job's id."""
    QUEUES[site.scheduler].require()
    scripts.worker_script(site, folder, "", "")
    work.check(folder)
    with claimed(folder):
        checkpoint, sums = resume(folder, work, overwrite=overwrite)
        status = Status("queued", scheduler=site.scheduler, login_host=socket.getfqdn())
        status.submission, status.done, status.total = (
            secrets.token_hex(8),
            sums.done.area,
            checkpoint.target.area,
        )
        # The driver works from this copy, so the user's files can change while it waits.
        orders = {
            "status": vars(status),
            "kind": work.kind,
            "recipe": work.settings,
            "site": site.model_dump(mode="json"),
        }
        (folder / scripts.LOGS).mkdir(exist_ok=True)
        write_text(folder / scripts.LOGS / _ORDERS, json.dumps(orders))
        write_text(folder / scripts.LOGS / f"{DRIVER}.sh", driver_script(site, folder))
        with uninterrupted():
            job_id = _enqueue(status, folder)
            if overwrite:
                checkpoint.clear()
                checkpoint.save()
        return job_id


def _enqueue(status: Status, folder: Path) -> str:
    assert status.scheduler
    status.phase = "queued"
    status.driver_job = QUEUES[status.scheduler].submit(folder / scripts.LOGS / f"{DRIVER}.sh")
    status.write(folder)
    return status.driver_job


class _OutOfTime(BaseException):
    """Like an interrupt, this is no failure."""


class _WithDeadline(Watcher):
    def __init__(self, inner: Watcher, deadline: float) -> None:
        self._inner, self._deadline, self.first_done = inner, deadline, 0

    def resumed(self, done: int, total: int) -> None:
        self.first_done = done
        self._inner.resumed(done, total)

    def connected(self, status: Status) -> None:
        self._inner.connected(status)

    def progressed(self, status: Status) -> None:
        self._inner.progressed(status)
        if time.time() > self._deadline and status.done < status.total:
            raise _OutOfTime


def drive(folder: Path, watcher: Watcher, prepare: Callable[[str, dict[str, Any]], Work]) -> None:
    """Carry out a submission. Near its walltime, the driver saves and queues its own successor."""
    orders = json.loads(read_text(folder / scripts.LOGS / _ORDERS))
    site, sent = Site.checked(orders["site"]), orders["status"]
    status = Status(**{key: sent[key] for key in ("scheduler", "login_host", "submission")})
    with claimed(folder, status.submission):
        status.driver_job = (Status.read(folder) or status).driver_job
    walltime = site.driver.walltime
    timed = _WithDeadline(
        watcher, status.process_start + seconds(walltime) - scripts.margin(walltime)
    )
    try:
        execute(
            prepare(orders.get("kind", "run"), orders["recipe"]),
            folder,
            lambda: batch_cluster(site, folder),
            watcher=timed,
            status=status,
        )
    except _OutOfTime:
        with claimed(folder, status.submission), uninterrupted():
            if status.done == timed.first_done:
                status.phase, status.message = (
                    "failed",
                    "No work was done within driver.walltime. Raise it.",
                )
                status.write(folder)
                raise InputError(status.message) from None
            print(f"Out of time. Job {_enqueue(status, folder)} will go on.", file=sys.stderr)


def cancel(folder: Path, status: Status) -> bool:
    """End the driver, which saves its checkpoint, and its workers. False if there were none."""
    active = status.is_active()
    if active and status.scheduler and status.driver_job:
        QUEUES[status.scheduler].cancel([status.driver_job])
    elif active:
        process = status.local_driver()
        if process is None:
            raise InputError(f"{folder}: the driver is {status.driver}. Cancel it from that host.")
        try:
            process.terminate()
        except psutil.AccessDenied:
            raise InputError(
                f"{folder}: {status.driver} is another user's. Ask them to cancel it."
            ) from None
        except psutil.NoSuchProcess:
            pass
    deadline, latest = time.monotonic() + 30, status
    while active and latest.is_active() and time.monotonic() < deadline:
        time.sleep(0.5)
        latest = Status.read(folder) or latest
    if active:
        with (
            contextlib.suppress(InputError),
            claimed(folder, latest.submission),
        ):  # waits for its last save
            latest = Status.read(folder) or latest
    if latest.scheduler:
        successor = (
            [latest.driver_job]
            if latest.driver_job and latest.driver_job != status.driver_job
            else []
        )
        QUEUES[latest.scheduler].cancel([*latest.worker_jobs, *successor])
    if not (active or latest.worker_jobs):
        return False
    if latest.phase != "finished":
        latest.phase, latest.worker_jobs, latest.dashboard = "cancelled", [], None
        latest.write(folder)
    return True
