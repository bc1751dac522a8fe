"""What a stream's values can be, whether they come from a table, a recipe, a flag or Python."""

from typing import Any, NamedTuple

from pydantic import AfterValidator

from streamgaps.files.settings import in_unit


class Limit(NamedTuple):
    """Beyond it, a value is unphysical, and most likely in another unit."""

    unit: str
    most: float
    least: float = 0.0
    may_be_zero: bool = False


LIMITS = {
    "radius": Limit("kpc", 1e3),
    "length": Limit("kpc", 1e3),
    "age": Limit("Gyr", 14.0),
    "speed": Limit("km/s", 3e3),
    "gamma": Limit("", 2.0),  # that of a host of uniform density
    "dispersion": Limit("km/s", 300.0, may_be_zero=True),
    "age_error": Limit("Gyr", 30.0, may_be_zero=True),
    "dispersion_error": Limit("km/s", 300.0, may_be_zero=True),
    "distance": Limit("kpc", 1e3),
    "mass": Limit("Msun", 1e11, least=20.0),  # so a logarithm is not taken for a mass
    "dissolved": Limit("Gyr", 14.0, may_be_zero=True),
}


def fault(key: str, value: float) -> str | None:
    """What is wrong with a value, and the remedy.

    >>> fault("age", 3400)
    '3400 Gyr is above the limit of 14. Correct it, or state its unit.'
    """
    limit = LIMITS[key]
    if value < 0 or (value == 0 and not limit.may_be_zero):
        return f"it is {value:g}. Give a positive number."
    if limit.least <= value <= limit.most:
        return None
    side, bound = ("above", limit.most) if value > limit.most else ("below", limit.least)
    remedy = "Correct it, or state its unit." if limit.unit else "Correct it."
    return f"{f'{value:g} {limit.unit}'.strip()} is {side} the limit of {bound:g}. {remedy}"


def limited(key: str) -> tuple[Any, ...]:
    """The annotations of a field that has this limit."""

    def check(value: float) -> float:
        if message := fault(key, value):
            raise ValueError(message)
        return value

    return in_unit(LIMITS[key].unit), AfterValidator(check)
