"""Partial sums on disk, from which a run resumes or is extended.

A checkpoint is a few parts. Each holds whole blocks of (tree, rotation) with their sums, and is
replaced atomically, in turn. So a damaged part costs its own blocks and no others.
"""

import itertools
import json
import os
import time
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamgaps.errors import InputError, warn
from streamgaps.files import formats, ours, revisions
from streamgaps.files.disk import atomically, patiently
from streamgaps.files.revisions import Revisions
from streamgaps.interrupts import uninterrupted
from streamgaps.running.identity import differences
from streamgaps.running.ledger import Block, Ledger
from streamgaps.running.tally import Cells, Sums, Tally

CHECKPOINT = "checkpoint"
_PARTS = 8
_DAMAGE = (
    OSError,
    ValueError,
    KeyError,
    EOFError,
    zipfile.BadZipFile,
    zlib.error,
    RuntimeError,
    NotImplementedError,
)


class _Origin(NamedTuple):
    """What made some sums. Those of another origin are never added to them."""

    kind: str
    revisions: Revisions
    identity: dict[str, Any]


class _Part(NamedTuple):
    origin: _Origin
    target: Block
    done: Ledger
    tally: Tally


class Checkpoint:
    def __init__(
        self,
        folder: Path,
        identity: dict[str, Any],
        target: Block,
        physics: Revisions | None = None,
        kind: str = "run",
    ) -> None:
        self.target = target  # the step of work in hand, which a resumed run must finish first
        self._out, self._origin = folder, _Origin(kind, physics or {}, identity)
        self.paths = _places(folder / CHECKPOINT)
        self._unsaved, self._turn, self._failing = Sums(), 0, False
        self._opened = time.monotonic()
        self._due = self._opened + 1.0

    @property
    def exists(self) -> bool:
        return any(patiently(path.exists) for path in self.paths)

    def clear(self) -> None:
        for path in (self._out / CHECKPOINT).glob("part-*"):
            ours.remove(path)

    def load(self) -> Sums:
        """All that was saved. Refuses a checkpoint of other physics, settings or input."""
        sums = Sums()
        for path in self.paths:
            if part := self._read(path):
                self._check(part.origin)
                if any(sums.done.missing(block) != [block] for block in part.done):
                    self._discard(path, "it repeats another part's work")
                    continue
                sums.add(part.done, part.tally)
                self.target = Ledger.covering([self.target, part.target])
        self._turn = sum(patiently(path.exists) for path in self.paths)
        return sums

    def add(self, block: Block, tally: Tally) -> None:
        self._unsaved.add(Ledger([block]), tally)

    def save_if_due(self) -> None:
        if self._unsaved.done.area and time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        """A failure is only a warning: the sums are still in memory, for the next try."""
        if self.exists and not self._unsaved.done.area:
            return
        start, path = time.monotonic(), self.paths[self._turn % len(self.paths)]
        sums = Sums()
        if part := self._read(path):
            sums.add(part.done, part.tally)
        sums.add(self._unsaved.done, self._unsaved.tally)
        try:
            with uninterrupted():
                _write(path, _Part(self._origin, self.target, sums.done, sums.tally))
                self._unsaved, self._turn, self._failing = Sums(), self._turn + 1, False
        except OSError as error:
            if not self._failing:
                warn(
                    f"{path} could not be saved ({error.strerror}). The run goes on and will try "
                    "again; if it stops first, only the work since the last save is lost."
                )
            self._failing = True
        now = time.monotonic()
        self._due = now + max(1.0, 30.0 * (now - start), min((now - self._opened) / 20.0, 60.0))

    def _read(self, path: Path) -> _Part | None:
        try:
            return patiently(lambda: _read(path))
        except FileNotFoundError:
            return None
        except PermissionError:
            raise
        except _DAMAGE:
            self._discard(path, "it is damaged")
            return None

    def _discard(self, path: Path, reason: str) -> None:
        warn(
            f"{path} is set aside because {reason}. Only its share of the work is lost, and is "
            "done again when needed."
        )
        names = (path.with_suffix(".damaged" + f"-{k}" * (k > 1)) for k in itertools.count(1))
        path.replace(next(name for name in names if not os.path.lexists(name)))

    def _check(self, saved: _Origin) -> None:
        if saved.kind != self._origin.kind:
            raise InputError(
                f"{self._out} holds the work of `streamgaps {saved.kind}`. Choose another --out, "
                "or pass --overwrite."
            )
        if changes := revisions.clashes(saved.revisions, self._origin.revisions):
            raise InputError(
                f"{self._out} holds sums from another revision of the physics, which cannot be "
                f"added to this run's:\n{_listed(changes)}\nAll of it is kept as it was. Choose "
                "another --out, or pass --overwrite to start again there."
            )
        if changes := list(differences(saved.identity, self._origin.identity)):
            raise InputError(
                f"{self._out} holds a run with another model or input:\n{_listed(changes)}\n"
                "Undo that to resume it, choose another --out, or pass --overwrite."
            )


def _listed(changes: list[str]) -> str:
    return "\n".join(f"  {change}" for change in changes[:10])


def _places(folder: Path) -> list[Path]:
    """Where the parts are or may go. A name that the user has taken is passed over."""
    taken = patiently(
        lambda: {path: ours.is_ours(path) for path in sorted(folder.glob("part-*.npz"))}
    )
    for path in (path for path, is_ours in taken.items() if not is_ours):
        warn(
            f"{path} is left alone: it is damaged, or streamgaps did not write it. Any work that "
            "it held is done again when needed."
        )
    places = [path for path, is_ours in taken.items() if is_ours]
    names = (folder / f"part-{k}.npz" for k in itertools.count())
    free = (path for path in names if path not in taken)
    return places + list(itertools.islice(free, max(_PARTS - len(places), 0)))


def _read(path: Path) -> _Part:
    # A zip file carries a checksum of each array, which is checked as it is read.
    with path.open("rb") as file, np.load(file) as saved:
        about = json.loads(saved["about"].tobytes())
        formats.check_stamp(about, "checkpoint", path, "Pass --overwrite to start again.")
        tally = {
            name: Cells(*(saved[f"{name}.{field}"] for field in Cells._fields))
            for name in about["tallies"]
        }
    target, done = _block(about["target"]), Ledger(map(_block, about["done"]))
    # The first release had one kind of work, and recorded no revisions.
    origin = _Origin(about.get("kind", "run"), about.get("revisions", {}), about["identity"])
    return _Part(origin, target, done, tally)


def _write(path: Path, part: _Part) -> None:
    about = formats.stamp("checkpoint") | {
        **part.origin._asdict(),
        "target": _corners(part.target),
        "done": [_corners(block) for block in part.done],
        "tallies": list(part.tally),
    }
    arrays: dict[str, Any] = {"about": np.frombuffer(json.dumps(about).encode(), np.uint8)}
    for name, cells in part.tally.items():
        arrays |= {f"{name}.{field}": values for field, values in cells._asdict().items()}
    path.parent.mkdir(exist_ok=True)
    with atomically(path, durable=True) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)


def _corners(block: Block) -> list[int]:
    return [block.trees.start, block.trees.stop, block.rotations.start, block.rotations.stop]


def _block(corners: list[int]) -> Block:
    return Block(range(*corners[:2]), range(*corners[2:]))
