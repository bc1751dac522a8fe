"""Large text tables at pyarrow's speed. What is irregular is left to the tolerant reader."""

import functools
import re

import numpy as np

from streamgaps.files.tables.grids import COMMENT, HEADER_WITHIN, Cells, Grid
from streamgaps.files.tables.headings import Wanted, trimmed
from streamgaps.files.tables.numbers import BLANKS
from streamgaps.files.tables.text import find_layout, read_text_grid, uncommented

LEAST_BYTES = 100_000
_MOST_TOLERATED = 5_000_000  # bytes: beyond them the tolerant reader is slow to name a bad cell
_COMMENT_LINE = re.compile(
    rb"\n(?=[ \t]*[#%/!])" + COMMENT.pattern.encode().replace(rb"\s", b" ") + rb"[^\n]*"
)
_TOP_BYTES, _BLOCK = 1 << 18, 1 << 22


def read_bulk_grid(data: bytes, wanted: Wanted, origin: str) -> Grid | None:
    """Only the wanted columns have cells. The top of the file is read as any small table is."""
    top = data[:_TOP_BYTES].split(b"\n")[:-1][: HEADER_WITHIN + 20]
    try:
        lines = [line.decode("utf-8-sig").removesuffix("\r") for line in top]
    except UnicodeDecodeError:
        return None
    if any("\0" in line or "\r" in line or line.count('"') % 2 for line in lines):
        return None
    layout = find_layout(lines, wanted)
    grid = read_text_grid(lines, layout, wanted, origin, most_rows=1)
    if not (layout.header and grid.rows):
        return None
    first = grid.row_number(0)
    start = sum(map(len, top[: first - 1])) + first - 2  # at the line end before the first row
    body: bytes | memoryview = memoryview(data)[start:]
    if any(data.find(mark, start) > 0 for mark in (b"#", b"%", b"/", b"!")):
        seen = set(top)
        remarks = [one[1:] for one in _COMMENT_LINE.findall(body) if one[1:] not in seen]
        grid.comments += [uncommented(one.decode(errors="replace")).strip() for one in remarks]
        body = _COMMENT_LINE.sub(b"\n", body)
    columns = {
        place: column.unit is None
        for place, heading in enumerate(grid.header)
        if (column := wanted.column(heading))
    }
    parse = functools.partial(_parse, layout.separator, len(grid.header), columns)
    cells = parse(body, ".")
    if cells is None:
        body = bytes(body)
        for line in filter(bytes.strip, top[layout.line : first - 1]):  # files may be joined
            body = body.replace(b"\n" + line + b"\n", b"\n\n")
        if layout.separator == " ":
            body = _single_spaced(body)
        cells = parse(body, ".") or parse(body, ",")
    if cells is None and len(data) > _MOST_TOLERATED:
        cells = parse(body, None)
    if cells is None:
        return None

    def row_number(index: int) -> int:
        filled = (k for k, line in enumerate(bytes(body).split(b"\n")) if line.strip(b"\r"))
        return first - 1 + int(np.fromiter(filled, int, index + 1)[-1])

    rows = len(next(iter(cells.values())))
    return Grid(grid.header, grid.units, rows, cells.__getitem__, row_number, grid.comments)


def _parse(
    separator: str,
    width: int,
    is_text: dict[int, bool],
    body: bytes | memoryview,
    decimal_mark: str | None,
) -> dict[int, Cells] | None:
    """With no `decimal_mark` all cells stay text, so that a bad one can be found and named."""
    import pyarrow as pa  # slow to import
    from pyarrow import csv

    if decimal_mark == separator:
        return None
    text = pa.dictionary(pa.int32(), pa.string())
    number = pa.float64() if decimal_mark else pa.string()
    try:
        table = csv.read_csv(
            pa.py_buffer(body),
            csv.ReadOptions(column_names=[*map(str, range(width))], block_size=_BLOCK),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(
                column_types={str(k): text if is_text[k] else number for k in is_text},
                include_columns=[*map(str, is_text)],
                null_values=[*BLANKS],
                decimal_point=decimal_mark or ".",
            ),
        )
    except pa.ArrowInvalid:
        return None
    cells: dict[int, Cells] = {}
    for place, column in zip(is_text, table.columns, strict=True):
        if is_text[place]:
            column = column.unify_dictionaries().combine_chunks()
            labels = np.array([*map(trimmed, column.dictionary.to_pylist())], dtype=object)
            if any("#" in label for label in labels):
                return None
            cells[place] = labels[column.indices.to_numpy()]
        else:
            cells[place] = column.to_numpy() if decimal_mark else column.to_pylist()
    # Padding between cells can pass for empty cells, and rows of bare separators are no rows.
    empty = [column.null_count for column in table.columns]
    if separator == " " and any(empty) and b"  " in bytes(body):
        return None
    return None if all(n for n, k in zip(empty, is_text, strict=True) if not is_text[k]) else cells


def _single_spaced(body: bytes) -> bytes:
    codes = np.frombuffer(body.replace(b"\t", b" ").replace(b"\r", b"") + b"\n", np.uint8)
    codes = codes[np.append(True, (codes[1:] != ord(" ")) | (codes[:-1] > ord(" ")))]
    return codes.tobytes().replace(b" \n", b"\n")
