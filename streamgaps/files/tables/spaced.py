"""Rows whose cells are parted by spaces. A name with a space, or an empty cell, shifts no other."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from streamgaps.errors import InputError
from streamgaps.files.tables.grids import COMMENT, RULE, Row, is_units_row, numbers_the_columns
from streamgaps.files.tables.headings import Wanted
from streamgaps.files.tables.numbers import is_blank, is_number
from streamgaps.files.tables.units import is_unit

_WORD = re.compile(r"\"([^\"]*)\"(?!\S)|'([^']*)'(?!\S)|(\[[^\]]*\](?!\S)|\([^)]*\)(?!\S)|\S+)")
_HEADING = re.compile(r"\"([^\"]*)\"|((?:\[[^\]]*\]|\([^)]*\)|\S)+)")
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_COMMENT_AT_THE_END = re.compile(rf"\s(?=#)(?={COMMENT.pattern})(?=[^\"]*$).*")


def words(line: str) -> list[str]:
    if not any(mark in line for mark in "\"'[("):
        return line.split()
    return ["".join(parts) for parts in _WORD.findall(line)]


def headings(line: str, wanted: Wanted, *, phrases: bool) -> list[str]:
    """A unit belongs to the name before it. With `phrases`, so does a name's second word."""
    found: list[str] = []
    for parts in _HEADING.findall(line):
        word = "".join(parts)
        joined = f"{found[-1]} {word}" if found else ""
        is_suffix = word[:1] in ("[", "(") or (is_unit(word) and not wanted.match(word))
        if (
            phrases
            and joined
            and joined in line
            and found[-1][-1:].isalnum()
            and wanted.match(joined)
        ):
            is_suffix = True
        if found and is_suffix:
            found[-1] = joined
        else:
            found.append(word)
    return found


def rows_of(
    header_line: str, header: list[str], body: list[tuple[int, str]], wanted: Wanted, origin: str
) -> Iterator[Row]:
    body = [
        (number, _COMMENT_AT_THE_END.sub("", line) if "#" in line else line)
        for number, line in body
        if not RULE.fullmatch(line)
    ]
    # consistent-trees writes the number of trees above the first row.
    if body and len(header) > 9 and body[0][1].strip().isdigit():
        del body[0]
    # pandas prints each row's number under no heading.
    if header_line[:1] == " " and all(
        line.split()[0] == str(k) and len(words(line)) > len(header)
        for k, (_, line) in enumerate(body)
    ):
        body = [
            (k, re.sub(r"\d+", lambda one: " " * len(one[0]), line, count=1)) for k, line in body
        ]
    splitter = _Splitter(header, wanted)
    split = [splitter.cells(line) for _, line in body]
    by_position = _by_position(header_line, header, [line for _, line in body], split)
    for index, (number, line) in enumerate(body):
        cells = by_position[index] if by_position else split[index]
        if cells is None and (is_units_row(words(line)) or numbers_the_columns(words(line))):
            cells = [f"# {line}"] if not splitter.takes_units(line) else ["", *words(line)]
        if cells is None:
            raise InputError(f"{origin}, row {number}: {splitter.complaint(line)}")
        yield number, cells


class _Splitter:
    def __init__(self, header: list[str], wanted: Wanted) -> None:
        self._columns = [wanted.column(heading) for heading in header]
        self._texts = [k for k, one in enumerate(self._columns) if one and one.unit is None]

    def cells(self, line: str) -> list[str] | None:
        """The row's cells, if its words leave no doubt of them."""
        cells, width = words(line), len(self._columns)
        if len(cells) != width and is_units_row(cells):
            return None
        if len(self._texts) == 1:
            cells = self._with_whole_name(cells, line, self._texts[0])
        if len(cells) > width and len(apart := _WIDE_GAP.split(line.strip())) == width:
            cells = apart
        if len(cells) > width and not (self._columns[-1] or is_number(cells[width - 1])):
            cells = [*cells[: width - 1], " ".join(cells[width - 1 :])]  # a note, or a reference
        if len(cells) == width:
            return cells
        # A short row is plain only if it gives just the columns that cannot be left out.
        needed = [bool(one and one.required and not one.blanks) for one in self._columns]
        is_plain = len(cells) < width and all(needed[: len(cells)]) and sum(needed) == len(cells)
        return cells if is_plain else None

    def takes_units(self, line: str) -> bool:
        """Whether a line of units has one for every column but the name."""
        return self._texts == [0] and len(words(line)) == len(self._columns) - 1

    def complaint(self, line: str) -> str:
        return (
            f"its {len(words(line))} words cannot be matched to the header's {len(self._columns)} "
            "columns. Put quotes around a name with a space and - in an empty cell, or line up "
            "the columns under their headings."
        )

    def _with_whole_name(self, cells: list[str], line: str, place: int) -> list[str]:
        column, stop = self._columns[place], place + 1
        if place >= len(cells) or " " in cells[place]:
            return cells
        knows = column.knows if column else None
        for end in range(place + 2, min(place + 4, len(cells)) + 1):
            name = " ".join(cells[place:end])
            if knows and name in line and "." not in cells[end - 1] and knows(name):
                stop = end
        while (
            len(cells) - (stop - place - 1) > len(self._columns)
            and not is_number(cells[stop])
            and not is_blank(cells[stop])
        ):
            stop += 1
        return [*cells[:place], " ".join(cells[place:stop]), *cells[stop:]]


def _by_position(
    header_line: str, header: list[str], lines: list[str], split: list[list[str] | None]
) -> list[list[str]] | None:
    """The cells, if blank strips run down the table between all its columns."""
    if not lines or (None not in split and len(lines) > 10_000):
        return None
    if mark := COMMENT.match(header_line):
        header_line = " " * mark.end() + header_line[mark.end() :]
    header_line, *lines = (line.expandtabs() for line in (header_line, *lines))
    inked = np.zeros(max(map(len, (header_line, *lines))) + 1, dtype=bool)
    for line in lines:
        inked[: len(line)] |= np.frombuffer(line.encode("utf-32-le"), np.uint32) != ord(" ")
    spans, stop = [], 0
    for heading in header:
        found = re.compile(r"\s+".join(map(re.escape, heading.split()))).search(header_line, stop)
        if not found:
            return None
        spans.append(found.span())
        inked[found.start() : (stop := found.end())] = True
    cuts = [0]
    for (_, end), (start, _) in itertools.pairwise(spans):
        strips = list(re.finditer(b"\0+", inked[end:start].tobytes()))
        if not strips:
            return None
        cuts.append(end + max(reversed(strips), key=lambda strip: len(strip[0])).start())
    edges = list(zip(cuts, [*cuts[1:], None], strict=True))
    rows = [[line[a:b].strip().strip('"') for a, b in edges] for line in lines]
    # Two numbers in one cell show that the strips are there by chance.
    if any(" " in cell and is_number(cell.split()[0]) for row in rows for cell in row[1:]):
        return None
    if any(
        old and len(old) == len(new) and all(new) and old != new
        for old, new in zip(split, rows, strict=True)
    ):
        return None
    return rows
