"""`streamgaps submit`, and the driver that it queues."""

import argparse
import math
import shlex
from pathlib import Path

import psutil
from dask.utils import format_bytes, parse_bytes

from streamgaps.cli.display import progress_bar, say
from streamgaps.cli.running import Narrator, say_request
from streamgaps.cli.settings import recipe_and_overrides
from streamgaps.clusters import scripts
from streamgaps.clusters.queues import own_job
from streamgaps.clusters.site import Site, load_site, seconds
from streamgaps.jobs.kinds import work_for
from streamgaps.phrases import duration
from streamgaps.running import batch, sizing, submission
from streamgaps.running.work import Work

_HEADROOM = 0.6  # Dask starts to spill a worker's data to disk at this share of its memory


def submit(options: argparse.Namespace) -> None:
    site = load_site(options.cluster, nodes=options.nodes)
    work = work_for(options.kind, *recipe_and_overrides(options))
    if site.nodes:
        say(f"One job, asking for {scripts.request(site)}")
    else:
        say_request(site)
    if options.dry_run:
        submission.check_inputs(work, options.out)
        _show_scripts(site, options.out)
        if not options.no_trial:
            say("Timing a trial on one core of this machine.")
            size = sizing.estimate(work_for(work.kind, None, work.settings | {"report": False}))
            print("\n".join(f"# {line}" for line in _advice(size, work, site)))
        return
    status = submission.submit(work, site, options.out, say, overwrite=options.overwrite)
    print(f"Submitted the driver as job {status.driver_job}.")
    if status.spare_jobs:
        print(f"Queued behind it, to go on if it runs out of time: {', '.join(status.spare_jobs)}.")
    say(f"Watch it with: streamgaps status {shlex.quote(str(options.out))}")


def drive(options: argparse.Namespace) -> None:
    with progress_bar("Computing") as progress:
        batch.drive(
            options.out,
            Narrator(progress),
            lambda kind, recipe: work_for(kind, None, recipe),
            say,
            stem=options.stem,
            job=own_job(),
            started=psutil.Process().create_time(),
        )


def _show_scripts(site: Site, folder: Path) -> None:
    workers = scripts.worker_script(site, folder.absolute(), "tls://SCHEDULER:PORT", "worker-1")
    print(f"# The driver's job\n{submission.driver_script(site, folder)}")
    if site.nodes:
        print("# The workers of each node, which the driver starts with srun or pbsdsh")
    else:
        print("# Each job of workers, which the driver submits")
    print(workers)


def _advice(size: sizing.Size, work: Work, site: Site) -> list[str]:
    job = scripts.job_options(site)
    cores = job["cores"] * (site.nodes or site.jobs[1])
    wall = size.cpu_seconds / min(cores, size.chunks)
    needed = size.memory * job["cores"] // job["processes"]
    allowed = parse_bytes(job["memory"]) // job["processes"]
    least, most = map(format_bytes, size.disk)
    hours = size.cpu_seconds / 3600
    lines = [
        f"Size, from a trial of {100 * size.trial_area / work.block.area:.2g}% of the work "
        f"({size.trial_seconds:.1f} CPU-seconds here)",
        f"CPU:    about {float(f'{hours:.2g}'):,g} CPU-hours, or {duration(wall)} on {cores:,} "
        f"core{'s' * (cores > 1)}",
        f"Memory: about {format_bytes(needed)} a worker, of the {format_bytes(allowed)} asked for",
        f"Disk:   {least} to {most}, besides the report and the logs",
    ]
    if work.open_ended:
        lines.append("This is the first step only: the run goes on until it reaches its precision.")
    if needed > _HEADROOM * allowed:
        enough = math.ceil(needed * job["processes"] / _HEADROOM / 2**30)
        lines.append(f'That is little room to spare. Set memory = "{enough}GiB".')
    if cores > size.chunks:
        lines.append(f"There are only {size.chunks:,} chunks, so ask for no more cores than that.")
    walltime = scripts.driver_walltime(site)
    turns = math.ceil(wall / (seconds(walltime) - scripts.margin(walltime)))
    if site.nodes and turns > site.allocations:
        lines.append(f"If this site's nodes may not submit jobs, set allocations = {turns + 1}.")
    return lines
