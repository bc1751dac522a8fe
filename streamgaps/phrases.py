"""Numbers as they are shown to people."""

import math


def with_error(value: float | None, error: float | None, sign: str = " ± ") -> str:
    """A value and its error, rounded to two digits of the error. None is not known yet.

    >>> with_error(0.35498, 0.0387), with_error(1234.5, 120.0), with_error(0.0, 0.0)
    ('0.355 ± 0.039', '1234 ± 120', '0')
    """
    if value is None or error is None:
        return "–"
    if not error > 0:
        return f"{value:.3g}"
    places = min(max(1 - math.floor(math.log10(error)), 0), 8)
    return f"{value:.{places}f}{sign}{error:.{places}f}"


def duration(seconds: float) -> str:
    """
    >>> duration(42), duration(600), duration(9000)
    ('42 s', '10 min', '2.5 h')
    """
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def progress_in_words(done: int, total: int, workers: int, seconds_left: float | None) -> str:
    percent = 100 * done // max(total, 1)
    words = f"{percent}% done ({done:,} of {total:,} rotations of a tree)"
    if workers:
        words += f" on {workers:,} worker{'s' * (workers > 1)}"
    return words + (
        "." if seconds_left is None else f"; time left: about {duration(seconds_left)}."
    )
