"""Job scripts. dask-jobqueue writes them, and pastes in its arguments unquoted, so we quote."""

import re
import shlex
import sys
from pathlib import Path
from typing import Any

import dask

from streamgaps.clusters.queues import QUEUES
from streamgaps.clusters.security import CERTIFICATE, KEY
from streamgaps.clusters.site import Site, seconds
from streamgaps.errors import InputError
from streamgaps.interrupts import uninterrupted

LOGS, CREDENTIALS = "logs", ".credentials"


def configured(site: Site, key: str) -> Any:
    """What the user's jobqueue.yaml, or else dask-jobqueue, says."""
    return dask.config.get(f"jobqueue.{site.scheduler}.{key}", None)


def cluster_class(site: Site) -> Any:
    # Importing dask-jobqueue replaces the handler of Ctrl-C with one that exits as if all were
    # well.
    with uninterrupted():
        import dask_jobqueue
    return getattr(dask_jobqueue, QUEUES[site.scheduler].cluster_class)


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
    options["processes"] = options["processes"] or options["cores"]
    if options["cores"] % options["processes"]:
        raise InputError(
            "In the site profile, processes does not divide cores. Change one of them."
        )
    return options


def margin(walltime: str) -> float:
    """How long before its walltime a job starts to wind down."""
    return min(600.0, 0.3 * seconds(walltime))


def worker_script(site: Site, folder: Path, address: str, name: str) -> str:
    options = job_options(site)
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
        *_lifetime(str(options["walltime"])),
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
        **_surroundings(site, "streamgaps-worker", site.directives, folder / LOGS / f"{name}.log"),
    )
    return str(job.job_script())


def driver_script(site: Site, folder: Path, name: str, arguments: list[str]) -> str:
    driver = site.driver
    directives = site.directives if driver.directives is None else driver.directives
    surroundings = _surroundings(site, "streamgaps", directives, folder / LOGS / f"{name}.log")
    # A site's sizes for whole jobs describe the workers, so the driver states its own.
    own_size = {"job_cpu": driver.cores, "job_mem": None} if site.scheduler == "slurm" else {}
    unset = {f"jobqueue.{site.scheduler}.{key}": None for key in ("job-mem", "resource-spec")}
    with dask.config.set(unset):
        job = cluster_class(site).job_cls(
            "",
            cores=driver.cores,
            memory=driver.memory,
            walltime=driver.walltime,
            queue=driver.queue or site.queue,
            account=site.account,
            **own_size,
            **surroundings,
        )
    command = "exec " + shlex.join([_python(site), *arguments])
    return "\n".join(
        [job.shebang, "", job.job_header, *surroundings["job_script_prologue"], command, ""]
    )


def _python(site: Site) -> str:
    return str(configured(site, "python") or sys.executable)


def _surroundings(
    site: Site, job_name: str, directives: tuple[str, ...], log: Path
) -> dict[str, Any]:
    return {
        "job_name": job_name,
        "job_extra_directives": [
            *QUEUES[site.scheduler].launch_directives,
            *(configured(site, "job-extra-directives") or ()),
            *directives,
        ],
        "job_script_prologue": [
            # PBS starts a job in the home folder, and hands over its output only at the end.
            f"exec >>{shlex.quote(str(log))} 2>&1",
            f"cd {shlex.quote(str(Path.cwd()))}",
            *(configured(site, "job-script-prologue") or ()),
            *site.setup,
        ],
    }


def _lifetime(walltime: str) -> list[str]:
    """Workers retire before their walltime, and not all at once."""
    try:
        early = margin(walltime)
    except ValueError as error:
        raise InputError(f"jobqueue.yaml: walltime: {error}") from None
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
    """The directives of a job of workers, on one line."""
    lines = worker_script(site, Path(), "", "").splitlines()
    directives = [line.split(" ", 1)[1] for line in lines if line.startswith(("#SBATCH ", "#PBS "))]
    return " ".join(directives[1:])  # the first is the job's name
