"""The jobs of one output folder, and steps on them that are safe to repeat.

Each job's name holds a digest of the folder's path. So the queue itself says which jobs are ours,
even one whose id never came back, or that a killed driver had no time to record.
"""

import hashlib
import os
import time
from collections.abc import Callable, Collection
from pathlib import Path

from streamgaps.clusters.answers import (
    AbsentError,
    NoAnswerError,
    NotNowError,
    Outlook,
    Queued,
    number,
)
from streamgaps.clusters.queues import Launcher
from streamgaps.clusters.waiting import Backoff, paced
from streamgaps.errors import InputError


class Jobs:
    """With no `folder`, only the `known` ids are ours."""

    def __init__(self, queue: Launcher, folder: Path | None, known: Collection[str] = ()) -> None:
        self.queue, self._known = queue, set(known)
        digest = hashlib.sha256(os.fsencode(folder or "")).hexdigest()[:10]
        self._prefix = f"streamgaps-{digest}-"

    def name(self, stem: str) -> str:
        return self._prefix + stem

    def submit(self, script: Path, stem: str, after: str | None = None) -> str:
        job = self.queue.submit(script, self.name(stem), after)
        if ";" in job:  # where an environment variable or a site's wrapper chose the cluster
            self.queue.places = sorted({*self.queue.places, job.partition(";")[2]})
        return job

    def look(self) -> list[Queued]:
        """Those that are in the queue, named by their stems. Older releases' jobs have none."""
        numbers = set(map(number, self._known))
        ours = []
        for job in self.queue.listing(self._known):
            if job.name.startswith(self._prefix):
                ours.append(job._replace(name=job.name.removeprefix(self._prefix)))
            elif number(job.id) in numbers and job.name in ("streamgaps", "streamgaps-worker", ""):
                ours.append(job._replace(name=""))
        return ours

    def send(
        self,
        script: Path,
        stem: str,
        patience: float,
        tell: Callable[[str], None],
        *,
        after: str | None = None,
    ) -> str:
        """Get the job `stem` into the queue, trying for `patience` seconds. Returns its id."""
        deadline, backoff, unsure = time.monotonic() + patience, Backoff(), False
        while True:
            try:
                if unsure and (found := [job for job in self.look() if job.name == stem]):
                    return found[0].id
                return self.submit(script, stem, after)
            except NoAnswerError as error:
                unsure, reason = True, f"The scheduler does not answer ({error})."
            except NotNowError as error:
                reason = f"The scheduler refuses for now ({error})."
            tell(f"{reason} Trying again.")
            if not backoff.sleep(deadline):
                raise InputError(
                    f"{reason} That has lasted for the site profile's start_timeout. Repeat the "
                    "command later."
                )

    def end(
        self, chosen: Callable[[Queued], bool] = lambda job: True, patience: float = 60.0
    ) -> list[Queued]:
        """Cancel the `chosen` jobs until the queue shows that they have gone, and return them.

        Raises NoAnswerError if it has not shown that within `patience` seconds.
        """
        deadline, backoff = time.monotonic() + paced(patience), Backoff()
        ended: dict[str, Queued] = {}
        complaint, rounds = "", 0
        while True:
            try:
                left = [j for j in self.look() if chosen(j) and j.outlook is not Outlook.ENDING]
                if not left:
                    return list(ended.values())
                ended |= {job.id: job for job in left}
                ids = [job.id for job in left]
                trouble = f"still in the queue: {', '.join(ids)}. {complaint}".strip()
                complaint = self.queue.cancel(ids)
            except AbsentError:
                raise
            except NoAnswerError as error:
                trouble = f"the scheduler does not answer ({error})"
            rounds += 1
            # The first look after a cancellation is made at once, and a few however slow they are.
            if rounds > 1 and not backoff.sleep(deadline) and rounds > 3:
                raise NoAnswerError(trouble)
