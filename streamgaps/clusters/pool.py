"""Keep a pool of worker jobs full.

dask-jobqueue's own `scale` does not replace a job that ends, and hides a refusal in a log. So the
cluster object holds the scheduler and writes the scripts, and this module submits and watches them.
"""

import contextlib
import itertools
import logging
import math
import secrets
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from distributed import Client

from streamgaps.clusters import scripts
from streamgaps.clusters.connection import Connection
from streamgaps.clusters.queues import QUEUES, Queued, QueueUnreachableError
from streamgaps.clusters.security import credentials
from streamgaps.clusters.site import Site, seconds
from streamgaps.errors import InputError, warn
from streamgaps.interrupts import uninterrupted

_CHUNKS_PER_CORE = 20  # an adaptive pool asks for a job only if it would have this much to do
_MOST_FALSE_STARTS = 3  # in a row
_SUBMISSIONS_AT_ONCE = 20


@dataclass
class _Job:
    name: str
    joined: bool = False
    doubts: int = 0  # looks in a row at which it could not start, or had lost its workers


@contextlib.contextmanager
def batch_cluster(site: Site, folder: Path) -> Iterator[Connection]:
    """A scheduler here, and workers in the queue. However it ends, no job is left."""
    folder = folder.absolute()
    (folder / scripts.LOGS).mkdir(exist_ok=True)
    options = {"allowed_failures": 20, **(scripts.configured(site, "scheduler-options") or {})}
    if (
        site.dashboard != Site.model_fields["dashboard"].default
        or "dashboard_address" not in options
    ):
        options["dashboard_address"] = site.dashboard
    if interface := site.scheduler_interface or (
        None if {"host", "interface"} & options.keys() else site.interface
    ):
        options = {key: value for key, value in options.items() if key != "host"} | {
            "interface": interface
        }
    with credentials(folder / scripts.CREDENTIALS) as security, contextlib.ExitStack() as stack:
        try:
            cluster = scripts.cluster_class(site)(
                **scripts.job_options(site),
                security=security,
                scheduler_options=options,
                silence_logs=logging.CRITICAL,
            )
        except RuntimeError as error:
            raise InputError(
                f"The Dask scheduler cannot start on this node: {error.__cause__ or error} Check "
                "scheduler_interface and dashboard in the site profile."
            ) from None
        stack.enter_context(cluster)
        pool = Pool(stack.enter_context(Client(cluster, set_as_default=False)), site, folder)
        stack.callback(pool.close)
        yield pool


class Pool(Connection):
    def __init__(self, client: Client, site: Site, folder: Path) -> None:
        super().__init__(client)
        self._site, self._folder, self._queue = site, folder, QUEUES[site.scheduler]
        self._cores = scripts.job_options(site)["cores"]
        self._by_id: dict[str, _Job] = {}
        tag = secrets.token_hex(2)
        self._names = (f"worker-{tag}-{number}" for number in itertools.count(1))
        self._false_starts, self._refusal = 0, ""
        self._started = self._last_busy = time.monotonic()
        self._next_look = 0.0

    def tend(self, chunks_left: int) -> None:
        now = time.monotonic()
        if now < self._next_look:
            return
        # Quick at first, when mistakes show, and then gentle on the scheduler.
        self._next_look = now + min(30.0, 1.0 + (now - self._started) / 30.0)
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        names = {"-".join(str(worker["name"]).split("-")[:3]) for worker in workers.values()}
        for job in self._by_id.values():
            job.joined |= job.name in names
        if workers:
            self._last_busy, self.note = now, ""
        if absent := [job for job, known in self._by_id.items() if known.name not in names]:
            with contextlib.suppress(QueueUnreachableError):
                self._review(absent, self._queue.look_up(absent), idle=not workers)
        fewest, most = self._site.jobs
        self._resize(
            min(max(math.ceil(chunks_left / (self._cores * _CHUNKS_PER_CORE)), fewest), most)
        )
        if now - self._last_busy > seconds(self._site.start_timeout):
            raise InputError(
                f"No worker has run for {self._site.start_timeout}. {self.note} Ask for less in "
                "the site profile, or raise its start_timeout, and repeat the command."
            )

    def close(self) -> None:
        with uninterrupted():
            self._drop(list(self._by_id))

    def _review(self, absent: list[str], queued: dict[str, Queued], *, idle: bool) -> None:
        """Decide about the jobs that have no worker connected."""
        for job_id in absent:
            job, state = self._by_id[job_id], queued.get(job_id)
            if state is None:
                self._false_starts = (
                    0 if job.joined or self._registered(job) else self._false_starts + 1
                )
                if self._false_starts >= _MOST_FALSE_STARTS and idle:
                    raise InputError(self._obituary(job))
                self._drop([job_id])
                continue
            job.doubts = job.doubts + 1 if state.hopeless or (job.joined and state.running) else 0
            if state.hopeless and job.doubts > 2 and idle:
                raise InputError(
                    f"Job {job_id} cannot start. The scheduler's reason is {state.reason}. Correct "
                    "the site profile's queue, account, cores, memory or walltime."
                )
            if job.doubts > 10:
                self._drop([job_id])
            if idle:
                waiting = f"is waiting in the queue ({state.reason or 'no reason given'})"
                self.note = f"Job {job_id} {'is starting' if state.running else waiting}."

    def _resize(self, wanted: int) -> None:
        for _ in range(min(wanted - len(self._by_id), _SUBMISSIONS_AT_ONCE)):
            name = next(self._names)
            script = self._folder / scripts.LOGS / f"{name}.sh"
            try:
                script.write_text(
                    scripts.worker_script(
                        self._site, self._folder, self.client.scheduler.address, name
                    )
                )
                with uninterrupted():
                    self._by_id[self._queue.submit(script)] = _Job(name)
                    self._publish()
            except (InputError, OSError) as error:
                if not self._by_id:
                    raise
                if not self._refusal:  # often a limit on jobs per user, which the others fill
                    self._refusal = str(error)
                    warn(f"Going on with {len(self._by_id)} of {wanted} jobs. {error}")
                return
        # Jobs that have yet to start go first. Dask recomputes what the others held.
        by_worth = sorted(self._by_id, key=lambda job: not self._by_id[job].joined)
        self._drop(by_worth[wanted:])

    def _drop(self, jobs: list[str]) -> None:
        if not jobs:
            return
        self._queue.cancel(jobs)
        for job in map(self._by_id.pop, jobs):
            if job.joined:  # clusters limit the number of files
                (self._folder / scripts.LOGS / f"{job.name}.sh").unlink(missing_ok=True)
        self._publish()

    def _publish(self) -> None:
        self.jobs = list(self._by_id)
        self.on_change()

    def _log(self, job: _Job) -> Path:
        return self._folder / scripts.LOGS / f"{job.name}.log"

    def _registered(self, job: _Job) -> bool:
        """A job can come and go between two looks."""
        return "Registered to" in tail(self._log(job), 200)

    def _obituary(self, job: _Job) -> str:
        return (
            f"Workers are ending before they reach the scheduler. The end of {self._log(job)}:\n"
            f"{tail(self._log(job))}\nCheck setup and interface in the site profile."
        )


def tail(log: Path, lines: int = 15) -> str:
    try:
        with log.open("rb") as file:
            file.seek(max(log.stat().st_size - 100_000, 0))
            text = file.read().decode(errors="replace")
    except OSError:
        return "    (no log was written)"
    return "\n".join(f"    {line}" for line in text.splitlines()[-lines:]) or "    (it is empty)"
