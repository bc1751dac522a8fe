"""A table as headings and cells, before any meaning is given to them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from streamgaps.errors import InputError
from streamgaps.files.tables.headings import key, trimmed
from streamgaps.files.tables.numbers import is_number
from streamgaps.files.tables.units import is_no_unit, is_unit, with_logarithms

# A row's number as the user's editor or spreadsheet shows it, and its cells.
Row = tuple[int, list[str]]
Cells = np.ndarray | Sequence[str]  # an array holds numbers, or text that is already trimmed
HEADER_WITHIN = 500  # rows

# A spreadsheet's errors start with # too, and are cells.
COMMENT = re.compile(r"\s*(?:#(?!N/A|(?:DIV/0|VALUE|REF|NUM|NULL)!|NAME\?)|%|//|!)[#%!\s]*")
RULE = re.compile(r"[-=_+|:,;\s]*|(```|~~~)\w*\s*")


@dataclass
class Grid:
    header: list[str]
    units: list[str]  # where the table states them outside its headings
    rows: int
    cells: Callable[[int], Cells]  # of the column at a place in the header
    row_number: Callable[[int], int] = lambda index: index + 1
    comments: list[str] = field(default_factory=list)


def grid_of(
    header: list[str], rows: Iterable[Row], comments: list[str], origin: str, most_rows: int | None
) -> Grid:
    """From the rows below a header, of which some may be units, rules, comments or repeats."""
    header = [_without_its_number(trimmed(cell), place) for place, cell in enumerate(header)]
    names, width = [key(cell) for cell in header if cell], len(header)
    units, numbers = [""] * width, []
    data: list[list[str]] = []
    for number, cells in rows:
        cells = [trimmed(cell) for cell in cells]
        filled = [cell for cell in cells if cell]
        if not filled or all(map(RULE.fullmatch, filled)):
            continue
        if mark := COMMENT.match(cells[0]):
            cells[0] = cells[0][mark.end() :]
        if not data and is_units_row(cells) and not any(cells[width:]):
            units = [new or old for new, old in zip(cells + [""] * width, units, strict=False)]
        elif mark:
            comments.append(" ".join(cells))
        elif not (_repeats(filled, names, units) or (not data and numbers_the_columns(filled))):
            if any(cells[width:]):
                raise InputError(
                    f"{origin}, row {number}: it has more cells than the header. Put quotes around "
                    "any value that holds the separator."
                )
            numbers.append(number)
            data.append(cells + [""] * (width - len(cells)))
            if most_rows and len(data) > most_rows:
                break
    if any("VizieR" in line for line in comments):
        units = with_logarithms(units)
    return Grid(
        header,
        units,
        len(data),
        lambda place: [cells[place] for cells in data],
        numbers.__getitem__,
        comments,
    )


def is_units_row(cells: Sequence[str]) -> bool:
    stated = [cell for cell in cells if not is_no_unit(cell)]
    if not stated or any(map(is_number, stated)):
        return False
    return 2 * sum(map(is_unit, stated)) >= len(stated)


def numbers_the_columns(cells: list[str]) -> bool:
    """Journals put (1), (2), (3) under the headings."""
    return cells == [f"({k + 1})" for k in range(len(cells))]


def _repeats(cells: list[str], names: list[str], units: list[str]) -> bool:
    """Files joined end to end repeat their header, and its units."""
    if len(cells) == len(names) and key(cells[0]) == names[0]:
        return [*map(key, cells)] == names
    return cells[-1] in units and cells == [unit for unit in units if unit]


def _without_its_number(heading: str, place: int) -> str:
    """Halo finders write `x(17)` or `1:x`."""
    number = rf"(?:{place}|{place + 1})"
    return re.sub(rf"(?<=.)\({number}\)$|^(\({number}\)|{number}:)\s*(?=\w)", "", heading)
