"""Whole numbers as people type them."""

from decimal import Decimal, InvalidOperation

MOST = 10**12  # of anything that is counted: more would never finish


def whole_number(given: str | float) -> int:
    """
    >>> whole_number("1e4"), whole_number(2.5e3), whole_number("9007199254740993")
    (10000, 2500, 9007199254740993)
    """
    try:
        number = Decimal(given)
    except InvalidOperation:
        number = Decimal("nan")
    if number.is_finite() and number.copy_abs() >= 2**63:
        raise ValueError(f"{given} is too large. Give a smaller number.")
    if not number.is_finite() or number != number.to_integral_value():
        raise ValueError(f"{given!r} is not a whole number. Give one, such as 200 or 1e4.")
    return int(number)
