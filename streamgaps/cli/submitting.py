"""`streamgaps submit`, and the driver that it queues."""

import argparse
import shlex

from streamgaps.cli.display import progress_bar, say
from streamgaps.cli.running import Narrator, say_request
from streamgaps.cli.settings import recipe_and_overrides
from streamgaps.clusters import scripts
from streamgaps.clusters.site import load_site
from streamgaps.jobs.kinds import work_for
from streamgaps.running import batch


def submit(options: argparse.Namespace) -> None:
    site = load_site(options.cluster)
    work = work_for("run", *recipe_and_overrides(options))
    say_request(site)
    if options.dry_run:
        work.check(options.out)
        workers = scripts.worker_script(
            site, options.out.absolute(), "tls://SCHEDULER:PORT", "worker-1"
        )
        print(f"# The driver's job\n{batch.driver_script(site, options.out)}")
        print(f"# Each job of workers, which the driver submits\n{workers}")
        return
    job_id = batch.submit(work, site, options.out, overwrite=options.overwrite)
    print(f"Submitted the driver as job {job_id}.")
    say(f"Watch it with: streamgaps status {shlex.quote(str(options.out))}")


def drive(options: argparse.Namespace) -> None:
    with progress_bar("Counting gaps") as progress:
        batch.drive(
            options.out, Narrator(progress), lambda kind, recipe: work_for(kind, None, recipe)
        )
