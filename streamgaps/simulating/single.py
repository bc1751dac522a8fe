"""One subhalo past a smooth stream, aimed at a chosen place."""

import numpy as np

from streamgaps.physics.numerics.units import Floats
from streamgaps.physics.stars.bodies import Passages, on_orbits, plummer_spheres
from streamgaps.physics.stars.leapfrog import advance
from streamgaps.simulating.realisation import StreamModel

LOOKBACK, SPEED = 1.0, 200.0  # Gyr, and km/s across the stream
_PLUMMER = 1.62e-4  # kpc/√Msun (Erkal et al. 2016)
_HALF_SPAN = 0.05  # Gyr
_REVERSED = np.array([1.0, 1.0, 1.0, -1.0, -1.0, -1.0])


class SingleFlyby:
    """The smooth stream is wound back once, so that each fly-by costs only the time since."""

    def __init__(self, model: StreamModel, stars: int) -> None:
        self._model, clock = model, model.clock
        self.smooth = model.smooth(stars)
        lookback = min(LOOKBACK, model.stream.shedding_age / 2)
        self._tick = int(clock.tick_at(lookback))
        self._first = int(clock.tick_at(lookback + _HALF_SPAN))
        self.exposed = self.smooth.released > lookback
        self._before = self._wound_back(self.smooth.state[self.exposed], self._first)

    def _wound_back(self, state: Floats, tick: int) -> Floats:
        ticks = np.full(len(state), tick)
        return (
            advance(*self._model.alone, self._model.clock, state * _REVERSED, ticks).state
            * _REVERSED
        )

    def __call__(self, mass: float, target: Floats, angle: float) -> Floats:
        """The stars today, had a Plummer sphere passed one scale radius from what is now `target`.

        `angle` turns its path about the stream, from the normal to the orbit's plane.
        """
        model, (then,) = self._model, self._wound_back(target[np.newaxis], self._tick)
        along, normal = then[3:], np.cross(then[:3], then[3:])
        along, normal = along / np.linalg.norm(along), normal / np.linalg.norm(normal)
        path = np.cos(angle) * normal + np.sin(angle) * np.cross(along, normal)
        radius = _PLUMMER * np.sqrt(mass)
        state = then + np.concatenate([radius * np.cross(path, along), SPEED * path])
        span = np.array([[self._first, 2 * self._tick - self._first]])
        passage = Passages(state[np.newaxis], np.array([self._tick]), 1.0 * span, span)
        sphere = plummer_spheres(np.array([mass]), np.array([radius]))
        pulls = on_orbits(model.galaxy, model.clock, passage, sphere)
        ticks, today = np.full(len(self._before), self._first), self.smooth.state.copy()
        today[self.exposed] = advance(model.galaxy, pulls, model.clock, self._before, ticks).state
        return today
