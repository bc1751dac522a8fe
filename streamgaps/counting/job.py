"""A recipe settled against its population: what every task needs to know."""

import json
import math
from typing import Any

import numpy as np

from streamgaps.dark_matter.fits import Fit
from streamgaps.dark_matter.parsing import model_name
from streamgaps.dark_matter.plugins import Plugin
from streamgaps.errors import InputError, suggestion, warn
from streamgaps.files import revisions
from streamgaps.physics.halos.profiles import INFALL_COLUMNS, columns_for
from streamgaps.physics.numerics.units import Ring
from streamgaps.physics.ring.counting import DEPTH_BINS, EXACT_SLOTS
from streamgaps.physics.ring.filters import Cuts
from streamgaps.physics.ring.steering import EVEN, focused
from streamgaps.populations.base import Population
from streamgaps.populations.store import faults_of, revisions_of
from streamgaps.recipe.ring import Recipe
from streamgaps.recipe.shapes import possible_profiles, shapes_for
from streamgaps.running.identity import UNUSED, identity_of
from streamgaps.running.ledger import Block
from streamgaps.streams import Stream, name_key

_FREE_TO_CHANGE = {
    "trees",
    "rotations",
    "precision",
    "headline",
    "selection",
    "chunks",
    "report",
    "encounter_table",
    "population",
    "allow_unfinished",
    "subhalo_table",  # the population's identity holds what it does
}
_FEW_ROTATIONS = 48
_OF_THE_RING = {*Ring._fields, "length"}  # the rest of a stream changes no sum
_SECTIONS_OF = {"semi-analytic": {"semi_analytic", "cosmology"}, "erkal16": {"erkal16"}}


class Job:
    def __init__(self, recipe: Recipe, population: Population) -> None:
        header, trees = population.header, population.trees_for(recipe)
        plugins = [
            *recipe.dark_matter,
            *(p for p in recipe.profiles or () if isinstance(p, Plugin)),
        ]
        answers = [(one, one.try_out()) for one in plugins]
        self._own_answers = [[one.name, digest] for one, digest in answers if not one.built_in]
        self.profiles = possible_profiles(recipe.profiles, header)
        self.shapes, self.shape_of = shapes_for(recipe.dark_matter, self.profiles, header)
        profiles = recipe.profiles or tuple(self.profiles)
        self.recipe = recipe.model_copy(update={"trees": trees, "profiles": profiles})
        self.thinned = any(limit.thinned for limit in header.limits)
        self.steering = [
            focused(stream.ring, recipe.model.minimum_size) if self.thinned else EVEN
            for stream in recipe.streams
        ]
        if "rotations" not in recipe.model_fields_set:
            rotations = self._usual_rotations(population)
            self.recipe = self.recipe.model_copy(update={"rotations": rotations})
        self.trees = trees
        self.columns = {"mass", "weight", "lot", *INFALL_COLUMNS}.union(
            *(columns_for(one, header.variables) for one in self.profiles.values())
        )
        # Only then is today's snapshot a fair sample of the host.
        self.whole_today = all(limit.radii is None or limit.whole_today for limit in header.limits)
        self.population: dict[str, Any] = {"name": header.name, "identity": header.identity}
        self.known_faults = faults_of(header)
        fits = [one.inner.kind for one in recipe.dark_matter if isinstance(one.inner, Fit)]
        self.revisions = revisions.current("ring", *fits) | revisions_of(header)
        self._sections = _SECTIONS_OF.get(header.name, set()) if header.endless else set()

        model = recipe.model
        self.cuts = Cuts(model.minimum_mass, model.maximum_mass, model.kick_cut)
        self.size_rules = model.size_rules
        self.thresholds = np.array(recipe.thresholds)
        self.decades = np.arange(
            math.floor(math.log10(model.minimum_mass)), math.ceil(math.log10(model.maximum_mass))
        )
        # The first bin takes every gap under the first edge, and the last every gap over the last.
        self.size_edges = np.unique([0.0, *recipe.size_bins, np.inf])
        self.chosen = self._choose()

    def _usual_rotations(self, population: Population) -> int:
        """Hosts differ more than rotations do, so few serve where more trees come cheaply."""
        recipe = self.recipe
        if self.thinned:  # each stream adds to a rotation's cost, and little to a tree's
            sharing = len(recipe.streams) if recipe.precision else 1
            return math.ceil(_FEW_ROTATIONS / math.sqrt(sharing))
        return _FEW_ROTATIONS if recipe.precision and population.whole_trees else recipe.rotations

    @property
    def identity(self) -> dict[str, Any]:
        """All that must be the same for two runs' sums to be added."""
        identity = identity_of(self.recipe, set().union(*_SECTIONS_OF.values()) - self._sections)
        identity = {key: value for key, value in identity.items() if key not in _FREE_TO_CHANGE}
        labels = dict.fromkeys(Stream.model_fields.keys() - _OF_THE_RING, UNUSED)
        identity["streams"] = {one.pop("name"): one | labels for one in identity["streams"]}
        # By name, so that the file of a user's own model may move.
        identity["dark_matter"], identity["profiles"] = (
            self.kinds["dark_matter"],
            list(self.profiles),
        )
        identity["the answers of your own models and profiles"] = self._own_answers
        identity["order of streams"] = list(identity["streams"])
        contents = self.population["identity"]
        if self._sections and isinstance(contents, dict):  # it repeats the recipe's sections
            contents = {
                key: identity.get(key.replace("-", "_"), value) for key, value in contents.items()
            }
        identity["population (its contents)"] = contents
        return json.loads(json.dumps(identity))

    def _choose(self) -> dict[str, int]:
        """The index of the headline along each of `kinds`."""
        wanted, kinds = self.recipe.headline.model_dump(), self.kinds
        if wanted["dark_matter"]:
            try:
                wanted["dark_matter"] = model_name(wanted["dark_matter"], kinds["dark_matter"])
            except InputError as error:
                raise InputError(f"headline.dark_matter: {error}") from None
        if wanted["profile"] and wanted["profile"] not in kinds["profile"]:
            wanted["profile"] = wanted["profile"].strip().casefold()
        usual = {
            "dark_matter": "cold",
            "profile": "truncated",
            "measure": "initial",
            "threshold": min(kinds["threshold"], key=lambda t: abs(t - 0.5)),
        }
        indices = {}
        for axis, labels in kinds.items():
            label = wanted[axis] or (usual[axis] if usual[axis] in labels else labels[0])
            if label not in labels:
                raise InputError(
                    f"headline.{axis} is {label!r}, which is not in the run. Add it to {axis}s."
                )
            indices[axis] = labels.index(label)
        return indices

    @property
    def kinds(self) -> dict[str, list[Any]]:
        """The labels of the axes that every stream's counts have."""
        return {
            "dark_matter": [model.name for model in self.recipe.dark_matter],
            "profile": list(self.profiles),
            "measure": list(self.recipe.measures),
            "threshold": list(self.recipe.thresholds),
        }

    @property
    def headline(self) -> dict[str, Any]:
        return {axis: labels[self.chosen[axis]] for axis, labels in self.kinds.items()}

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
    def case_axes(self) -> dict[str, int]:
        kinds = {axis: len(labels) for axis, labels in self.kinds.items()}
        return {"stream": len(self.recipe.streams), **kinds}

    @property
    def gap_axes(self) -> dict[str, int]:
        """The slots after the bins of size count the gaps above the minimum size."""
        return self.case_axes | {
            "mass_decade": len(self.decades),
            "slot": len(self.size_edges) - 1 + EXACT_SLOTS,
            "tree_group": self.recipe.tree_groups,
        }

    @property
    def depth_axes(self) -> dict[str, int]:
        return self.case_axes | {"least_density": DEPTH_BINS, "gap_size": len(self.size_edges) - 1}

    @property
    def encounter_axes(self) -> dict[str, int]:
        return {
            "stream": len(self.recipe.streams),
            "dark_matter": len(self.recipe.dark_matter),
            "tree_group": self.recipe.tree_groups,
        }


def settle(recipe: Recipe, population: Population) -> Job:
    """Make every check that needs no rows."""
    population.check(recipe.streams, recipe.model)
    job = Job(recipe, population)
    if recipe.headline.stream not in ("median", "total"):
        job.stream_index(recipe.headline.stream)
    if job.trees == 1 and not recipe.precision:
        warn("One tree has no scatter between trees, so the errors are those of sampling alone.")
    return job
