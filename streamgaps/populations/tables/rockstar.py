"""The lists of Rockstar and consistent-trees (Behroozi et al. 2013), read by their headers.

They hold every halo of a box: `out_*.list` and `halos_*.ascii`, or `hlist_*.list` and `tree_*.dat`.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from streamgaps.errors import InputError, warn
from streamgaps.files.tables.reading import Column, read_columns
from streamgaps.files.tables.sources import unpacked
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR
from streamgaps.populations.settings import Subhalos
from streamgaps.populations.tables.clock import Clock
from streamgaps.populations.tables.columns import Listed
from streamgaps.populations.tables.frame import nearest_image
from streamgaps.populations.tables.orbits import Rows, host_of, select

_HEADER = re.compile(
    r"#\s*(ID\s+DescID\s|id\s+num_p\s|scale(\(0\))?\s+id(\(1\))?\s+desc_scale)", re.I
)
_NUMBER = r"\s*[=:]\s*([-+.\deE]+)"
_FACTS = {
    "a": rf"^#\s*a{_NUMBER}",
    "omega_matter": rf"\b(?:Om|Omega_M){_NUMBER}",
    "omega_lambda": rf"\b(?:Ol|Omega_L){_NUMBER}",
    "h": rf";\s*h0?{_NUMBER}",
    "box": rf"box size{_NUMBER}",
}
_FIELDS = ("x", "y", "z", "vx", "vy", "vz", "rvir", "rs")
_REACH = 2.0  # virial radii of the host, inside which a halo is kept
_FASTEST = 1500.0  # km/s, of a host through the box
_LEAST_GROWTH = 0.2  # a halo lighter than this share of another is not its main progenitor
_UNUSED = {"units", "comoving", "centre", "centre_velocity", "today"}  # the header settles these


def is_halo_list(path: Path) -> bool:
    return bool(_HEADER.match(_top(path)))


def read_halo_lists(paths: Sequence[Path], recipe: Subhalos, origin: str) -> Listed:
    """Each folder is one simulation. Its hosts are those named, or else its heaviest halo."""
    settings = recipe.subhalo_table
    if unused := [key for key in sorted(_UNUSED) if getattr(settings, key)]:
        raise InputError(f"{origin}: its header settles subhalo_table.{unused[0]}. Leave that out.")
    hosts: dict[str, Rows] = {}
    found: set[int] = set()
    for folder in dict.fromkeys(path.parent for path in paths):
        files = [path for path in paths if path.parent == folder]
        clock, box = _universe(files[0], recipe)
        snapshots = _snapshots(files, clock, dict(settings.columns))
        last = snapshots[-1]
        chosen = np.flatnonzero(np.isin(last["id"], settings.hosts)).tolist()
        if not settings.hosts:
            chosen = [int(last["mass"].argmax())]
            host = select(last, chosen[0])
            warn(
                f"{folder}: the host is taken to be the heaviest halo, ID {host['id']:.0f} of "
                f"{host['mass']:.3g} Msun. Name the hosts in subhalo_table.hosts."
            )
        for row in chosen:
            found.add(int(last["id"][row]))
            parts = list(_about_host(snapshots, row, clock, box))
            hosts[f"{last['id'][row]:.0f} in {folder}"] = _joined(parts)
    if absent := sorted(set(settings.hosts) - found):
        raise InputError(
            f"{origin}: the last snapshot has no halo {absent[0]}. Correct subhalo_table.hosts."
        )
    rows = _joined(
        [one | {"tree": np.full(len(one["time"]), k)} for k, one in enumerate(hosts.values())]
    )
    return Listed(rows, list(hosts), max(0.0, rows["time"].max()), clock)


def _top(path: Path) -> str:
    return unpacked(path, 1 << 15).decode("utf-8-sig", errors="replace")


def _facts(path: Path) -> dict[str, float]:
    comments = "\n".join(line for line in _top(path).splitlines() if line.startswith("#"))
    found = {name: re.search(pattern, comments, re.I | re.M) for name, pattern in _FACTS.items()}
    return {name: float(match[1]) for name, match in found.items() if match}


def _universe(path: Path, recipe: Subhalos) -> tuple[Clock, float | None]:
    """The clock, and the comoving size of the box in kpc."""
    facts, settings = _facts(path), recipe.subhalo_table
    if not facts.keys() >= {"h", "omega_matter"}:
        if not settings.h:
            raise InputError(
                f"{path}: its header has lost the cosmology. Give subhalo_table.h and "
                "cosmology.omega_matter in the recipe."
            )
        facts |= {"h": settings.h, "omega_matter": recipe.cosmology.omega_matter}
    if abs(facts["omega_matter"] + facts.get("omega_lambda", 1 - facts["omega_matter"]) - 1) > 0.01:
        raise InputError(f"{path}: its universe is not flat. Give a table with a column `time`.")
    box = settings.box_size or facts.get("box")
    return Clock(facts["h"], facts["omega_matter"]), box and 1e3 * box / facts["h"]


def _snapshots(paths: Sequence[Path], clock: Clock, names: dict[str, str]) -> list[Rows]:
    """The halos of each snapshot, oldest first, in comoving kpc and Msun."""
    halos = _joined(
        [one for path in paths if (one := _halos(path, clock, names))] or [{"a": np.zeros(0)}]
    )
    snapshots = [
        select(halos, rows)
        for _, rows in sorted(pd.Series(halos["a"]).groupby(halos["a"]).indices.items())
    ]
    if len(snapshots) < 2:
        raise InputError(
            f"{paths[0]}: there is {'one' if snapshots else 'no'} snapshot. Give them all, with a "
            "pattern such as 'out_*.list'."
        )
    for one in snapshots:
        if len(np.unique(one["id"])) < len(one["id"]) or len(np.unique(one["kind"])) > 1:
            raise InputError(
                f"{paths[0].parent}: halos are listed twice at a = {one['a'][0]:g}. Give one kind "
                "of list, and a folder to each simulation."
            )
    for before, after in zip([None, *snapshots], snapshots, strict=False):
        _remember_peak(before, after)
    return snapshots


def _halos(path: Path, clock: Clock, names: dict[str, str]) -> Rows | None:
    lines = _top(path).splitlines()
    if all(line.startswith("#") or len(line.split()) < 2 for line in lines):
        return None  # early snapshots have no halos
    headings = re.sub(r"\(\d+\)", "", lines[0]).lstrip("#").split()
    header = [one.casefold() for one in headings]
    # Rockstar names its third column after the definition of mass that it was run with.
    usual = {"id": 2, "scale": 10}[header[0]]
    mass = names.get("mass") or next(
        (one for one in header if one.startswith("mbound")), header[usual]
    )
    radius = header[{"id": 5 if "descid" in header else 4, "scale": 11}[header[0]]]
    chosen = {"mass": mass, "rvir": "rvir" if "rvir" in header else radius}
    columns = dict.fromkeys(("id", "mass", *_FIELDS), Column(""))
    columns |= dict.fromkeys(("scale", "descid"), Column("", required=False))
    table = read_columns(path, columns, names=chosen, ignore=headings)
    for name in ("mass", "rvir", "rs"):
        if (table[name] < 0).any():
            raise table.fault(table[name].argmin(), name, "it is negative. Correct it.")
    scale = table["scale"] if "scale" in table else _facts(path).get("a")
    if scale is None:
        raise InputError(f"{path}: its header has lost the line `#a = ...`. Put it back.")
    return {
        "a": np.broadcast_to(scale, len(table)),
        "kind": np.full(len(table), len(header)),
        "id": table["id"],
        "descendant": table["descid"] if "descid" in table else np.full(len(table), -1.0),
        "position": np.stack([table[name] for name in _FIELDS[:3]], axis=1) * (1e3 / clock.h),
        "velocity": np.stack([table[name] for name in _FIELDS[3:6]], axis=1),
        **{name: table[name] / clock.h for name in ("mass", "rvir", "rs")},
    }


def _remember_peak(before: Rows | None, after: Rows) -> None:
    """Give each halo the mass, radius and scale radius that it had when it was heaviest."""
    radii = after["a"] * after["rvir"], after["a"] * after["rs"]
    after["peak"] = np.stack([after["mass"], *radii], axis=1)
    if before is None:
        return
    order = np.argsort(-before["mass"], kind="stable")
    heirs, first = np.unique(before["descendant"][order], return_index=True)
    place = pd.Index(after["id"]).get_indexer(heirs)
    # Rockstar's own IDs start again in each snapshot, and lead astray if one is left out.
    main, place = order[first][place >= 0], place[place >= 0]
    drift = np.abs(before["position"][main] - after["position"][place])
    change = np.abs(np.log((before["mass"][main] + 1) / (after["mass"][place] + 1)))
    if len(main) and np.median(change) < 0.5 and np.median(drift) < 1e3:
        heavier = before["peak"][main, 0] > after["mass"][place]
        after["peak"][place[heavier]] = before["peak"][main[heavier]]


def _about_host(snapshots: list[Rows], row: int, clock: Clock, box: float | None) -> Iterator[Rows]:
    """Follow a host back from the last snapshot for as long as it can be found."""
    for halos, earlier in zip(snapshots[::-1], [*snapshots[-2::-1], None], strict=True):
        a, host = halos["a"][0], select(halos, row)
        position = a * nearest_image(halos["position"] - host["position"], box)
        near = np.linalg.norm(position, axis=1) <= _REACH * a * host["rvir"]
        near &= (halos["peak"] > 0).all(axis=1) & (halos["rvir"] > 0)
        rows, position = select(halos, near), position[near]
        potential = host_of(host["mass"], a * host["rvir"], a * host["rs"])
        yield {
            "time": np.full(len(position), clock.age(a) - clock.today),
            "position": position,
            "velocity": rows["velocity"] - host["velocity"] + clock.hubble(a) * position,
            "mass": rows["mass"],
            # The host's own row stays, so that a snapshot with no others is not lost.
            "weight": (rows["id"] != host["id"]).astype(float),
            "infall_mass": rows["peak"][:, 0],
            "virial_radius": rows["peak"][:, 1],
            "scale_radius": rows["peak"][:, 2],
            "bound_radius": np.minimum(a * rows["rvir"], rows["peak"][:, 1]),
            "host": np.tile(potential, (len(position), 1)),
        }
        if earlier is None or (row := _progenitor(earlier, host, clock, box)) < 0:
            return


def _progenitor(earlier: Rows, host: Rows, clock: Clock, box: float | None) -> int:
    a = earlier["a"][0]
    travel = _FASTEST * KPC_PER_KMS_GYR * (clock.age(host["a"]) - clock.age(a)) / a
    distance = np.linalg.norm(nearest_image(earlier["position"] - host["position"], box), axis=1)
    possible = (distance < host["rvir"] + travel) & (earlier["mass"] > _LEAST_GROWTH * host["mass"])
    if (linked := possible & (earlier["descendant"] == host["id"])).any():
        return int(np.argmax(earlier["mass"] * linked))
    return int(np.argmin(np.where(possible, distance, np.inf))) if possible.any() else -1


def _joined(parts: Sequence[Rows]) -> Rows:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
