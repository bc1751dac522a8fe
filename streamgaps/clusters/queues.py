"""One call to a scheduler: submit, list or cancel. A new scheduler is one subclass."""

import getpass
import os
import re
import shutil
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import ClassVar, Protocol

from streamgaps.clusters.answers import (
    AbsentError,
    NoAnswerError,
    NotFromHereError,
    Outlook,
    Queued,
    failed_submission,
    number,
    outlook_of_waiting,
)
from streamgaps.errors import InputError

_PATIENCE = 120  # seconds for one command
# A user's defaults for squeue and scancel would hide jobs from us, and the size of the job that we
# are in would pass on to those that we submit.
_MISLEADING = re.compile(
    r"S(QUEUE|CANCEL)_|SLURM_(MEM_PER|CPU_BIND|CPUS_PER|TRES_PER|NTASKS|NPROCS|NNODES)"
)


class Launcher(Protocol):
    """Whatever runs scripts for us: a queue, or the nodes of the job that we are in."""

    places: list[str]

    def submit(self, script: Path, name: str, after: str | None = None) -> str: ...

    def listing(self, known: Collection[str] = ()) -> list[Queued]: ...

    def cancel(self, jobs: Collection[str]) -> str: ...


class Queue(ABC):
    """`places` are the clusters or servers that our jobs may be on, with "" for the usual one."""

    cluster_class: ClassVar[str]  # in dask_jobqueue
    submit_command: ClassVar[str]
    trial_option: ClassVar[str]  # has a job judged, and not run
    launch_directives: ClassVar[tuple[str, ...]] = ()

    def __init__(self, places: Iterable[str] = (), user: str | None = None) -> None:
        self.places, self._user = sorted(set(places)) or [""], user or getpass.getuser()

    @classmethod
    def require(cls) -> None:
        if not shutil.which(cls.submit_command):
            raise InputError(
                f"`{cls.submit_command}` is not on the PATH. Run this on the cluster, or correct "
                "`scheduler` in the site profile."
            )

    def submit(self, script: Path, name: str, after: str | None = None) -> str:
        """The new job's id. It does not start until the job `after` has ended."""
        said = self._offer(script, self._submit_options(script.stem, name, after))
        if not (found := re.search(r"(?m)^\d+(\.[\w.-]+)?(;\S+)?$", said)):
            raise NoAnswerError(f"{self.submit_command} gave no job id: {said.strip()!r}")
        return found[0]

    def try_out(self, script: Path, name: str) -> None:
        """Raise what `submit` would. The caller must then cancel any job called `name`."""
        self._offer(script, [self.trial_option, *self._submit_options(script.stem, name, None)])

    def _offer(self, script: Path, options: list[str]) -> str:
        # Run from the script's folder, so that no path of the user's reaches a directive.
        try:
            done = _call([self.submit_command, *options, script.name], script.parent)
        except AbsentError as error:
            raise NotFromHereError(str(error)) from None
        if done.returncode:
            raise failed_submission(_said(done), str(script))
        return done.stdout

    @abstractmethod
    def listing(self, known: Collection[str] = ()) -> list[Queued]:
        """All the user's jobs, in our places and those of the `known` ids."""

    @abstractmethod
    def cancel(self, jobs: Collection[str]) -> str:
        """Returns any complaint. Only a listing can tell whether the jobs have gone."""

    @classmethod
    @abstractmethod
    def places_of(cls, script: str) -> list[str]:
        """Where a script's job will go, which we must know even if no id comes back."""

    @staticmethod
    @abstractmethod
    def _submit_options(stem: str, name: str, after: str | None) -> list[str]: ...


class Slurm(Queue):
    cluster_class, submit_command, trial_option = "SLURMCluster", "sbatch", "--test-only"

    @staticmethod
    def _submit_options(stem: str, name: str, after: str | None) -> list[str]:
        options = ["--parsable", f"--job-name={name}", "--open-mode=append"]
        options += [f"--output={stem}.log", f"--error={stem}.log"]
        return [*options, f"--dependency=afterany:{number(after)}"] if after else options

    @classmethod
    def places_of(cls, script: str) -> list[str]:
        asked = re.findall(
            r"(?m)^#SBATCH\b.*\s(?:-M\s*|--clusters?[= ]\s*)[\"']?([\w.,-]+)", script
        )
        chosen = os.environ.get("SBATCH_CLUSTERS") or (asked[-1] if asked else "")
        return chosen.split(",")

    def listing(self, known: Collection[str] = ()) -> list[Queued]:
        found = {}
        # The usual cluster comes first, so that a job seen twice keeps the id that says more.
        for place in sorted({*self.places, *(job.partition(";")[2] for job in known)}):
            # Asked by id, squeue fails for a job that it has forgotten.
            command = ["squeue", "--all", "--user", self._user, "--format=%i|%T|%r|%j"]
            done = _call([*command, "-M", place] if place else command)
            if done.returncode or "error:" in done.stderr:  # with -M, it can fail and exit with 0
                raise NoAnswerError(_said(done))
            cluster = place
            for line in map(str.strip, done.stdout.splitlines()):
                if line.startswith("CLUSTER: "):
                    cluster = line.split()[1]
                elif row := re.match(r"(\d+)\|(\w+)\|([^|]*)\|?(.*)", line):
                    job, state, reason, name = row.groups()
                    found[job, name] = Queued(
                        f"{job};{cluster}" if cluster else job,
                        name,
                        self._outlook(state, reason),
                        "" if reason == "None" else reason,
                    )
        return list(found.values())

    @staticmethod
    def _outlook(state: str, reason: str) -> Outlook:
        if state in ("COMPLETING", "STAGE_OUT"):
            return Outlook.ENDING
        if state == "SPECIAL_EXIT":
            return Outlook.STUCK
        if state == "RESV_DEL_HOLD":
            return Outlook.HOPELESS
        if state.startswith(("PENDING", "REQUEUE", "CONFIGURING")):
            return outlook_of_waiting(reason)
        return Outlook.RUNNING  # also REVOKED: it runs on another cluster of a federation

    def cancel(self, jobs: Collection[str]) -> str:
        complaints = []
        for place in sorted({job.partition(";")[2] for job in jobs}):
            there = [number(job) for job in jobs if job.partition(";")[2] == place]
            complaints.append(_said(_call(["scancel", *(["-M", place] if place else []), *there])))
        return " ".join(complaints).strip()


class Pbs(Queue):
    cluster_class, submit_command, trial_option = "PBSCluster", "qsub", "-h"
    launch_directives = ("-V",)  # SLURM passes the environment on unasked

    @staticmethod
    def _submit_options(stem: str, name: str, after: str | None) -> list[str]:
        options = ["-N", name, "-j", "oe", "-o", f"{stem}.out"]
        return [*options, "-W", f"depend=afterany:{after}"] if after else options

    @classmethod
    def places_of(cls, script: str) -> list[str]:
        return re.findall(r"(?m)^#PBS\b.*\s-q\s*[\w.-]*(@[\w.:-]+)", script)[-1:] or [""]

    def listing(self, known: Collection[str] = ()) -> list[Queued]:
        if not shutil.which("qselect"):  # then qstat must describe every user's jobs
            return self._described([])
        before = self._selected()
        jobs = self._described(before) if before else []
        # A job that has ended since it was selected may have submitted its successor first.
        if len(jobs) < len(before) and (new := sorted(set(self._selected()) - set(before))):
            jobs += self._described(new)
        return jobs

    def _selected(self) -> list[str]:
        jobs = []
        for place in self.places:
            done = _call(["qselect", "-u", self._user, *(["-q", place] if place else [])])
            if done.returncode:
                raise NoAnswerError(_said(done))
            jobs += [job + place for job in done.stdout.split()]
        return jobs

    @staticmethod
    def _described(wanted: list[str]) -> list[Queued]:
        done = _call(["qstat", "-f", *wanted])
        # It also fails for a job that has just ended, and SLURM's qstat for an empty queue.
        faults = [
            line
            for line in done.stderr.splitlines()
            if line.strip() and not re.search("(?i)Unknown Job|has finished|Invalid job", line)
        ]
        if done.returncode and (faults or not (done.stderr or done.returncode == 153)):
            raise NoAnswerError(_said(done))
        # A long value goes on after a tab, and SLURM's qstat starts every field with one.
        text = re.sub(r"\n\t(?![\w.]+ = )", "", done.stdout)
        servers = {number(job): job for job in wanted if "@" in job}
        jobs = []
        for entry in re.split(r"(?m)^Job Id:", text)[1:]:
            fields = dict(re.findall(r"(?m)^\s*(\w+) = (.*)$", entry))
            job, state = entry.split()[0], fields.get("job_state", "")
            reason = fields.get("comment", "")
            if state not in ("C", "F", "X"):
                outlook = {"R": Outlook.RUNNING, "S": Outlook.RUNNING, "E": Outlook.ENDING}.get(
                    state, outlook_of_waiting(reason)
                )
                name = fields.get("Job_Name", "")
                jobs.append(Queued(servers.get(number(job), job), name, outlook, reason))
        return jobs

    def cancel(self, jobs: Collection[str]) -> str:
        return _said(_call(["qdel", *jobs]))


QUEUES: dict[str, type[Queue]] = {"slurm": Slurm, "pbs": Pbs}


def own_job() -> str | None:
    """The number of the batch job that this process is in."""
    job = os.environ.get("SLURM_JOB_ID") or os.environ.get("PBS_JOBID")
    return number(job) if job else None


def _said(done: subprocess.CompletedProcess[str]) -> str:
    words = (done.stderr + done.stdout).strip()[:2000]
    return words or (f"{done.args[0]} failed with {done.returncode}" if done.returncode else "")


def _call(command: list[str], folder: Path | None = None) -> subprocess.CompletedProcess[str]:
    if not shutil.which(command[0]):
        raise AbsentError(f"`{command[0]}` is not on the PATH")
    try:
        # In its own session, so that Ctrl-C does not cut a submission off.
        done = subprocess.run(
            command,
            cwd=folder,
            env={key: value for key, value in os.environ.items() if not _MISLEADING.match(key)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",  # qstat wraps its lines by bytes, even within a letter
            timeout=_PATIENCE,
            start_new_session=True,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise NoAnswerError(str(error)) from None
    if done.returncode < 0:
        raise NoAnswerError(f"{command[0]} was ended by signal {-done.returncode}")
    return done
