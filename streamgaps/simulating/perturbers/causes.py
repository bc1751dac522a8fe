"""A run's perturbers, and any of them together about one stream."""

import pickle
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from streamgaps.dark_matter.plugins import Plugin
from streamgaps.errors import InputError, warn
from streamgaps.physics.numerics.units import Records
from streamgaps.populations.baryons.bodies import Bodies, digest
from streamgaps.populations.baryons.clouds import drawn_stock
from streamgaps.populations.baryons.tables import read_clouds, satellites_of
from streamgaps.populations.dataset import Variable
from streamgaps.running.identity import UNUSED
from streamgaps.simulating.drawing import Draw
from streamgaps.simulating.perturbers.aiming import aimed
from streamgaps.simulating.perturbers.crowd import Crowd
from streamgaps.simulating.perturbers.fields import galaxy_with
from streamgaps.simulating.perturbers.own import bodies_of
from streamgaps.simulating.perturbers.settings import NONE, REST, SECTIONS, SUBHALOS, Perturbing
from streamgaps.simulating.realisation import ENCOUNTER, Realisation, StreamModel, Surroundings


class Scene(NamedTuple):
    """One stream in one realisation, before any star has moved."""

    model: StreamModel
    around: Surroundings
    encounters: Records  # with subhalos

    def realised(self, stars: int, draw: Draw) -> Realisation:
        return self.model.smooth(stars, draw, self.around)._replace(encounters=self.encounters)


class Causes:
    """Reads the tables and tries out the user's own, so that a fault shows at once."""

    def __init__(self, recipe: Perturbing) -> None:
        self._recipe = recipe
        self._own = {one.name: one for one in recipe.perturbers if isinstance(one, Plugin)}
        self.names = tuple(getattr(one, "name", str(one)) for one in recipe.perturbers)
        self._sections = {name: getattr(recipe, name) for name in SECTIONS if name in self.names}
        for name in SECTIONS:
            section = getattr(recipe, name)
            if name not in self.names and section != type(section)():
                warn(f"[{name}] is set, and perturbers lacks it, so it does nothing. Add {name}.")
        table = "clouds" in self.names and recipe.clouds.table
        self._clouds = read_clouds(table) if table else None
        self._satellites = {
            name: satellites_of(name, self._sections[name].table)
            for name in ("clusters", "dwarfs")
            if name in self.names
        }
        pickle.dumps(self._own)  # refuses what cannot reach a worker
        self._contents = {name: digest(bodies) for name, bodies in self._satellites.items()}
        self._contents |= {"clouds": digest(self._clouds)} if self._clouds else {}
        for name, one in self._own.items():
            trials = [bodies_of(one.inner, np.random.default_rng(k)) for k in (0, 1, 2, 0)]
            self._contents[name] = digest([column for bodies in trials for column in bodies or ()])
            if digest(trials[0] or ()) != digest(trials[-1] or ()):
                raise InputError(
                    f"{name} gives other bodies each time, so no run could be repeated. Draw them "
                    "from the generator that `bodies` is given."
                )

    @property
    def twins(self) -> dict[str, tuple[str, ...]]:
        """The causes of the budget, each with what acts in it. The first has nothing."""
        if len(self.names) < 2:
            return {NONE: ()}
        others = tuple(name for name in self.names if name != SUBHALOS)
        rest = {REST: others} if SUBHALOS in self.names and len(others) > 1 else {}
        return {NONE: (), **{name: (name,) for name in self.names}, **rest}

    @property
    def identity(self) -> dict[str, Any]:
        """To lay over the recipe's. Files go by their contents, so that they may move."""
        sections: dict[str, Any] = dict.fromkeys(SECTIONS, UNUSED)
        for name, section in self._sections.items():
            sections[name] = section.model_dump(mode="json", exclude={"table"})
        contents = {"the perturbers' bodies": self._contents} if self._contents else {}
        return {"perturbers": self.names, **sections, **contents}

    @property
    def parameters(self) -> dict[str, Variable]:
        """What each realisation draws."""
        return {
            f"{name}_{key}": Variable((), unit, f"{name}.{key}, as it was drawn")
            for name, section in self._sections.items()
            for key, unit in section.units.items()
        }

    def drawn(self, draw: Draw) -> dict[str, float]:
        """They are the same for all of a realisation's streams."""
        return {
            f"{name}_{key}": value
            for name, section in self._sections.items()
            for key, value in section.drawn(draw.generator(name)).items()
        }

    def checked(self, given: Mapping[str, Any]) -> dict[str, float]:
        """Those of the values that are `parameters`, within the limits that a recipe has."""
        values = {}
        for parameter in given.keys() & self.parameters.keys():
            name, key = parameter.split("_", 1)
            section = self._sections[name].checked({key: [given[parameter]] * 2}, name)
            values[parameter] = getattr(section, key)[0]
        return values

    def scene(
        self,
        model: StreamModel,
        draw: Draw,
        acting: Collection[str],
        drawn: Mapping[str, float],
        *subhalos: Any,
    ) -> Scene:
        """If only these are `acting`. `subhalos` are `with_subhalos`'s arguments, from the pool."""
        galaxy = galaxy_with(acting, self._recipe, model, draw, drawn)
        model = aimed(model, galaxy) if self._recipe.keep_track else model
        crowd, around = Crowd(model, galaxy), model.alone._replace(galaxy=galaxy)
        for name in acting:
            random = draw.generator(name, "bodies")
            if name == "clouds":
                stock = (self._clouds or drawn_stock(random)).between(
                    self._recipe.clouds.minimum_mass
                )
                stock = stock._replace(mass=stock.mass * drawn["clouds_mass_factor"])
                crowd.add_clouds(stock, drawn["clouds_lifetime"], draw.key(name, "lives"))
            elif name in self._satellites:
                crowd.add_bodies(self._beside(model, name, random, drawn[f"{name}_mass_factor"]))
            elif name in self._own and (bodies := bodies_of(self._own[name].inner, random)):
                crowd.add_bodies(bodies)
        encounters = np.zeros(0, ENCOUNTER)
        if SUBHALOS in acting:
            more: dict[str, Any] = {"around": around, "beside": crowd.down_to}
            around, encounters = model.with_subhalos(draw, *subhalos, **more)
        return Scene(model, crowd.completed(around), encounters)

    def _beside(
        self, model: StreamModel, name: str, random: np.random.Generator, factor: float
    ) -> Bodies:
        """The clusters or the dwarfs, less the stream's own progenitor."""
        known, progenitor = self._satellites[name], model.stream.progenitor
        assert progenitor
        bodies = known.drawn(random) if self._sections[name].errors else known
        return bodies._replace(mass=factor * bodies.mass).only(~known.are(progenitor.state))
