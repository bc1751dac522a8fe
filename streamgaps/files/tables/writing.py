"""CSV that a spreadsheet shows as written."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    r"""
    >>> as_csv(["name", "count"], [["=1+1", -0.25], ["Pal 5", float("nan")]])
    "name,count\n'=1+1,-0.25\nPal 5,\n"
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.12g}"
    if isinstance(value, str) and value.lstrip(" ").startswith(FORMULA_STARTS):
        try:
            float(value)
        except ValueError:
            return "'" + value  # the spreadsheets' mark for text
    return value
