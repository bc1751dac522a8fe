"""A column's cells as numbers or as text."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from streamgaps.files.tables.grids import Cells
from streamgaps.files.tables.numbers import decimal_marks, is_blank, is_number, parse_number
from streamgaps.files.tables.units import Scale, is_unit, scale_of
from streamgaps.files.tables.writing import FORMULA_STARTS

_WITH_UNIT = re.compile(r"(.*?\d)\s*([^\d\s.,eE].*)")


class CellError(Exception):
    """Its arguments are the row's index, the column, and what is wrong."""


def as_text(cells: Cells) -> np.ndarray:
    if not isinstance(cells, np.ndarray):
        marked = tuple(f"'{start}" for start in FORMULA_STARTS)
        return np.array([cell[cell.startswith(marked) :] for cell in cells], dtype=object)
    if cells.dtype == object:
        return cells
    distinct, index = np.unique(cells, return_inverse=True)
    labels = ["" if one != one else str(one).removesuffix(".0") for one in distinct.tolist()]
    return np.array(labels, dtype=object)[index]


def as_numbers(columns: Mapping[str, tuple[Cells, str, Scale]]) -> dict[str, np.ndarray]:
    """Columns in their wanted units. Together, since one may prove another's decimal mark."""
    plain = {name: _plain(cells) for name, (cells, _, _) in columns.items()}
    texts = {name: one[0] for name, one in columns.items() if not isinstance(one[0], np.ndarray)}
    odd = (cell for name, cells in texts.items() if plain[name] is None for cell in cells)
    marks = {"."}
    if any("," in cell or cell.count(".") > 1 for cell in odd):
        marks = decimal_marks(cell for cells in texts.values() for cell in cells)
    numbers = {}
    for name, (_, unit, scale) in columns.items():
        values = plain[name]
        if values is None or (name in texts and "," in marks):
            values = _spelled(texts[name], name, marks, unit, scale)
        with np.errstate(over="ignore"):  # it is refused below
            values = 10.0**values if scale.logarithm else values
            numbers[name] = values * scale.factor if scale.factor != 1.0 else values
        if (infinite := np.isinf(numbers[name])).any():
            raise CellError(infinite.argmax(), name, "it is infinite. Give a finite number.")
    return numbers


def _plain(cells: Cells) -> np.ndarray | None:
    """The numbers, if all are spelled as a program would."""
    if isinstance(cells, np.ndarray):
        return cells.astype(float, copy=False)
    try:
        values = np.array([float(cell) if cell else math.nan for cell in cells])
    except ValueError:
        return None
    return None if "_" in "".join(cells) else values  # Python would read 1_0 as 10


def _spelled(
    cells: Sequence[str], name: str, marks: set[str], unit: str, scale: Scale
) -> np.ndarray:
    values = np.full(len(cells), math.nan)
    for row, cell in enumerate(cells):
        if is_blank(cell):
            continue
        factor = 1.0
        if not is_number(cell) and (parts := _WITH_UNIT.fullmatch(cell)) and is_unit(parts[2]):
            own = scale_of(parts[2], unit)
            if not own or own[1:] != scale[1:]:
                raise CellError(row, name, f"cannot use the unit of {cell!r}. Give it in {unit}.")
            cell, factor = parts[1], own.factor / scale.factor
        try:
            values[row] = parse_number(cell, marks) * factor
        except ValueError as error:
            raise CellError(row, name, f"{error}.") from None
    return values
