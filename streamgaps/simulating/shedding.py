"""A progenitor's orbit, and the stars that it sheds along it."""

import numpy as np

from streamgaps.errors import InputError
from streamgaps.physics.galaxy.field import Galaxy, speed_to_reach
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, Integers
from streamgaps.physics.stars import release
from streamgaps.physics.stars.bodies import along_paths, plummer_spheres
from streamgaps.physics.stars.clock import Clock, clock_for
from streamgaps.physics.stars.leapfrog import advance, coast, orbit_until_today, phases
from streamgaps.physics.stars.pulls import Pulls, joined
from streamgaps.simulating.galaxies import galaxy_for
from streamgaps.simulating.settings import Simulation
from streamgaps.streams import Stream

_CENTRE, _BEYOND = 0.3, 1000.0  # kpc: an orbit must stay between these
_FINEST_STEP, _USUAL_STEP, _COARSEST_STEP = 0.02, 0.06, 0.2  # of r/v at pericentre
_LONGEST_STEP = 0.005  # Gyr
_TRIAL, _SCATTER = 2.0, 0.03  # in this many Gyr, steps may scatter stars by this many kpc
_WORST_SCATTER = 0.06  # of a step that the user chose
_CORE = 0.1  # a progenitor's Plummer radius, over its least tidal radius
_BATCH = 1 << 16  # stars, which bounds the memory of all but the answer


class Shedder:
    """Refuses a progenitor that is unbound, or that falls through the centre."""

    def __init__(self, stream: Stream, simulation: Simulation) -> None:
        if stream.progenitor is None:
            raise InputError(
                f"{stream.name} has no known orbit. Give it a `progenitor` in a recipe, or use "
                "`streamgaps run`, which needs none."
            )
        self._name, self._simulation = stream.name, simulation
        self.today, self.galaxy = stream.progenitor.state, galaxy_for(simulation.galaxy)
        self._mass, self._dissolved = stream.progenitor.mass, stream.progenitor.dissolved
        self._age = stream.shedding_age
        self.clock = self._suitable_clock()

    def _suitable_clock(self) -> Clock:
        remedy = "Check its position and velocity, their units, and simulation.galaxy."
        speed = float(np.linalg.norm(self.today[3:]))
        if speed >= (escape := speed_to_reach(self.galaxy, self.today[:3], _BEYOND)):
            raise InputError(
                f"The progenitor of {self._name} is unbound: it moves at {speed:.0f} km/s, and "
                f"{escape:.0f} km/s would carry it beyond {_BEYOND:g} kpc. {remedy}"
            )
        trial = clock_for(self._age, 5e-4)
        orbit = orbit_until_today(self.galaxy, joined(trial.steps, []), trial, self.today)
        radius, speed = np.linalg.norm(orbit.reshape(-1, 2, 3), axis=2).T
        if not radius.min() >= _CENTRE:
            raise InputError(
                f"The progenitor of {self._name} falls through the Galaxy's centre: it comes "
                f"within {_CENTRE:g} kpc, where no stream survives. {remedy}"
            )
        crossing = float((radius / speed).min()) / KPC_PER_KMS_GYR
        suitable, step = self._smooth_step(crossing), self._simulation.step
        if (
            step
            and step > suitable
            and (step > _COARSEST_STEP * crossing or self._scatter(step) > _WORST_SCATTER)
        ):
            raise InputError(
                f"simulation.step is {step:g} Gyr, which is too long for the pericentres and disc "
                f"crossings of {self._name}. Lower it to {suitable:.2g}, or leave it out."
            )
        return clock_for(self._age, step or suitable)

    def _smooth_step(self, crossing: float) -> float:
        """On a chaotic orbit no step makes the copies agree, so there is a finest one."""
        step = min(_USUAL_STEP * crossing, _LONGEST_STEP)
        while step > _FINEST_STEP * crossing and self._scatter(step) >= _SCATTER:
            step *= 0.85
        return step

    def _scatter(self, step: float) -> float:
        """A step that misses the thin disc gives a false kick, which depends on where it falls.

        This is how far that parts copies of the progenitor that are out of step with each other.
        """
        clock, count = clock_for(_TRIAL, step), 16
        backwards = np.tile(self.today * np.repeat([1.0, -1.0], 3), (count, 1))
        lead, fine = np.arange(count) / count * clock.step, 0.25 * clock.step
        start = coast(self.galaxy, backwards, lead, fine)
        end = advance(self.galaxy, joined(clock.steps, []), clock, start, np.zeros(count, int))
        return float(np.linalg.norm(coast(self.galaxy, end.state, -lead, fine)[:, :3].std(0)))

    def masses(self) -> Floats:
        """At each tick. One that has dissolved lost its mass steadily."""
        lookback = self.clock.lookback_at(np.arange(self.clock.steps + 1))
        if self._dissolved is None:
            return np.full(len(lookback), self._mass)
        return np.interp(lookback, [self._dissolved, self._age], [0.0, self._mass])

    def tides(self, orbit: Floats, mass: Floats) -> release.Tides:
        tides = release.tides_along(self.galaxy, orbit, mass)
        if not np.isfinite(tides.radius).all():
            raise InputError(
                f"The progenitor of {self._name} has no tidal radius on part of its orbit, where "
                "the Galaxy's tides compress it. Check its velocity, and simulation.galaxy."
            )
        return tides

    def _rate(self, orbit: Floats, mass: Floats) -> Floats:
        lookback = self.clock.lookback_at(np.arange(len(orbit)))
        shedding = np.where((lookback <= self._age * (1 + 1e-12)) & (mass > 0), 1.0, 0.0)
        if self._simulation.shedding == "pericentres":
            shedding *= release.bursts(orbit, self.clock.step)
        if not shedding.any():
            raise InputError(
                f"The progenitor of {self._name} sheds no stars between its age and its end. Raise "
                'its age, or set simulation.shedding = "steady".'
            )
        return shedding

    def shed(
        self,
        galaxy: Galaxy,
        pulls: Pulls,
        orbit: Floats,
        stars: int,
        generator: np.random.Generator,
        every: int = 0,
    ) -> tuple[Floats, Integers, Floats, Floats]:
        """Each star's state today, its tick of release, its phase, and its history if asked."""
        clock, mass, model = self.clock, self.masses(), release.RELEASES[self._simulation.release]
        tides, axes = self.tides(orbit, mass), release.axes_along(orbit)
        if model.self_gravity:
            core = _CORE * (tides.radius[mass > 0] * np.cbrt(self._mass / mass[mass > 0])).min()
            sphere = plummer_spheres(np.ones(1), np.array([core]))
            itself = along_paths(clock, orbit[:, np.newaxis, :3], sphere, mass[1:, np.newaxis])
            pulls = joined(clock.steps, [pulls, itself])
        ticks = release.release_ticks(self._rate(orbit, mass), np.sort(generator.random(stars)))
        state, phase, histories = np.empty((stars, 6)), np.empty(stars), []
        for first in range(0, stars, _BATCH):
            some = slice(first, first + _BATCH)
            tick = ticks[some]
            normal = generator.standard_normal((len(tick), release.DEVIATES + 1))
            offsets = model.offsets(normal, release.Tides(*(column[tick] for column in tides)))
            start = release.placed(orbit[tick], axes[tick], offsets, np.copysign(1, normal[:, -1]))
            moved = advance(galaxy, pulls, clock, start, tick, every)
            state[some], phase[some] = moved.state, phases(orbit, clock, tick, moved)
            histories.append(moved.history)
        if not np.isfinite(state).all():
            raise InputError(
                f"Some stars of {self._name} have no finite orbit. Check the masses and radii of "
                "the Galaxy and of the perturbers."
            )
        return state, ticks, phase, np.concatenate(histories, axis=1)
