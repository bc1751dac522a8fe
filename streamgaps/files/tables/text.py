"""Tables in plain text, whose cells are parted by a separator or by spaces."""

import csv
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from streamgaps.errors import InputError
from streamgaps.files.tables import spaced
from streamgaps.files.tables.grids import (
    COMMENT,
    HEADER_WITHIN,
    RULE,
    Grid,
    Row,
    grid_of,
    is_units_row,
)
from streamgaps.files.tables.headings import Wanted
from streamgaps.files.tables.numbers import is_number

_SEPARATORS = ("\t", ";", "|", "&", ",", " ")
_LABEL = re.compile(r"(columns?|fields?|units?)\s*[:=]\s*", re.I)
_NUMBERED = re.compile(r"(?:col(?:umn)?\.?\s*)?\(?(\d+)[).:]?\s*[-=]?\s+(\S+)(.*)", re.I)
_END = "\0"


class Layout(NamedTuple):
    separator: str
    line: int  # the header's index
    header: list[str]


def find_layout(lines: list[str], wanted: Wanted) -> Layout:
    """The header is the line that names most of our columns. A title or comment may name some."""
    top = lines[:HEADER_WITHIN]
    best, layout, rows_since = (0, False, False, False, False, 0), Layout(",", 0, []), 0
    for index, line in enumerate(top):
        if not line.strip():
            continue
        named = False
        for separator, header in _as_headers(line, wanted):
            required, score = wanted.score(header)
            if not score:
                continue
            named = True
            row = next(filter(_holds_data, itertools.islice(top, index + 1, None)), "")
            width = len(_cells(row, separator))
            once = sum(map(bool, map(wanted.match, header))) == score
            merit = required, width > 1, not COMMENT.match(line), once, width == len(header), score
            # Of two lines that are as good, the nearer to the rows is the header.
            if merit > best or (merit == best and index > layout.line and not rows_since):
                best, layout, rows_since = merit, Layout(separator, index, header), 0
        rows_since += bool(layout.header and not named and _holds_data(line))
        if rows_since > 20 and best[0] > 1:
            break
    listed = _listed_in_comments(top)
    if listed.header and wanted.score(listed.header) > wanted.score(layout.header):
        return listed
    return layout


def read_text_grid(
    lines: list[str], layout: Layout, wanted: Wanted, origin: str, most_rows: int | None
) -> Grid:
    remarks = dict(enumerate(lines[: layout.line], 1))
    body = list(enumerate(lines[layout.line + 1 :], layout.line + 2))
    remarks |= {number: line for number, line in body if COMMENT.match(line)}
    # A commented line of units stands just above the header, or between it and the first row.
    beside = list(enumerate(lines[: layout.line], 1))[-1:] + [
        one
        for one in itertools.takewhile(lambda one: not _holds_data(one[1]), body)
        if COMMENT.match(one[1])
    ]
    body = [(number, "" if COMMENT.match(line) else line) for number, line in body]
    if layout.separator == " ":
        rows = spaced.rows_of(lines[layout.line], layout.header, body, wanted, origin)
    else:
        rows = _separated(body, layout, origin)
    first = next((line for _, line in body if _holds_data(line)), "")
    units = [
        (number, cells)
        for number, line in beside
        if (cells := _units_in(line, layout, _cells(first, layout.separator), wanted))
    ]
    placed = {remarks[number] for number, _ in units}
    comments = [uncommented(line) for line in remarks.values() if line not in placed]
    return grid_of(layout.header, itertools.chain(units, rows), comments, origin, most_rows)


def uncommented(line: str) -> str:
    mark = COMMENT.match(line)
    return line[mark.end() :] if mark else line


def _holds_data(line: str) -> bool:
    if COMMENT.match(line) or RULE.fullmatch(line):
        return False
    return any(map(is_number, re.split(r"[\s,;|&\"]+", line)))


def _as_headers(line: str, wanted: Wanted) -> Iterator[tuple[str, list[str]]]:
    """Each way to split the line, with its separator."""
    text = _unlabelled(line)
    for separator in _SEPARATORS[:-1]:
        if separator in text or separator == ",":
            yield separator, _cells(text, separator)
    if line.startswith("#\t"):  # a first column may be headed #
        yield "\t", ["", *_cells(text, "\t")]
    for phrases in (False, True):
        yield " ", spaced.headings(text, wanted, phrases=phrases)


def _unlabelled(line: str) -> str:
    line = uncommented(line)
    label = _LABEL.match(line)
    return line[label.end() :] if label else line


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return spaced.words(line)
    return next(_reader([line[: csv.field_size_limit()]], separator), [])


def _reader(lines: list[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")


def _separated(body: list[tuple[int, str]], layout: Layout, origin: str) -> Iterator[Row]:
    reader = _reader([*(f"{line}\n" for _, line in body), _END], layout.separator)
    number, width = layout.line + 2, len(layout.header)
    unclosed = "a quote is opened and never closed. Close it, or remove it."
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise InputError(f"{origin}, row {number}: {unclosed}")
            yield number, _without_comment(cells, width)
            number += 1 + sum(cell.count("\n") for cell in cells)
    except csv.Error:
        raise InputError(f"{origin}, row {number}: {unclosed}") from None


def _without_comment(cells: list[str], width: int) -> list[str]:
    """A comment may end a row, after a number or the last cell. A name may hold a # too."""
    for place, cell in enumerate(cells):
        before, mark, after = cell.partition("#")
        if mark and (is_number(before) or (not before and (place >= width or after[:1] == " "))):
            return [*cells[:place], before]
    return cells


def _units_in(line: str, layout: Layout, first: list[str], wanted: Wanted) -> list[str]:
    """A commented line of units, with a cell for each column, if it can be matched to them."""
    text, width = _unlabelled(line), len(layout.header)
    cells = [cell.strip() for cell in _cells(text, layout.separator)]
    cells = spaced.words(text) if len(cells) == 1 else cells
    if not is_units_row(cells) or wanted.score(cells)[1]:
        return []
    if len(cells) == width:
        return cells
    numeric = [place for place, cell in enumerate(first) if is_number(cell)]
    if len(first) != width or len(cells) != len(numeric):
        return []
    by_place = dict(zip(numeric, cells, strict=True))
    return [by_place.get(place, "") for place in range(width)]


def _listed_in_comments(lines: list[str]) -> Layout:
    """A header with a line for each column: `# 2 radius  Galactocentric radius [kpc]`."""
    header: list[str] = []
    last = 0
    for index, line in enumerate(itertools.takewhile(lambda one: not _holds_data(one), lines)):
        if (entry := _NUMBERED.fullmatch(uncommented(line))) and int(entry[1]) == len(header) + 1:
            units = re.findall(r"[\[(]([^\[\]()]*)[\])]", entry[3])
            unit = next((f" [{one}]" for one in units if is_units_row([one])), "")
            header, last = [*header, entry[2].rstrip(":,") + unit], index
    row = next(filter(_holds_data, lines), "")
    separator = next((one for one in _SEPARATORS if len(_cells(row, one)) == len(header)), " ")
    return Layout(separator, last, header)
