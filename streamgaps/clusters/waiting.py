"""How long we wait for a scheduler. Dask's setting `streamgaps.pace` scales every such wait."""

import random
import time

import dask


def paced(seconds: float) -> float:
    return seconds * float(dask.config.get("streamgaps.pace", 1.0))


def pause(seconds: float) -> None:
    time.sleep(paced(seconds))


class Backoff:
    """Waits that double from a second to a minute, and differ between runs that failed together."""

    def __init__(self) -> None:
        self._next, self._until = 1.0, 0.0

    @property
    def over(self) -> bool:
        return time.monotonic() >= self._until

    def begin(self) -> None:
        self._until = time.monotonic() + paced(self._next * random.uniform(0.75, 1.0))
        self._next = min(2 * self._next, 60.0)

    def sleep(self, deadline: float) -> bool:
        """False, at once, if `deadline` on the monotonic clock has passed."""
        now = time.monotonic()
        self.begin()
        time.sleep(max(min(self._until, deadline) - now, 0.0))
        return now < deadline
