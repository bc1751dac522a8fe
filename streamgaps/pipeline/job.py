"""A recipe settled against its population: what every task needs to know."""

import math
from typing import Any

import numpy as np

from streamgaps.errors import InputError, warn
from streamgaps.physics.filters import Cuts
from streamgaps.physics.profiles import PROFILES, SizeRules
from streamgaps.pipeline.ledger import Block
from streamgaps.populations.base import Header, Population
from streamgaps.settings.recipe import Recipe


class Job:
    def __init__(self, recipe: Recipe, population: Population) -> None:
        header, trees = population.header, population.trees_for(recipe)
        names = _possible_profiles(recipe, header)
        self.recipe = recipe.model_copy(update={"trees": trees, "profiles": names})
        self.trees = trees
        self.profiles = {name: PROFILES[name] for name in names}
        self.population: dict[str, Any] = {"name": header.name, "identity": header.identity}

        model = recipe.model
        self.cuts = Cuts(model.minimum_mass, model.maximum_mass, model.kick_cut)
        self.size_rules = SizeRules(
            model.plummer_radius,
            model.plummer_mass,
            model.plummer_exponent,
            model.table_radius_limit,
        )
        self.thresholds = np.array(recipe.thresholds)
        self.decades = np.arange(
            math.floor(math.log10(model.minimum_mass)), math.ceil(math.log10(model.maximum_mass))
        )
        # The first bin takes every gap under the first edge, and the last every gap over the last.
        self.size_edges = np.unique([0.0, *recipe.size_bins, np.inf])

    @property
    def block(self) -> Block:
        return Block(range(self.trees), range(self.recipe.rotations))

    @property
    def gap_axes(self) -> dict[str, int]:
        """The axes of the tally of gaps. The last slot counts those above the minimum size."""
        return {
            "stream": len(self.recipe.streams),
            "profile": len(self.profiles),
            "measure": len(self.recipe.measures),
            "threshold": len(self.thresholds),
            "mass_decade": len(self.decades),
            "slot": len(self.size_edges),
            "tree_group": self.recipe.tree_groups,
        }

    @property
    def encounter_axes(self) -> dict[str, int]:
        return {"stream": len(self.recipe.streams), "tree_group": self.recipe.tree_groups}


def settle(recipe: Recipe, population: Population) -> Job:
    """Make every check that needs no rows."""
    population.check(recipe.streams, recipe.model)
    job = Job(recipe, population)
    if job.trees == 1:
        warn("One tree has no scatter between trees, so the errors are those of sampling alone.")
    return job


def _possible_profiles(recipe: Recipe, header: Header) -> tuple[str, ...]:
    """A profile that was asked for must be possible. Of the default ones, the rest go on."""
    wanted = recipe.profiles or tuple(PROFILES)
    absent = {
        name: [need for need in PROFILES[name].needs if need not in header.variables]
        for name in wanted
    }
    lost = [name for name in wanted if absent[name]]
    if lost:
        variables = dict.fromkeys(variable for name in lost for variable in absent[name])
        reasons = " ".join(
            header.lacks.get(name, f"{header.name} lacks {name}.") for name in variables
        )
        if recipe.profiles:
            others = [
                name
                for name, profile in PROFILES.items()
                if set(profile.needs) <= set(header.variables)
            ]
            raise InputError(
                f"{reasons} Without that, {', '.join(lost)} cannot be computed; "
                f"{', '.join(others)} can."
            )
        warn(f"{reasons} These profiles are left out: {', '.join(lost)}.")
    return tuple(name for name in wanted if name not in lost)
