"""An observed profile, from a table with one row for each bin."""

import numpy as np

from streamgaps.errors import InputError, warn
from streamgaps.files.tables.reading import Table
from streamgaps.observing.masks import LEAST_BINS_AN_ARM, as_observed
from streamgaps.observing.observation import Observation, Reading, stream_key
from streamgaps.observing.profile import QUANTITIES, Profile
from streamgaps.observing.published import recognise
from streamgaps.observing.settings import Observing
from streamgaps.physics.numerics.units import Floats, Integers
from streamgaps.streams import Stream

_MOST_BINS = 4096
_LEAST_ROUGHNESS = 0.35  # of the variance that the errors imply: below this, rows are too alike


def from_profile(
    table: Table, rows: Integers, stream: Stream, reading: Reading, observing: Observing
) -> Observation:
    coordinate = next((name for name in ("phi1", "xi") if name in table), None)
    if coordinate is None:
        raise InputError(f"{table.origin}: there is no column phi1. Add the bins' centres.")
    if reading.bins:
        raise InputError(f"{table.origin} is binned already. Leave out --bins.")
    reading, notes = _filled_in(table, rows, stream, reading)
    rows = _in_range(table, rows, coordinate, reading)
    edges, places = _grid(table, rows, coordinate)
    bins, step = len(edges) - 1, edges[1] - edges[0]

    def gridded(column: Floats) -> Floats:
        values = np.full(bins, np.nan)
        values[places] = column[rows]
        return values

    values, errors = {}, {}
    for name in QUANTITIES:
        value, error = _density(table) if name == "density" else _other(table, name)
        if value is not None:
            values[name] = gridded(value)
        if value is not None and error is not None:
            _check_errors(table, rows, name, value, error)
            errors[name] = gridded(np.where(error > 0, error, np.nan))
            values[name][np.isnan(errors[name])] = np.nan
    values["density"] -= reading.background or 0.0
    masked, parted = as_observed(stream, observing, edges, np.isnan(values["density"]), coordinate)
    if masked.all():
        raise InputError(
            f"{table.origin}: fewer than {LEAST_BINS_AN_ARM} rows on either side of the progenitor "
            "have a density. Widen --range, or give more rows."
        )
    if not values["density"][~masked].mean() > 0:
        raise InputError(
            f"{table.origin}: the mean density is not above zero. Give the linear density, and not "
            "a contrast about zero or a logarithm, and check --background."
        )

    profile = Profile(edges, values, errors, masked, progenitor=parted)
    window = max(reading.window or step, step)
    correlation = _correlation(table, rows, places, reading, window / step)
    if "density" not in errors:
        warn(f"{table.origin} has no errors, so its gaps have no significance. Add density_error.")
    elif (rough := _roughness(profile, correlation)) < _LEAST_ROUGHNESS:
        warn(
            f"{table.origin}: from row to row the density varies by {rough:.2f} of the variance "
            "that its errors imply. If the rows overlap, give --window or --correlation."
        )
    return Observation(stream, table.origin, profile, window, correlation, coordinate, notes)


def _filled_in(
    table: Table, rows: Integers, stream: Stream, reading: Reading
) -> tuple[Reading, tuple[str, ...]]:
    """The user's choices, over the table's own, over those of its paper."""
    values, notes = {}, []
    if published := recognise(table):
        if stream_key(published.stream) != stream_key(stream.name):
            raise InputError(
                f"{table.origin} is a published profile of {published.stream}, and not of "
                f"{stream.name}. Check --stream."
            )
        values = published.reading.model_dump(exclude_none=True)
        notes.append(f"This is the profile of {published.credit}.")
    elif reading == Reading():
        alike = recognise(table, tolerance=0.03)
        if alike and stream_key(alike.stream) == stream_key(stream.name):
            usual = alike.reading.model_dump(exclude_none=True).items()
            warn(
                f"{table.origin} is like the profile of {alike.credit}, but not the same. If it is "
                f"that, give {', '.join(f'the {key} {value}' for key, value in usual)}."
            )
    for name in ("window", "correlation"):
        if name in table and len(given := np.unique(table[name][rows][~table.blank(name)[rows]])):
            if len(given) > 1:
                raise InputError(f"{table.origin}: the column {name} varies. Give one value.")
            values[name] = given[0]
    reading = Reading.checked(values | reading.model_dump(exclude_none=True), table.origin)
    if reading.background:
        notes.append(f"A background of {reading.background:g} is subtracted.")
    if reading.window:
        notes.append(f"Each row averages over {reading.window:g}°.")
    return reading, tuple(notes)


def _in_range(table: Table, rows: Integers, coordinate: str, reading: Reading) -> Integers:
    """The rows to use, in their order along the stream."""
    position = table[coordinate][rows]
    if (wrong := ~(np.abs(position) <= 360)).any():
        raise table.fault(rows[wrong.argmax()], coordinate, "give an angle within ±360°.")
    low, high = reading.range or (-np.inf, np.inf)
    rows = rows[(position >= low - 1e-6) & (position <= high + 1e-6)]
    if len(rows) < LEAST_BINS_AN_ARM:
        within = f" between {low:g}° and {high:g}°" if reading.range else ""
        raise InputError(
            f"{table.origin}: it has {len(rows)} rows{within}, and a profile needs "
            f"{LEAST_BINS_AN_ARM}. Give more{', or widen --range' * bool(within)}."
        )
    return rows[np.argsort(table[coordinate][rows], kind="stable")]


def _grid(table: Table, rows: Integers, coordinate: str) -> tuple[Floats, Integers]:
    """The edges of even bins, and each row's bin. Rows may be missing, or a little out of place."""
    position = table[coordinate][rows]
    spacing = np.diff(position)
    if (twice := spacing == 0).any():
        row = rows[twice.argmax() + 1]
        raise table.fault(row, coordinate, "an earlier row is at the same place. Keep one.")
    usual = np.quantile(spacing, 0.5, method="lower")
    usual = spacing[np.abs(spacing / usual - 1) < 0.3].mean()
    places = np.concatenate([[0], np.cumsum(np.maximum(np.rint(spacing / usual), 1))]).astype(int)
    step, start = np.polyfit(places, position, 1)
    off = np.abs(position - start - step * places) / step
    if off.max() > max(0.35, places[-1] / 500) or places[-1] >= min(_MOST_BINS, 3 * len(rows)):
        raise InputError(
            f"{table.origin}: a spectrum needs evenly spaced rows, at most {_MOST_BINS:,} and with "
            f"few missing, and these are {spacing.min():.3g}° to {spacing.max():.3g}° apart. Bin "
            "it evenly, or choose an even part with --range."
        )
    return start + step * (np.arange(places[-1] + 2) - 0.5), places


def _other(table: Table, name: str) -> tuple[Floats | None, Floats | None]:
    return table.values.get(name), table.values.get(f"{name}_error")


def _density(table: Table) -> tuple[Floats, Floats | None]:
    density, error = _other(table, "density")
    if "count" in table and (density is None or error is None):
        if (negative := table["count"] < 0).any():
            raise table.fault(negative.argmax(), "count", "it is below zero. Name it density.")
        background = table.values.get("n_back", 0.0)
        excess = table["count"] - background
        # The background is taken to be counted in twice the area, on either side of the stream.
        noise = np.sqrt(np.maximum(table["count"] + background / 2, 1.0))
        if density is None:
            return excess, noise
        return density, noise * np.nansum(density) / np.nansum(excess)
    if density is None:
        logarithm, spread = table["log_density"], table.values.get("log_density_error")
        return np.exp(logarithm), None if spread is None else np.exp(logarithm) * np.sinh(spread)
    if error is None and "lower" in table and "upper" in table:
        if (outside := (table["lower"] > density) | (table["upper"] < density)).any():
            problem = "lower and upper are the ends of the error bar, and must enclose it."
            raise table.fault(outside.argmax(), "density", problem)
        error = 0.5 * (table["upper"] - table["lower"])
    return density, error


def _check_errors(table: Table, rows: Integers, name: str, value: Floats, error: Floats) -> None:
    """A fit that failed can leave a track's error at zero. That row is then left out of it."""
    wrong = error[rows] < 0
    if name == "density":
        wrong = np.isfinite(value[rows]) & ~(error[rows] > 0)
    if wrong.any():
        raise table.fault(rows[wrong.argmax()], f"{name}_error", "give an error above zero.")


def _correlation(
    table: Table, rows: Integers, places: Integers, reading: Reading, overlap: float
) -> Floats:
    bins = np.arange(places[-1] + 1)
    lag = np.abs(bins[:, None] - bins)
    if reading.correlation is None:
        return np.maximum(1.0 - lag / overlap, 0.0) if overlap > 1.01 else np.eye(len(bins))
    if isinstance(reading.correlation, float):
        return np.asarray(reading.correlation**lag)
    if {len(reading.correlation), *map(len, reading.correlation)} != {len(table)}:
        raise InputError(f"{table.origin}: correlation needs a row and a column for each row.")
    given, matrix = np.array(reading.correlation)[np.ix_(rows, rows)], np.eye(len(bins))
    if not (np.allclose(given, given.T) and np.linalg.eigvalsh(given)[0] > 0):
        raise InputError(f"{table.origin}: correlation must be symmetric and positive definite.")
    matrix[np.ix_(places, places)] = given / np.sqrt(np.outer(np.diag(given), np.diag(given)))
    return matrix


def _roughness(profile: Profile, correlation: Floats) -> float:
    """The variance of fourth differences over what the errors imply. NaN from too few rows."""
    stencil = np.array([1.0, -4.0, 6.0, -4.0, 1.0])
    density = np.where(profile.masked, np.nan, profile.values["density"])
    ratio = np.convolve(density, stencil, "valid") / profile.errors["density"][2:-2]
    ratio = ratio[np.isfinite(ratio)]
    implied = stencil @ correlation[:5, :5] @ stencil
    return float(np.mean(ratio**2) / implied) if len(ratio) >= 30 else np.nan
