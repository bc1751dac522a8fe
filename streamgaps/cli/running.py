"""`streamgaps run` and `streamgaps submit`."""

import argparse
import contextlib
import shlex
from collections.abc import Callable, Iterator

from streamgaps.cli.display import progress_bar, say, show_counts
from streamgaps.cli.settings import recipe_and_overrides
from streamgaps.clusters import scripts
from streamgaps.clusters.connection import Connection
from streamgaps.clusters.joining import joined_client
from streamgaps.clusters.local import local_client
from streamgaps.clusters.pool import batch_cluster
from streamgaps.clusters.queues import QUEUES
from streamgaps.clusters.site import Site, load_site
from streamgaps.physics.compiler import nothing_cached
from streamgaps.runs import batch
from streamgaps.runs.execution import Watcher, execute
from streamgaps.runs.preparation import prepare
from streamgaps.runs.status import Status


class _Narrator(Watcher):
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
    site = load_site(options.cluster) if options.cluster else None
    job, population = prepare(*recipe_and_overrides(options))
    if site:
        QUEUES[site.scheduler].require()

    @contextlib.contextmanager
    def connect() -> Iterator[Connection]:
        say(f"{population.header.name}: {job.trees:,} trees × {job.recipe.rotations:,} rotations")
        if site:
            _say_request(site)
            with batch_cluster(site, options.out) as pool:
                yield pool
        elif options.scheduler:
            with joined_client(options.scheduler) as client:
                yield Connection(client)
        else:
            with local_client(options.workers, processes=True) as client:
                yield Connection(client)

    with progress_bar("Counting gaps") as progress:
        results = execute(
            job,
            population,
            options.out,
            connect,
            overwrite=options.overwrite,
            watcher=_Narrator(progress),
            status=Status(scheduler=site.scheduler if site else None),
        )
    show_counts(results)
    say(f"\nResults are in {options.out}" + ". Open report.html there." * job.recipe.report)


def submit(options: argparse.Namespace) -> None:
    site = load_site(options.cluster)
    job, population = prepare(*recipe_and_overrides(options))
    _say_request(site)
    if options.dry_run:
        population.check_rows()
        workers = scripts.worker_script(
            site, options.out.absolute(), "tls://SCHEDULER:PORT", "worker-1"
        )
        print(f"# The driver's job\n{batch.driver_script(site, options.out)}")
        print(f"# Each job of workers, which the driver submits\n{workers}")
        return
    job_id = batch.submit(job, population, site, options.out, overwrite=options.overwrite)
    print(f"Submitted the driver as job {job_id}.")
    say(f"Watch it with: streamgaps status {shlex.quote(str(options.out))}")


def drive(options: argparse.Namespace) -> None:
    with progress_bar("Counting gaps") as progress:
        batch.drive(options.out, _Narrator(progress))


def _say_request(site: Site) -> None:
    """In the scheduler's own words, since it rounds: 24GB is asked for as 23G."""
    fewest, most = site.jobs
    jobs = str(most) if fewest == most else f"{fewest} to {most}"
    say(f"Worker jobs: {jobs}, each asking for {scripts.request(site)}")
