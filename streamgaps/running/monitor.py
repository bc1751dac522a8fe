"""Tell the status file and the dashboard how a run is going."""

import contextlib
import json
import time
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from streamgaps.clusters import dashboard
from streamgaps.clusters.connection import Connection
from streamgaps.clusters.scripts import SNAPSHOT
from streamgaps.files import ours
from streamgaps.phrases import progress_in_words
from streamgaps.running.status import Status
from streamgaps.running.tally import Sums
from streamgaps.running.work import Work

_MOST_HISTORY = 60


class Monitor:
    def __init__(self, work: Work, sums: Sums, status: Status, folder: Path | None) -> None:
        self._work, self._sums, self.status, self._folder = work, sums, status, folder
        self._history: list[dict[str, Any]] = []
        self._recent: deque[tuple[float, int]] = deque(maxlen=60)
        self._labels = work.labels
        self._due = self._counts_due = self._snapshot_due = 0.0

    def attach(self, connection: Connection) -> None:
        def jobs_changed() -> None:
            self.status.worker_jobs = connection.jobs
            if connection.places and self._folder:
                self.status.note_queue(self._folder, connection.places)
            self.write()

        self.status.login_host = connection.login_host or self.status.login_host
        connection.on_change = jobs_changed
        dashboard.add_page(connection.client)
        self.status.dashboard = dashboard.page_address(connection.client)
        jobs_changed()

    def update(self, connection: Connection, total: int, workers: int) -> None:
        now, status = time.monotonic(), self.status
        status.done, status.total, status.workers = self._sums.done.area, total, workers
        if now < self._due:
            return
        self._due = now + 1.0
        if not self._recent or status.done > self._recent[-1][1]:
            self._recent.append((now, status.done))
        # The first sample is left out once there are others: it includes the wait in the queue.
        (then, done_then) = self._recent[min(1, len(self._recent) - 1)]
        gained = status.done - done_then
        status.seconds_left = (total - status.done) * (now - then) / gained if gained else None
        status.message = connection.note
        if now >= self._counts_due:
            self.count()
            self._counts_due = time.monotonic() + 30.0 * (time.monotonic() - now)
        self.write()
        summary = progress_in_words(status.done, total, workers, status.seconds_left)
        page = self._labels | {
            "done": status.done,
            "total": total,
            "summary": f"{summary} {status.message}".strip(),
            "history": self._history,
        }
        dashboard.publish(connection.client, page)
        if status.scheduler and self._folder and now >= self._snapshot_due:
            self._snapshot_due = now + 5.0
            with contextlib.suppress(OSError):  # the status has just warned of a full disk
                ours.write_text(self._folder / SNAPSHOT, json.dumps(page))

    def count(self) -> None:
        done = self._sums.done
        if not done.area or (self._history and self._history[-1]["done"] == done.area):
            return
        count, error = self._work.glance(self._sums)
        step = {
            "done": done.area,
            "count": np.round(count, 7).tolist(),
            "error": np.round(error, 7).tolist(),
        }
        if len(self._history) >= _MOST_HISTORY:  # thin where the points are closest
            del self._history[1 + int(np.argmin(np.diff([old["done"] for old in self._history])))]
        self._history.append(step)
        self.status.counts = self._labels | step

    def write(self) -> None:
        if self._folder:
            self.status.write(self._folder)
