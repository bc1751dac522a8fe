"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from typing import Any

from streamgaps.errors import InputError
from streamgaps.files.tables.grids import Row


def sheets(data: bytes, origin: str) -> dict[str, list[Row]]:
    """The rows of each visible sheet."""
    import openpyxl  # slow to import

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of styles and extensions, never of values
        try:
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            return {
                f"the sheet {sheet.title!r}": _rows(sheet, formulas[sheet.title])
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
        except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, OSError) as error:
            raise InputError(
                f"{origin}: this workbook cannot be read ({error}). Save it as .xlsx or CSV."
            ) from None


def _rows(values: Any, formulas: Any) -> list[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state them wrongly
    rows = zip(values.values, formulas.values, strict=True)
    return [(number, [*map(_cell, *row)]) for number, row in enumerate(rows, 1)]


def _cell(value: Any, formula: Any) -> str:
    if value is None:
        # A formula that no spreadsheet has computed must not pass for an empty cell.
        return formula if isinstance(formula, str) and '""' not in formula else ""
    text = str(value)
    # Nor may 1.234 be taken for thousands, where other cells are text with decimal commas.
    return f"{text}0" if isinstance(value, float) and re.search(r"\.\d{3}$", text) else text
