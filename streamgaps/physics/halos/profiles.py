"""The density profiles. Each says how large a halo is and how its mass lies inside."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamgaps.physics.halos import nfw, projection, tabulated, tracks
from streamgaps.physics.numerics.units import Floats, Integers, Records

# Columns of the subhalo dataset, and those that `with_sizes` derives from them.
Halos = Mapping[str, Floats]

INFALL_COLUMNS = ("infall_mass", "virial_radius", "scale_radius")
TABLE_COLUMNS = ("table_radius", "table_mass")


@dataclass(frozen=True)
class Profile:
    """A point mass, unless it names the column of its softening length or of its outer radius.

    `enclosed(halos, shells)` gives the mass fraction inside each r/R of `shells`: a row for each
    halo, or one row that serves all. `derive(halos)` gives further columns that it reads.
    """

    needs: tuple[str, ...] = ()
    softening: str | None = None
    radius: str | None = None
    enclosed: Callable[[Halos, Floats], Floats] | None = None
    derive: Callable[[Halos], Halos] | None = None


def columns_for(profile: Profile, on_hand: Collection[str]) -> tuple[str, ...]:
    """The columns that a profile reads. A bound radius can stand in for a table."""
    if "table_mass" in profile.needs and "bound_radius" in on_hand and "table_mass" not in on_hand:
        return (*(name for name in profile.needs if name not in TABLE_COLUMNS), "bound_radius")
    return profile.needs


class SizeRules(NamedTuple):
    plummer_radius: float
    plummer_mass: float
    plummer_exponent: float
    table_radius_limit: float


class Perturbers(NamedTuple):
    """What kicks need to know of each encounter's halo, under one profile."""

    softening: Floats
    radius: Floats  # 0 where the stream passes outside the halo
    table: Integers  # an index into `tables`
    tables: Floats


def with_sizes(halos: Halos, rules: SizeRules) -> Halos:
    """Add the radii that the profiles use, as far as the columns on hand allow."""
    mass = halos["mass"]
    sized = dict(halos)
    sized["plummer_radius"] = (
        rules.plummer_radius * (mass / rules.plummer_mass) ** rules.plummer_exponent
    )
    if all(column in halos for column in INFALL_COLUMNS):
        sized["nfw_radius"] = nfw.radius_holding(mass, *(halos[name] for name in INFALL_COLUMNS))
        if "table_mass" in halos or "bound_radius" in halos:
            sized["table_end"] = end = table_end(halos, rules)
            sized["bound_radius"] = np.where(end > 0, end, sized["nfw_radius"])
    return sized


def prepared(profile: Profile, halos: Halos) -> Halos:
    return {**halos, **profile.derive(halos)} if profile.derive else halos


def table_end(halos: Halos, rules: SizeRules) -> Floats:
    """The last radius of each table, or 0 where the table is unusable."""
    limit = rules.table_radius_limit * halos["virial_radius"]
    if "table_mass" not in halos:
        return np.where(halos["bound_radius"] <= limit, halos["bound_radius"], 0.0)
    return tabulated.usable_radius(halos["table_radius"], halos["table_mass"], limit)


def select(halos: Halos, rows: np.ndarray) -> Halos:
    return {name: column[rows] for name, column in halos.items()}


def perturbers(profile: Profile, halos: Halos, encounters: Records, refinement: int) -> Perturbers:
    """The halos of these encounters. Only a halo that the stream passes through gets a table."""
    rows = encounters["row"]
    softening = halos[profile.softening][rows] if profile.softening else np.zeros(len(rows))
    radius = halos[profile.radius][rows] if profile.radius else np.zeros(len(rows))
    inside = np.hypot(encounters["b_x"], encounters["b_z"]) < radius
    table = np.zeros(len(rows), dtype=np.int64)
    shells = projection.shells(refinement)
    enclosed = np.zeros((1, len(shells)))
    if profile.enclosed and inside.any():
        pierced, which = np.unique(rows[inside], return_inverse=True)
        enclosed = profile.enclosed(select(halos, pierced), shells)
        if len(enclosed) > 1:
            table[inside] = which
    tables = projection.project(enclosed, refinement)
    return Perturbers(softening, np.where(inside, radius, 0.0), table, tables)


def _hollow(halos: Halos, shells: Floats) -> Floats:
    return np.zeros((1, len(shells)))


def _uniform(halos: Halos, shells: Floats) -> Floats:
    return shells[np.newaxis] ** 3


def _nfw(halos: Halos, shells: Floats) -> Floats:
    return nfw.enclosed_fraction(halos["nfw_radius"] / halos["scale_radius"], shells)


def _tables(halos: Halos) -> tuple[Floats, Floats]:
    """The population's own tables, or else those of the tidal track."""
    if "table_mass" in halos:
        return halos["table_radius"], halos["table_mass"]
    return tracks.stripped_tables(
        *(halos[name] for name in ("mass", *INFALL_COLUMNS, "bound_radius"))
    )


def _truncated(halos: Halos, shells: Floats) -> Floats:
    usable = halos["table_end"] > 0
    enclosed = np.empty((len(usable), len(shells)))
    enclosed[usable] = tabulated.enclosed_fraction(*_tables(select(halos, usable)), shells)
    enclosed[~usable] = _nfw(select(halos, ~usable), shells)
    return enclosed


_STRIPPED = INFALL_COLUMNS + TABLE_COLUMNS

PROFILES: dict[str, Profile] = {
    "point": Profile(),
    "plummer": Profile(softening="plummer_radius"),
    "shell": Profile(_STRIPPED, radius="bound_radius", enclosed=_hollow),
    "constant": Profile(_STRIPPED, radius="bound_radius", enclosed=_uniform),
    "nfw": Profile(INFALL_COLUMNS, radius="nfw_radius", enclosed=_nfw),
    "truncated": Profile(_STRIPPED, radius="bound_radius", enclosed=_truncated),
}
