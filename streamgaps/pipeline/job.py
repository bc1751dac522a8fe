"""A recipe settled against its population: what every task needs to know."""

import json
import math
from typing import Any

import numpy as np

from streamgaps.errors import InputError, suggestion, warn
from streamgaps.physics.filters import Cuts
from streamgaps.physics.profiles import PROFILES, SizeRules, columns_for
from streamgaps.pipeline.ledger import Block
from streamgaps.populations.base import Header, Population
from streamgaps.settings.recipe import Recipe
from streamgaps.streams import name_key

_FREE_TO_CHANGE = {
    "trees",
    "rotations",
    "precision",
    "headline",
    "chunks",
    "report",
    "encounter_table",
    "population",
    "allow_unfinished",
}


class Job:
    def __init__(self, recipe: Recipe, population: Population) -> None:
        header, trees = population.header, population.trees_for(recipe)
        names = _possible_profiles(recipe, header)
        self.recipe = recipe.model_copy(update={"trees": trees, "profiles": names})
        self.trees = trees
        self.profiles = {name: PROFILES[name] for name in names}
        self.columns = {"mass"}.union(
            *(columns_for(one, header.variables) for one in self.profiles.values())
        )
        # Only then is today's snapshot a fair sample of the host.
        self.whole_today = all(limit.radii is None or limit.whole_today for limit in header.limits)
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
        self.chosen = self._choose()

    @property
    def identity(self) -> dict[str, Any]:
        """All that must be the same for two runs' sums to be added."""
        identity = self.recipe.model_dump(mode="json", exclude=_FREE_TO_CHANGE)
        identity["streams"] = {stream.pop("name"): stream for stream in identity["streams"]}
        identity["order of streams"] = list(identity["streams"])
        identity["population (its contents)"] = self.population["identity"]
        return json.loads(json.dumps(identity))

    def _choose(self) -> tuple[int, int, int]:
        """The indices of the profile, measure and threshold that headline the run."""
        chosen, nearest = (
            self.recipe.headline,
            float(min(self.thresholds, key=lambda t: abs(t - 0.5))),
        )
        options: dict[str, tuple[list[Any], Any]] = {
            "profile": (list(self.profiles), "truncated"),
            "measure": (list(self.recipe.measures), "initial"),
            "threshold": (list(self.recipe.thresholds), nearest),
        }
        indices = []
        for key, (choices, usual) in options.items():
            wanted = getattr(chosen, key) or (usual if usual in choices else choices[0])
            if wanted not in choices:
                raise InputError(
                    f"headline.{key} is {wanted!r}, which is not in the run. Add it to {key}s."
                )
            indices.append(choices.index(wanted))
        return indices[0], indices[1], indices[2]

    @property
    def headline(self) -> tuple[str, str, float]:
        profile, measure, threshold = self.chosen
        return (
            list(self.profiles)[profile],
            self.recipe.measures[measure],
            self.recipe.thresholds[threshold],
        )

    def stream_index(self, name: str) -> int:
        names = [stream.name for stream in self.recipe.streams]
        keys = [name_key(one) for one in names]
        if name_key(name) not in keys:
            hint = suggestion(name, ["median", "total", *names])
            raise InputError(f"headline.stream is {name!r}, which is not in the run. {hint}")
        return keys.index(name_key(name))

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
    if recipe.headline.stream not in ("median", "total"):
        job.stream_index(recipe.headline.stream)
    if job.trees == 1 and not recipe.precision:
        warn("One tree has no scatter between trees, so the errors are those of sampling alone.")
    return job


def _possible_profiles(recipe: Recipe, header: Header) -> tuple[str, ...]:
    """A profile that was asked for must be possible. Of the default ones, the rest go on."""
    absent = {
        name: [
            need for need in columns_for(profile, header.variables) if need not in header.variables
        ]
        for name, profile in PROFILES.items()
    }
    wanted = recipe.profiles or tuple(PROFILES)
    if lost := [name for name in wanted if absent[name]]:
        variables = (variable for name in lost for variable in absent[name])
        reasons = " ".join(
            dict.fromkeys(
                header.lacks.get(name, f"{header.name} lacks {name}.") for name in variables
            )
        )
        if recipe.profiles:
            others = ", ".join(name for name in absent if not absent[name])
            raise InputError(
                f"{reasons} Without that, {', '.join(lost)} cannot be computed; {others} can."
            )
        warn(f"{reasons} These profiles are left out: {', '.join(lost)}.")
    return tuple(name for name in wanted if name not in lost)
