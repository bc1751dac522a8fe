"""Quote a job's log."""

from pathlib import Path


def tail(log: Path, lines: int = 15) -> str:
    try:
        with log.open("rb") as file:
            file.seek(max(log.stat().st_size - 100_000, 0))
            text = file.read().decode(errors="replace")
    except FileNotFoundError:
        return "    (no log was written)"
    except OSError as error:
        return f"    (it cannot be read: {error.strerror})"
    return "\n".join(f"    {line}" for line in text.splitlines()[-lines:]) or "    (it is empty)"
