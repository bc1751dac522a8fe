"""Let one process compile a kernel, while the others wait and then read it from the cache."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

_PATIENCE = 60.0  # seconds, since the other process may have been suspended
_PAUSE = 0.02


@contextlib.contextmanager
def first_or_after(lock: Path) -> Iterator[None]:
    """The first to come holds `lock` for the block. Others wait for it, and then go together."""
    with contextlib.ExitStack() as stack:
        # Where there are no locks, as on some shared disks, each process compiles for itself.
        with contextlib.suppress(OSError, ImportError):
            _hold_or_wait(stack.enter_context(lock.open("a+b")))
        yield


def _hold_or_wait(file: IO[bytes]) -> None:
    import fcntl  # which Windows lacks

    def locked(kind: int) -> bool:
        try:
            fcntl.flock(file, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    if locked(fcntl.LOCK_EX):
        return
    deadline = time.monotonic() + _PATIENCE
    while not locked(fcntl.LOCK_SH) and time.monotonic() < deadline:
        time.sleep(_PAUSE)
    fcntl.flock(file, fcntl.LOCK_UN)
