"""A table's time, whether it is an age, a lookback time, a redshift or a scale factor."""

from collections.abc import Mapping

import numpy as np

from streamgaps.errors import InputError
from streamgaps.files.tables.reading import Column, Table
from streamgaps.physics.numerics.units import Floats
from streamgaps.populations.tables.clock import Clock

_KINDS = {
    "time": Column("Gyr", aliases=("t", "age", "cosmic time", "cosmic age")),
    "lookback": Column("Gyr", False, ("lookback time", "t lookback", "t lb")),
    "scale_factor": Column("", False, ("scale", "a", "a exp", "expansion factor")),
    "redshift": Column("", False),
}
TIME_COLUMNS = {
    name: column._replace(stand_ins=tuple(other for other in _KINDS if other != name))
    for name, column in _KINDS.items()
}
_AGES_TODAY = 12.5, 15.0  # Gyr: what simulations' cosmologies give
_FIRST_HALOS = 0.15  # Gyr
_RANGES = {"lookback": (-0.05, 14.5), "scale_factor": (0.005, 1.01), "redshift": (-0.01, 200.0)}


def cosmic_time(
    values: Mapping[str, Floats], table: Table, clock: Clock, today: float | None, origin: str
) -> tuple[Floats, float | None]:
    """Time in Gyr that runs forwards, and its value today, unless that is simply the latest."""
    others = [name for name in _RANGES if name in values]
    if "time" in values:
        time = values["time"]
        doubt = _doubt(time, "time" in table.scales) if today is None else _misfit(time, today)
        if not doubt:
            return time, None if today is None else max(today, time.max())
        if not others or today is not None:
            raise InputError(
                f"{origin}, column time: {doubt} `time` is the age of the universe in Gyr. Rename "
                "a column that is `lookback`, `redshift` or `scale_factor`, state another unit as "
                "in `time [Myr]`, or give today's value as subhalo_table.today in the recipe."
            )
    if not others:
        raise InputError(f"{origin}: the column of times is empty. Fill it in.")
    name = others[0]
    given, (least, most) = values[name], _RANGES[name]
    if not least <= given.min() <= given.max() <= most:
        raise InputError(
            f"{origin}, column {table.headings[name]}: it runs from {given.min():g} to "
            f"{given.max():g}, which no {name} before today does. Correct it, or state its unit."
        )
    if name == "lookback":
        return -given, max(0.0, -given.min())
    time = clock.age(given if name == "scale_factor" else 1.0 / (1.0 + given))
    return time, max(clock.today, time.max())


def _doubt(time: Floats, has_unit: bool) -> str:
    """Why these are not ages of the universe, or times before a today of 0."""
    first, last = time.min(), time.max()
    span = f"it runs from {first:g} to {last:g}"
    if last - first > 14.5:
        return f"{span}, so it cannot be in Gyr."
    if last == 0:
        return ""
    if not has_unit and first < last and np.array_equal(time, time.round()):
        return f"{span} in whole numbers, as snapshots are counted."
    if not _AGES_TODAY[0] <= last <= _AGES_TODAY[1]:
        return f"{span}, and today it would be about 13.8."
    return f"{span}, as a lookback time would." if first < _FIRST_HALOS else ""


def _misfit(time: Floats, today: float) -> str:
    if time.max() > today + 0.05 or time.min() < today - 14.5:
        return f"it runs from {time.min():g} to {time.max():g}, and today is said to be {today:g}."
    return ""
