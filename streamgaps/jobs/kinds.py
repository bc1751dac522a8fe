"""The kinds of work, by the command that does each."""

import os
from collections.abc import Mapping
from typing import Any

from streamgaps.jobs import ring
from streamgaps.running.work import Work


def work_for(kind: str, source: str | os.PathLike[str] | None, settings: Mapping[str, Any]) -> Work:
    """The checked work of the command `kind`, from a recipe and its overrides."""
    if kind == "simulate":
        from streamgaps.jobs import simulating  # the ring need not wait for its kernels

        return simulating.SimulationWork(*simulating.prepare(source, settings))
    return ring.RingWork(*ring.prepare(source, settings))
