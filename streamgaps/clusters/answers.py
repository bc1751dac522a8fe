"""What a scheduler's words mean. Every call to one ends in yes, no, or not known."""

import enum
import re
from typing import NamedTuple

from streamgaps.errors import InputError


class NoAnswerError(Exception):
    """Not known: what was asked may have been done, or may yet be."""


class AbsentError(NoAnswerError):
    """The scheduler's commands are not on this host, so asking again will not help."""


class NotNowError(Exception):
    """No, for a reason that passes, such as a limit on queued jobs."""


class RefusedError(InputError):
    """No, and it will stay so."""


class NotFromHereError(RefusedError):
    """No job at all may be submitted from this host."""

    def __init__(self, said: str) -> None:
        super().__init__(
            f"This host may not submit jobs: {said}\nRun in one allocation: set `nodes` in the "
            "site profile, or pass --nodes to `submit`, on a login node."
        )
        self.said = said


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns), re.IGNORECASE)


UNANSWERED = _any_of(
    r"timed out|time ?out\b|unable to contact|communication\w* .*failure|standby mode",
    r"zero bytes were|unexpected (message|missing socket)|message (send|receive) failure",
    r"connection (refused|reset)|protocol authentication error|unable to connect to database",
    r"can ?not connect|could not connect|end of file|batch protocol error|broken pipe",
)
_NOT_NOW = _any_of(
    r"(Max|Grp)SubmitJob|record, try again|again later|temporarily|queue full|submissions disabled",
    r"\A[^\n]*job submit limit",  # older releases do not put the limit's name on a line before
    r"partition not available|not available now|Required node not available",
    r"would exceed|maximum number of jobs|queue is not enabled|shutting down|no free connections",
)
_NOT_FROM_HERE = _any_of(
    "Bad UID for job execution|Access from host not allowed|Unauthorized Request",
    "Access/permission denied",
)


def failed_submission(said: str, script: str) -> Exception:
    """What it means that a submission failed with these words."""
    if _NOT_NOW.search(said):
        return NotNowError(" ".join(said.split()))
    if _NOT_FROM_HERE.search(said):
        return NotFromHereError(said)
    if UNANSWERED.search(said):
        return NoAnswerError(" ".join(said.split()))
    advice = "Correct the site profile's queue, account, cores, memory or walltime."
    if re.search("select|resource|ppn", said, re.IGNORECASE):
        advice += " If the site wants a job's size in other words, set `resources`."
    return RefusedError(f"The scheduler refused {script}:\n{said}\n{advice}")


class Outlook(enum.Enum):
    RUNNING = enum.auto()
    ENDING = enum.auto()  # unless it is being requeued
    WAITING = enum.auto()
    STUCK = enum.auto()  # held after a failed launch; another job may well start
    HELD = enum.auto()  # by an administrator, which is not for us to get round
    HOPELESS = enum.auto()  # and so is any job that asks for the same


# From `man squeue` and SLURM's list of resource limits, and the comments that PBS leaves.
# PartitionNodeLimit is not here, since it can mean that nodes are drained for a while.
_OUTLOOKS = {
    Outlook.STUCK: _any_of(
        "launch.fail|env.retrieval.failed|JobHoldMaxRequeue|too many failed attempts"
    ),
    Outlook.HELD: _any_of("JobHeldAdmin"),
    Outlook.HOPELESS: _any_of(
        r"Partition(Config|TimeLimit)|BadConstraints|Invalid(Account|QOS)|NotAllowed|QOSMin",
        r"NeverSatisfied|Max\w*Per(Job|Node)|MaxMemPerLimit|ReservationDeleted|Can Never Run",
    ),
}


def outlook_of_waiting(reason: str) -> Outlook:
    """
    >>> outlook_of_waiting("QOSMaxCpuPerJobLimit").name, outlook_of_waiting("QOSMaxCpuPerUser").name
    ('HOPELESS', 'WAITING')
    """
    return next((one for one, words in _OUTLOOKS.items() if words.search(reason)), Outlook.WAITING)


class Queued(NamedTuple):
    """A job that is still in the queue."""

    id: str  # with its cluster (7;north) or server (7.head), if the scheduler named one
    name: str
    outlook: Outlook
    reason: str = ""

    @property
    def words(self) -> str:
        if self.outlook in (Outlook.RUNNING, Outlook.ENDING):
            return (
                f"Job {self.id} is {'starting' if self.outlook is Outlook.RUNNING else 'ending'}."
            )
        return f"Job {self.id} is waiting in the queue ({self.reason or 'no reason given'})."

    @property
    def obstacle(self) -> str:
        """What must be done about a job that will not start by itself, or else nothing."""
        remedy = {
            Outlook.STUCK: "Repeat the command, which replaces it.",
            Outlook.HELD: "An administrator holds it: ask them why.",
            Outlook.HOPELESS: "Correct the site profile's queue, account, cores, memory, walltime "
            "or directives.",
        }.get(self.outlook)
        said = f"Job {self.id} cannot start. The scheduler's reason is {self.reason}."
        return f"{said} {remedy}" if remedy else ""


def number(job: str) -> str:
    """A job's id without its cluster or server, which each command spells in its own way."""
    return re.split("[.;]", job)[0]
