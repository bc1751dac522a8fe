"""A file as rows of cells, before any meaning is given to them."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from streamgaps.errors import InputError
from streamgaps.files.disk import read_bytes, read_text

# A row's number as the user's editor or spreadsheet shows it, and its cells.
Row = tuple[int, list[str]]
Score = Callable[[list[str]], int]
_HEADER_WITHIN = 200  # rows


def read_grid(path: Path, score: Score) -> Iterator[Row]:
    """The header and the rows below it. The header is the first row with the highest `score`.

    A file's kind is told from its contents, since its name may say otherwise.
    """
    start = read_bytes(path, 16)
    if start.startswith(b"PK\x03\x04"):
        return _workbook(path, score)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or locked Excel file. Save it as .xlsx or CSV.")
    if start.startswith((b"SIMPLE  =", b"\x1f\x8b")):
        return _astropy_table(path, path, "fits")
    text = read_text(path)
    if text.startswith("# %ECSV"):
        return _astropy_table(path, text.split("\n"), "ascii.ecsv")
    return _delimited(text, path, score)


def _delimited(text: str, path: Path, score: Score) -> Iterator[Row]:
    lines = text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN]
    best = 0, ",", 1
    for delimiter in (",", ";", "\t", "|", " "):
        for number, line in enumerate(lines, 1):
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


def _workbook(path: Path, score: Score) -> Iterator[Row]:
    import openpyxl  # slow to import, as is astropy below

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which do not concern us
        try:
            sheets = []
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                rows = enumerate(
                    (["" if cell is None else str(cell) for cell in row] for row in sheet.values), 1
                )
                top = list(itertools.islice(rows, _HEADER_WITHIN))
                if top and sheet.sheet_state == "visible":
                    number, header = max(top, key=lambda row: score(row[1]))
                    sheets.append(
                        (score(header), sheet.title, itertools.chain(top[number - 1 :], rows))
                    )
            best = max((one[0] for one in sheets), default=0)
            fitting = [one for one in sheets if one[0] == best]
            if best and len(fitting) > 1:
                raise InputError(
                    f"{path}: the sheets {fitting[0][1]!r} and {fitting[1][1]!r} both fit. Keep "
                    "one."
                )
            yield from fitting[0][2] if fitting else ()
        except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, OSError) as error:
            raise InputError(
                f"{path}: this workbook cannot be read ({error}). Save it as .xlsx or CSV."
            ) from None


def _astropy_table(path: Path, source: Path | list[str], kind: str) -> Iterator[Row]:
    from astropy.table import Table

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            table = Table.read(
                source, format=kind, **({"character_as_bytes": False} if kind == "fits" else {})
            )
    except (OSError, ValueError, TypeError, KeyError, EOFError) as error:
        raise InputError(
            f"{path}: no table can be read from it ({error}). Write it again."
        ) from None
    yield (
        0,
        [
            f"{name} [{column.unit}]" if column.unit else name
            for name, column in table.columns.items()
        ],
    )
    for number, row in enumerate(table.iterrows(), 1):
        yield number, ["" if (text := str(cell)) in ("--", "nan") else text for cell in row]
