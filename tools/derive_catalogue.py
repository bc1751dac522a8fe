"""python -m tools.derive_catalogue GALSTREAMS OBSERVED writes streamgaps/streams/catalogue.csv.

tools/sources.py says what the two folders hold, and docs/streams.md explains each rule.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from streamgaps.errors import InputError
from streamgaps.physics.galaxy.field import Galaxy, accelerations, radial_tide
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats
from streamgaps.simulating.galaxies import galaxy_for
from streamgaps.streams import sky
from streamgaps.streams.catalogue import COLUMNS, CONFIRMED
from streamgaps.streams.progenitor import as_columns
from tools.fitting import GALAXY, HEAVIEST, OLDEST, YOUNGEST, Fitted, Fitter, least_mass
from tools.members import (
    Seen,
    Value,
    by_parallax,
    dispersion_of,
    distance_of,
    mass_of,
    seen_stream,
    width_of,
)
from tools.sources import Measured, read_sources

TARGET = Path(__file__).parent.parent / "streamgaps/streams/catalogue.csv"
Row = dict[str, Any]

# Erkal, Belokurov, Bovy & Sanders 2016: radius, length, age and speed.
PUBLISHED = {
    "Pal5": ("Pal 5", 13.0, 9.0, 3.4, 220.0),
    "GD-1": ("GD-1", 19.0, 9.0, 7.7, 220.0),
    "Tri-Pis": ("Tri/Psc", 40.0, 12.0, 9.3, 190.0),
    "AAU-ATLAS": ("ATLAS", 22.0, 6.0, 2.1, 220.0),
    "Phoenix": ("Phoenix", 19.0, 4.0, 1.8, 220.0),
    "Styx": ("Styx", 45.0, 50.0, 13.0, 190.0),
}
# Bonaca & Price-Whelan 2025 join these. Kwando's members are Cetus's (Ibata et al. 2024).
PART_OF = {
    "AAU-AliqaUma": "ATLAS",
    "Gaia-10": "300S",
    "Svol": "M3-Svol",
    **dict.fromkeys(("Jhelum-a", "Jhelum-b"), "Jhelum"),
    **dict.fromkeys(("Cetus", "Cetus-New", "Palca", "Kwando"), "Cetus-Palca"),
}
DISC = {"ACS", "Monoceros", "Yangtze"}
# Table 3 of Ibata et al. 2024 calls their velocities unclear.
UNCLEAR = {
    "C-11",
    "C-13",
    "C-24",
    "Gaia-11",
    *(f"New-{k}" for k in (7, 11, 19, 22, 24, 25, 26, 27)),
}
# Their members are published, though not in our table (Antoja et al. 2020; Li et al. 2022).
KNOWN = {"Sagittarius", "Willka_Yaku"}
NO_DISTANCE = {"NGC1261a": "NGC1261", "NGC1261b": "NGC1261"}  # and whose stands in for it
# Assumed. Our ages and the published ones differ by about a factor of three.
AGE_FACTOR, PUBLISHED_FACTOR, MASS_FACTOR = 3.0, 2.0, 3.0
DISTANCE_ERRORS = {"measured": 0.1, "estimated": 0.2}
_HOT = 25.0  # km/s: more than a dwarf galaxy's stream has


def put(row: Row, key: str, basis: str, value: Value) -> None:
    row |= {key: value.value, f"{key}_basis": basis}
    row |= {f"{key}_error": value.error, f"{key}_source": value.source}


def standing_of(one: Measured) -> str:
    if one.name in PART_OF:
        return f"duplicate of {PART_OF[one.name]}"
    if one.name in DISC:
        return "disc feature"
    if one.name in NO_DISTANCE:
        return "placeholder distance"
    confirmed = one.name in KNOWN or (len(one.members) and one.name not in UNCLEAR)
    return CONFIRMED if confirmed else "candidate"


def fit_of(one: Measured, seen: Seen, width: float) -> Fitted | None:
    try:
        return Fitter(one, seen, width).best()
    except InputError as error:
        print(f"{one.name} gets no orbit. {error}")
        return None


def line_of(
    one: Measured, fit: Fitted | None, width: float, stand_in: float
) -> tuple[Floats, str, str]:
    """The stream's middle line in the Galaxy, with its basis and its source."""
    track = one.track
    distance = stand_in if track.placeholder else track.distance
    line = sky.from_sky([track.ra, track.dec, distance, 0.0, 0.0, 0.0])[:, :3]
    if fit:
        away = sky.direction(track.ra, track.dec)
        on_sky = np.degrees(np.linalg.norm(np.diff(away, axis=0), axis=1).sum())
        sees_more = on_sky > 1.4 * np.ptp(fit.progenitor["extent"])
        astray = fit.quality.offset > 2.0 * width
        if not (track.has_distances and (sees_more or astray)):
            return fit.quality.line, "measured", "orbit fit"
    if track.placeholder:
        return line, "estimated", NO_DISTANCE.get(one.name, "parallaxes or Bonaca2025")
    return line, "measured" if track.has_distances else "estimated", track.reference


def size_of(line: Floats) -> Floats:
    """Its mean radius, its length, and its mean distance from the Sun."""
    steps, middles = np.linalg.norm(np.diff(line, axis=0), axis=1), 0.5 * (line[1:] + line[:-1])
    radius, distance = (
        np.average(np.linalg.norm(middles - centre, axis=1), weights=steps)
        for centre in (0.0, sky.SUN[:3])
    )
    return np.array([radius, steps.sum(), distance])


def circular(galaxy: Galaxy, radius: float) -> Floats:
    """The speed and γ of a circular orbit in the disc's plane."""
    position = np.array([[radius, 0.0, 0.0]])
    square = -accelerations(galaxy, position)[0, 0] / radius  # of the angular speed
    gamma = np.sqrt(3.0 - radial_tide(galaxy, position)[0] / square)
    return np.array([np.sqrt(square) * radius, gamma])


def measured_row(one: Measured, stand_in: float) -> Row:
    """All but what is estimated from the other streams."""
    seen, standing = seen_stream(one), standing_of(one)
    width, dispersion = width_of(one, seen), dispersion_of(seen)
    fit = fit_of(one, seen, width.value) if seen and width else None
    flags = [standing] * (standing != CONFIRMED) + ["no orbit fits"] * bool(seen and not fit)
    row: Row = {"name": one.name, "track": one.name, "standing": standing, "flags": flags}
    row["reference"] = ",".join(
        dict.fromkeys([one.track.reference, *sorted(one.members["reference"])])
    )

    line, basis, source = line_of(one, fit, width.value if width else np.nan, stand_in)
    further = sky.SUN[:3] + (line - sky.SUN[:3]) * (1.0 + DISTANCE_ERRORS[basis])
    errors = np.abs(size_of(further) - size_of(line))
    for key, *pair in zip(
        ("radius", "length", "mean_distance"), size_of(line), errors, strict=True
    ):
        put(row, key, basis, Value(*pair, source))
    ours, other = (circular(g, row["radius"]) for g in (GALAXY, galaxy_for("MWPotential2014")))
    for key, *pair in zip(("speed", "gamma"), ours, np.abs(other - ours), strict=True):
        put(row, key, "estimated", Value(*pair, "MilkyWayPotential2022"))
    flags += ["long"] * bool(row["length"] > np.pi * row["radius"])
    flags += ["eccentric"] * bool(np.ptp(np.linalg.norm(line, axis=1)) > 0.5 * row["radius"])

    flags += ["distance from parallaxes"] * bool(by_parallax(one))
    if width:
        put(row, "width", "measured", width)
    if dispersion:
        row["member_dispersion"] = dispersion.value
        flags += ["velocities scatter"] * (dispersion.value > _HOT)
    elif one.remnant and np.isfinite(one.remnant.dispersion):
        dispersion = Value(one.remnant.dispersion, np.nan, f"its dwarf's, {one.remnant.source}")
    if dispersion:
        put(row, "dispersion", "measured", dispersion)
    if fit and width:
        add_fit(row, one, fit, width.value)
        older = 1.0 if source == "orbit fit" else row["length"] / size_of(fit.quality.line)[1]
        add_age(row, fit.progenitor["age"] * max(older, 1.0), "simulated length")
    return row


def add_fit(row: Row, one: Measured, fit: Fitted, width: float) -> None:
    progenitor, quality = fit.progenitor, fit.quality
    row |= as_columns(progenitor)
    mass, weighed = progenitor["mass"], mass_of(one)
    if weighed:
        put(row, "mass", "measured", weighed._replace(value=mass))
    else:
        put(row, "mass", "estimated", Value(mass, (MASS_FACTOR - 1) * mass, "simulated width"))
    row["track_offset"], row["velocity_offset"] = quality.offset / width, quality.velocity_offset
    row["length_ratio"] = np.ptp(quality.ends) / np.ptp(progenitor["extent"])
    row["width_ratio"] = quality.width / width
    raised = {
        "off track": row["track_offset"] > 1.0,
        "length missed": abs(row["length_ratio"] - 1.0) > 0.2,
        "width missed": not 0.5 < row["width_ratio"] < 2.0,
        "velocities missed": quality.velocity_offset > max(_HOT, 2 * row.get("dispersion", 0)),
        "young": progenitor["age"] * row["speed"] * KPC_PER_KMS_GYR < 2 * np.pi * row["radius"],
        "mass at limit": not weighed and not 1.01 * least_mass(one) < mass < HEAVIEST,
    }
    row["flags"] += [flag for flag, up in raised.items() if up]


def add_age(row: Row, age: float, source: str) -> None:
    row["flags"] += ["age at floor"] * bool(age <= YOUNGEST) + ["age at cap"] * bool(age >= OLDEST)
    age = float(np.clip(age, YOUNGEST, OLDEST))
    put(row, "age", "estimated", Value(age, (AGE_FACTOR - 1) * age, source))


def spread_of(row: Row) -> float:
    """Its width over its radius."""
    return float(np.radians(row["width"]) * row["mean_distance"] / row["radius"])


def crossing_of(row: Row) -> float:
    """Its length over the spread of speeds that its width implies, in Gyr."""
    return float(row["length"] / (spread_of(row) * row["speed"] * KPC_PER_KMS_GYR))


def power_law(rows: list[Row], key: str, cause: Callable[[Row], float]) -> Callable[[Row], Floats]:
    """Fitted to the confirmed streams among `rows`. It gives a value, and the scatter about it."""
    rows = [row for row in rows if row["standing"] == CONFIRMED]
    x, y = np.log([(cause(row), row[key]) for row in rows]).T
    law = np.polynomial.Polynomial.fit(x, y, 1).convert()
    factor = np.exp(np.std(y - law(x), ddof=2))
    print(
        f"In {len(rows)} streams, {key} = {np.exp(law.coef[0]):.3g} {cause.__name__}^"
        f"{law.coef[1]:.2f}, within a factor of {factor:.2g}."
    )
    return lambda row: np.exp(law(np.log(cause(row)))) * np.array([1.0, factor - 1.0])


def add_estimates(rows: list[Row]) -> None:
    """What a stream lacks, from how it goes with the width among the others."""
    spreads = np.log([spread_of(row) for row in rows if "width" in row])
    clean = [row for row in rows if row.get("member_dispersion", np.inf) <= _HOT]
    hot = power_law(clean, "dispersion", spread_of)
    old = power_law([row for row in rows if "age" in row], "age", crossing_of)
    for row in rows:
        if "width" not in row:
            usual = np.degrees(np.exp(np.median(spreads)) * row["radius"] / row["mean_distance"])
            put(row, "width", "estimated", Value(usual, usual * np.expm1(spreads.std()), "default"))
            row["flags"].append("default width")
        row["flags"] += ["wide"] * (spread_of(row) > 0.05)
        if "dispersion" not in row:
            put(row, "dispersion", "estimated", Value(*hot(row), "width"))
        if "age" not in row:
            add_age(row, old(row)[0], "length and width")


def add_published(row: Row) -> None:
    """With the γ and the dispersion that Menker & Benson take for Pal 5."""
    row["name"], *published = PUBLISHED[row["track"]]
    print(f"{row['name']}: the age is {published[2]} as published, and {row['age']:.2g} as derived")
    for key, value in zip(("radius", "length", "age", "speed"), published, strict=True):
        error = (PUBLISHED_FACTOR - 1) * value if key == "age" else np.nan
        put(row, key, "published", Value(value, error, "Erkal2016"))
    put(row, "gamma", "published", Value(np.sqrt(2.0), np.nan, "Menker & Benson"))
    put(row, "dispersion", "published", Value(1.2, (PUBLISHED_FACTOR - 1) * 1.2, "Menker & Benson"))
    row["reference"] = f"Erkal2016; {row['reference']}"


def rounded(row: Row) -> Row:
    exact = {"ra", "dec", "distance", "pmra", "pmdec", "radial_velocity"}
    exact |= {key for key in row if key.startswith(("pole", "origin", "phi1"))}
    exact |= {"gamma"} if row["gamma_basis"] == "published" else set()
    return {
        key: float(f"{value:.{2 if key.endswith(('_error', '_offset')) else 3}g}")
        if isinstance(value, float) and key not in exact
        else value
        for key, value in row.items()
    } | {"flags": "; ".join(row["flags"])}


def main(galstreams: str, observed: str) -> None:
    sources, rows = read_sources(Path(galstreams), Path(observed)), []
    for name in dict.fromkeys([*PUBLISHED, *sources]):
        guide = sources[NO_DISTANCE.get(name, name)]
        stand_in = distance_of(guide) if sources[name].track.placeholder else np.nan
        rows.append(measured_row(sources[name], stand_in))
    add_estimates(rows)
    for row in rows[: len(PUBLISHED)]:
        add_published(row)
    table = pd.DataFrame(map(rounded, rows)).reindex(columns=COLUMNS)
    table.to_csv(TARGET, index=False, lineterminator="\n")
    print(f"{len(rows)} streams, {table['ra'].count()} with orbits, are in {TARGET}")


if __name__ == "__main__":
    main(*sys.argv[1:])
