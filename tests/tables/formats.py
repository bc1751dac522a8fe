"""One table, written in every format and layout that people save."""

import gzip
import io
import tempfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import xarray as xr
from astropy.table import Table
from pyarrow import parquet

TEXT, BINARY, MEMORY = {}, {}, {}


def _astropy(names, units, rows):
    table = Table(
        rows=[[float("nan") if cell is None else cell for cell in row] for row in rows],
        names=names,
        masked=True,
    )
    for k, (name, unit) in enumerate(zip(names, units, strict=True)):
        table[name].unit = unit or None
        table[name].mask = [row[k] is None for row in rows]
    return table


def _frame(names, units, rows):
    return pd.DataFrame(rows, columns=_headed(names, units, "{} [{}]"))


def _headed(names, units, style):
    return [
        style.format(name, unit) if unit else name for name, unit in zip(names, units, strict=True)
    ]


def _cells(row, blank="", quote=""):
    return [
        blank if cell is None else quote + cell + quote if isinstance(cell, str) else repr(cell)
        for cell in row
    ]


def _lines(separator, rows):
    return "".join(separator.join(row) + "\n" for row in rows)


def _aligned(rows, justify):
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return _lines("  ", [[*map(justify, row, widths)] for row in rows])


def _written(table, kind, file):
    table.write(file, format=kind)
    return file.getvalue()


for label, separator in {
    "csv": ",",
    "tsv": "\t",
    "semicolons": ";",
    "bars": "|",
    "spaces": " ",
}.items():
    blank, quote = ("-", '"') if separator == " " else ("", "")

    def body(rows, separator=separator, blank=blank, quote=quote):
        text = _lines(separator, [_cells(row, blank, quote) for row in rows])
        return text.replace(".", ",") if separator == ";" else text

    def line(cells, separator=separator):
        return separator.join(cell or "-" for cell in cells) + "\n"

    for layout, write in {
        "brackets": lambda n, u, r, line, body: line(_headed(n, u, "{} [{}]")) + body(r),
        "suffixes": lambda n, u, r, line, body: (
            line(_headed(n, u, "{}_{}")).replace("/", "_") + body(r)
        ),
        "capitals": lambda n, u, r, line, body: line(_headed(n, u, "{}({})")).upper() + body(r),
        "units row": lambda n, u, r, line, body: (
            line(n) + line(u) + line(["---"] * len(n)) + body(r)
        ),
        "commented": lambda n, u, r, line, body: (
            f"# {line(n)}# {line(u)}# second season\n{body(r)}"
        ),
        "titled": lambda n, u, r, line, body: (
            f"Table 2. {' and '.join(n)}\n\n{line(_headed(n, u, '{} ({})'))}#{body(r[:1])}{body(r)}"
        ),
        "prose": lambda n, u, r, line, body: (
            f"# {', '.join(_headed(n, u, '{} in {}')[1:])}\n{line(n)}{body(r)}"
        ),
        "listed": lambda n, u, r, line, body: (
            "".join(f"# {k} {one}\n" for k, one in enumerate(_headed(n, u, "{}  as seen [{}]"), 1))
            + body(r)
        ),
        "joined": lambda n, u, r, line, body: "".join(
            line(n) + line(u) + body(part) for part in (r[:1], r[1:])
        ),
    }.items():
        TEXT[f"{label}, {layout}"] = lambda n, u, r, write=write, line=line, body=body: write(
            n, u, r, line, body
        )

for side, justify in {"left": str.ljust, "right": str.rjust}.items():
    TEXT[f"aligned {side}"] = lambda n, u, r, justify=justify: _aligned(
        [n, u, *map(_cells, r)], justify
    )
TEXT["markdown"] = lambda n, u, r: "".join(
    f"| {' | '.join(row)} |\n"
    for row in [_headed(n, u, "{} ({})"), [":--"] * len(n), *map(_cells, r)]
)
TEXT["journal latex"] = lambda n, u, r: (
    "\\begin{table*}\\caption{The length \\& age.}\n\\begin{tabular}{l@{}rrr}\n\\toprule\n"
    + " & ".join(f"\\textbf{{{one}}}" for one in _headed(n, u, "{} ($\\rm {}$)"))
    + " \\\\ \\midrule\n% Otter & 1 & 2 & 3 \\\\\n"
    + "".join(
        " & ".join(
            [row[0], *(r"\nodata" if one is None else f"${one!r} \\pm 0.1$" for one in row[1:])]
        )
        + "\\\\[2pt]\n"
        for row in r
    )
    + "\\bottomrule\n\\end{tabular}\\end{table*}\n"
)
for kind in ("ecsv", "latex", "aastex", "mrt", "ipac"):
    TEXT[kind] = lambda *table, kind=kind: _written(
        _astropy(*table), f"ascii.{kind}", io.StringIO()
    )
for kind in ("fits", "votable"):
    BINARY[kind] = lambda *table, kind=kind: _written(_astropy(*table), kind, io.BytesIO())


def _workbook(names, units, rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet("table")
    for row in [["A title"], [], names, units, *rows]:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


def _astropy_parquet(*table):
    with tempfile.TemporaryDirectory() as folder:
        _astropy(*table).write(path := Path(folder, "table.parquet"))
        return path.read_bytes()


def _with_field_units(names, units, rows):
    table, file = pa.table(pd.DataFrame(rows, columns=names)), io.BytesIO()
    fields = [
        field.with_metadata({"unit": unit}) for field, unit in zip(table.schema, units, strict=True)
    ]
    parquet.write_table(table.cast(pa.schema(fields)), file)
    return file.getvalue()


def _dataset(names, units, rows):
    frame = pd.DataFrame(rows, columns=names)
    return xr.Dataset(
        {
            name: ("row", frame[name].to_numpy(), {"units": unit})
            for name, unit in zip(names, units, strict=True)
        }
    )


BINARY["parquet"] = _astropy_parquet
BINARY["xlsx"] = _workbook
BINARY["parquet, units in fields"] = _with_field_units
BINARY["parquet, with an index"] = lambda n, u, r: _frame(n, u, r).set_index(n[0]).to_parquet()
MEMORY["DataFrame"] = _frame
MEMORY["nullable DataFrame"] = lambda *table: _frame(*table).convert_dtypes()
MEMORY["astropy Table"] = _astropy
MEMORY["dataset"] = _dataset
MEMORY["dict"] = lambda *table: _frame(*table).to_dict("list")
FORMATS = [*TEXT, *BINARY, *MEMORY]


def saved(form, table, path, *, zipped=False):
    """A source in that format: the path, or a table in memory."""
    if form in MEMORY:
        return MEMORY[form](*table)
    data = TEXT[form](*table).encode() if form in TEXT else BINARY[form](*table)
    path.write_bytes(gzip.compress(data, 1) if zipped else data)
    return path
