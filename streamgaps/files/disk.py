"""Reading text as people save it, and writing so that a half-made output never looks whole."""

import codecs
import contextlib
import errno
import hashlib
import json
import os
import re
import secrets
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from streamgaps.errors import InputError, suggestion, warn

Result = TypeVar("Result")

_DRAFT = re.compile(r"\.(.+)\.[0-9a-f]{8}\.partial")
_PAUSES = (0.1, 0.5, 2.0)  # seconds
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def patiently(read: Callable[[], Result]) -> Result:
    """Try again after the errors that a shared disk gives in passing."""
    for pause in _PAUSES:
        try:
            return read()
        except OSError as error:
            if error.errno not in (errno.ESTALE, errno.EIO, errno.EAGAIN, errno.ETIMEDOUT):
                raise
        time.sleep(pause)
    return read()


def read_bytes(path: Path, limit: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limit)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a file that you can read.") from None


def read_json(path: Path) -> dict[str, Any]:
    """The object in a JSON file, which is empty if there is none."""
    try:
        value = patiently(lambda: json.loads(path.read_bytes()) if path.is_file() else None)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def decode(data: bytes, path: Path) -> str:
    """A file's text in any Unicode encoding or Windows-1252, with plain line ends."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    start = data[:200].rstrip(b"\0")
    if encoding == "utf-8" and start.count(0) > len(start) // 10:  # more than a stray one
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or not data.decode(errors="ignore").isascii():
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}, line {line}: this is not valid {encoding.upper()}, as the rest is. "
                "Retype it."
            ) from None
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            warn(f"{path} is not UTF-8, and was read as Windows-1252. Check any accented names.")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as plain UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def find_shipped(name: str | os.PathLike[str], folder: str, kind: str) -> Path:
    """The user's own file, or else the TOML file of that name that comes with the package."""
    path = Path(name).expanduser()
    if path.is_file():
        return path
    package = Path(__file__).parent.parent
    # In a wheel these folders lie inside the package, and in a clone beside it.
    root = package / folder if (package / folder).is_dir() else package.parent / folder
    shipped = {file.stem: file for file in sorted(root.glob("*.toml"))}
    if (
        path.parent in (Path(), Path(folder))
        and path.suffix in ("", ".toml")
        and path.stem in shipped
    ):
        return shipped[path.stem]
    raise InputError(
        f"{name}: no such file, and no built-in {kind} has that name. "
        + suggestion(path.stem, shipped)
    )


@contextlib.contextmanager
def atomically(target: Path, *, durable: bool = False) -> Iterator[Path]:
    """Yield a hidden path to write a file or folder to, which replaces `target` on success.

    It replaces whatever is there, so in a user's folder call `ours.writing`.
    A `durable` file is on the disk before it takes the old one's place.
    """
    token = secrets.token_hex(4)
    draft = target.with_name(f".{target.name}.{token}.partial")
    retired = target.with_name(f".{target.name}.{token}.old")
    try:
        yield draft
        if durable:
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        if target.is_dir():
            target.rename(retired)
        try:
            draft.replace(target)
        except BaseException:
            if retired.exists():
                retired.rename(target)
            raise
        remove(retired)
    finally:
        remove(draft)


def remove_drafts(targets: Iterable[Path]) -> None:
    """Those that `atomically` left for these targets, when its process was killed."""
    targets = set(targets)
    for folder in {target.parent for target in targets}:
        for draft in folder.glob(".*.partial"):
            if (match := _DRAFT.fullmatch(draft.name)) and folder / match[1] in targets:
                remove(draft)


def write_text(target: Path, text: str) -> None:
    with atomically(target) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot make this folder ({error.strerror}). Choose another --out."
        ) from None
    if not os.access(path, os.W_OK):
        raise InputError(f"{path}: you cannot write to this folder. Choose another --out.")


def fingerprint(path: Path) -> str:
    """A digest that survives copying: of the whole file up to 64 MB, and of 64 samples beyond."""
    size, block = path.stat().st_size, 1 << 20
    digest = hashlib.sha256(str(size).encode())
    with path.open("rb") as file:
        for offset in range(0, size, max(block, size // 64)):
            file.seek(offset)
            digest.update(file.read(block))
    return digest.hexdigest()[:16]
