"""We delete and replace only what we wrote.

Call `check` before the work starts, and then write with `writing` or `write_text`. A file is ours
if it bears our stamp, or else if its folder's record holds its name and digest. So a file of ours
that has been edited is the user's.
"""

import contextlib
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from streamgaps.errors import InputError
from streamgaps.files import disk, signs

RECORD = ".written-by-streamgaps"
_HEADING = "# What streamgaps wrote here, by digest and name. It replaces nothing else.\n"
_MOST_NAMED = 12


def check(folder: Path, names: Iterable[str]) -> None:
    """Refuse if anything that is not ours has one of these names, such as `figures/speeds.pdf`."""
    paths = [folder / name for name in names]
    blocked = [path for path in paths if os.path.lexists(path) and not is_ours(path)]
    for parent in dict.fromkeys(parent for path in paths for parent in path.parents):
        if os.path.lexists(parent) and not parent.is_dir():
            raise InputError(
                f"{parent}: cannot make this folder, as a file of that name is in the way. Move "
                "it, or choose another place for the output."
            )
    for record in dict.fromkeys(path.with_name(RECORD) for path in paths):
        if os.path.lexists(record) and _recorded(record) is None:
            blocked.append(record)
    refuse(blocked)


def refuse(blocked: list[Path]) -> None:
    named = [str(signs.stranger_in(path) or path) for path in blocked]
    if len(named) == 1:
        raise InputError(
            f"{named[0]} is in the way: streamgaps did not write it, or it has been changed since. "
            "Even --overwrite leaves it alone. Move it, or choose another place for the output."
        )
    if named:
        more = [f"and {len(named) - _MOST_NAMED} more"] * (len(named) > _MOST_NAMED)
        raise InputError(
            "These are in the way: streamgaps did not write them, or they have been changed since. "
            "Even --overwrite leaves them alone. Move them, or choose another place for the "
            "output.\n  " + "\n  ".join(named[:_MOST_NAMED] + more)
        )


def is_ours(path: Path) -> bool:
    if path.is_symlink() or not path.exists():
        return False
    if signs.stamped(path, path.name):
        return True
    if not path.is_file():
        return False
    if digests := (_recorded(path.with_name(RECORD)) or {}).get(path.name):
        return disk.fingerprint(path) in digests
    return signs.from_first_release(path)


@contextlib.contextmanager
def writing(target: Path) -> Iterator[Path]:
    """Yield a hidden path to write a file or a stamped store to, which then becomes `target`."""
    check(target.parent, [target.name])
    disk.make_folder(target.parent)
    with disk.atomically(target) as draft:
        yield draft
        check(target.parent, [target.name])  # again, as the writing may have taken hours
        if draft.is_file() and not signs.stamped(draft, target.name):
            _record(target, draft)


def write_text(target: Path, text: str) -> None:
    with writing(target) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def remove(path: Path) -> None:
    """Anything that is not ours stays."""
    if is_ours(path):
        disk.remove(path)


def _record(target: Path, draft: Path) -> None:
    """Before the draft takes its place, and by appending, so that a kill disowns neither file."""
    record = target.with_name(RECORD)
    known = (_recorded(record) or {}).get(target.name, set())
    digests = {disk.fingerprint(path) for path in (target, draft) if path.exists()}
    if lines := "".join(f"\n{one} {json.dumps(target.name)}" for one in digests - known):
        with record.open("a", encoding="ascii") as file:
            file.write(_HEADING * (file.tell() == 0) + lines)


def _recorded(record: Path) -> dict[str, set[str]] | None:
    """The digests under each name, or None if this is no record of ours."""
    if not record.is_file():
        return None
    text = record.read_text(encoding="ascii", errors="replace")
    if text and not text.startswith(_HEADING):
        return None
    digests: dict[str, set[str]] = {}
    for line in text.splitlines()[1:]:
        digest, _, name = line.partition(" ")
        with contextlib.suppress(ValueError):  # a line that a full disk cut short
            digests.setdefault(json.loads(name), set()).add(digest)
    return digests
