"""One driver at a time in an output folder, and nothing there lost unasked."""

import contextlib
import errno
import os
import shlex
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from streamgaps.errors import InputError
from streamgaps.files import ours
from streamgaps.files.disk import make_folder, remove_drafts
from streamgaps.running.checkpoint import CHECKPOINT, Checkpoint
from streamgaps.running.status import STATUS, Status
from streamgaps.running.tally import Sums
from streamgaps.running.work import Work

_LOCK = ".lock"


def check_folder(folder: Path, names: Iterable[str] = ()) -> None:
    """Refuse, with nothing touched, if a user's file is in the way of a run or of `names`."""
    ours.check(folder, [STATUS, *names])
    kinds = {folder / _LOCK: Path.is_file, folder / CHECKPOINT: Path.is_dir}
    ours.refuse([path for path, fits in kinds.items() if os.path.lexists(path) and not fits(path)])


@contextlib.contextmanager
def claimed(folder: Path, submission: str | None = None) -> Iterator[None]:
    """Hold the folder. The driver of a `submission` waits for whoever submitted it to let go.

    The lock ends with its process, however that ends. Some shared disks have no locks, or only
    within a node, so the status file is asked as well.
    """
    check_folder(folder)
    make_folder(folder)
    with (folder / _LOCK).open("a") as file:  # never written to, so it may be anyone's
        deadline = time.monotonic() + (60 if submission else 0)
        while not (locked := _lock(file)) and time.monotonic() < deadline:
            time.sleep(0.2)
        last = Status.read(folder)
        mine = last is not None and submission is not None and last.submission == submission
        if not locked or (last and not mine and last.is_active()):
            raise InputError(
                f"{folder} is in use by another driver{f' ({last.driver})' if last else ''}. "
                f"Wait for it, end it with `streamgaps cancel {shlex.quote(str(folder))}`, or "
                "choose another --out."
            )
        if last:
            last.clear_leftovers()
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
    names = work.files(folder)
    check_folder(folder, names)
    checkpoint = Checkpoint(folder, work.identity, work.block, work.revisions, work.kind)
    remove_drafts([*(folder / name for name in (STATUS, *names)), *checkpoint.paths])
    if overwrite:
        return checkpoint, Sums()
    if not checkpoint.exists and any(ours.is_ours(folder / name) for name in work.outputs):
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
