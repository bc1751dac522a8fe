"""Users' tables of clouds, clusters, dwarfs and bodies of their own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamgaps.errors import InputError, warn
from streamgaps.files.tables.reading import Column, Table, read_columns
from streamgaps.physics.numerics.units import Floats
from streamgaps.populations.baryons.bodies import STATE, Bodies, known
from streamgaps.populations.baryons.clouds import CORE, INNERMOST, Stock, usual_size
from streamgaps.streams import sky

HEAVIEST = 1e11
_MOST_BODIES, _MOST_CLOUDS = 5_000, 50_000
_HALF_MASS = 1.3048  # of a Plummer sphere, in its radii
_LARGEST = {"clusters": 0.2, "clouds": 1.0}  # kpc: beyond that, a radius is in another unit
# A dwarf's peak mass is that of Garrison-Kimmel et al. 2014. A tenth of it is taken to be left, to
# within a factor of two. The relation fails by the Small Magellanic Cloud, hence the cap.
_PEAK, _STARS_AT_PEAK, _SLOPE, _LEFT, _HEAVIEST_DWARF = 1e10, 3e6, 1.92, 0.1, 5e9
_SAGITTARIUS = 4e8  # far more has been stripped from it (Vasiliev & Belokurov 2020)
_GALACTIC_POLE, _GALACTIC_ORIGIN = (192.85948, 27.12825), (266.40499, -28.93617)


def _optional(unit: str | None, *aliases: str) -> Column:
    return Column(unit, required=False, aliases=aliases)


_POSITION = {key: _optional("kpc") for key in STATE[:3]}
_ON_SKY = {
    "ra": _optional("deg", "raj2000", "ra_icrs"),
    "dec": _optional("deg", "dej2000", "decj2000", "de_icrs"),
    "distance": _optional("kpc", "dist", "rsun", "dhelio"),
    "pmra": _optional("mas/yr", "pm_ra_cosdec", "mualpha"),
    "pmdec": _optional("mas/yr", "pmde", "mu_delta"),
    "radial_velocity": _optional("km/s", "rv", "vr", "vlos", "vlos_systemic"),
}
_ERRORS = {
    "distance": ("ersun", "e_dist"),
    "pmra": ("ermualpha",),
    "pmdec": ("ermu_delta", "e_pmde"),
    "radial_velocity": ("erv", "vlos_systemic_ep", "vlos_error", "e_vlos"),
    "mass": ("dm",),
}
_BODIES = {
    "name": _optional(None, "cluster", "id"),
    **_ON_SKY,
    **_POSITION,
    **{key: _optional("km/s") for key in STATE[3:]},
    "mass": _optional("Msun"),
    "radius": _optional("kpc", "plummer_radius"),
    "half_mass_radius": _optional("pc", "rh_m"),
    "stellar_mass": _optional("Msun", "mass_stellar", "mstar"),
    "lookback": _optional("Gyr"),
    "lifetime": _optional("Gyr"),
}
_BODIES |= {
    f"{key}_error": _optional(_BODIES[key].unit, f"{key}_err", f"e_{key}", f"{key}_ep", *others)
    for key, others in _ERRORS.items()
}
# Miville-Deschênes et al. 2017 give each value twice, and `inf` is 1 where the far one is meant.
_TWICE = {"distance": ("d", "kpc"), "mass": ("m", "Msun"), "size": ("r", "pc")}
_CLOUDS = {
    "l": _optional("deg", "glon"),
    "b": _optional("deg", "glat"),
    "distance": _ON_SKY["distance"],
    **_POSITION,
    "mass": _BODIES["mass"],
    "size": _optional("pc"),
    "radius": _BODIES["radius"],
    "inf": _optional(""),
    **{
        letter + side: Column(unit, required=False, needs=("inf",))
        for letter, unit in _TWICE.values()
        for side in ("near", "far")
    },
}


def satellites_of(kind: str, table: str | None) -> Bodies:
    """The clusters or the dwarfs. The LMC is a perturber of its own, and is never among them."""
    bodies = read_bodies(table, kind) if table else known(kind)
    return bodies.only(~np.isin(np.char.lower(bodies.name), ["lmc", "large magellanic cloud"]))


def read_bodies(source: Any, kind: str, label: str = "the table") -> Bodies:
    """`kind` is `clusters`, `dwarfs` or `own`. Rows with no orbit are left out."""
    table = read_columns(
        source, _BODIES, _MOST_BODIES, label=label, ignore=("mass_dynamical_wolf",)
    )
    given = _first_of(table, STATE, tuple(_ON_SKY))
    state = np.column_stack([table[key] for key in given])
    if given != STATE:
        _within(table, "dec", -90, 90)
        _within(table, "distance", 1e-3, 3e3)
        state = sky.from_sky(list(state.T))
    whole = np.isfinite(state).all(axis=1)
    for part, most, unit in ((state[:, :3], 3e3, "kpc"), (state[:, 3:], 3e3, "km/s")):
        for row in np.flatnonzero(np.linalg.norm(part, axis=1) > most):
            raise InputError(
                f"{table.where(row)}: it has {np.linalg.norm(part[row]):.4g} {unit} from the "
                "Galaxy's centre. Give kpc, km/s and mas/yr, or state the units."
            )

    names = table["name"] if "name" in table else np.full(len(table), "")
    names = np.array([name or f"row {table.row_number(k)}" for k, name in enumerate(names)])
    mass, mass_scatter = _masses(table, kind, names, whole)
    distance = sky.to_sky(state).distance
    errors = [_within(table, f"{key}_error", 0, np.inf, 0.0) for key in _ERRORS]
    across = sky.KMS_PER_KPC_MASYR * distance
    scatter = np.column_stack(errors) * np.column_stack(
        [1.0 / distance, across, across, np.ones(len(table)), 1.0 / np.maximum(mass, 1.0)]
    )
    scatter[:, -1] = np.where(errors[-1] > 0, scatter[:, -1], mass_scatter)
    for key, column in (("distance", 0), ("mass", -1)):
        for row in np.flatnonzero(scatter[:, column] > 2):
            raise table.fault(row, f"{key}_error", "it is over twice the value. Check its unit.")
    if not whole.any():
        raise InputError(f"{table.origin}: no row has all of {', '.join(given)}. Fill them in.")
    if not whole.all():
        warn(f"{table.origin}: left out, for lack of an orbit: {', '.join(names[~whole])}.")
    times = _within(table, "lookback", 0, 14, 0.0), _within(table, "lifetime", 1e-4, 1e3, np.inf)
    return Bodies(names, state, mass, _radii(table, kind, mass, whole), scatter, *times).only(whole)


def _masses(
    table: Table, kind: str, names: np.ndarray, needed: np.ndarray
) -> tuple[Floats, Floats]:
    mass = _mass(table)
    guessed = np.isnan(mass)
    if kind == "dwarfs" and "stellar_mass" in table:
        stars = _within(table, "stellar_mass", 1, HEAVIEST)
        stars = (
            10.0**stars if np.nanmax(stars) < 12 else stars
        )  # as the Local Volume Database has it
        left = np.minimum(_LEFT * _PEAK * (stars / _STARS_AT_PEAK) ** (1 / _SLOPE), _HEAVIEST_DWARF)
        left[np.char.lower(names) == "sagittarius"] = _SAGITTARIUS
        mass = np.where(guessed, left, mass)
    _filled(table, "mass", mass, needed, " or stellar_mass" * (kind == "dwarfs"))
    return mass, np.log(2.0) * guessed


def _radii(table: Table, kind: str, mass: Floats, needed: np.ndarray) -> Floats:
    largest = _LARGEST.get(kind, 100.0)
    radius = _within(table, "radius", 0, largest)
    if (
        kind == "dwarfs"
    ):  # a subhalo's, as in Erkal et al. 2016: the stars' radius is not the halo's
        usual = 1.62 * np.sqrt(mass / 1e8)
    else:
        usual = _within(table, "half_mass_radius", 0, 1e3 * largest) / (1e3 * _HALF_MASS)
    return _filled(
        table, "radius", np.where(np.isnan(radius), usual, radius), needed, " or half_mass_radius"
    )


def read_clouds(source: Any) -> Stock:
    table = read_columns(source, _CLOUDS, _MOST_CLOUDS)
    for key, (letter, _) in _TWICE.items():
        if key not in table and all(
            name in table for name in ("inf", f"{letter}near", f"{letter}far")
        ):
            table.values[key] = np.where(
                table["inf"] == 1, table[f"{letter}far"], table[f"{letter}near"]
            )
    given = _first_of(table, STATE[:3], ("l", "b", "distance"))
    position = np.column_stack([_filled(table, key, table[key]) for key in given])
    if "l" in given:
        away = sky.direction(table["l"], _within(table, "b", -90, 90))
        turn = sky.ICRS_TO_GALAXY @ sky.frame(_GALACTIC_POLE, _GALACTIC_ORIGIN).T
        position = sky.SUN[:3] + _within(table, "distance", 0, 200)[:, np.newaxis] * away @ turn.T
    else:
        for key in given:
            _within(table, key, -200, 200)
    mass = _filled(table, "mass", _mass(table))
    size = _within(table, "size", 0, 1e3 * _LARGEST["clouds"]) / 1e3
    radius = _within(table, "radius", 0, _LARGEST["clouds"])
    radius = np.where(
        np.isnan(radius), CORE * np.where(np.isnan(size), usual_size(mass), size), radius
    )
    x, y, z = position.T
    stock = Stock(np.maximum(np.hypot(x, y), INNERMOST), z, np.arctan2(y, x), mass, radius)
    return stock.only(np.argsort(stock.distance, kind="stable"))


def _mass(table: Table) -> Floats:
    mass = _within(table, "mass", 0, HEAVIEST)
    if 0 < np.nanmax(mass, initial=0.0) < 20:
        problem = "every mass is under 20 Msun. Give masses, not their logarithms, or state a unit."
        raise table.fault(np.nanargmax(mass), "mass", problem)
    return mass


def _first_of(table: Table, *ways: Sequence[str]) -> Sequence[str]:
    """The first of these sets of columns that the table has whole."""
    lacking = [[key for key in keys if key not in table] for keys in ways]
    if [] not in lacking:
        nearest = min(lacking, key=len)
        raise InputError(
            f"{table.origin} lacks {', '.join(nearest)}. Give the columns "
            f"{', or else '.join(', '.join(keys) for keys in ways)}."
        )
    return ways[lacking.index([])]


def _within(table: Table, key: str, least: float, most: float, blank: float = np.nan) -> Floats:
    if key not in table:
        return np.full(len(table), blank)
    for row in np.flatnonzero((table[key] < least) | (table[key] > most)):
        limits = f"between {least:g} and {most:g}" if most < np.inf else f"at least {least:g}"
        unit = (_BODIES | _CLOUDS)[key].unit
        problem = f"it is {table[key][row]:g}. Keep it {limits} {unit}, or state its unit."
        raise table.fault(row, key, problem)
    return np.where(np.isnan(table[key]), blank, table[key])


def _filled(table: Table, key: str, values: Floats, needed: Any = True, other: str = "") -> Floats:
    for row in np.flatnonzero(np.isnan(values) & needed):
        where = table.where(row) if np.isfinite(values).any() else table.origin
        raise InputError(f"{where}: there is no {key}{other}. Add it.")
    return values
