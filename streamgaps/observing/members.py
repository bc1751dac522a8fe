"""An observed profile, from a table with one row for each star."""

import numpy as np

from streamgaps.errors import InputError, warn
from streamgaps.files.tables.reading import Table
from streamgaps.observing.binning import bin_stars, usual_band
from streamgaps.observing.masks import LEAST_BINS_AN_ARM, as_observed
from streamgaps.observing.observation import Observation, Reading
from streamgaps.observing.settings import Observing
from streamgaps.observing.view import COORDINATES, LEAST_STARS_A_BIN, on_sky
from streamgaps.physics.numerics.units import Floats, Integers
from streamgaps.streams import Stream, sky

_STARS_A_BIN = 25
_LEAST_MEMBERSHIP = 0.5


def from_members(
    table: Table, rows: Integers, stream: Stream, reading: Reading, observing: Observing
) -> Observation:
    for name in ("background", "window", "correlation"):
        if getattr(reading, name) is not None:
            raise InputError(f"{table.origin} lists stars, and not bins. Leave out --{name}.")
    if "p_mem" in table:
        rows = rows[~(table["p_mem"][rows] < _LEAST_MEMBERSHIP)]
    stars = _distinct(table, rows)
    seen = _in_frame(table, stars, stream)
    edges = _edges(table.origin, seen["phi1"], stream, reading, observing)
    masked, parted = as_observed(stream, observing, edges, np.zeros(len(edges) - 1, bool))
    if masked.all():
        raise InputError(
            f"{table.origin}: neither arm has {LEAST_BINS_AN_ARM} bins. Raise --bins, or choose "
            "one arm with --range."
        )
    errors = {name: stars[f"{name}_error"] for name in seen if f"{name}_error" in stars}
    band = observing.band or usual_band(seen, edges)
    profile = bin_stars(seen, edges, masked, band, parted, errors)
    warn(
        f"{table.origin}: these stars are counted as they are listed. Where the list is uneven in "
        "depth or completeness, that will pass for structure in the stream."
    )
    assert profile.count is not None
    note = f"{profile.count.sum():,.0f} of {len(seen['phi1']):,} stars lie in the bins."
    return Observation(
        stream, table.origin, profile, profile.step, np.eye(len(masked)), notes=(note,)
    )


def _distinct(table: Table, rows: Integers) -> dict[str, Floats]:
    """One row for each star. Of several, the one with a radial velocity stands for it."""
    if "source_id" in table:
        if "radial_velocity" in table:
            rows = rows[np.argsort(np.isnan(table["radial_velocity"][rows]), kind="stable")]
        # A spreadsheet rounds long numbers, so that only the position still tells stars apart.
        position = table["ra" if "ra" in table else "phi1"][rows]
        keys = [
            f"{name} {x:.3f}" for name, x in zip(table["source_id"][rows], position, strict=True)
        ]
        first = np.zeros(len(rows), bool)
        first[np.unique(keys, return_index=True)[1]] = True
        rows = np.sort(rows[first | table.blank("source_id")[rows]])
    for name, limit in (
        (("ra", 360), ("dec", 90)) if _in_icrs(table) else (("phi1", 360), ("track", 90))
    ):
        if (wrong := ~(np.abs(table[name][rows]) <= limit)).any():
            raise table.fault(rows[wrong.argmax()], name, f"give an angle within ±{limit}°.")
    return {name: column[rows] for name, column in table.values.items()}


def _in_icrs(table: Table) -> bool:
    return "ra" in table and "dec" in table


def _in_frame(table: Table, stars: dict[str, Floats], stream: Stream) -> dict[str, Floats]:
    seen = {name: stars[name] for name in COORDINATES if name in stars}
    if _in_icrs(table):
        if stream.progenitor is None:
            raise InputError(
                f"{stream.name} has no frame on the sky. Give the stars' phi1 and phi2 in place of "
                "ra and dec, or a --recipe in which the stream has a progenitor."
            )
        motion = [stars.get(name, np.nan) for name in ("pmra", "pmdec")]
        frame, angles = stream.progenitor.frame, (stars["ra"], stars["dec"])
        turned = on_sky(sky.from_sky((*angles, 1.0, *motion, 0.0)), frame)
        seen |= {name: turned[name] for name in ("phi1", "track")}
        if "pmra" in stars:
            seen |= {name: turned[name] for name in ("pm_phi1", "pm_phi2")}
    return {
        name: values for name, values in seen.items() if name == "phi1" or np.isfinite(values).any()
    }


def _edges(
    origin: str, phi1: Floats, stream: Stream, reading: Reading, observing: Observing
) -> Floats:
    low, high = reading.range or (stream.progenitor and stream.progenitor.extent) or (-360, 360)
    inside = phi1[(phi1 >= low) & (phi1 <= high)]
    usual = np.clip(len(inside) // _STARS_A_BIN, 2 * LEAST_BINS_AN_ARM + 4, observing.bins)
    bins = reading.bins or int(usual)
    if len(inside) < LEAST_STARS_A_BIN * bins or np.ptp(inside) == 0:
        raise InputError(
            f"{origin}: {len(inside):,} stars of {stream.name} lie between {low:g}° and {high:g}°, "
            f"and {bins} bins need {LEAST_STARS_A_BIN} each. Lower --bins, or check --stream and "
            "--range."
        )
    if reading.range is None:
        low, high = inside.min(), np.nextafter(inside.max(), np.inf) + 1e-9
    return np.linspace(low, high, bins + 1)
