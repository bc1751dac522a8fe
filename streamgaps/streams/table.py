"""The user's own table of streams."""

import re
from typing import Any

from streamgaps.errors import InputError, warn
from streamgaps.files.tables.reading import Column, Record, read_table
from streamgaps.streams.catalogue import MOST_STREAMS, SYNTHETIC, find, name_key
from streamgaps.streams.limits import LIMITS, fault
from streamgaps.streams.progenitor import ON_SKY, from_columns
from streamgaps.streams.stream import Stream

# Tables of streams often have a place or a mass for other reasons. A motion makes it an orbit.
_MOTIONS = ("pmra", "pmdec", "vx")
_CARTESIAN = ("x", "y", "z", "vx", "vy", "vz")
_LEFT_OUT = re.compile(r"candidate|duplicate|dis[ck]|placeholder", re.IGNORECASE)  # as standings


def _of_orbit(unit: str, *aliases: str, needs: tuple[str, ...] = _MOTIONS) -> Column:
    return Column(unit, required=False, aliases=aliases, needs=needs)


_RING = {
    "name": Column(None, aliases=("stream", "stream name"), knows=find),
    "radius": Column("kpc", stand_ins=("pmra", "vx")),
    "length": Column("kpc", stand_ins=("pmra", "vx")),
    "age": Column("Gyr"),
    "speed": Column(
        "km/s",
        required=False,
        resembles=("v", "vel", "velocity", "vc", "vcirc", "v0", "circular velocity"),
    ),
    "gamma": Column("", required=False, aliases=("γ",)),
    "dispersion": Column(
        "km/s",
        required=False,
        aliases=("velocity dispersion",),
        resembles=("sigma", "sigma v", "sigv", "vel disp", "vdisp"),
    ),
    "age_error": Column("Gyr", required=False),
    "dispersion_error": Column("km/s", required=False),
}
COLUMNS = _RING | {
    "standing": Column(None, required=False),
    "flags": Column(None, required=False),
    "ra": _of_orbit("deg"),
    "dec": _of_orbit("deg"),
    "distance": _of_orbit("kpc", "dist"),
    "pmra": _of_orbit("mas/yr", "pm_ra_cosdec"),
    "pmdec": _of_orbit("mas/yr"),
    "radial_velocity": _of_orbit("km/s", "rv", "vr", "vlos"),
    **dict.fromkeys(_CARTESIAN[:3], _of_orbit("kpc", needs=("vx",))),
    **dict.fromkeys(_CARTESIAN[3:], _of_orbit("km/s", needs=("x",))),
    "mass": _of_orbit("Msun", "progenitor mass"),
    "stellar_mass": _of_orbit("Msun"),
    "shedding_age": _of_orbit("Gyr"),
    "dissolved": _of_orbit("Gyr"),
    "pole_ra": _of_orbit("deg"),
    "pole_dec": _of_orbit("deg"),
    "origin_ra": _of_orbit("deg"),
    "origin_dec": _of_orbit("deg"),
    "phi1_min": _of_orbit("deg"),
    "phi1_max": _of_orbit("deg"),
}


def read_streams(source: Any) -> list[Stream]:
    streams = []
    rows: dict[str, str] = {}
    partial: list[str] = []
    for record in read_table(source, COLUMNS, MOST_STREAMS, label="stream_table"):
        name = record.values["name"]
        if (key := name_key(name)) in rows:
            raise record.fault(
                "name", f"{name!r} repeats {rows[key]}. Remove or rename one of them."
            )
        if key in ("total", "totals", "sum", "mean", "average"):
            raise record.fault(
                "name", f"{name!r} looks like a summary of the others. Remove the row."
            )
        rows[key] = record.where.rpartition(", ")[2]
        streams.append(_stream(record, partial))
    if partial:
        more = f" So do {len(partial) - 1} more rows." if len(partial) > 1 else ""
        warn(f"{partial[0]}, so it is not read.{more}")
    return streams


def _stream(record: Record, partial: list[str]) -> Stream:
    name = record.values["name"]
    # Rounded, so that 3400 Myr and 3.4 Gyr are the same stream to the last bit.
    numbers = {
        column: float(f"{value:.12g}")
        for column, value in record.values.items()
        if COLUMNS[column].unit is not None
    }
    values: dict[str, Any] = {column: numbers[column] for column in _RING if column in numbers}
    orbit = _CARTESIAN if "vx" in numbers and "pmra" not in numbers else ON_SKY
    missing = [column for column in (*orbit, "mass") if column not in numbers]
    for column in values if missing else numbers:
        if column in LIMITS and (message := fault(column, numbers[column])):
            raise record.fault(column, message)
    if not missing:
        values["progenitor"] = _progenitor(numbers, orbit, record)
    elif lacking := [column for column in ("radius", "length") if column not in values]:
        raise InputError(
            f"{record.where}: there is no {' or '.join(lacking)}, and the orbit lacks "
            f"{', '.join(missing)}. Fill in either."
        )
    elif numbers.keys() & set(_MOTIONS):
        partial.append(f"{record.where}: the orbit of {name} lacks {', '.join(missing)}")
    values |= {"name": name, "synthetic": name.startswith(SYNTHETIC)}
    values["counted"] = not _LEFT_OUT.match(record.values.get("standing", ""))
    values["flags"] = record.values.get("flags", "")
    return Stream.checked(values, record.where)


def _progenitor(numbers: dict[str, float], orbit: tuple[str, ...], record: Record) -> Any:
    other = _CARTESIAN if orbit is ON_SKY else ON_SKY
    try:
        return from_columns({key: value for key, value in numbers.items() if key not in other})
    except KeyError as error:
        raise record.fault(error.args[0], "its partner column needs it. Fill it in.") from None
