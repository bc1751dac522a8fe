"""`streamgaps run`."""

import argparse
import contextlib
from collections.abc import Callable, Iterator

import xarray as xr

from streamgaps.cli.answer import show_answer
from streamgaps.cli.display import progress_bar, say
from streamgaps.cli.settings import recipe_and_overrides
from streamgaps.clusters import scripts
from streamgaps.clusters.connection import Connection
from streamgaps.clusters.joining import joined_client
from streamgaps.clusters.local import local_client
from streamgaps.clusters.pool import batch_cluster
from streamgaps.clusters.queues import QUEUES
from streamgaps.clusters.site import Site, load_site
from streamgaps.jobs.kinds import work_for
from streamgaps.physics.numerics.compiler import nothing_cached
from streamgaps.running.execution import Watcher, execute
from streamgaps.running.status import Status
from streamgaps.running.work import Work


class Narrator(Watcher):
    def __init__(self, progress: Callable[[int, int], None]) -> None:
        self._progress, self._said = progress, ""

    def resumed(self, done: int, total: int) -> None:
        if done < total:
            say(f"Resuming: {done:,} of {total:,} rotations of a tree are already done.")
        else:
            say(f"All {total:,} rotations of a tree are already done.")

    def connected(self, status: Status) -> None:
        say(f"Dashboard: {status.dashboard}")
        if nothing_cached():
            say("Compiling the kernels, which the next run will not need to do.")

    def progressed(self, status: Status) -> None:
        self._progress(status.done, status.total)
        # Jobs differ only in their ids, so one line serves for all that wait for one reason.
        reason = status.message.split(" ", 2)[-1]
        if reason and reason != self._said:
            self._said = reason
            say(status.message)


def run(options: argparse.Namespace) -> None:
    work = work_for("run", *recipe_and_overrides(options))
    show_answer(compute(work, options, "Counting gaps"), everything=options.all)
    say(f"\nResults are in {options.out}" + ". Open report.html there." * work.settings["report"])


def compute(work: Work, options: argparse.Namespace, label: str) -> xr.Dataset:
    """Do the work where the flags say, with a progress bar."""
    site = load_site(options.cluster) if options.cluster else None
    if site:
        QUEUES[site.scheduler].require()

    @contextlib.contextmanager
    def connect() -> Iterator[Connection]:
        say(work.summary)
        if site:
            say_request(site)
            with batch_cluster(site, options.out) as pool:
                yield pool
        elif options.scheduler:
            with joined_client(options.scheduler) as client:
                yield Connection(client)
        else:
            with local_client(options.workers, processes=True, needs=[work.__module__]) as client:
                yield Connection(client)

    with progress_bar(label) as progress:
        return execute(
            work,
            options.out,
            connect,
            overwrite=options.overwrite,
            watcher=Narrator(progress),
            status=Status(scheduler=site.scheduler if site else None),
        )


def say_request(site: Site) -> None:
    """In the scheduler's own words, since it rounds: 24GB is asked for as 23G."""
    fewest, most = site.jobs
    jobs = str(most) if fewest == most else f"{fewest} to {most}"
    say(f"Worker jobs: {jobs}, each asking for {scripts.request(site)}")
