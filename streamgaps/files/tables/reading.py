"""Find the wanted columns in a table, and read them in our units."""

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from streamgaps.errors import InputError, suggestion
from streamgaps.files.tables.grids import Row, read_grid
from streamgaps.files.tables.numbers import FULL_WIDTH, decimal_marks, parse_number
from streamgaps.files.tables.writing import FORMULA_STARTS

_BLANKS = {"", "-", "--", "—", "–", "na", "n/a", "#n/a", "null", "none"}
_HEADING = re.compile(r"(.*?)\s*[\[(]\s*(.*?)\s*[\])]")


class Column(NamedTuple):
    unit: str | None  # None for text
    required: bool = True
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Record:
    """One row. `values` lacks the cells that were blank."""

    where: str
    values: dict[str, Any]
    others: dict[str, str]  # the cells of columns that were not asked for

    def fault(self, column: str, problem: str) -> InputError:
        return InputError(f"{self.where}, column {column}: {problem}")


def read_table(path: Path, columns: Mapping[str, Column], most_rows: int) -> list[Record]:
    """The rows of a table, whatever its encoding, separators, letter case, title or units."""
    names = _names(columns)
    grid = read_grid(
        path, lambda cells: len({names.get(_key(_heading(cell)[0])) for cell in cells} - {None})
    )
    _, header = next(grid, (0, []))
    header = [_trimmed(cell) for cell in header]
    found = find_columns(header, columns, str(path))
    places = {name: place for name, (place, _) in found.items()}
    filled = (row for row in grid if _is_data(row, header))
    rows = list(itertools.islice(filled, most_rows + 1))
    if len(rows) > most_rows:
        raise InputError(
            f"{path}: it has more than {most_rows:,} rows, which is the limit. Split it."
        )
    if not rows:
        raise InputError(f"{path}: there are no rows below the header. Add at least one.")

    numeric = {name: place for name, place in places.items() if columns[name].unit is not None}
    marks = decimal_marks(
        cells[place] for _, cells in rows for place in numeric.values() if place < len(cells)
    )
    unasked = [place for place, cell in enumerate(header) if cell and place not in places.values()]
    records = []
    for number, cells in rows:
        cells = [_trimmed(cell) for cell in cells] + [""] * (len(header) - len(cells))
        record = Record(
            f"{path}, row {number}", {}, {header[place]: cells[place] for place in unasked}
        )
        if any(cells[len(header) :]):
            raise InputError(
                f"{record.where}: it has more cells than the header. Put quotes around any value "
                "that holds the separator."
            )
        for name, place in places.items():
            cell = cells[place]
            if cell.casefold() in _BLANKS if name in numeric else not cell:
                if columns[name].required:
                    raise record.fault(name, "it is empty. Fill it in.")
            elif name not in numeric:
                record.values[name] = (
                    cell[1:] if cell[0] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell
                )
            else:
                try:
                    record.values[name] = parse_number(cell, marks) * found[name][1]
                except ValueError as error:
                    raise record.fault(name, f"{error}.") from None
        records.append(record)
    return records


def find_columns(
    header: list[str], columns: Mapping[str, Column], origin: str
) -> dict[str, tuple[int, float]]:
    """Each wanted column's place in the header, and the factor to our unit."""
    places = _places(header, _names(columns), columns, origin)
    return {
        name: (
            place,
            1.0 if (unit := columns[name].unit) is None else _factor(header[place], unit, origin),
        )
        for name, place in places.items()
    }


def _names(columns: Mapping[str, Column]) -> dict[str, str]:
    return {
        _key(alias): name for name, column in columns.items() for alias in (name, *column.aliases)
    }


def _trimmed(cell: str) -> str:
    return cell.replace("\u00a0", " ").strip().strip("\u200b\ufeff").strip()


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def _heading(cell: str) -> tuple[str, str]:
    """A heading's name and unit."""
    cell = cell.translate(FULL_WIDTH)
    match = _HEADING.fullmatch(_trimmed(cell))
    return (match[1], match[2]) if match else (cell, "")


def _is_data(row: Row, header: list[str]) -> bool:
    cells = [cell for cell in map(_trimmed, row[1]) if cell]
    # Files joined end to end repeat their header.
    return (
        bool(cells) and not cells[0].startswith("# ") and cells != [cell for cell in header if cell]
    )


def _places(
    header: list[str], names: Mapping[str, str], columns: Mapping[str, Column], path: str
) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, cell in enumerate(header):
        if name := names.get(_key(_heading(cell)[0])):
            if name in places:
                raise InputError(
                    f"{path}: {header[places[name]]!r} and {cell!r} both give {name}. Keep one."
                )
            places[name] = place
    required = [name for name, column in columns.items() if column.required]
    if absent := [name for name in required if name not in places]:
        spare = [cell for place, cell in enumerate(header) if place not in places.values()]
        hint = suggestion(absent[0], spare).partition("Choose")[0].replace("Did you mean", "Is it")
        raise InputError(
            f"{path}: there is no column {', '.join(absent)}. {hint}The header must name "
            f"{', '.join(required)}."
        )
    return places


def _factor(heading: str, unit: str, path: str) -> float:
    given = _heading(heading)[1]
    if not given or given.casefold() == unit.casefold():
        return 1.0
    factor = unit_factor(given, unit)
    if math.isnan(factor):
        remedy = f"Use {unit}, or another unit of that kind." if unit else "It takes no unit."
        raise InputError(f"{path}, column {heading!r}: cannot use the unit {given!r}. {remedy}")
    return factor


def unit_factor(given: str, wanted: str) -> float:
    """How many `wanted` one `given` is, forgiving its letter case; NaN if they do not convert."""
    from astropy import units  # slow to import, and rarely needed

    usual = ["pc", "kpc", "Mpc", "yr", "Myr", "Gyr", "km/s", "m/s", "Msun", "deg", "arcmin", "rad"]
    spellings = {name.casefold(): name for name in usual}
    spellings |= {"kms": "km/s", "km/sec": "km/s", "°": "deg", "m☉": "Msun", "msol": "Msun"}
    try:
        return float(units.Unit(spellings.get(given.casefold(), given)).to(wanted))
    except (ValueError, TypeError):
        return math.nan
