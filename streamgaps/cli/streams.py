"""`streamgaps streams`."""

import argparse
import sys

from streamgaps.errors import InputError
from streamgaps.files.tables.writing import as_csv
from streamgaps.streams.catalogue import (
    COLUMNS,
    MOST_STREAMS,
    VALUES,
    Entry,
    candidates,
    catalogue,
    name_key,
)
from streamgaps.streams.limits import LIMITS

_UNITS = {key: LIMITS[key].unit for key in (*VALUES, "mass")}
_UNITS |= {"mean_distance": "kpc", "width": "deg"}


def streams(options: argparse.Namespace) -> None:
    if (options.catalogue or 0) > MOST_STREAMS:
        raise InputError(f"--catalogue is above the limit of {MOST_STREAMS:,}. Lower it.")
    entries = [entry for entry in catalogue(options.catalogue) if _wanted(entry, options)]
    if options.csv:
        rows = ([one.cells.get(column, "") for column in COLUMNS] for one in entries)
        sys.stdout.write(as_csv(COLUMNS, rows))
        return
    if options.sources:
        print("\n\n".join(map(_in_full, entries)))
    else:
        _list(entries)
    print(
        f"{len(entries)} streams. From galstreams (Mateu 2023), and the members that Bonaca & "
        "Price-Whelan 2025 collected.",
        file=sys.stderr,
    )


def _list(entries: list[Entry]) -> None:
    print(f"{'name':20}", *(f"{key:>10}" for key in VALUES), " orbit flags")
    for one in entries:
        cells = (
            f"{one.values[key]:>9.3g}{'~' if one.basis[key] in ('estimated', 'synthetic') else ' '}"
            for key in VALUES
        )
        print(f"{one.name:20}", *cells, f" {'yes' if one.has_orbit else 'no':5}", one.flags)
    units = ", ".join(f"{key} in {_UNITS[key]}" for key in VALUES if _UNITS[key])
    print(f"{units}; ~ marks an estimate, and --sources says more.", file=sys.stderr)


def _in_full(entry: Entry) -> str:
    cells, lines = entry.cells, [": ".join(filter(None, [entry.name, entry.flags]))]
    for key in filter(cells.get, _UNITS):
        error = f" ± {cells[f'{key}_error']:g}" if f"{key}_error" in cells else ""
        origin = filter(None, (cells.get(f"{key}_{part}") for part in ("basis", "source")))
        value = f"{cells[key]:.3g}{error} {_UNITS[key]}"
        lines.append(f"  {key.replace('_', ' '):14} {value:24} {': '.join(origin)}")
    if entry.has_orbit:
        lines.append(
            "  simulated, it is {track_offset:g} widths from the track, {length_ratio:g} times as "
            "long and {width_ratio:g} times as wide".format(**cells)
        )
    return "\n".join([*lines, f"  cite {cells['reference']}"])


def _wanted(entry: Entry, options: argparse.Namespace) -> bool:
    words = " ".join(options.name)
    if (
        words
        and entry not in candidates(words)
        and not any(name_key(words) in name_key(name) for name in (entry.name, *entry.aliases))
    ):
        return False
    for key in ("radius", "length", "age"):
        if (
            not getattr(options, f"min_{key}")
            <= entry.values[key]
            <= getattr(options, f"max_{key}")
        ):
            return False
    if (options.confirmed and not entry.confirmed) or (options.with_orbit and not entry.has_orbit):
        return False
    return not (options.unflagged and entry.flags)
