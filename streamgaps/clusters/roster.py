"""Which jobs of workers there are, and what to do about each: wait, replace, or give up."""

import itertools
import secrets
from dataclasses import dataclass
from pathlib import Path

from streamgaps.clusters import scripts
from streamgaps.clusters.allocation import Steps
from streamgaps.clusters.answers import (
    UNANSWERED,
    NoAnswerError,
    NotNowError,
    Outlook,
    Queued,
    RefusedError,
    number,
)
from streamgaps.clusters.jobs import Jobs
from streamgaps.clusters.logs import tail
from streamgaps.clusters.site import Site
from streamgaps.clusters.waiting import Backoff
from streamgaps.errors import InputError, warn

WORKER = "worker"
_SUBMISSIONS_AT_ONCE = 20
# A job must look the same this many times in a row before we act on it.
_MOST_LOOKS_IDLE = 10
_LOOKS = {Outlook.HOPELESS: 3, Outlook.HELD: 20}


@dataclass
class _Job:
    id: str
    joined: bool = False
    outlook: Outlook | None = None  # while it has no worker connected
    looks: int = 0


class Roster:
    def __init__(self, jobs: Jobs, site: Site, folder: Path, address: str) -> None:
        self.jobs, self._site, self._folder, self._address = jobs, site, folder, address
        self.note = ""  # why there are fewer workers than were asked for
        self.connected: set[str] = set()  # the stems of the jobs that have workers
        self.closing = False
        self.most_false_starts = 3
        self._by_stem: dict[str, _Job] = {}
        tag = secrets.token_hex(3)
        self._stems = (f"{WORKER}-{tag}-{count}" for count in itertools.count(1))
        # It stays the next until its job is confirmed, so a failure leaves no new script or name.
        self._next_stem = next(self._stems)
        self._unsure = True  # whether the queue may hold jobs that are not on the roster
        self._unconfirmed = False  # whether the next job may be there already
        self._has_sent = False
        self._backoff, self._setback = Backoff(), ""
        self._false_starts, self._has_worked, self._warned = 0, False, False

    @property
    def ids(self) -> list[str]:
        return [job.id for job in list(self._by_stem.values())]

    def review(self, connected: set[str], wanted: int) -> None:
        """Bring the queue a step nearer to `wanted` jobs. Those `connected` have workers."""
        self.connected = connected
        for stem in connected & self._by_stem.keys():
            job = self._by_stem[stem]
            if not job.joined and not self._setback:
                self._backoff = Backoff()
            job.joined, job.outlook, self._has_worked = True, None, True
        note = ""
        # Jobs that have yet to start go first. Dask recomputes what the others held.
        for stem in sorted(self._by_stem, key=lambda stem: stem not in connected)[wanted:]:
            self._forget(stem)
            self._unsure = True
        try:
            if self._unsure or self._by_stem.keys() - connected:
                note = self._reconcile()
        except NoAnswerError as error:
            self._unsure, note = True, self._silence(error)
        self._fill(wanted)
        self.note = note or (self._setback if len(self._by_stem) < wanted else "")

    def dismiss(self) -> None:
        self._script(self._next_stem).unlink(missing_ok=True)
        if self._has_sent:
            self.jobs.end(lambda job: job.name.startswith(WORKER))
        for stem in list(self._by_stem):
            self._forget(stem)

    def _silence(self, error: NoAnswerError) -> str:
        hint = "" if self._by_stem or self._has_worked else " If no node can reach it, set `nodes`."
        return f"The scheduler does not answer ({error}).{hint}"

    def _reconcile(self) -> str:
        """Set the roster against the queue. Returns why no worker runs, if none does."""
        listed = [job for job in self.jobs.look() if job.name.startswith(WORKER)]
        self._unconfirmed = False
        if lost := next((job for job in listed if job.name == self._next_stem), None):
            self._enrol(lost.id)
        ours = {
            job.name: job
            for job in listed
            if job.name in self._by_stem and number(self._by_stem[job.name].id) == number(job.id)
        }
        for stem in [stem for stem in self._by_stem if stem not in self.connected]:
            self._judge(stem, ours.get(stem))
        # What we gave up, a former driver left, or a time-out queued twice, until it has gone.
        strays = [
            job.id
            for job in listed
            if job.outlook is not Outlook.ENDING
            and not (job.name in self._by_stem and job is ours.get(job.name))
        ]
        self._unsure = bool(strays)
        if strays:
            self.jobs.queue.cancel(strays)
        waiting = [ours[stem] for stem in self._by_stem if stem in ours]
        if self.connected or not waiting:
            return ""
        if all(
            job.obstacle and self._by_stem[job.name].looks >= _LOOKS[job.outlook] for job in waiting
        ):
            raise InputError(waiting[0].obstacle)
        return waiting[0].words

    def _judge(self, stem: str, state: Queued | None) -> None:
        """Decide about a job that has no worker connected."""
        job = self._by_stem[stem]
        if state is None:
            log = tail(self._log(stem), 200)
            # A job can come and go between two looks.
            job.joined |= "Registered to" in log
            self._has_worked |= job.joined
            self._forget(stem)
            if not job.joined:
                self._false_start(stem, log)
            return
        job.looks = job.looks + 1 if state.outlook is job.outlook else 1
        job.outlook = state.outlook
        if state.outlook is Outlook.STUCK:
            self._forget(stem)
            self._set_back(f"Job {state.id} was held ({state.reason}), and is being replaced.")
        elif state.outlook not in (Outlook.RUNNING, Outlook.ENDING):
            job.joined = False  # it has been requeued, and needs time to start again
        elif (job.joined or state.outlook is Outlook.ENDING) and job.looks > _MOST_LOOKS_IDLE:
            self._forget(stem)  # it has lost its workers, or its node hangs

    def _false_start(self, stem: str, log: str) -> None:
        """Once workers have run, the profile is sound, and the fault is one that may pass."""
        launcher_failed = any(
            line.lstrip().startswith("srun:") and UNANSWERED.search(line)
            for line in log.split("\n")
        )
        self._false_starts += not launcher_failed
        ending = "Workers are ending before they reach the scheduler."
        if self._false_starts >= self.most_false_starts and not self._has_worked:
            raise InputError(
                f"{ending} The end of {self._log(stem)}:\n{tail(self._log(stem))}\n"
                "Check setup and interface in the site profile."
            )
        self._set_back(f"{ending} See {self._log(stem).parent}.")

    def _fill(self, wanted: int) -> None:
        for _ in range(min(wanted - len(self._by_stem), _SUBMISSIONS_AT_ONCE)):
            if self.closing or self._unconfirmed or not self._backoff.over:
                return
            try:
                self._enrol(self.jobs.submit(self._write_script(), self._next_stem))
                self._setback = ""
            except NoAnswerError as error:
                self._unsure = self._unconfirmed = self._has_sent = True
                self._set_back(self._silence(error))
            except NotNowError as error:
                self._set_back(f"The scheduler refuses for now ({error}). Trying again.")
            except (RefusedError, OSError) as error:
                if not self._by_stem:
                    raise
                self._set_back(str(error))
                if not self._warned:
                    self._warned = True
                    warn(f"Going on with {len(self._by_stem)} of {wanted} jobs. {error}")

    def _write_script(self) -> Path:
        stem, queue = self._next_stem, self.jobs.queue
        beside_driver = isinstance(queue, Steps) and queue.free_node() == 0
        self._script(stem).write_text(
            scripts.worker_script(
                self._site, self._folder, self._address, stem, beside_driver=beside_driver
            ),
            encoding="utf-8",
        )
        return self._script(stem)

    def _enrol(self, job_id: str) -> None:
        self._by_stem[self._next_stem] = _Job(job_id)
        self._next_stem, self._has_sent = next(self._stems), True

    def _forget(self, stem: str) -> None:
        """If the job is still in the queue, it is now a stray."""
        self._by_stem.pop(stem)
        if self._has_worked:  # clusters limit the number of files
            self._script(stem).unlink(missing_ok=True)

    def _set_back(self, reason: str) -> None:
        self._setback = reason
        if self._backoff.over:
            self._backoff.begin()

    def _script(self, stem: str) -> Path:
        return self._folder / scripts.LOGS / f"{stem}.sh"

    def _log(self, stem: str) -> Path:
        return self._script(stem).with_suffix(".log")
