"""`streamgaps streams`."""

import argparse
import sys

from streamgaps.errors import InputError
from streamgaps.files.tables.writing import as_csv
from streamgaps.streams.catalogue import MOST_STREAMS, VALUES, Entry, catalogue, find, name_key
from streamgaps.streams.table import COLUMNS


def streams(options: argparse.Namespace) -> None:
    if (options.catalogue or 0) > MOST_STREAMS:
        raise InputError(f"--catalogue is above the limit of {MOST_STREAMS:,}. Lower it.")
    entries = [entry for entry in catalogue(options.catalogue) if _wanted(entry, options)]
    if options.csv:
        header = ["name", *VALUES, *(f"{key}_basis" for key in VALUES), "flags", "reference"]
        rows = (
            [one.name, *one.values.values(), *one.basis.values(), one.flags, one.reference]
            for one in entries
        )
        sys.stdout.write(as_csv(header, rows))
        return
    print(f"{'name':20}", *(f"{key:>10}" for key in VALUES), f" {'flags':22}", "reference")
    for one in entries:
        cells = (
            f"{one.values[key]:>9.3g}{'~' if one.basis[key] in ('estimated', 'synthetic') else ' '}"
            for key in VALUES
        )
        print(f"{one.name:20}", *cells, f" {one.flags:22}", one.reference)
    units = ", ".join(f"{key} in {unit}" for key in VALUES if (unit := COLUMNS[key].unit))
    print(
        f"{len(entries)} streams; {units}; ~ marks an estimate. From galstreams (Mateu 2023).",
        file=sys.stderr,
    )


def _wanted(entry: Entry, options: argparse.Namespace) -> bool:
    words = " ".join(options.name)
    if (
        words
        and find(words) != entry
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
    return not (options.unflagged and entry.flags)
