"""One driver at a time in an output folder, and nothing there lost unasked."""

import contextlib
import errno
import shlex
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from streamgaps.clusters.queues import QUEUES
from streamgaps.errors import InputError
from streamgaps.files.disk import make_folder, remove
from streamgaps.running.checkpoint import CHECKPOINT, Checkpoint
from streamgaps.running.status import Status
from streamgaps.running.tally import Sums
from streamgaps.running.work import Work


@contextlib.contextmanager
def claimed(folder: Path, submission: str | None = None) -> Iterator[None]:
    """Hold the folder. The driver of a `submission` waits for whoever submitted it to let go.

    The lock ends with its process, however that ends. Some shared disks have no locks, or only
    within a node, so the status file is asked as well.
    """
    make_folder(folder)
    with (folder / ".lock").open("a") as file:
        deadline = time.monotonic() + (60 if submission else 0)
        while not (locked := _lock(file)) and time.monotonic() < deadline:
            time.sleep(0.2)
        last = Status.read(folder)
        ours = last is not None and submission is not None and last.submission == submission
        if not locked or (last and not ours and last.is_active()):
            raise InputError(
                f"{folder} is in use by another driver{f' ({last.driver})' if last else ''}. "
                f"Wait for it, end it with `streamgaps cancel {shlex.quote(str(folder))}`, or "
                "choose another --out."
            )
        if last and last.scheduler:  # a driver that was killed could not end its workers
            QUEUES[last.scheduler].cancel(last.worker_jobs)
        for draft in (*folder.glob(".*.partial"), *(folder / CHECKPOINT).glob(".*.partial")):
            remove(draft)
        yield


def _lock(file: IO[str]) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def resume(folder: Path, work: Work, *, overwrite: bool) -> tuple[Checkpoint, Sums]:
    """The folder's checkpoint, and the sums in it that this work can build on."""
    checkpoint = Checkpoint(folder, work.identity, work.block, work.revisions)
    if overwrite:
        return checkpoint, Sums()
    if not checkpoint.exists and any((folder / name).exists() for name in work.outputs):
        raise InputError(
            f"{folder} holds results, and no checkpoint. Choose another --out, or pass --overwrite."
        )
    sums = checkpoint.load()
    done = sums.done.extent
    for key, held, asked in (
        ("trees", len(done.trees), len(work.block.trees)),
        ("rotations", len(done.rotations), len(work.block.rotations)),
    ):
        if held > asked and not work.open_ended:
            raise InputError(
                f"{folder} already holds {held:,} {key}, and {key} is {asked:,}. Ask for "
                f"{held:,} or more, choose another --out, or pass --overwrite."
            )
    if not work.open_ended:
        checkpoint.target = work.block
    return checkpoint, sums
