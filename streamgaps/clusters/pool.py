"""Keep a pool of worker jobs full.

dask-jobqueue's own `scale` does not replace a job that ends, and hides a refusal in a log. So the
cluster object holds the scheduler, and this module decides how many jobs there should be.
"""

import contextlib
import logging
import math
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from distributed import Client

from streamgaps.clusters import scripts
from streamgaps.clusters.allocation import Steps
from streamgaps.clusters.answers import NoAnswerError
from streamgaps.clusters.connection import Connection
from streamgaps.clusters.jobs import Jobs
from streamgaps.clusters.limits import most_workers, raise_file_limit
from streamgaps.clusters.queues import Launcher
from streamgaps.clusters.roster import Roster
from streamgaps.clusters.security import credentials
from streamgaps.clusters.site import Site, seconds
from streamgaps.clusters.waiting import paced
from streamgaps.errors import InputError, warn
from streamgaps.files import ours
from streamgaps.interrupts import uninterrupted

_CHUNKS_PER_CORE = 20  # an adaptive pool asks for a job only if it would have this much to do


@contextlib.contextmanager
def batch_cluster(site: Site, folder: Path, waited: float = 0.0) -> Iterator["Pool"]:
    """A scheduler here, and workers in the queue or on this job's nodes.

    However it ends, no job is left. Earlier drivers have `waited` so many seconds for a worker.
    """
    folder, options = folder.absolute(), scripts.job_options(site)
    ours.check(folder, scripts.POOL_FILES)
    queue: Launcher
    queue = Steps(site.nodes, options["cores"]) if site.nodes else scripts.queue_of(site)
    workers, limit = (site.nodes or site.jobs[1]) * options["processes"], raise_file_limit()
    if workers > most_workers(limit):
        warn(
            f"The hard limit of {limit} open files allows about {most_workers(limit):.0f} workers, "
            f"and the site profile asks for {workers}. Lower its `processes`, or have that raised."
        )
    (folder / scripts.LOGS).mkdir(exist_ok=True)
    with credentials(folder / scripts.CREDENTIALS) as security, contextlib.ExitStack() as stack:
        try:
            cluster = scripts.cluster_class(site)(
                **options,
                security=security,
                scheduler_options=_scheduler_options(site),
                silence_logs=logging.CRITICAL,
            )
        except RuntimeError as error:
            raise InputError(
                f"The Dask scheduler cannot start on this node: {error.__cause__ or error} Check "
                "scheduler_interface and dashboard in the site profile."
            ) from None
        stack.enter_context(cluster)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        roster = Roster(Jobs(queue, folder), site, folder, client.scheduler.address)
        pool = Pool(client, site, roster, waited)
        stack.callback(pool.close)
        yield pool


def _scheduler_options(site: Site) -> dict[str, Any]:
    options = {"allowed_failures": 20, **(scripts.configured(site, "scheduler-options") or {})}
    if site.dashboard != Site.model_fields["dashboard"].default:
        options["dashboard_address"] = site.dashboard
    options.setdefault("dashboard_address", site.dashboard)
    if interface := site.scheduler_interface or (
        None if {"host", "interface"} & options.keys() else site.interface
    ):
        options.pop("host", None)
        options["interface"] = interface
    return options


class Pool(Connection):
    """The queue is called on a thread of its own, so a slow scheduler holds up no work."""

    def __init__(self, client: Client, site: Site, roster: Roster, waited: float) -> None:
        super().__init__(client)
        self._site, self.roster = site, roster
        self.places, self.login_host = roster.jobs.queue.places, site.login_host
        self._cores = scripts.job_options(site)["cores"]
        self._thread = ThreadPoolExecutor(1, "streamgaps-queue")
        self._review: Future[None] | None = None
        self._started, self._next_look = time.monotonic(), 0.0
        self._last_busy = self._started - waited

    def tend(self, chunks_left: int) -> None:
        self._publish()
        if self._review and self._review.done():
            review, self._review = self._review, None
            review.result()
        now = time.monotonic()
        if self._review or now < self._next_look:
            return
        # Quick at first, when mistakes show, and then gentle on the scheduler.
        self._next_look = now + min(paced(30.0), paced(1.0) + (now - self._started) / 30.0)
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        if workers:
            self._last_busy = now
        elif now - self._last_busy > seconds(self._site.start_timeout):
            raise InputError(
                f"No worker has run for {self._site.start_timeout}. {self.note} Ask for less in "
                "the site profile, or raise its start_timeout, and repeat the command."
            )
        fewest, most = self._site.jobs
        wanted = min(max(math.ceil(chunks_left / (self._cores * _CHUNKS_PER_CORE)), fewest), most)
        connected = {"-".join(str(worker["name"]).split("-")[:3]) for worker in workers.values()}
        self._review = self._thread.submit(
            self.roster.review, connected, self._site.nodes or wanted
        )

    def close(self) -> None:
        with uninterrupted():
            self.roster.closing = True
            self._thread.shutdown()
            try:
                self.roster.dismiss()
            except NoAnswerError as error:
                warn(f"Jobs of workers may be left: {error}. `streamgaps cancel` tries again.")
            self._publish()

    def _publish(self) -> None:
        self.note = self.roster.note
        now = [] if self._site.nodes else self.roster.ids, self.roster.jobs.queue.places
        if now != (self.jobs, self.places):
            self.jobs, self.places = now
            self.on_change()
