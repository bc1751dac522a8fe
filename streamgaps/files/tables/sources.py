"""From a file of any format to a grid. Its contents tell the format, since its name may not."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Mapping
from pathlib import Path

from streamgaps.errors import InputError
from streamgaps.files.disk import decode, read_bytes, read_text
from streamgaps.files.tables import bulk, typed
from streamgaps.files.tables.grids import HEADER_WITHIN, Grid, Row, grid_of, is_units_row
from streamgaps.files.tables.headings import Wanted
from streamgaps.files.tables.latex import IS_LATEX, latex_tables
from streamgaps.files.tables.text import find_layout, read_text_grid, uncommented
from streamgaps.files.tables.workbook import sheets

_COMPRESSIONS = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_NO_TABLES = {
    b"\xd0\xcf\x11\xe0": "an old or locked Excel file. Save it as .xlsx or CSV",
    b"\x89HDF": "an HDF5 file, whose layout we cannot know. Save the table as Parquet or FITS",
    b"%PDF": "a PDF. Give the table's LaTeX, or its machine-readable version",
}
_DESCRIBES_BYTES = re.compile(r"^\s*Byte-by-byte description", re.I | re.M)
_ASTROPY_TEXT = {
    "ecsv": re.compile(r"\A\s*# %ECSV"),
    "cds": _DESCRIBES_BYTES,
    "ipac": re.compile(
        r"^\|.*\|\s*\n\|\s*(char|double|int|long|float|real)\s*\|.*\n(\|.*\n)* ", re.M
    ),
}
_TOP = 1 << 16


def unpacked(path: Path, limit: int = -1) -> bytes:
    """The file's bytes, or its first ones, without any compression."""
    start = read_bytes(path, 8)
    module = next((one for mark, one in _COMPRESSIONS.items() if start.startswith(mark)), None)
    if module is None:
        return read_bytes(path, limit)
    try:
        with module.open(path) as file:
            return file.read(limit)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(
            f"{path}: this compressed file is damaged or cut short ({error}). Copy it again."
        ) from None


def file_grid(path: Path, wanted: Wanted, most_rows: int | None, *, every_column: bool) -> Grid:
    origin, data = str(path), unpacked(path)
    for mark, what in _NO_TABLES.items():
        if data.startswith(mark):
            raise InputError(f"{origin}: this is {what}.")
    if data.startswith(b"PAR1") and b"\0" in data[:_TOP]:
        return typed.parquet_grid(data, origin)
    if data.startswith(b"SIMPLE  ="):
        return _best(typed.astropy_grids(data, "fits", origin), wanted, origin)
    if data.startswith(b"PK\x03\x04"):
        return _best_rows(sheets(data, origin), wanted, origin, most_rows)
    top = data[:_TOP].decode(errors="ignore").replace("\0", "").lstrip("\ufeff")
    if top.lstrip().startswith("<") and "VOTABLE" in top:
        return _best(typed.astropy_grids(data, "votable", origin), wanted, origin)
    for kind, pattern in _ASTROPY_TEXT.items():
        if pattern.search(top):
            lines = decode(data, path).strip("\n").split("\n")
            return _best(typed.astropy_grids(lines, kind, origin), wanted, origin)
    if IS_LATEX.search(top) or (top.count("&") > 2 and top.count("\\\\") > 1):
        tables = enumerate(latex_tables(decode(data, path)), 1)
        return _best_rows({f"table {k}": rows for k, rows in tables}, wanted, origin, most_rows)
    is_large = not every_column and len(data) > bulk.LEAST_BYTES
    if is_large and (grid := bulk.read_bulk_grid(data, wanted, origin)):
        return grid
    lines = decode(data, path).split("\n")
    if not any(map(str.strip, lines)):
        raise InputError(f"{origin}: the file is empty. Save it again, with your table in it.")
    layout = find_layout(lines, wanted)
    if layout.header:
        return read_text_grid(lines, layout, wanted, origin, most_rows)
    # VizieR's tables have their headings in a ReadMe beside them.
    readme, name = path.with_name("ReadMe"), path.name.removesuffix(".gz")
    if readme.is_file() and name in (about := read_text(readme)) and _DESCRIBES_BYTES.search(about):
        return _best(typed.astropy_grids(origin, "cds", origin, readme=str(readme)), wanted, origin)
    first = next(line for line in lines if line.strip())
    return grid_of(re.split(r"[,;\t|]|\s+(?![\[(])", uncommented(first)), [], [], origin, most_rows)


def _best_rows(
    tables: Mapping[str, list[Row]], wanted: Wanted, origin: str, most_rows: int | None
) -> Grid:
    """Of several sheets or tables, the one with our header, which may have a title above it."""
    headers = {
        name: max(range(min(len(rows), HEADER_WITHIN)), key=lambda k: wanted.score(rows[k][1]))
        for name, rows in tables.items()
        if rows
    }
    if not headers:
        raise InputError(f"{origin}: the file is empty. Save it again, with your table in it.")
    name = _choose({name: tables[name][k][1] for name, k in headers.items()}, wanted, origin)
    rows, top = tables[name], headers[name]
    units = [row for row in rows[:top][-1:] if is_units_row(row[1])]
    comments = [uncommented(" ".join(cells)).strip() for _, cells in rows[: top - len(units)]]
    return grid_of(rows[top][1], units + rows[top + 1 :], comments, origin, most_rows)


def _best(grids: Mapping[str, Grid], wanted: Wanted, origin: str) -> Grid:
    return grids[_choose({name: grid.header for name, grid in grids.items()}, wanted, origin)]


def _choose(headers: Mapping[str, list[str]], wanted: Wanted, origin: str) -> str:
    scores = {name: wanted.score(header) for name, header in headers.items()}
    best, *others = sorted(scores, key=scores.__getitem__, reverse=True)
    if others and scores[best][0] and scores[others[0]][0] == scores[best][0]:
        raise InputError(f"{origin}: {best} and {others[0]} both fit. Keep one.")
    return best
