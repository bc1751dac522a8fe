"""`status.json`: who is working on an output folder, and how far they are."""

import contextlib
import dataclasses
import json
import os
import socket
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from streamgaps.clusters.queues import QUEUES, Queued, QueueUnreachableError
from streamgaps.files.disk import write_text

STATUS = "status.json"
_SILENCE = 120.0  # seconds without an update, after which a driver on another host is taken as dead


@dataclass
class Status:
    phase: str = "running"  # or queued, finished, stopped, cancelled, failed
    message: str = ""
    host: str = field(default_factory=socket.gethostname)
    pid: int = field(default_factory=os.getpid)
    process_start: float = field(default_factory=lambda: psutil.Process().create_time())
    updated: float = 0.0
    scheduler: str | None = None
    login_host: str | None = None
    submission: str | None = None
    driver_job: str | None = None
    worker_jobs: list[str] = field(default_factory=list)
    dashboard: str | None = None
    workers: int = 0
    done: int = 0
    total: int = 0
    seconds_left: float | None = None
    counts: dict[str, Any] | None = None

    @classmethod
    def read(cls, folder: Path) -> "Status | None":
        try:
            saved = json.loads((folder / STATUS).read_text(encoding="utf-8"))
            return cls(
                **{
                    one.name: saved[one.name]
                    for one in dataclasses.fields(cls)
                    if one.name in saved
                }
            )
        except (OSError, ValueError, TypeError):
            return None

    def write(self, folder: Path) -> None:
        self.updated = time.time()
        with contextlib.suppress(OSError):  # a full disk must not end the run
            write_text(folder / STATUS, json.dumps(vars(self)))

    def local_driver(self) -> psutil.Process | None:
        """The driver's process, if it is alive on this host. A reused id does not count."""
        with contextlib.suppress(psutil.Error):
            if self.host == socket.gethostname() and self.phase == "running":
                process = psutil.Process(self.pid)
                if (
                    abs(process.create_time() - self.process_start) < 2
                    and process.status() != "zombie"
                ):
                    return process
        return None

    def queued_driver(self) -> Queued | None:
        if not (self.scheduler and self.driver_job):
            return None
        return QUEUES[self.scheduler].look_up([self.driver_job]).get(self.driver_job)

    def is_active(self) -> bool:
        if self.phase not in ("queued", "running"):
            return False
        if self.driver_job:
            with contextlib.suppress(QueueUnreachableError):
                return self.queued_driver() is not None
        if self.phase == "running" and self.host == socket.gethostname():
            return self.local_driver() is not None
        return time.time() - self.updated < _SILENCE

    def clear_leftovers(self) -> None:
        """Cancel the jobs of a driver that was killed before it could."""
        if self.scheduler:
            QUEUES[self.scheduler].cancel(self.worker_jobs)

    @property
    def driver(self) -> str:
        return f"job {self.driver_job}" if self.driver_job else f"process {self.pid} on {self.host}"
