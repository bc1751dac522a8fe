"""Job scripts. dask-jobqueue writes them, and pastes in its arguments unquoted, so we quote."""

import functools
import math
import re
import shlex
import sys
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_bytes

from streamgaps.clusters.queues import QUEUES, Queue
from streamgaps.clusters.security import CERTIFICATE, KEY
from streamgaps.clusters.site import Site, seconds
from streamgaps.errors import InputError
from streamgaps.garbage import KEEP_FREED_MEMORY
from streamgaps.interrupts import uninterrupted

LOGS, CREDENTIALS = "logs", ".credentials"
SNAPSHOT = f"{LOGS}/dashboard.json"
POOL_FILES = (CREDENTIALS, SNAPSHOT)  # and those of workers, whose names are drawn at random


def configured(site: Site, key: str) -> Any:
    """What the user's jobqueue.yaml, or else dask-jobqueue, says."""
    _jobqueue()  # which loads its defaults
    return dask.config.get(f"jobqueue.{site.scheduler}.{key}", None)


def cluster_class(site: Site) -> Any:
    return getattr(_jobqueue(), QUEUES[site.scheduler].cluster_class)


@functools.cache
def _jobqueue() -> Any:
    # Importing dask-jobqueue replaces the handler of Ctrl-C with one that exits as if all were
    # well.
    with uninterrupted():
        import dask_jobqueue
    return dask_jobqueue


def job_options(site: Site) -> dict[str, Any]:
    """The arguments of SLURMCluster or PBSCluster that say what one job of workers asks for."""
    options = {
        key: getattr(site, key) or configured(site, key)
        for key in ("queue", "account", "cores", "processes", "memory", "walltime")
    }
    for key, example in (("cores", "8"), ("memory", '"8GiB"')):
        if not options[key]:
            raise InputError(
                f"The site profile lacks {key}, and so does jobqueue.yaml. Add {key} = {example}."
            )
    try:
        seconds(str(options["walltime"]))
    except ValueError as error:
        raise InputError(f"jobqueue.yaml: walltime: {error}") from None
    options["processes"] = options["processes"] or options["cores"]
    if options["cores"] % options["processes"]:
        raise InputError(
            "In the site profile, processes does not divide cores. Change one of them."
        )
    return options


def margin(walltime: str) -> float:
    """How long before its walltime a job starts to wind down."""
    return min(600.0, 0.3 * seconds(walltime))


def worker_script(
    site: Site, folder: Path, address: str, name: str, *, beside_driver: bool = False
) -> str:
    options = job_options(site)
    if beside_driver:  # leave it the cores and memory of a worker or more
        threads = options["cores"] // options["processes"]
        kept = max(options["processes"] - math.ceil(site.driver.cores / threads), 1)
        memory = parse_bytes(options["memory"]) * kept // options["processes"]
        options |= {"processes": kept, "cores": kept * threads, "memory": f"{memory}B"}
    keys = folder / CREDENTIALS
    arguments = [
        *("--protocol", "tls", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
        *(
            "--tls-ca-file",
            keys / CERTIFICATE,
            "--tls-cert",
            keys / CERTIFICATE,
            "--tls-key",
            keys / KEY,
        ),
        *([] if site.nodes else _lifetime(str(options["walltime"]))),
    ]
    if site.scratch:
        scratch = _with_variables(site.scratch)
    else:
        scratch = configured(site, "local-directory") or '"${TMPDIR:-/tmp}"'
    job = cluster_class(site).job_cls(
        address,
        name=name,
        **options,
        interface=site.interface,
        local_directory=scratch,
        python=shlex.quote(_python(site)),
        worker_extra_args=[shlex.quote(str(word)) for word in arguments]
        + list(configured(site, "worker-extra-args") or ()),
        **_directives(site, site.directives, site.resources, 1, options),
        **_surroundings(site, "streamgaps-worker", folder / LOGS / f"{name}.log"),
    )
    return str(job.job_script())


def driver_script(site: Site, folder: Path, name: str, arguments: list[str]) -> str:
    """The job that `submit` sends: the driver alone, or with its workers in one allocation."""
    driver, options = site.driver, job_options(site)
    if site.nodes:
        asked = {key: options[key] for key in ("cores", "memory", "walltime", "queue")}
        directives, resources = site.directives, site.resources
    else:
        asked = {key: getattr(driver, key) for key in ("cores", "memory", "walltime")}
        asked["queue"] = driver.queue or site.queue
        directives = site.directives if driver.directives is None else driver.directives
        resources = site.resources if driver.resources is None else driver.resources
    if resources is None:
        resources = _usual_resources(site)
    surroundings = _surroundings(site, "streamgaps", folder / LOGS / f"{name}.log")
    job = cluster_class(site).job_cls(
        "",
        **asked,
        account=site.account,
        **_directives(site, directives, resources, site.nodes or 1, asked),
        **surroundings,
    )
    command = "exec " + shlex.join([_python(site), *arguments])
    shebang = configured(site, "shebang")
    return "\n".join(
        [shebang, "", job.job_header, *surroundings["job_script_prologue"], command, ""]
    )


def driver_walltime(site: Site) -> str:
    return str(job_options(site)["walltime"]) if site.nodes else site.driver.walltime


def queue_of(site: Site) -> Queue:
    """The scheduler, with every cluster or server that this site's jobs are sent to."""
    kind = QUEUES[site.scheduler]
    both = worker_script(site, Path(), "", ""), driver_script(site, Path(), "", [])
    return kind(place for script in both for place in kind.places_of(script))


def _python(site: Site) -> str:
    return str(configured(site, "python") or sys.executable)


def _usual_resources(site: Site) -> str:
    """The sizes in jobqueue.yaml describe one job of workers, so the driver states its own."""
    if site.scheduler == "slurm":
        tasks = "--nodes={nodes} --ntasks-per-node=1" if site.nodes else "-n 1"
        return tasks + "\n--cpus-per-task={cores}\n--mem={memory}"
    if "ppn=" in (configured(site, "resource-spec") or ""):
        return "nodes={nodes}:ppn={cores}" + ("" if site.nodes else ",mem={memory}")
    return "select={nodes}:ncpus={cores}:mem={memory}"


def _directives(
    site: Site, directives: tuple[str, ...], resources: str | None, nodes: int, job: dict[str, Any]
) -> dict[str, Any]:
    """`resources`, if given, takes the place of the lines in which dask-jobqueue states a size."""
    options: dict[str, Any] = {}
    size = []
    if resources is not None:
        slurm = site.scheduler == "slurm"
        mebibytes = math.ceil(parse_bytes(job["memory"]) / 2**20)
        memory = f"{mebibytes}M" if mebibytes % 1024 or not slurm else f"{mebibytes // 1024}G"
        memory += "" if slurm else "B"
        for key, value in (("nodes", nodes), ("cores", job["cores"]), ("memory", memory)):
            resources = resources.replace(f"{{{key}}}", str(value))
        theirs = list(configured(site, "job-directives-skip") or ())
        size = [line if slurm else f"-l {line}" for line in resources.splitlines()]
        size = [line for line in size if not any(skip in line for skip in theirs)]
        usual = ["#SBATCH -n 1", "#SBATCH --cpus-per-task=", "#SBATCH --mem=", "#PBS -l select="]
        options = {"job_directives_skip": [*theirs, *usual]}
        options |= {} if slurm else {"resource_spec": "select="}
    options["job_extra_directives"] = [
        *size,
        *QUEUES[site.scheduler].launch_directives,
        *(configured(site, "job-extra-directives") or ()),
        *directives,
    ]
    return options


def _surroundings(site: Site, job_name: str, log: Path) -> dict[str, Any]:
    return {
        "job_name": job_name,
        "job_script_prologue": [
            # PBS starts a job in the home folder, and hands over its output only at the end.
            f"exec >>{shlex.quote(str(log))} 2>&1",
            f"cd {shlex.quote(str(Path.cwd()))}",
            *(f'export {name}="${{{name}:-{size}}}"' for name, size in KEEP_FREED_MEMORY.items()),
            *(configured(site, "job-script-prologue") or ()),
            *site.setup,
        ],
    }


def _lifetime(walltime: str) -> list[str]:
    """Workers retire before their walltime, and not all at once."""
    early = margin(walltime)
    return [
        "--lifetime",
        f"{seconds(walltime) - early:.0f}s",
        "--lifetime-stagger",
        f"{early / 4:.0f}s",
    ]


def _with_variables(path: str) -> str:
    """One shell word, in which $NAME is the node's variable and all else is text.

    >>> print(_with_variables("$TMPDIR/my $(scratch)"))
    "${TMPDIR}"'/my $(scratch)'
    """
    parts = re.split(
        r"\$(?:\{([A-Za-z_]\w*)\}|([A-Za-z_]\w*))", re.sub(r"^~(?=/|$)", "$HOME", path)
    )
    return "".join(
        f'"${{{part}}}"' if k % 3 else shlex.quote(part) for k, part in enumerate(parts) if part
    )


def request(site: Site) -> str:
    """The directives of a job of workers, or of the one allocation, on one line."""
    script = (
        driver_script(site, Path(), "", []) if site.nodes else worker_script(site, Path(), "", "")
    )
    lines = script.splitlines()
    directives = [line.split(" ", 1)[1] for line in lines if line.startswith(("#SBATCH ", "#PBS "))]
    return " ".join(directives[1:])  # the first is the job's name
