"""The user's own table of streams."""

from pathlib import Path

from streamgaps.files.tables.reading import Column, read_table
from streamgaps.streams.catalogue import MOST_STREAMS, SYNTHETIC, name_key
from streamgaps.streams.stream import Stream

COLUMNS = {
    "name": Column(None, aliases=("stream", "stream name")),
    "radius": Column("kpc"),
    "length": Column("kpc"),
    "age": Column("Gyr"),
    "speed": Column("km/s", required=False),
    "gamma": Column("", required=False, aliases=("γ",)),
    "dispersion": Column("km/s", required=False),
}
# Beyond these, a value is in another unit.
_LARGEST = {
    "radius": 1e3,
    "length": 1e3,
    "age": 14.0,
    "speed": 3e3,
    "gamma": 2.0,
    "dispersion": 300.0,
}


def read_streams(path: Path) -> list[Stream]:
    streams = []
    rows: dict[str, str] = {}
    for record in read_table(path, COLUMNS, MOST_STREAMS):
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
        for column, largest in _LARGEST.items():
            value, unit = record.values.get(column, 1.0), COLUMNS[column].unit
            if value < 0 or (value == 0 and column != "dispersion"):
                raise record.fault(column, f"it is {value:g}. Give a positive number.")
            if value > largest:
                remedy = (
                    "State its unit in the header, as in `Age [Myr]`." if unit else "Correct it."
                )
                raise record.fault(
                    column, f"{value:g} {unit} is above the limit of {largest:g}. {remedy}"
                )
        # Rounded, so that 3400 Myr and 3.4 Gyr are the same stream to the last bit.
        values = {
            column: float(f"{value:.12g}")
            for column, value in record.values.items()
            if column != "name"
        }
        streams.append(
            Stream.checked(
                values | {"name": name, "synthetic": name.startswith(SYNTHETIC)}, record.where
            )
        )
    return streams
