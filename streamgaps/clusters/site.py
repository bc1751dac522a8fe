"""A site profile: how to ask one cluster for workers."""

import os
import re
from typing import Annotated, Any, Literal

from dask.utils import parse_bytes
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from streamgaps.files.disk import find_shipped
from streamgaps.files.settings import Count, Settings, one_or_many, read_toml


def seconds(duration: str) -> int:
    """
    >>> seconds("1-02:00:30"), seconds("00:45:00")
    (93630, 2700)
    """
    match = re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)", duration)
    if not match:
        raise ValueError(f'cannot read {duration!r}. Write it as "HH:MM:SS" or "D-HH:MM:SS".')
    days, hours, minutes, rest = (int(part or 0) for part in match.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + rest


def _as_clock(value: Any) -> str:
    """Both schedulers read HH:MM:SS alike, which is not so for any shorter form."""
    total = seconds(str(value).strip())
    if total == 0:
        raise ValueError("it is zero. Give a longer time.")
    return f"{total // 3600:02}:{total // 60 % 60:02}:{total % 60:02}"


def _size(value: Any) -> str:
    # SLURM's own "24G" means GiB, where Dask would read GB.
    text = re.sub(r"(?i)(?<=[\d ])([KMGT])$", r"\1iB", str(value).strip())
    try:
        if parse_bytes(text) >= 500e6:
            return text
    except ValueError:
        pass
    raise ValueError(f'{value!r} is not a usable size. Give 500MB or more, as in "8GiB".')


def _name(text: str) -> str:
    if not re.fullmatch(r"\w[\w.@+,:/-]*", text):
        raise ValueError(
            f"{text!r} cannot go in a directive. Use letters, digits and . @ + , : / -"
        )
    return text


def _one_line(text: str) -> str:
    if len(text.splitlines()) != 1:
        raise ValueError(f"{text!r} is not one line. Give each directive its own entry.")
    # What is pasted from a site's web page can have non-breaking spaces.
    return re.sub(r"^#(SBATCH|PBS)\s+", "", text.replace("\u00a0", " ").strip())


def _resources(text: str) -> str:
    text = re.sub(r"^-l\s+", "", _one_line(text)) if text.strip() else ""
    for field in re.findall(r"\{([^}]*)\}", text):
        if field not in ("nodes", "cores", "memory"):
            raise ValueError(f"{{{field}}} is not known. Use {{nodes}}, {{cores}} or {{memory}}.")
    return text


def _job_range(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _rising(jobs: tuple[int, int]) -> tuple[int, int]:
    if jobs[0] > jobs[1]:
        raise ValueError("the range falls. Write [fewest, most].")
    return jobs


Clock = Annotated[str, BeforeValidator(_as_clock)]
Size = Annotated[str, BeforeValidator(_size)]
Name = Annotated[
    str, BeforeValidator(lambda v: str(v) if type(v) is int else v), AfterValidator(_name)
]
Directives = Annotated[tuple[Annotated[str, AfterValidator(_one_line)], ...], one_or_many]
Resources = Annotated[str, AfterValidator(_resources)]


class _Request(Settings):
    @model_validator(mode="before")
    @classmethod
    def _partition_is_queue(cls, values: Any) -> Any:
        """SLURM's word for it."""
        if not isinstance(values, dict) or "partition" not in values:
            return values
        if "queue" in values:
            raise ValueError("partition and queue mean the same. Keep one of the two.")
        return {"queue" if key == "partition" else key: value for key, value in values.items()}


class Driver(_Request):
    """The job that `submit` sends. It holds the Dask scheduler and the running totals."""

    cores: Count = 1
    memory: Size = "4GiB"
    walltime: Clock = "12:00:00"
    queue: Name | None = None
    directives: Directives | None = None
    resources: Resources | None = None


class Site(_Request):
    """What is left out comes from the user's own jobqueue.yaml, and then from dask-jobqueue."""

    scheduler: Annotated[
        Literal["slurm", "pbs"], BeforeValidator(lambda name: str(name).casefold())
    ]
    queue: Name | None = None
    account: Name | None = None
    cores: Count | None = None
    processes: Count | None = None
    memory: Size | None = None
    walltime: Clock | None = None
    jobs: Annotated[
        tuple[Annotated[Count, Field(le=100_000)], Count],
        BeforeValidator(_job_range),
        AfterValidator(_rising),
    ] = (1, 1)
    nodes: Annotated[Count, Field(le=10_000)] | None = None  # one job, in place of all the others
    allocations: Annotated[Count, Field(le=100)] = (
        1  # drivers that `submit` queues, one behind another
    )
    resources: Resources | None = None
    interface: Name | None = None
    scheduler_interface: Name | None = None
    dashboard: Annotated[str, Field(pattern=r"^[\w.-]*:\d+$")] = "127.0.0.1:0"
    login_host: Name | None = None
    scratch: str | None = None
    setup: Annotated[tuple[str, ...], one_or_many] = ()
    directives: Directives = ()
    start_timeout: Clock = "48:00:00"
    driver: Driver = Driver()


def load_site(source: str | os.PathLike[str], **flags: Any) -> Site:
    """`flags` that are not None override the keys of the same names."""
    path = find_shipped(source, "cluster", "site profile")
    given = {key: value for key, value in flags.items() if value is not None}
    return Site.checked(
        read_toml(path) | given, lambda key: f"--{key}" if key in given else str(path)
    )
