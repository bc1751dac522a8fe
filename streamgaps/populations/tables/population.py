"""A population from tables of subhalos. They are held in memory; `ingest` makes a store of them."""

import dataclasses
import functools
import hashlib
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from streamgaps.errors import InputError
from streamgaps.files.disk import fingerprint
from streamgaps.files.tables.headings import key
from streamgaps.files.tables.reading import Table
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, G
from streamgaps.populations.base import Header, Population, Reader
from streamgaps.populations.dataset import ROW_VARIABLES, in_order
from streamgaps.populations.settings import Subhalos
from streamgaps.populations.tables import orbits
from streamgaps.populations.tables.columns import CENTRE, STRUCTURE, Listed, read_listed
from streamgaps.populations.tables.orbits import Rows, select
from streamgaps.populations.tables.rockstar import is_halo_list, read_halo_lists
from streamgaps.populations.tables.settings import SubhaloTable
from streamgaps.populations.tables.snapshots import schedule

_MOST_STRAY = 0.2  # of a stream's radius, by which a line may leave an orbit unremarked


class TablePopulation(Population):
    def __init__(self, sources: Sequence[Any], recipe: Subhalos) -> None:
        settings, paths = recipe.subhalo_table, [one for one in sources if isinstance(one, Path)]
        origin = str(paths[0]) if paths else "the population dataset"
        origin += f" and {len(paths) - 1} more" if paths[1:] else ""
        tables: list[Table] = []
        kind: str | None
        if paths and all(map(is_halo_list, paths)):
            listed, kind = read_halo_lists(paths, recipe, origin), "own"
        elif settings.hosts:
            raise InputError(
                f"subhalo_table.hosts chooses among a halo finder's halos, and {origin} is not its "
                "list. Leave it out."
            )
        else:
            (listed, tables), kind = read_listed(sources, recipe, origin), settings.snapshots
        rows = dict(listed.rows)
        times = schedule(rows["tree"], rows.pop("time"), listed.labels, listed.today, kind, origin)
        rows |= {"start": times.start, "stop": times.stop}
        if (host := _stated_host(recipe, listed)) is not None:
            rows["host"] = np.broadcast_to(host, (len(times.start), 3))
        if np.any(np.diff(rows["tree"]) < 0):
            rows = select(rows, np.argsort(rows["tree"], kind="stable"))
        self._rows = rows
        lookback = (
            _filled(times.lookback, settings.orbit_interval) if "host" in rows else times.lookback
        )
        self._fault = "" if "host" in rows else _too_far_apart(rows, recipe)
        self.rows_per_snapshot = times.rows_per_snapshot
        lacks = {name: f"{origin} has no column {name}." for name in STRUCTURE if name not in rows}
        if "bound_radius" in lacks:
            lacks |= dict.fromkeys(("table_radius", "table_mass"), lacks.pop("bound_radius"))
        self.header = header = Header(
            name=origin,
            trees=len(listed.labels),
            lookback=lookback,
            variables=tuple(name for name in ROW_VARIABLES if name in rows),
            identity=None,
            lacks=lacks,
        )
        # Runs resume only on the same identity, so it follows the rows wherever the reading could
        # make other rows of the same source.
        if times.changed or settings != SubhaloTable() or not _is_literal(tables, listed):
            identity = _digest(rows, lookback)
        elif paths:
            identity = fingerprint(paths[0])
        else:
            whole = self.reader(range(header.trees), range(len(lookback)))()
            identity = tokenize(whole.drop_attrs(deep=False).assign_attrs(lacks=lacks))
        self.header = dataclasses.replace(header, identity=identity)

    def reader(self, trees: range, snapshots: range) -> Reader:
        lookback = self.header.lookback
        rows = select(
            self._rows, slice(*np.searchsorted(self._rows["tree"], [trees.start, trees.stop]))
        )
        if len(snapshots) < len(lookback):
            newest = lookback[snapshots.stop] if snapshots.stop < len(lookback) else -math.inf
            rows = select(
                rows, (rows["stop"] < lookback[snapshots.start]) & (rows["start"] > newest)
            )
        return functools.partial(_piece, rows, trees, lookback, snapshots, self._fault)


def _piece(rows: Rows, trees: range, lookback: Floats, snapshots: range, fault: str) -> xr.Dataset:
    parts, snapshot = zip(*orbits.at_snapshots(rows, lookback, snapshots), strict=True)
    names = ["tree", *(name for name in ROW_VARIABLES if name in rows)]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in names}
    tree = columns.pop("tree")
    piece = in_order(columns, tree, np.concatenate(snapshot), trees, lookback, snapshots)
    return piece.assign_attrs(faults={fault: len(tree)} if fault else {})


def _stated_host(recipe: Subhalos, listed: Listed) -> Floats | None:
    settings = recipe.subhalo_table
    if not (settings.host_mass or settings.host_speed):
        return None
    mass = settings.host_mass or 0.0
    radius = (G * mass / (100 * listed.clock.hubble(1.0) ** 2)) ** (1 / 3) or 1.0  # R200c
    scale = radius / settings.host_concentration
    return orbits.host_of(mass, radius, scale, settings.host_speed or 0.0)


def _filled(lookback: Floats, interval: float) -> Floats:
    """With snapshots put in, so that none is much further than `interval` from the next."""
    parts = [
        np.linspace(upper, lower, math.ceil((upper - lower) / interval - 0.01) or 1, endpoint=False)
        for upper, lower in zip(lookback, [*lookback[1:], 0.0], strict=True)
    ]
    return np.concatenate(parts)


def _too_far_apart(rows: Rows, recipe: Subhalos) -> str:
    """The size of the error of straight lines, for the stream that they serve worst."""
    stream = max(recipe.streams, key=lambda one: one.speed / one.radius)
    model, step = recipe.model, rows["start"] - np.maximum(rows["stop"], 0.0)
    counted = (rows["stop"] < stream.age) & (rows["weight"] > 0) & (step > 0)
    counted &= (rows["mass"] >= model.minimum_mass) & (rows["mass"] <= model.maximum_mass)
    if not counted.any():
        return ""
    typical = np.average(step[counted], weights=step[counted])
    stray = 0.5 * (stream.speed * KPC_PER_KMS_GYR * typical) ** 2 / stream.radius
    if stray < _MOST_STRAY * stream.radius:
        return ""
    some = np.flatnonzero(counted)
    some = some[:: len(some) // 200_000 + 1]
    passes = orbits.passes_on_lines(select(rows, some), stream.radius, stream.speed)
    size = f"stray {stray:.2g} kpc from orbits at the radius of {stream.name}"
    if passes:
        change, error = passes[0] - 1, max(passes[1], 0.01)
        size += f", and change the number of passes there by {change:+.0%} ± {error:.0%}"
    return (
        f"Snapshots are {1e3 * typical:.0f} Myr apart, so straight lines {size}. Give "
        "subhalo_table.host_mass or host_speed in the recipe to fill in the orbits of these rows"
    )


def _is_literal(tables: list[Table], listed: Listed) -> bool:
    """Whether the file's headings say it all, so that the file alone stands for its rows."""
    if len(tables) != 1 or listed.today is not None:
        return False
    (table,) = tables
    for name, heading in table.headings.items():
        stem, bracket, _ = [*re.split(r"([\[(])", heading, maxsplit=1), "", ""][:3]
        scale = table.scales.get(name)
        if key(stem) not in (key(name), "boundmass") or name in CENTRE or "(index)" in heading:
            return False
        if scale and (any(scale[1:]) or (scale.factor != 1 and not bracket)):
            return False
    return True


def _digest(rows: Rows, lookback: Floats) -> str:
    digest = hashlib.sha256(lookback.tobytes())
    for name in sorted(rows):
        digest.update(np.ascontiguousarray(rows[name]).data)
    return digest.hexdigest()[:16]
