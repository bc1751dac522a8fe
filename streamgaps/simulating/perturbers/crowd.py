"""One realisation's clouds, clusters, dwarfs and other bodies, as they pull on one stream."""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from streamgaps.physics.galaxy.field import Galaxy
from streamgaps.physics.numerics.randomness import Key
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats
from streamgaps.physics.stars import clouds, nearby
from streamgaps.physics.stars.bodies import Shapes, plummer_spheres
from streamgaps.physics.stars.pulls import Pulls, joined
from streamgaps.physics.stars.spine import Spine
from streamgaps.populations.baryons.bodies import Bodies
from streamgaps.populations.baryons.clouds import Stock
from streamgaps.simulating.realisation import PLUMMER, StreamModel, Surroundings

# A compact body's pull is felt most from close by, so it has half the reach of a subhalo.
_REACH = 0.5 * PLUMMER
_LEAST_MASS = 1e5  # lighter bodies reach as far as this, so that no close passage is missed
_CLASSES = (1e8, 1e7, 1e6, 0.0)


class Crowd:
    """Heavy bodies move a stream further than light ones reach, so they are handed out first."""

    def __init__(self, model: StreamModel, galaxy: Galaxy) -> None:
        self._model, self._galaxy = model, galaxy
        self._kinds: list[tuple[Callable[[nearby.Search], int], Shapes]] = []
        self._below = math.inf

    def add_bodies(self, bodies: Bodies) -> None:
        clock = self._model.clock
        times = bodies.lookback[:, np.newaxis] + np.outer(bodies.lifetime, [0.5, -0.5])
        states = bodies.orbits(self._galaxy, clock.epochs)
        search = functools.partial(nearby.orbiting, states, clock.tick_at(times))
        self._kinds.append((search, plummer_spheres(bodies.mass, bodies.radius)))

    def add_clouds(self, stock: Stock, lifetime: float, key: Key) -> None:
        """Each class of mass is searched by itself, since light clouds reach less far."""
        for number, (heaviest, lightest) in enumerate(itertools.pairwise((math.inf, *_CLASSES))):
            some = stock.between(lightest, heaviest)
            if len(some.mass):
                orbits = some.distance, some.height, some.azimuth, some.speeds(self._model.galaxy)
                lives = some.choices, lifetime * KPC_PER_KMS_GYR, key ^ Key(number)
                search = functools.partial(clouds.circling, clouds.Clouds(*orbits, *lives))
                self._kinds.append((search, plummer_spheres(some.mass, some.radius)))

    def down_to(self, spine: Spine, lightest: float) -> Pulls:
        """The pulls of those bodies above `lightest` that have not yet been handed out."""
        clock, rules, parts = self._model.clock, self._model.simulation, []
        for search, shapes in self._kinds:
            if (chosen := self._waiting(shapes.mass, lightest)).any():
                reach = chosen * rules.reach * _REACH * np.maximum(shapes.mass, _LEAST_MASS) ** 0.5
                parts.append(nearby.pulls_near(search, clock, spine, shapes, reach, rules.window))
        self._below = min(self._below, lightest)
        return joined(clock.steps, parts)

    def completed(self, around: Surroundings) -> Surroundings:
        """With all that are left."""
        galaxy, pulls = around
        for lightest in _CLASSES:
            if any(self._waiting(shapes.mass, lightest).any() for _, shapes in self._kinds):
                more = self.down_to(self._model.outline.spine(galaxy, pulls), lightest)
                pulls = joined(self._model.clock.steps, [pulls, more])
        return Surroundings(galaxy, pulls)

    def _waiting(self, mass: Floats, lightest: float) -> np.ndarray:
        return (mass > lightest) & (mass <= self._below)
