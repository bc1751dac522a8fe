"""Subhalos that we grow ourselves.

Each tree is keyed by (seed, tree), and made where it is used.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from streamgaps.errors import InputError
from streamgaps.physics.assembly.background import Background, halo_radii
from streamgaps.physics.assembly.branching import Branching, TreeRules, tabulate_branching
from streamgaps.physics.assembly.evolution import Wanted, evolve
from streamgaps.physics.assembly.forces import OrbitRules
from streamgaps.physics.assembly.heating import Shells, tabulate_shells
from streamgaps.physics.assembly.trees import grow_tree
from streamgaps.physics.numerics.units import Floats
from streamgaps.physics.ring.filters import Cuts, rings_of
from streamgaps.populations.base import ROWS_PER_PIECE, Header, Limit, Population, Reader
from streamgaps.populations.dataset import assemble, durations
from streamgaps.populations.model import Model
from streamgaps.populations.semi_analytic.cosmology import background, check_concentrations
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
)
_MOST_BRANCHES = 3e6


class Physics(NamedTuple):
    background: Background
    branching: Branching
    shells: Shells
    tree_rules: TreeRules
    orbit_rules: OrbitRules


@functools.cache
def physics(settings: SemiAnalytic, cosmology: Cosmology) -> Physics:
    universe = background(cosmology, settings.concentration)
    tree_rules = TreeRules(
        settings.host_mass,
        settings.resolution,
        settings.branching_amplitude,
        settings.branching_gamma1,
        settings.branching_gamma2,
        settings.branching_gamma3,
        settings.subsampling_mass,
        settings.subsampling_exponent,
    )
    virial_radius, _ = halo_radii(
        universe, settings.host_mass, math.exp(universe.barriers.log_start)
    )
    orbit_rules = OrbitRules(
        settings.coulomb_logarithm,
        settings.stripping_efficiency,
        settings.heating_efficiency,
        settings.adiabatic_exponent,
        settings.shielding_radius,
        settings.merging_radius,
        settings.resolution,
        settings.disc * settings.disc_mass / settings.host_mass,
        settings.disc_radius / virial_radius,
        settings.release == "tidal",
        settings.time_step,
    )
    shells = tabulate_shells(
        settings.heating_offset, settings.heating_slope, settings.heating_correlation
    )
    return Physics(
        universe, tabulate_branching(universe, tree_rules), shells, tree_rules, orbit_rules
    )


class SemiAnalyticPopulation(Population):
    tree_cost = 1500.0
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
        self._branches = _expected_branches(self._settings)
        inside = (self._settings.whole_within or 0.0) / 250.0  # about the share of rows in there
        self.rows_per_snapshot = self._branches * min(0.035 * len(streams) + 0.7 * inside, 0.7)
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
        )
        identity = {
            NAME: self._settings.model_dump(mode="json"),
            "cosmology": self._cosmology.model_dump(),
            "seed": self._seed,
        }
        lookback = snapshot_times(self._settings, max(ages))
        self.header = Header(NAME, 100, lookback, VARIABLES, identity, (limit,), endless=True)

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
            self._rings,
            self._cuts,
            self._settings.whole_within or 0.0,
        )
        return functools.partial(
            grow, self._settings, self._cosmology, self._seed, wanted, trees, lookback, snapshots
        )


def snapshot_times(settings: SemiAnalytic, oldest: float) -> Floats:
    """Counted back from today, so that a stream's snapshots do not depend on the other streams."""
    if settings.snapshots:
        return np.array(settings.snapshots)
    return settings.snapshot_interval * np.arange(
        math.ceil(oldest / settings.snapshot_interval - 1e-9), -1, -1, dtype=np.float64
    )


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
    counts = []
    for number in trees:
        tree = grow_tree(seed, number, model.background, model.branching, model.tree_rules)
        check_concentrations(tree.stages, settings.concentration)
        rows = evolve(tree, model.background, model.shells, model.orbit_rules, wanted)
        counts.append(np.bincount(rows["snapshot"], minlength=len(snapshots)))
        rows = rows.take(
            np.argsort(rows["snapshot"].astype(np.min_scalar_type(len(snapshots))), kind="stable")
        )
        branch, at_infall = rows["branch"], tree.stages[tree.branches["first_stage"]]
        columns = {
            "position": np.stack([rows[axis] for axis in "xyz"], axis=1),
            "velocity": np.stack([rows[f"v{axis}"] for axis in "xyz"], axis=1),
            "mass": rows["mass"].copy(),
            "bound_radius": rows["bound_radius"].copy(),
            "weight": tree.branches["weight"][branch],
            "infall_mass": at_infall["mass"][branch],
            "virial_radius": at_infall["virial_radius"][branch],
            "scale_radius": at_infall["scale_radius"][branch],
        }
        for name, column in columns.items():
            parts[name].append(column)
    joined = {
        name: part[0] if len(part) == 1 else np.concatenate(part) for name, part in parts.items()
    }
    return assemble(joined, np.array(counts), trees, lookback, snapshots)


def _expected_branches(settings: SemiAnalytic) -> float:
    """Roughly: there are 0.2 (M/M_host)^−0.9 halos per e-fold of infall mass, at all depths."""
    mass, step = np.linspace(
        math.log(settings.resolution), math.log(settings.host_mass), 100, retstep=True
    )
    kept = (
        np.minimum(np.exp(mass) / settings.subsampling_mass, 1.0) ** settings.subsampling_exponent
    )
    return float((0.2 * (np.exp(mass) / settings.host_mass) ** -0.9 * kept).sum() * step)
