"""Subhalos that we grow ourselves.

Each tree is keyed by (seed, tree), and made where it is used.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from streamgaps.errors import InputError, warn
from streamgaps.physics.assembly.evolution import Evolver
from streamgaps.physics.assembly.snapshots import Wanted
from streamgaps.physics.assembly.trees import grow_forest
from streamgaps.physics.numerics.units import Floats
from streamgaps.physics.ring.filters import Cuts, Rings, rings_of
from streamgaps.populations.base import ROWS_PER_PIECE, Header, Limit, Population, Reader, split
from streamgaps.populations.dataset import assemble, durations
from streamgaps.populations.model import Model
from streamgaps.populations.semi_analytic.cosmology import background, check_concentrations
from streamgaps.populations.semi_analytic.physics import physics
from streamgaps.populations.semi_analytic.settings import Cosmology, SemiAnalytic
from streamgaps.populations.settings import Subhalos
from streamgaps.streams import Stream

NAME = "semi-analytic"
VARIABLES = (
    "position",
    "velocity",
    "mass",
    "weight",
    "infall_mass",
    "virial_radius",
    "scale_radius",
    "bound_radius",
    "lot",
)
_MOST_BRANCHES = 3e6
_FOREST = 3000  # branches that are grown at once
_ROULETTE_KEEPS = 0.3  # roughly, of the branches
# The roulette's rows keep 13 bits, which is finer than their orbits and shrinks a store.
_GRAIN = 2.0**40


class SemiAnalyticPopulation(Population):
    whole_trees = True

    def __init__(self, recipe: Subhalos) -> None:
        self._settings, self._cosmology, self._seed = (
            recipe.semi_analytic,
            recipe.cosmology,
            recipe.seed,
        )
        streams, model = recipe.streams, recipe.model
        self._rings = rings_of([stream.ring for stream in streams])
        self._cuts = Cuts(model.minimum_mass, model.maximum_mass, model.kick_cut)
        self._branches, thinned = _expected_branches(self._settings), self._settings.plays_roulette
        self.tree_cost = 400.0 if thinned else 1000.0
        radii, speeds, ages = (column.tolist() for column in self._rings)
        limit = Limit(
            NAME,
            radii,
            speeds,
            model.kick_cut,
            self._settings.resolution,
            ages,
            self._cuts[:2],
            whole_today=True,
            whole_within=self._settings.whole_within,
            thinned=thinned,
        )
        identity = {
            NAME: self._settings.model_dump(mode="json"),
            "cosmology": self._cosmology.model_dump(),
            "seed": self._seed,
        }
        lookback = snapshot_times(self._settings, max(ages))
        self.rows_per_snapshot = self._branches * _share_kept(self._settings, self._rings, lookback)
        trees = 400 if thinned else 100
        self.header = Header(NAME, trees, lookback, VARIABLES, identity, (limit,), endless=True)

    @property
    def trees_per_piece(self) -> int:
        """These rows carry no tables, so more of them fit."""
        return max(
            1, int(4 * ROWS_PER_PIECE / (self.rows_per_snapshot * len(self.header.lookback)))
        )

    def check(self, streams: Sequence[Stream], model: Model) -> None:
        if self._branches > _MOST_BRANCHES:
            raise InputError(
                f"{NAME}: a tree would have about {self._branches:.1g} branches. Raise "
                "semi_analytic.resolution, subsampling_mass or subsampling_exponent."
            )
        today = background(self._cosmology, self._settings.concentration).time[0]
        _warn_if_extrapolated(self._settings.concentration)
        for stream in streams:
            if stream.age > today:
                raise InputError(
                    f"The age of {stream.name} is {stream.age:g} Gyr, and the universe's is "
                    f"{today:.2f}. Lower it."
                )
        super().check(streams, model)

    def reader(self, trees: range, snapshots: range) -> Reader:
        lookback = self.header.lookback
        chosen = slice(snapshots.start, snapshots.stop)
        wanted = Wanted(
            lookback[chosen],
            durations(lookback)[chosen],
            _stands_for(self._settings, lookback)[chosen],
            self._rings,
            self._cuts,
            self._settings.whole_within or 0.0,
            _GRAIN if self._settings.plays_roulette else 0.0,
        )
        return functools.partial(
            grow, self._settings, self._cosmology, self._seed, wanted, trees, lookback, snapshots
        )


def _warn_if_extrapolated(concentration: str) -> None:
    if concentration == SemiAnalytic().concentration:  # and colossus is slow to import
        return
    from colossus.halo.concentration import models

    if not models[concentration].universal:
        warn(
            f"semi_analytic.concentration: {concentration} was fitted to a limited range of mass "
            "and redshift, and the light, early halos that make gaps may lie outside it."
        )


def snapshot_times(settings: SemiAnalytic, oldest: float) -> Floats:
    """Counted back from today, so that a stream's snapshots do not depend on the other streams."""
    if settings.snapshots:
        return np.array(settings.snapshots)
    return settings.snapshot_interval * np.arange(
        math.ceil(oldest / settings.snapshot_interval - 1e-9), -1, -1, dtype=np.float64
    )


def _stands_for(settings: SemiAnalytic, lookback: Floats) -> Floats:
    """Only old streams need old snapshots, and those have gaps to spare."""
    if not settings.plays_roulette:
        return np.ones(len(lookback))
    return np.maximum(np.floor((lookback / settings.sparse_before) ** 1.5 + 1e-9), 1.0)


def grow(
    settings: SemiAnalytic,
    cosmology: Cosmology,
    seed: int,
    wanted: Wanted,
    trees: range,
    lookback: Floats,
    snapshots: range,
) -> xr.Dataset:
    model = physics(settings, cosmology)
    parts: dict[str, list[Floats]] = {name: [] for name in VARIABLES}
    counts, evolver = [], Evolver(model.orbit_rules, model.today, wanted)
    for some in split(trees, max(1, int(_FOREST / _expected_branches(settings)))):
        forest = grow_forest(seed, some, model.growth)
        check_concentrations(forest.stages, settings.concentration)
        rows, cells = evolver.rows(forest), len(some) * len(snapshots)
        cell = forest.branches["root"][rows["branch"]] * len(snapshots) + rows["snapshot"]
        counts.append(np.bincount(cell, minlength=cells).reshape(len(some), -1))
        rows = rows.take(np.argsort(cell.astype(np.min_scalar_type(cells)), kind="stable"))
        at_infall = forest.stages.take(forest.branches["first_stage"])
        by_branch = {
            "infall_mass": at_infall["mass"],
            "virial_radius": at_infall["virial_radius"],
            "scale_radius": at_infall["scale_radius"],
        }
        columns = {name: column[rows["branch"]] for name, column in by_branch.items()}
        columns |= {name: rows[name] for name in VARIABLES if name not in by_branch}
        for name, column in columns.items():
            parts[name].append(column)
    joined = {name: np.concatenate(part) for name, part in parts.items()}
    return assemble(joined, np.concatenate(counts), trees, lookback, snapshots).assign_attrs(
        faults=dict(evolver.faults)
    )


def _expected_branches(settings: SemiAnalytic) -> float:
    """Roughly: there are 0.2 (M/M_host)^−0.9 halos per e-fold of infall mass, at all depths."""
    mass, step = np.linspace(
        math.log(settings.resolution), math.log(settings.host_masses[1]), 100, retstep=True
    )
    kept = (
        np.minimum(np.exp(mass) / settings.subsampling_mass, 1.0) ** settings.subsampling_exponent
    )
    kept *= _ROULETTE_KEEPS**settings.subsampling_exponent if settings.plays_roulette else 1.0
    return float((0.2 * (np.exp(mass) / settings.host_masses[1]) ** -0.9 * kept).sum() * step)


def _share_kept(settings: SemiAnalytic, rings: Rings, lookback: Floats) -> float:
    """Roughly, of those branches in a snapshot. Streams share most of their rows."""
    order = np.argsort(rings.age)
    areas = np.append(np.cumsum((rings.radius[order][::-1] / 13.0) ** 2)[::-1], 0.0)
    area = areas[np.searchsorted(rings.age[order], lookback - 1e-9)]  # of the streams then alive
    inside = (settings.whole_within or 0.0) / 250.0
    return min(
        0.015 * float(np.mean(area**0.35 / _stands_for(settings, lookback))) + 0.7 * inside + 0.001,
        0.7,
    )
