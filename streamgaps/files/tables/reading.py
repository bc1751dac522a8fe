"""The one way in for every table: find the wanted columns, and read them in our units."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, SupportsInt

import numpy as np

from streamgaps.errors import InputError
from streamgaps.files.tables.cells import CellError, as_numbers, as_text
from streamgaps.files.tables.grids import Grid
from streamgaps.files.tables.headings import Column, Match, Wanted
from streamgaps.files.tables.remarks import Remarks
from streamgaps.files.tables.sources import file_grid
from streamgaps.files.tables.typed import is_table, memory_grid
from streamgaps.files.tables.units import ANY, Scale, is_no_unit, scale_of

__all__ = ["Column", "Record", "Table", "is_table", "read_columns", "read_table"]
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average", "median")


@dataclass(frozen=True)
class Table:
    """Columns in our units. A blank cell is NaN or "", and a wholly blank column is left out."""

    origin: str
    values: dict[str, np.ndarray]
    headings: dict[str, str]  # as the table has them
    scales: dict[str, Scale]  # of the columns whose unit is stated
    rows: int
    row_number: Callable[[int], int]

    def __getitem__(self, column: str) -> np.ndarray:
        return self.values[column]

    def __contains__(self, column: str) -> bool:
        return column in self.values

    def __len__(self) -> int:
        return self.rows

    def where(self, row: SupportsInt) -> str:
        return f"{self.origin}, row {self.row_number(int(row))}"

    def fault(self, row: SupportsInt, column: str, problem: str) -> InputError:
        return InputError(f"{self.where(row)}, column {column}: {problem}")

    def blank(self, column: str) -> np.ndarray:
        values = self.values[column]
        return values == "" if values.dtype == object else np.isnan(values)


@dataclass(frozen=True)
class Record:
    """One row. `values` lacks the cells that were blank."""

    where: str
    values: dict[str, Any]
    others: dict[str, str]  # the cells of columns that were not asked for

    def fault(self, column: str, problem: str) -> InputError:
        return InputError(f"{self.where}, column {column}: {problem}")


def read_columns(
    source: Any,
    columns: Mapping[str, Column],
    most_rows: int | None = None,
    *,
    label: str = "the table",
    names: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    ignore: Collection[str] = (),
) -> Table:
    """Read a file of any format, a DataFrame, an astropy Table, a dataset or a dict of arrays.

    `label` stands for a table in memory in messages. `names` and `units` say what the table does
    not: its heading for a column, and its unit. Headings to `ignore` are never challenged.
    """
    wanted = Wanted(columns, names or {})
    grid, origin = _grid(source, wanted, most_rows, label, every_column=False)
    return _table(grid, wanted, origin, most_rows, units or {}, ignore)


def read_table(
    source: Any,
    columns: Mapping[str, Column],
    most_rows: int,
    *,
    label: str = "the table",
    ignore: Collection[str] = (),
) -> list[Record]:
    """`read_columns`, row by row."""
    wanted = Wanted(columns, {})
    grid, origin = _grid(source, wanted, most_rows, label, every_column=True)
    table = _table(grid, wanted, origin, most_rows, {}, ignore)
    values = {name: (column.tolist(), table.blank(name)) for name, column in table.values.items()}
    others = {
        heading: as_text(grid.cells(place))
        for place, heading in enumerate(grid.header)
        if heading and heading not in table.headings.values()
    }
    return [
        Record(
            table.where(row),
            {name: cells[row] for name, (cells, blank) in values.items() if not blank[row]},
            {heading: cells[row] for heading, cells in others.items()},
        )
        for row in range(len(table))
    ]


def _grid(
    source: Any, wanted: Wanted, most_rows: int | None, label: str, *, every_column: bool
) -> tuple[Grid, str]:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        return file_grid(path, wanted, most_rows, every_column=every_column), str(path)
    if is_table(source):
        return memory_grid(source, label), label
    raise InputError(
        f"{label} is of the type {type(source).__name__}. Give a file, a DataFrame, an astropy "
        "Table or a dataset."
    )


def _table(
    grid: Grid,
    wanted: Wanted,
    origin: str,
    most_rows: int | None,
    units: Mapping[str, str],
    ignore: Collection[str],
) -> Table:
    places = wanted.places(grid.header, origin, ignore)
    if most_rows and grid.rows > most_rows:
        raise InputError(
            f"{origin}: it has more than {most_rows:,} rows, which is the limit. Split it."
        )
    if not grid.rows:
        raise InputError(f"{origin}: there are no rows below the header. Add at least one.")
    headings = {name: grid.header[place] for name, place in places.items()}
    table = Table(origin, {}, headings, {}, grid.rows, grid.row_number)
    remarks, numeric = Remarks(grid.comments, origin), {}
    for name, place in places.items():
        column, match = wanted.columns[name], wanted.match(headings[name])
        if column.unit is None or match is None:
            table.values[name] = labels = as_text(grid.cells(place))
            if labels[-1].casefold() in _SUMMARIES and (labels == labels[-1]).sum() == 1:
                problem = f"{labels[-1]!r} looks like a summary of the others. Remove the row."
                raise table.fault(grid.rows - 1, name, problem)
            continue
        stated = [one for one in (match.unit, grid.units[place], units.get(name)) if one]
        stated = [one for one in stated if not is_no_unit(one)]
        others = [heading for heading in grid.header if heading and heading != headings[name]]
        if not stated and column.unit != ANY and (remarked := remarks.unit(name, column, others)):
            stated = [remarked]
        if stated or match.logarithm:
            table.scales[name] = _scale(
                stated, match, column, f"{origin}, column {headings[name]!r}"
            )
        numeric[name] = grid.cells(place), column.unit, table.scales.get(name, Scale())
    try:
        table.values.update(as_numbers(numeric))
    except CellError as error:
        raise table.fault(*error.args) from None
    for name in places:
        column, blank = wanted.columns[name], table.blank(name)
        required = column.required and not places.keys() & set(column.stand_ins)
        if required and not column.blanks and blank.any():
            what = "empty" if column.unit is None else "empty, or not a number"
            raise table.fault(blank.argmax(), name, f"it is {what}. Fill it in.")
        if not required and blank.all():
            del table.values[name]
    return table


def _scale(stated: list[str], match: Match, column: Column, where: str) -> Scale:
    unit, scales = column.unit or "", []
    for given in stated:
        scale = scale_of(given, unit)
        if scale is None or not (column.cosmological or not (scale.h_power or scale.a_power)):
            remedy = f"Use {unit}, or another unit of that kind." if unit else "It takes no unit."
            raise InputError(f"{where}: cannot use the unit {given!r}. {remedy}")
        scales.append(scale._replace(logarithm=scale.logarithm or match.logarithm))
    if len(set(scales)) > 1:
        raise InputError(f"{where}: its unit is given as both {' and '.join(stated)}. Keep one.")
    return scales[0] if scales else Scale(logarithm=True)
