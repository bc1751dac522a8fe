"""The kinds of work, by the command that does each."""

import os
from collections.abc import Mapping
from typing import Any

from streamgaps.jobs import ring
from streamgaps.running.work import Work


def work_for(kind: str, source: str | os.PathLike[str] | None, settings: Mapping[str, Any]) -> Work:
    """The checked work of the command `kind`, from a recipe and its overrides."""
    return {"run": lambda: ring.RingWork(*ring.prepare(source, settings))}[kind]()
