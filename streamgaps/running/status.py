"""`status.json`: who is working on an output folder, and how far they are."""

import contextlib
import dataclasses
import getpass
import json
import os
import socket
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from streamgaps.clusters.answers import AbsentError, NoAnswerError, Outlook, Queued, number
from streamgaps.clusters.jobs import Jobs
from streamgaps.clusters.queues import QUEUES
from streamgaps.clusters.waiting import pause
from streamgaps.errors import InputError, warn
from streamgaps.files import ours
from streamgaps.files.disk import patiently

STATUS, DRIVER = "status.json", "driver"
# Seconds without an update, after which a process on another host is taken as dead. One that is
# submitting can be kept waiting by the scheduler for longer than one that computes.
_SILENCE = {"running": 120.0, "queued": 330.0}


class Finding(NamedTuple):
    """Whether a driver has the folder or is going to, which is None if that is not known."""

    active: bool | None
    job: Queued | None = None  # the driver's
    others: tuple[Queued, ...] = ()
    doubt: str = ""


@dataclass
class Status:
    phase: str = "running"  # or queued, finished, stopped, cancelled, failed
    message: str = ""
    host: str = field(default_factory=socket.gethostname)
    pid: int = field(default_factory=os.getpid)
    process_start: float = field(default_factory=lambda: psutil.Process().create_time())
    updated: float = 0.0
    scheduler: str | None = None
    user: str | None = None
    folder: str | None = None  # as the names of its jobs know it
    places: list[str] = field(default_factory=list)
    login_host: str | None = None
    submission: str | None = None
    turn: int = 1  # which of the submission's drivers
    driver_job: str | None = None
    spare_jobs: list[str] = field(default_factory=list)  # drivers that are queued behind it
    worker_jobs: list[str] = field(default_factory=list)
    waited: float = 0.0  # seconds that the last drivers spent without getting any work done
    dashboard: str | None = None
    workers: int = 0
    done: int = 0
    total: int = 0
    seconds_left: float | None = None
    counts: dict[str, Any] | None = None

    @classmethod
    def read(cls, folder: Path) -> "Status | None":
        """None if the folder has no status of ours. One that cannot be read is an error."""
        path = folder / STATUS
        try:
            saved = json.loads(patiently(path.read_bytes))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
            return None
        except OSError as error:
            raise InputError(
                f"{path}: {error.strerror}, so it is not known whether a driver has this folder. "
                "Put that right, and repeat the command."
            ) from None
        if not ours.is_ours(path):
            return None
        status = cls(
            **{key.name: saved[key.name] for key in dataclasses.fields(cls) if key.name in saved}
        )
        if status.folder and not (Path(status.folder).is_dir() and folder.samefile(status.folder)):
            status.folder = None  # this is a copy, and the jobs named after that path are not its
        return status

    def save(self, folder: Path) -> None:
        self.updated = time.time()
        ours.write_text(folder / STATUS, json.dumps(vars(self)))

    def write(self, folder: Path) -> None:
        """As `save`, for a run that a full disk must not end."""
        try:
            self.save(folder)
        except (OSError, InputError) as error:
            reason = error.strerror if isinstance(error, OSError) else error
            warn(f"{folder / STATUS} is out of date: it cannot be saved ({reason}).")

    def note_queue(self, folder: Path, places: list[str]) -> None:
        """Record how to find the folder's jobs. This is saved before any is submitted."""
        self.folder, self.user = str(folder.absolute()), getpass.getuser()
        self.places = sorted({*self.places, *places})

    def jobs(self) -> Jobs:
        assert self.scheduler
        known = filter(None, [self.driver_job, *self.spare_jobs, *self.worker_jobs])
        queue = QUEUES[self.scheduler](self.places, self.user)
        return Jobs(queue, Path(self.folder) if self.folder else None, list(known))

    def driver_stem(self, turn: int | str = "") -> str:
        return f"{DRIVER}-{(self.submission or '')[:6]}-{turn}"

    def is_driver_job(self, job: Queued) -> bool:
        return number(job.id) == number(self.driver_job or "")

    def local_driver(self) -> psutil.Process | None:
        """The process that wrote this, if it is alive on this host. A reused id does not count."""
        if self.host == socket.gethostname() and self.phase in _SILENCE:
            with contextlib.suppress(psutil.NoSuchProcess):
                process = psutil.Process(self.pid)
                same = abs(process.create_time() - self.process_start) < 2
                return process if same and process.status() != "zombie" else None
        return None

    def writer_lives(self) -> bool:
        if self.host == socket.gethostname():
            return self.local_driver() is not None
        return time.time() - self.updated < _SILENCE.get(self.phase, 0.0)

    def find(self) -> Finding:
        """The queue is asked whatever the phase: a driver that stopped may have been requeued."""
        in_a_process = not self.driver_job and self.writer_lives()
        if in_a_process or not self.scheduler:
            return Finding(in_a_process)
        over = self.phase in ("finished", "cancelled", "failed")
        try:
            listed = self.jobs().look()
        except AbsentError as error:  # a queued driver that finds the folder taken will give way
            return Finding(self.writer_lives(), doubt=str(error))
        except NoAnswerError as error:
            return Finding(None if self.submission and not over else False, doubt=str(error))
        drivers = [job for job in listed if self.is_driver_job(job)]
        if self.submission and not over:
            drivers += sorted(
                (job for job in listed if job.name.startswith(self.driver_stem())),
                key=lambda job: int(job.name.rpartition("-")[2]),
            )
        job = next((job for job in drivers if job.outlook is not Outlook.ENDING), None)
        job = job or next(iter(drivers), None)
        if job is None or job.outlook is Outlook.STUCK:
            active = False
        else:  # a driver that failed starts again if it is requeued
            active = not over or (self.phase == "failed" and job.outlook is Outlook.WAITING)
        return Finding(active, job, tuple(other for other in listed if other is not job))

    def is_active(self) -> bool:
        """False only if it is known that no driver has the folder."""
        if self.phase in ("finished", "cancelled"):
            return False
        for _ in range(2):
            if (found := self.find()).active is not None:
                return found.active
            pause(1.0)
        warn(f"The scheduler does not answer ({found.doubt}), so {self.driver} may be alive.")
        return True

    def clear_leftovers(self) -> None:
        """Cancel what a driver that has gone left in the queue. The next one checks on that."""
        if not self.scheduler or (self.phase in ("finished", "cancelled") and not self.worker_jobs):
            return
        found = self.find()
        left = [
            job.id
            for job in (*found.others, *filter(None, [found.job]))
            if job.outlook is not Outlook.ENDING
            and (
                not (job.name.startswith(DRIVER) or self.is_driver_job(job))
                or (found.active is False and job.outlook is not Outlook.RUNNING)
            )
        ]
        if left:
            with contextlib.suppress(NoAnswerError):
                self.jobs().queue.cancel(left)

    @property
    def driver(self) -> str:
        return f"job {self.driver_job}" if self.driver_job else f"process {self.pid} on {self.host}"
