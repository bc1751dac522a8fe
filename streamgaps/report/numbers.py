"""Numbers as they are shown to people."""

import math


def with_error(value: float, error: float, sign: str = " ± ") -> str:
    """A value and its error, rounded to two digits of the error.

    >>> with_error(0.35498, 0.0387), with_error(1234.5, 120.0), with_error(0.0, 0.0)
    ('0.355 ± 0.039', '1234 ± 120', '0')
    """
    if not error > 0:
        return f"{value:.3g}"
    places = min(max(1 - math.floor(math.log10(error)), 0), 8)
    return f"{value:.{places}f}{sign}{error:.{places}f}"
