"""Read any simulation's table into physical rows about their hosts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from streamgaps.errors import InputError, suggestion, warn
from streamgaps.files.tables.reading import Column, Table, read_columns
from streamgaps.files.tables.units import Scale
from streamgaps.physics.numerics.units import Floats
from streamgaps.populations.dataset import ROW_VARIABLES, first_fault
from streamgaps.populations.settings import Subhalos
from streamgaps.populations.tables.clock import Clock
from streamgaps.populations.tables.frame import check_centred, nearest_image
from streamgaps.populations.tables.hosts import label_hosts
from streamgaps.populations.tables.orbits import Rows, select
from streamgaps.populations.tables.times import TIME_COLUMNS, cosmic_time

STRUCTURE = ("infall_mass", "virial_radius", "scale_radius", "bound_radius")
_AXES = ("x", "y", "z")
_GROUPS = {
    "position": (*_AXES, *(f"host_{axis}" for axis in _AXES)),
    "velocity": (*(f"v{axis}" for axis in _AXES), *(f"host_v{axis}" for axis in _AXES)),
    "masses": ("mass", "infall_mass"),
    "radii": STRUCTURE[1:],
}
CENTRE = _GROUPS["position"][3:] + _GROUPS["velocity"][3:]


def _scaled(unit: str, *aliases: str, like: tuple[str, ...] = (), **options: Any) -> Column:
    return Column(unit, aliases=aliases, resembles=like, cosmological=True, **options)


COLUMNS = {
    **TIME_COLUMNS,
    **{
        axis: _scaled(
            "kpc", f"pos {axis}", f"position {axis}", like=("position", "coordinate", "length")
        )
        for axis in _AXES
    },
    **{
        f"v{axis}": _scaled(
            "km/s", f"vel {axis}", f"velocity {axis}", like=("velocity", "velocities")
        )
        for axis in _AXES
    },
    "mass": _scaled("Msun", "bound_mass", "m_bound", like=("m", "mvir", "m200", "msub")),
    "tree": Column(
        None,
        required=False,
        aliases=(
            *(
                f"{word} {tag}"
                for word in ("tree", "host")
                for tag in ("id", "index", "name", "number")
            ),
            *("host", "host halo", "realisation", "realization", "simulation", "sim"),
        ),
        resembles=tuple(
            f"{word} {tag}"
            for word in (
                "halo",
                "galaxy",
                "parent",
                "run",
                "sim",
                "zoom",
                "box",
                "group",
                "host halo",
            )
            for tag in ("", "id", "name")
        ),
    ),
    "weight": Column("", required=False, resembles=("w", "wt", "wgt", "multiplicity")),
    "infall_mass": _scaled("Msun", like=("m infall", "macc", "mpeak", "peak mass"), required=False),
    "virial_radius": _scaled("kpc", like=("rvir", "r200"), required=False),
    "scale_radius": _scaled("kpc", like=("rs", "r scale"), required=False),
    "bound_radius": _scaled("kpc", like=("r bound", "tidal radius", "rtidal"), required=False),
    **{
        name: _scaled("km/s" if "v" in name else "kpc", required=False, needs=CENTRE)
        for name in CENTRE
    },
}
# Typical values outside these ranges mean a unit that the table does not state.
_PLAUSIBLE = {
    "position": ("x, y, z", 1.0, 3e3, "x [Mpc]"),
    "velocity": ("vx, vy, vz", 5.0, 5e3, "vx [m/s]"),
    **{name: (name, 100.0, 1e13, f"{name} [1e10 Msun]") for name in _GROUPS["masses"]},
    **{name: (name, 3e-3, 3e2, f"{name} [Mpc]") for name in _GROUPS["radii"]},
}


class Listed(NamedTuple):
    """Rows of `tree`, `time` and the dataset's variables, and of `host` where it is known."""

    rows: Rows
    labels: list[str]  # of the hosts
    today: float | None  # where the times do not just end at it
    clock: Clock


def read_listed(
    sources: Sequence[Any], recipe: Subhalos, origin: str
) -> tuple[Listed, list[Table]]:
    settings = recipe.subhalo_table
    clock = Clock(settings.h or recipe.cosmology.hubble / 100, recipe.cosmology.omega_matter)
    names, units = _by_column(settings.columns, "columns"), _by_column(settings.units, "units")
    tables = [read_columns(one, COLUMNS, label=origin, names=names, units=units) for one in sources]
    for table in tables:
        _check_values(table, tables[0])
    _check_h(tables[0], recipe, clock)
    values = {
        name: np.concatenate([table[name] for table in tables]) if tables[1:] else column
        for name, column in tables[0].values.items()
    }
    time, today = cosmic_time(values, tables[0], clock, settings.today, origin)
    tree, labels = label_hosts(values.get("tree"), time, tables)
    rows = {"tree": tree, "time": time, "weight": values.get("weight", np.ones(len(time)))}
    rows |= {name: values[name] for name in ("mass", *STRUCTURE) if name in values}
    rows |= {name: _vectors(values, _GROUPS[name][:3]) for name in ("position", "velocity")}
    rows = _centred(rows, values, tables[0], recipe)
    _make_physical(
        rows, tables[0], clock, time.max() if today is None else today, settings.comoving
    )
    has_centre = settings.centre is not None or "host_x" in values
    check_centred(rows, labels, origin, stated=has_centre)
    _check_units(rows, origin)
    return Listed(rows, labels, today, clock), tables


def _by_column(pairs: Sequence[tuple[str, str]], key: str) -> dict[str, str]:
    groups = _GROUPS if key == "units" else {}
    for name, _ in pairs:
        if name not in COLUMNS and name not in groups:
            hint = suggestion(name, [*COLUMNS, *groups])
            raise InputError(
                f"subhalo_table.{key}: {name!r} is none of our columns. {hint} Put ours first, as "
                f'in mass = "{"Mvir" if key == "columns" else "Msun/h"}".'
            )
    shared = {column: text for name, text in pairs for column in groups.get(name, ())}
    return shared | {name: text for name, text in pairs if name in COLUMNS}


def _vectors(values: Rows, names: Sequence[str]) -> Floats:
    return np.stack([values[name] for name in names], axis=1)


def _check_values(table: Table, first: Table) -> None:
    if differ := table.values.keys() ^ first.values.keys():
        raise InputError(
            f"{table.origin} and {first.origin}: only one has {', '.join(sorted(differ))}. Give "
            "every file the same columns."
        )
    for name, column in table.values.items():
        if (blank := table.blank(name)).any():
            raise table.fault(
                blank.argmax(), name, "it is empty, and other rows have it. Fill it in."
            )
        if name in ROW_VARIABLES and (fault := first_fault(name, column)):
            raise table.fault(fault[0], name, f"it is {fault[1]}. Correct it, or drop the row.")
        group = next(
            (one for one in (_GROUPS["position"], _GROUPS["velocity"]) if name in one), [name]
        )
        if _powers(table, name) != _powers(first, group[0]):
            raise InputError(
                f"{table.origin}, column {name}: its factors of h or a are not those of "
                f"{group[0]} in {first.origin}. State the same for both."
            )


def _powers(table: Table, name: str) -> tuple[int, float]:
    scale = table.scales.get(name, Scale())
    return scale.h_power, scale.a_power or 0.0


def _check_h(table: Table, recipe: Subhalos, clock: Clock) -> None:
    scaled = [name for name, scale in table.scales.items() if scale.h_power]
    if recipe.subhalo_table.h and not scaled:
        raise InputError(
            f"subhalo_table.h is set, and no unit of {table.origin} has h. Say which do, as in "
            'units = {position = "Mpc/h", masses = "Msun/h"}.'
        )
    if scaled and not (recipe.subhalo_table.h or "hubble" in recipe.cosmology.model_fields_set):
        warn(
            f"{table.origin}: the unit of {scaled[0]} has h, which is taken to be {clock.h:g}. "
            "Give the simulation's own as subhalo_table.h in the recipe."
        )


def _centred(rows: Rows, values: Rows, table: Table, recipe: Subhalos) -> Rows:
    settings = recipe.subhalo_table
    length, speed = (table.scales.get(name, Scale()).factor for name in ("x", "vx"))
    given = [name for name in CENTRE if name in values]
    if given and (settings.centre or settings.centre_velocity or len(given) < len(CENTRE)):
        raise InputError(
            f"{table.origin}: it has {', '.join(given)}. Give the host's centre either by all of "
            f"{', '.join(CENTRE)}, or in the recipe."
        )
    if given:
        centre, motion = _vectors(values, CENTRE[:3]), _vectors(values, CENTRE[3:])
    elif settings.centre == "heaviest":
        host = pd.Series(rows["mass"]).groupby([rows["tree"], rows["time"]]).transform("idxmax")
        centre, motion = rows["position"][host], rows["velocity"][host]
        # The host's own row stays, so that a snapshot with no others is not lost.
        rows["weight"] = np.where(host == host.index, 0.0, rows["weight"])
    elif settings.centre or settings.centre_velocity or settings.box_size:
        centre = length * np.array(settings.centre or (0, 0, 0))
        motion = speed * np.array(settings.centre_velocity or (0, 0, 0))
    else:
        return rows
    box = settings.box_size and settings.box_size * length
    rows["position"] = nearest_image(rows["position"] - centre, box)
    rows["velocity"] = rows["velocity"] - motion
    return rows


def _make_physical(rows: Rows, table: Table, clock: Clock, today: float, comoving: bool) -> None:
    """Beside comoving positions, velocities are peculiar ones, and lack the Hubble flow."""
    powers = {}
    for name in rows.keys() & {"position", "velocity", "mass", *STRUCTURE}:
        scale = table.scales.get(_GROUPS.get(name, [name])[0], Scale())
        is_length = name in ("position", *_GROUPS["radii"])
        powers[name] = float(comoving and is_length) if scale.a_power is None else scale.a_power
        if scale.h_power:
            rows[name] = rows[name] * clock.h**scale.h_power
    if not any(powers.values()):
        return
    age = rows["time"] - today + clock.today
    if age.min() <= 0:
        raise InputError(
            f"{table.origin}: its times begin before the Big Bang of the recipe's [cosmology]. Set "
            "that to the simulation's."
        )
    expansion = clock.scale_factor(age)
    for name, power in powers.items():
        rows[name] = (rows[name].T * expansion**power).T
    if powers["position"]:
        rows["velocity"] = rows["velocity"] + clock.hubble(expansion)[:, None] * rows["position"]


def _check_units(rows: Rows, origin: str) -> None:
    some = select(rows, slice(None, None, len(rows["time"]) // 50_000 + 1))
    some = select(some, some["weight"] > 0)
    for name, (columns, least, most, example) in _PLAUSIBLE.items():
        if name in rows and len(some[name]):
            value = np.median(np.linalg.norm(some[name].reshape(len(some[name]), -1), axis=1))
            if not least <= value <= most:
                raise InputError(
                    f"{origin}, column {columns}: values of about {value:.3g} cannot be in "
                    f"{ROW_VARIABLES[name].units}. State the unit in the header, as in `{example}`"
                    + (", and measure from the host's centre." if "," in columns else ".")
                )
