"""Numbers in any common spelling, with no silent guess between 1.5 and 1500."""

import math
import re
from collections.abc import Iterable

_SPACING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"([+-]?)([\d.,]*\d[\d.,]*)(?:[eEdD]([+-]?\d+))?")
_OTHER = {".": ",", ",": "."}
# What an East Asian keyboard types for ASCII. NFKC would also turn 10² into 102.
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
BLANKS = ("", "-", "--", "---", "—", "–", "...", "…", "nan", "na", "n/a", "#n/a", "null", "none")
_ERROR_BAR = re.compile(r"\s*(±|\+/?-)\s*[\d.,]+(?=\s*$)")
_POWER_OF_TEN = re.compile(r"\s*(?:[x×*·]|\\times|\\cdot)\s*10\^([+-]?\d+)$")


def is_blank(cell: str) -> bool:
    return cell.strip().casefold() in BLANKS


def is_number(cell: str) -> bool:
    return _parts(cell) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that a table's numbers prove it uses."""
    return {
        mark for cell in cells if (parts := _parts(cell)) and (mark := _proven_mark(*parts[1:]))
    }


def parse_number(cell: str, marks: set[str]) -> float:
    """The value of `cell`, in a table whose other numbers use these decimal marks.

    >>> parse_number("1,5", set()), parse_number("1,500", {"."}), parse_number("1.500", {","})
    (1.5, 1500.0, 1500.0)
    """
    parts = _parts(cell)
    if parts is None:
        raise ValueError(
            f"{cell!r} is not a number. Write digits alone, with any unit in the header"
        )
    sign, digits, exponent = parts
    mark = _proven_mark(digits, exponent)
    if mark is None and not digits.isdigit():
        if len(marks) == 1:
            (mark,) = marks
        elif "," in digits or marks:
            whole = re.sub("[.,]", "", digits)
            raise ValueError(
                f"{cell!r} could mean {digits.replace(',', '.')} or {whole}. Write it with no "
                "thousands separator, and with more or fewer than three decimals"
            )
    mark = mark or "."
    whole, _, fraction = digits.partition(mark)
    grouped = re.fullmatch(
        rf"\d{{1,3}}([{_OTHER[mark]}]\d{{2,3}})*[{_OTHER[mark]}]\d{{3}}|\d*", whole
    )
    if not grouped or (fraction and not fraction.isdigit()):
        raise ValueError(f"{cell!r} is not a number. Check its points and commas")
    value = float(f"{sign}{whole.replace(_OTHER[mark], '') or 0}.{fraction or 0}e{exponent or 0}")
    if not math.isfinite(value):
        raise ValueError(f"{cell!r} is too large. Check its exponent")
    return value


def _parts(cell: str) -> tuple[str, str, str] | None:
    plain = cell.translate(FULL_WIDTH).strip().removeprefix("'")
    plain = _SPACING.sub("", plain.replace("−", "-").replace("–", "-"))
    plain = _POWER_OF_TEN.sub(r"e\1", re.sub(r"^10\^", "1e", _ERROR_BAR.sub("", plain)))
    match = _NUMBER.fullmatch(plain)
    return (match[1], match[2], match[3] or "") if match else None


def _proven_mark(digits: str, exponent: str) -> str | None:
    marks = [character for character in digits if character in _OTHER]
    if not marks:
        return None
    if len(marks) > 1:
        return marks[-1] if len(set(marks)) == 2 else _OTHER[marks[0]]
    could_be_thousands = re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits) and not exponent
    return None if could_be_thousands else marks[0]
