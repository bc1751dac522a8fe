"""`perturb`: from tables of stars and perturbers to the stars today."""

from pathlib import Path
from typing import Any

import numpy as np

from streamgaps.errors import InputError, suggestion
from streamgaps.files.disk import find_shipped
from streamgaps.files.settings import read_toml
from streamgaps.files.tables.reading import Column, read_columns
from streamgaps.physics.halos import profiles
from streamgaps.physics.halos.profiles import PROFILES, Profile
from streamgaps.physics.numerics.units import Floats
from streamgaps.physics.stars.bodies import Shapes, shapes_of
from streamgaps.populations.model import Model
from streamgaps.simulating import given
from streamgaps.simulating.galaxies import galaxy_for
from streamgaps.simulating.settings import Simulation

STATE = ("x", "y", "z", "vx", "vy", "vz")
STARS = {
    "lookback": Column("Gyr"),
    **dict.fromkeys(STATE[:3], Column("kpc")),
    **dict.fromkeys(STATE[3:], Column("km/s")),
}
PERTURBERS = STARS | {
    "mass": Column("Msun"),
    "window": Column("Gyr", required=False),
    "profile": Column(None, required=False),
    "infall_mass": Column("Msun", required=False),
    **dict.fromkeys(
        ("scale_radius", "halo_radius", "virial_radius"), Column("kpc", required=False)
    ),
}
_NEEDS = {
    "plummer": (),
    "point": (),
    "hernquist": ("scale_radius",),
    "shell": ("halo_radius",),
    "constant": ("halo_radius",),
    "nfw": ("halo_radius", "scale_radius"),
    "truncated": ("halo_radius", "scale_radius", "infall_mass", "virial_radius"),
}
# Beyond these, a value is in another unit.
_RANGES = {
    "lookback": (0.0, 14.0),
    **dict.fromkeys(STATE[:3], (-2e3, 2e3)),
    **dict.fromkeys(STATE[3:], (-5e3, 5e3)),
    "mass": (0.0, 1e13),
    "infall_mass": (1.0, 1e14),
    "window": (0.0, 14.0),
    **dict.fromkeys(("scale_radius", "halo_radius", "virial_radius"), (1e-6, 1e3)),
}
_MOST_STARS, _MOST_PERTURBERS = 10_000_000, 100_000
_HERNQUIST_EDGE = 100.0  # scale radii; the 2% of its mass beyond is left out


def perturb(stars: Any, perturbers: Any, galaxy: str, step: Any = None) -> Floats:
    """`galaxy` is a name, or a recipe whose [simulation] describes one."""
    simulation = _simulation(galaxy, step)
    table = _read(stars, STARS, _MOST_STARS, "stars")
    moving = {"lookback": table["lookback"], "state": _state(table)}
    groups = [] if perturbers is None else _groups(perturbers)
    chosen = simulation.step or given.suitable_step(moving["state"])
    today = given.moved_to_today(galaxy_for(simulation.galaxy), moving, groups, chosen)
    if (lost := np.flatnonzero(~np.isfinite(today).all(axis=1))).size:
        raise table.fault(int(lost[0]), "x", "this star has no finite orbit. Check its values.")
    return today


def _simulation(galaxy: str, step: Any) -> Simulation:
    stepped = {} if step is None else {"step": step}
    if not galaxy.casefold().endswith(".toml"):
        return Simulation.checked({"galaxy": galaxy, **stepped}, lambda key: f"--{key}")
    path: Path = find_shipped(galaxy, "workflow", "recipe")
    section = read_toml(path).get("simulation")
    if not (isinstance(section, dict) and "galaxy" in section):
        raise InputError(f"{path}: it has no simulation.galaxy. Add [[simulation.galaxy]] tables.")
    return Simulation.checked({"galaxy": section["galaxy"], **stepped}, str(path))


def _read(source: Any, columns: dict[str, Column], most: int, label: str) -> Any:
    table = read_columns(source, columns, most_rows=most, label=label)
    for name, (least, greatest) in _RANGES.items():
        if name in table:
            for row in np.flatnonzero((table[name] < least) | (table[name] > greatest))[:1]:
                raise table.fault(
                    int(row),
                    name,
                    f"it is {table[name][row]:g}, outside {least:g} to {greatest:g} "
                    f"{columns[name].unit}. Correct it, or state its unit in the header.",
                )
    return table


def _state(table: Any) -> Floats:
    return np.stack([table[name] for name in STATE], axis=1)


def _groups(source: Any) -> list[tuple[given.Bodies, Shapes]]:
    """The perturbers of each profile."""
    table = _read(source, PERTURBERS, _MOST_PERTURBERS, "perturbers")
    columns = {
        name: table[name] if name in table else np.full(len(table), np.nan)
        for name in PERTURBERS.keys() - {"profile"}
    }
    columns["state"] = _state(table)
    columns["window"] = np.where(np.isnan(columns["window"]), np.inf, columns["window"])
    named = table["profile"] if "profile" in table else [""] * len(table)
    kinds = np.array([name.strip().casefold() or "plummer" for name in named])
    groups = []
    for kind in dict.fromkeys(kinds.tolist()):
        rows = np.flatnonzero(kinds == kind)
        if kind not in _NEEDS:
            hint = suggestion(kind, _NEEDS)
            raise table.fault(int(rows[0]), "profile", f"unknown profile {kind!r}. {hint}")
        for name in _NEEDS[kind]:
            for row in rows[np.isnan(columns[name][rows])][:1]:
                raise table.fault(int(row), name, f"a {kind} perturber needs it. Fill it in.")
        if len(rows := rows[columns["mass"][rows] > 0]):
            some = profiles.select(columns, rows)
            groups.append((some, _shapes(kind, some)))
    return groups


def _shapes(kind: str, columns: profiles.Halos) -> Shapes:
    mass, scale, edge = (columns[name] for name in ("mass", "scale_radius", "halo_radius"))
    if kind == "hernquist":
        inside = (_HERNQUIST_EDGE / (1.0 + _HERNQUIST_EDGE)) ** 2
        halos = {"mass": inside * mass, "edge": _HERNQUIST_EDGE * scale}
        return shapes_of(Profile(radius="edge", enclosed=_hernquist), halos)
    usual = profiles.with_sizes({"mass": mass}, Model().size_rules)["plummer_radius"]
    sizes = dict.fromkeys(("nfw_radius", "bound_radius", "table_end"), edge)
    sizes["plummer_radius"] = np.where(np.isnan(scale), usual, scale)
    return shapes_of(PROFILES[kind], {**columns, **sizes})


def _hernquist(halos: profiles.Halos, shells: Floats) -> Floats:
    return (shells * (1.0 + _HERNQUIST_EDGE) / (1.0 + _HERNQUIST_EDGE * shells))[np.newaxis] ** 2
