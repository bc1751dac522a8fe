"""An observed stream from a table, which holds either a binned profile or member stars."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamgaps.errors import InputError, suggestion, warn
from streamgaps.files.tables.reading import Column, Table, read_columns
from streamgaps.files.tables.units import ANY
from streamgaps.observing.binned import from_profile
from streamgaps.observing.members import from_members
from streamgaps.observing.observation import Observation, Reading, stream_key
from streamgaps.observing.published import recognise
from streamgaps.observing.settings import Observing
from streamgaps.streams import Stream
from streamgaps.streams.catalogue import find

_MEASURED = {
    "density": (ANY, "lindens", "linear_density", "nstars"),
    "log_density": ("", "log_dens"),
    "track": ("deg", "phi2"),
    "width": ("deg", "phi2width", "w"),
    "distance": ("kpc", "dist"),
    "pm_phi1": ("mas/yr", "pm_phi1_cosphi2", "pm1"),
    "pm_phi2": ("mas/yr", "pm2"),
    "radial_velocity": ("km/s", "vr", "rv", "vlos", "vhel"),
    "dispersion": ("km/s", "velocity_dispersion"),
}
_OTHERS: dict[str, tuple[Any, ...]] = {
    "phi1": ("deg", "phi1mid"),
    "xi": ("deg",),
    "lower": (ANY,),
    "upper": (ANY,),
    "count": ("", "n", "counts"),
    "n_back": ("",),
    "window": ("deg",),
    "correlation": ("",),
    "ra": ("deg", "ra_icrs", "raj2000"),
    "dec": ("deg", "de_icrs", "dej2000"),
    "pmra": ("mas/yr", "pm_ra_cosdec"),
    "pmdec": ("mas/yr", "pmde"),
    "p_mem": ("", "membership"),
    "stream": (None,),
    "name": (None,),
    "source_id": (None,),
}
_ERRORS = {
    f"{name}_error": (
        unit,
        *(form.format(one) for one in (name, *aliases) for form in ("e_{}", "{}_err", "{}_error")),
        *(("error", "err") if name == "density" else ()),
    )
    for name, (unit, *aliases) in _MEASURED.items()
}
COLUMNS = {
    name: Column(unit, False, tuple(aliases))
    for name, (unit, *aliases) in (_MEASURED | _ERRORS | _OTHERS).items()
}
_FOREIGN = ("surf_bright", "parallax", "reference", "baseline", "contrast")
_DENSITIES = ("density", "log_density", "count")


def open_table(source: Any) -> Table:
    return read_columns(source, COLUMNS, label="the observed table", ignore=_FOREIGN)


def stream_named(table: Table) -> str | None:
    """The stream that a table names, or is the published profile of."""
    for column in ("stream", "name"):
        if column in table and len(names := set(table[column]) - {""}) == 1:
            return str(names.pop())
    published = recognise(table)
    return published.stream if published else None


def read_observation(
    table: Table, stream: Stream, reading: Reading, observing: Observing
) -> Observation:
    rows = _rows_of(table, stream)
    if any(name in table for name in _DENSITIES):
        return from_profile(table, rows, stream, reading, observing)
    if all(name in table for name in ("ra", "dec")) or (
        all(name in table for name in ("phi1", "track")) and "track_error" not in table
    ):
        return from_members(table, rows, stream, reading, observing)
    raise InputError(
        f"{table.origin}: this is neither a density profile, with the columns phi1, density and "
        "density_error, nor a list of stars, with ra and dec or phi1 and phi2. Name its columns so."
    )


def choose_stream(name: str, streams: Sequence[Stream], origin: str) -> Stream:
    for stream in streams:
        if stream_key(stream.name) == stream_key(name):
            return stream
    hint = suggestion(name, [stream.name for stream in streams])
    raise InputError(f"{origin}: the stream {name!r} was not simulated. {hint}")


def _rows_of(table: Table, stream: Stream) -> np.ndarray:
    """All rows, or the stream's own in a table of several."""
    for column in ("stream", "name"):
        if column not in table:
            continue
        names, which = np.unique(table[column], return_inverse=True)
        ours = np.array([stream_key(name) == stream_key(stream.name) for name in names])
        if ours.any():
            if blank := np.count_nonzero(table.blank(column)):
                warn(f"{table.origin}: {blank:,} rows name no stream, and are left out.")
            return np.flatnonzero(ours[which])
        if column == "stream" or any(map(find, names[:200])):  # or else they name the stars
            raise InputError(
                f"{table.origin}: no row belongs to {stream.name}. "
                + (suggestion(stream.name, names) or "Check --stream.")
            )
    return np.arange(len(table))
