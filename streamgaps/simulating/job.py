"""A recipe settled against its streams and its population: what every task needs to know."""

import json
import pickle
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from dask.system import CPU_COUNT

from streamgaps.dark_matter.fits import Fit, Fuzzy, Warm
from streamgaps.dark_matter.parsing import model_name
from streamgaps.dark_matter.plugins import Plugin
from streamgaps.errors import InputError, suggestion, warn
from streamgaps.files import revisions
from streamgaps.observing import View
from streamgaps.populations.base import Header, Population
from streamgaps.populations.store import faults_of, revisions_of
from streamgaps.recipe.shapes import possible_profiles, shapes_for
from streamgaps.running.identity import identity_of
from streamgaps.running.ledger import Block
from streamgaps.simulating.drawing import Draw
from streamgaps.simulating.perturbers.causes import Causes, Scene
from streamgaps.simulating.perturbers.settings import SUBHALOS
from streamgaps.simulating.pools import Pool
from streamgaps.simulating.realisation import Realisation, StreamModel
from streamgaps.simulating.recipe import Recipe
from streamgaps.simulating.subhalos import Supply
from streamgaps.streams import Stream, name_key

_TREES = 40  # of a population that can make any number
_VIEW_STARS = 200_000  # are enough to set a stream's bins by
_PARTICLES = {"warm": Warm, "fuzzy": Fuzzy}
_FREE_TO_CHANGE = {
    "trees", "rotations", "precision", "headline", "chunks", "report", "encounter_table",
    "population", "allow_unfinished",
}  # fmt: skip


class Job:
    def __init__(self, recipe: Recipe, models: list[StreamModel], header: Header) -> None:
        trees = recipe.trees or (_TREES if header.endless else header.trees)
        if trees > header.trees and not header.endless:
            raise InputError(
                f"{header.name} holds {header.trees} trees, and trees is {trees}. Lower it, or "
                "leave it out to use them all."
            )
        (self.profile,) = recipe.profiles or ("truncated",)
        settled = {"trees": trees, "profiles": (self.profile,), "catalogue": None}
        self.recipe = recipe.model_copy(update=settled)
        self.block = Block(range(trees), range(recipe.rotations))
        self.header, self._models = header, models
        self.perturbing = Causes(recipe)
        self.causes = list(self.perturbing.twins)  # the gaps of the first are the false ones
        self._views: dict[int, View] = {}

        particle, kinds = recipe.priors.particle, recipe.dark_matter
        self.dark_matter = [particle] if particle else [one.name for one in kinds]
        if particle:
            kinds = (Plugin(_PARTICLES[particle](getattr(recipe.priors, particle)[0])),)
        plugins = [one for one in (*kinds, self.profile) if isinstance(one, Plugin)]
        answers = [(one, one.try_out()) for one in plugins]
        self._own_answers = [[one.name, digest] for one, digest in answers if not one.built_in]
        shapes_for(kinds, possible_profiles([self.profile], header), header)
        pickle.dumps(plugins)  # refuses what cannot reach a worker
        fits = [one.inner.kind for one in kinds if isinstance(one.inner, Fit)]
        physics = revisions.current("stars", *fits)
        self.revisions, self.known_faults = physics | revisions_of(header), faults_of(header)
        self.headline = self._choose()

    def view(self, stream: int) -> View:
        """The frame and bins of a stream, which come from its smooth model."""
        if stream not in self._views:
            recipe = self.recipe
            self._views[stream] = _view(recipe, recipe.streams[stream], self._models[stream])
        return self._views[stream]

    def drawn(self, draw: Draw, stream: Stream) -> dict[str, float]:
        """The parameters of one realisation."""
        return self.recipe.priors.draw(draw, stream) | self.perturbing.drawn(draw)

    @property
    def headline_dark_matter(self) -> Plugin:
        return self.recipe.dark_matter[self.dark_matter.index(self.headline["dark_matter"])]

    def model(self, stream: int, parameters: Mapping[str, float]) -> StreamModel:
        nominal = self.recipe.streams[stream]
        drawn = _varied(nominal, parameters)
        return (
            self._models[stream] if drawn is nominal else StreamModel(drawn, self.recipe.simulation)
        )

    def perturbers(
        self,
        model: StreamModel,
        draw: Draw,
        pool: Pool,
        dark_matter: Plugin,
        parameters: Mapping[str, float],
        acting: Collection[str] | None = None,
    ) -> Scene:
        """All that pulls on one realisation's stars, or only those `acting`, and its encounters."""
        for name, particle in _PARTICLES.items():
            if name in parameters:
                dark_matter = Plugin(particle(parameters[name]))
        abundance = parameters.get("abundance", 1.0) * parameters.get("host", 1.0)
        subhalos = pool, self.profile, dark_matter, abundance
        acting = self.perturbing.names if acting is None else acting
        return self.perturbing.scene(model, draw, acting, parameters, *subhalos)

    def perturbed(
        self,
        model: StreamModel,
        draw: Draw,
        pool: Pool,
        dark_matter: Plugin,
        parameters: Mapping[str, float],
    ) -> Realisation:
        scene = self.perturbers(model, draw, pool, dark_matter, parameters)
        return scene.realised(self.recipe.stars, draw)

    def twins(
        self, model: StreamModel, draw: Draw, pool: Pool, parameters: Mapping[str, float]
    ) -> Iterator[Realisation]:
        """The same stars with each of `causes` alone, or none if this realisation has no twins."""
        if (draw.tree + draw.rotation) % self.recipe.twin_every:
            return
        dark_matter = self.headline_dark_matter
        for acting in self.perturbing.twins.values():
            scene = self.perturbers(model, draw, pool, dark_matter, parameters, acting)
            yield scene.realised(self.recipe.stars, draw)

    @property
    def identity(self) -> dict[str, Any]:
        """All that must be the same for two runs' realisations to stand together."""
        identity = identity_of(self.recipe, _FREE_TO_CHANGE) | self.perturbing.identity
        if SUBHALOS in self.causes:
            identity["the dark matter of the budget"] = self.headline["dark_matter"]
        identity["streams"] = {stream.pop("name"): stream for stream in identity["streams"]}
        identity["order of streams"] = list(identity["streams"])
        # By name, so that the file of a user's own model may move.
        identity["dark_matter"] = self.dark_matter
        identity["profiles"] = getattr(self.profile, "name", self.profile)
        identity["the answers of your own models and profiles"] = self._own_answers
        header = self.header  # a built-in population is settled by the rest of the recipe
        identity["population (its contents)"] = header.name if header.endless else header.identity
        return dict(json.loads(json.dumps(identity)))

    def stream_index(self, name: str, key: str = "stream") -> int:
        names = [stream.name for stream in self.recipe.streams]
        keys = [name_key(one) for one in names]
        if name_key(name) not in keys:
            raise InputError(
                f"{key} is {name!r}, which is not in the run. {suggestion(name, names)}"
            )
        return keys.index(name_key(name))

    def _choose(self) -> dict[str, Any]:
        wanted, thresholds = self.recipe.headline, self.recipe.thresholds
        model = "cold" if "cold" in self.dark_matter else self.dark_matter[0]
        if wanted.dark_matter:
            try:
                model = model_name(wanted.dark_matter, self.dark_matter)
            except InputError as error:
                raise InputError(f"headline.dark_matter: {error}") from None
        threshold = wanted.threshold or min(thresholds, key=lambda one: abs(one - 0.9))
        if threshold not in thresholds:
            raise InputError(
                f"headline.threshold is {threshold:g}, which is not in the run. Add it to "
                "thresholds."
            )
        named = wanted.stream not in ("median", "total")
        stream = self.recipe.streams[
            self.stream_index(wanted.stream, "headline.stream") if named else 0
        ]
        return {"stream": stream.name, "dark_matter": model, "threshold": threshold}


def outline(recipe: Recipe, population: Population | None = None) -> tuple[Job, Supply]:
    """Make every check that needs no stars and no rows."""
    models = [StreamModel(stream, recipe.simulation) for stream in recipe.streams]
    extremes = [model for stream in recipe.streams for model in _extremes(recipe, stream)]
    supply = Supply(recipe, models + extremes, population, wanted=SUBHALOS in recipe.perturbers)
    return Job(recipe, models, supply.header), supply


def settle(recipe: Recipe, population: Population | None = None) -> tuple[Job, Supply]:
    """Also make each smooth stream. One of the catalogue's that cannot be made is left out."""
    if not recipe.catalogue:
        job, supply = outline(recipe, population)
        with ThreadPoolExecutor(CPU_COUNT) as threads:
            list(threads.map(job.view, range(len(recipe.streams))))
        return job, supply

    def attempt(stream: Stream) -> View | InputError:
        try:
            _extremes(recipe, stream)
            return _view(recipe, stream, StreamModel(stream, recipe.simulation))
        except InputError as error:
            return error

    with ThreadPoolExecutor(CPU_COUNT) as threads:
        outcomes = dict(zip(recipe.streams, threads.map(attempt, recipe.streams), strict=True))
    views = {stream: view for stream, view in outcomes.items() if isinstance(view, View)}
    reasons = [str(error) for error in outcomes.values() if isinstance(error, InputError)]
    if not views:
        raise InputError(reasons[0])
    if reasons:
        warn("These streams are left out:\n  " + "\n  ".join(reasons))
    job, supply = outline(recipe.model_copy(update={"streams": tuple(views)}), population)
    job._views = dict(enumerate(views.values()))
    return job, supply


def _view(recipe: Recipe, stream: Stream, model: StreamModel) -> View:
    smooth = model.smooth(min(recipe.stars, _VIEW_STARS))
    return View.of(stream, recipe.observing, smooth.state, smooth.phase)


def _extremes(recipe: Recipe, stream: Stream) -> list[StreamModel]:
    try:
        streams = [_varied(stream, end) for end in recipe.priors.extremes(stream)]
    except InputError as error:
        raise InputError(f"priors: at one end of its range, {error}") from None
    return [StreamModel(one, recipe.simulation) for one in streams]


def _varied(stream: Stream, parameters: Mapping[str, float]) -> Stream:
    keys = {"age": "age", "progenitor_mass": "mass"}
    changes = {key: parameters[name] for name, key in keys.items() if name in parameters}
    if not (changes and stream.progenitor):
        return stream
    progenitor = dict(stream.progenitor) | changes
    return Stream.checked(dict(stream) | {"progenitor": progenitor}, stream.name)
