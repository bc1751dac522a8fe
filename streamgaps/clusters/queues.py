"""Submit, look up and cancel batch jobs. A new scheduler is one subclass and one registration."""

import getpass
import re
import shutil
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Collection
from pathlib import Path
from typing import ClassVar, NamedTuple

from streamgaps.errors import InputError


class Queued(NamedTuple):
    running: bool
    reason: str = ""

    @property
    def hopeless(self) -> bool:
        """Whether the scheduler says that waiting will not help."""
        return not self.running and bool(_HOPELESS.search(self.reason))


_HOPELESS = re.compile(
    "PartitionConfig|Partition(Time|Node)Limit|BadConstraints|Invalid(Account|QOS)|NotAllowed"
    "|NeverSatisfied|Max\\w*Per(Job|Node)|Can Never Run|launch failed"
)


class QueueUnreachableError(Exception):
    """The scheduler did not answer, which says nothing about the jobs."""


class Queue(ABC):
    cluster_class: ClassVar[str]  # in dask_jobqueue
    submit_command: ClassVar[str]
    cancel_command: ClassVar[str]
    launch_directives: ClassVar[tuple[str, ...]] = ()

    def require(self) -> None:
        if not shutil.which(self.submit_command):
            raise InputError(
                f"`{self.submit_command}` is not on the PATH. Run this on the cluster, or correct "
                "`scheduler` in the site profile."
            )

    def submit(self, script: Path) -> str:
        """Run from the script's folder, so that no path of the user's reaches a directive."""
        done = _call(
            [self.submit_command, *self._submit_options(script.stem), script.name], script.parent
        )
        found = re.search(r"(?m)^(\d+(?:\.[\w.-]+)?)(?:;\S+)?$", done.stdout)
        if done.returncode or not found:
            raise InputError(
                f"{self.submit_command} refused {script}:\n{(done.stderr + done.stdout).strip()}\n"
                "Correct the site profile's queue, account, cores, memory or walltime."
            )
        return found[1]

    def cancel(self, jobs: Collection[str]) -> None:
        # A job that has just ended makes these commands fail, which is no fault.
        if jobs:
            _call([self.cancel_command, *jobs])

    @abstractmethod
    def look_up(self, jobs: Collection[str]) -> dict[str, Queued]:
        """Those of `jobs` that are still waiting or running."""

    @abstractmethod
    def _submit_options(self, name: str) -> list[str]: ...


class Slurm(Queue):
    cluster_class, submit_command, cancel_command = "SLURMCluster", "sbatch", "scancel"

    def _submit_options(self, name: str) -> list[str]:
        return ["--parsable", f"--output={name}.log", f"--error={name}.log", "--open-mode=append"]

    def look_up(self, jobs: Collection[str]) -> dict[str, Queued]:
        # Asked by id, squeue fails for a job that it has forgotten.
        done = _call(
            ["squeue", "--noheader", "--all", "--user", getpass.getuser(), "--format=%i|%T|%r"]
        )
        if done.returncode:
            raise QueueUnreachableError(done.stderr)
        rows = (line.strip().split("|", 2) for line in done.stdout.splitlines())
        return {
            row[0]: Queued(row[1] != "PENDING", "" if row[2] == "None" else row[2])
            for row in rows
            if row[0] in jobs and row[1] != "COMPLETING"
        }


class Pbs(Queue):
    cluster_class, submit_command, cancel_command = "PBSCluster", "qsub", "qdel"
    launch_directives = ("-V",)  # SLURM passes the environment on unasked

    def _submit_options(self, name: str) -> list[str]:
        return ["-j", "oe", "-o", f"{name}.out"]

    def look_up(self, jobs: Collection[str]) -> dict[str, Queued]:
        done = _call(["qstat", "-f", *jobs])
        gone = re.search("Unknown Job|has finished|Invalid job", done.stderr + done.stdout, re.I)
        if done.returncode and not gone:
            raise QueueUnreachableError(done.stderr)
        by_number, found = {job.split(".")[0]: job for job in jobs}, {}
        for entry in done.stdout.replace("\n\t", "\n ").split("Job Id:")[1:]:
            fields = dict(re.findall(r"(?m)^\s*(\w+) = (.*)$", entry))
            job, state = by_number.get(entry.split()[0].split(".")[0]), fields.get("job_state", "")
            if job and state not in ("C", "E", "F", "X"):
                found[job] = Queued(state == "R", fields.get("comment", ""))
        return found


QUEUES: dict[str, Queue] = {"slurm": Slurm(), "pbs": Pbs()}


def _call(command: list[str], folder: Path | None = None) -> subprocess.CompletedProcess[str]:
    try:
        # In its own session, so that Ctrl-C cannot cut a submission off before we learn its id.
        return subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=120,
            start_new_session=True,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))
