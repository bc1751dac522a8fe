"""A file as rows of cells, before any meaning is given to them."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from streamgaps.errors import InputError
from streamgaps.files import read_text

# A row's number as the user's editor or spreadsheet shows it, and its cells.
Row = tuple[int, list[str]]
_HEADER_WITHIN = 200  # lines


def read_grid(path: Path, score: Callable[[list[str]], int]) -> Iterator[Row]:
    """The header and the rows below it. The header is the first row with the highest `score`."""
    text = read_text(path)
    start = "\n".join(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN])
    best = 0, ",", 1
    for delimiter in (",", ";", "\t", "|", " "):
        for number, line in enumerate(start.split("\n"), 1):
            cells = next(_split(line.lstrip("# "), delimiter, path), (0, []))[1]
            if score(cells) > best[0]:
                best = score(cells), delimiter, number
    _, delimiter, header = best
    body = text.split("\n", header - 1)[-1].lstrip("# ")
    return ((number + header - 1, cells) for number, cells in _split(body, delimiter, path))


def _split(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. Check its quotes.") from None
