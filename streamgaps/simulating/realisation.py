"""One stream, once: its stars today, and the subhalos that they met."""

import copy
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamgaps.dark_matter.parsing import parse_models
from streamgaps.dark_matter.plugins import Plugin
from streamgaps.physics.galaxy.field import Galaxy
from streamgaps.physics.halos import profiles
from streamgaps.physics.halos.profiles import Halos
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, Records
from streamgaps.physics.stars.bodies import Shapes, on_orbits, shapes_of
from streamgaps.physics.stars.leapfrog import orbit_until_today
from streamgaps.physics.stars.passages import Rules, in_ticks
from streamgaps.physics.stars.pulls import Pulls, joined
from streamgaps.physics.stars.spine import Spine
from streamgaps.recipe.shapes import possible_profiles, shapes_for
from streamgaps.simulating.drawing import Draw, Met, decades, draw_subhalos
from streamgaps.simulating.outline import Outline
from streamgaps.simulating.pools import Pool
from streamgaps.simulating.settings import Simulation
from streamgaps.simulating.shedding import Shedder
from streamgaps.streams import Stream

# Reach is counted in the Plummer radii of Erkal et al. 2016, 1.62 kpc √(M/1e8), up to this many
# kpc: from further off, even the heaviest subhalo pulls a whole stream alike.
PLUMMER, _WIDEST_PLUMMER = 1.62e-4, 2.5

# At its closest to the stream's middle line. `along` runs from −1, a little beyond the trailing
# tip, to 1 beyond the leading one. `radius` is the subhalo's edge, or else its Plummer radius.
ENCOUNTER = np.dtype(
    [(name, np.float64) for name in ("lookback", "mass", "radius", "b", "speed", "along")]
    + [(name, np.float64, 3) for name in ("position", "velocity")]
)
_FIRST = Draw(0, 0, 0)


class Surroundings(NamedTuple):
    """All that pulls on a stream."""

    galaxy: Galaxy
    pulls: Pulls


class Realisation(NamedTuple):
    state: Floats  # (star, 6): galactocentric, today
    released: Floats  # Gyr ago
    phase: Floats  # radians ahead of the progenitor along its orbit, unwrapped
    progenitor: Floats
    encounters: Records


class StreamModel:
    def __init__(self, stream: Stream, simulation: Simulation) -> None:
        self.stream, self.simulation = stream, simulation
        self._shedder = Shedder(stream, simulation)
        self.galaxy, self.clock = self._shedder.galaxy, self._shedder.clock

    @functools.cached_property
    def outline(self) -> Outline:
        return Outline(self._shedder)

    def ending_at(self, today: Floats) -> "StreamModel":
        """With its progenitor's state changed a little, and the same clock and outline."""
        moved = copy.copy(self)
        moved._shedder = copy.copy(self._shedder)
        moved._shedder.today = today
        moved.outline = self.outline.following(moved._shedder)
        return moved

    @property
    def reaches_to(self) -> float:
        """The radius out to which subhalos matter."""
        return self.outline.outermost + self.simulation.reach * _WIDEST_PLUMMER

    @property
    def alone(self) -> Surroundings:
        return Surroundings(self.galaxy, joined(self.clock.steps, []))

    def smooth(
        self, stars: int, draw: Draw = _FIRST, around: Surroundings | None = None
    ) -> Realisation:
        """With no subhalos. The progenitor is followed back from today through whatever is
        `around` it, so it always ends where it is seen."""
        galaxy, pulls = around or self.alone
        orbit = orbit_until_today(galaxy, pulls, self.clock, self._shedder.today)
        generator = draw.generator("stars", self.stream.name)
        state, tick, phase, _ = self._shedder.shed(galaxy, pulls, orbit, stars, generator)
        return Realisation(
            state, self.clock.lookback_at(tick), phase, orbit[-1], np.zeros(0, ENCOUNTER)
        )

    def perturbed(
        self,
        stars: int,
        draw: Draw,
        pool: Pool,
        profile: str | Plugin = "truncated",
        dark_matter: Plugin | None = None,
        abundance: float = 1.0,
        around: Surroundings | None = None,
    ) -> Realisation:
        around, encounters = self.with_subhalos(draw, pool, profile, dark_matter, abundance, around)
        return self.smooth(stars, draw, around)._replace(encounters=encounters)

    def with_subhalos(
        self,
        draw: Draw,
        pool: Pool,
        profile: str | Plugin = "truncated",
        dark_matter: Plugin | None = None,
        abundance: float = 1.0,
        around: Surroundings | None = None,
        beside: Callable[[Spine, float], Pulls] | None = None,
    ) -> tuple[Surroundings, Records]:
        """Heavy subhalos move a stream further than light ones reach. So each decade of mass is
        drawn about the stream as all the heavier ones have left it."""
        galaxy, pulls = around or self.alone
        model = dark_matter or parse_models("cold")[0]
        (shape,), _ = shapes_for([model], possible_profiles([profile], pool.header), pool.header)
        reach, window = self.simulation.reach, self.simulation.window
        encounters = []

        def how_many(halos: Halos) -> Floats:
            return abundance * model.abundance(halos)

        for masses in decades(pool.model.minimum_mass, pool.model.maximum_mass):
            spine = self.outline.spine(galaxy, pulls)
            if beside:  # other bodies, down to this decade's least mass
                pulls = joined(self.clock.steps, [pulls, beside(spine, masses[0])])
            rules = Rules(*masses, reach * PLUMMER, reach * _WIDEST_PLUMMER, window)
            met = draw_subhalos(galaxy, spine, pool, rules, draw, self.stream.name, how_many)
            if len(met.passages):
                shapes = _shapes(shape, met.halos, pool)
                pulls = joined(self.clock.steps, [pulls, self._pulls(galaxy, met, shapes)])
                encounters.append(_described(met, shapes, spine.nodes.shape[1]))
        every = np.concatenate([np.zeros(0, ENCOUNTER), *encounters])
        return Surroundings(galaxy, pulls), every[np.argsort(-every["lookback"], kind="stable")]

    def _pulls(self, galaxy: Galaxy, met: Met, shapes: Shapes) -> Pulls:
        return on_orbits(galaxy, self.clock, in_ticks(met.passages, self.clock), shapes)


def _shapes(profile: profiles.Profile, halos: Halos, pool: Pool) -> Shapes:
    sized = profiles.with_sizes(halos, pool.model.size_rules)
    return shapes_of(profile, profiles.prepared(profile, sized))


def _described(met: Met, shapes: Shapes, nodes: int) -> Records:
    found, encounters = met.passages, np.empty(len(met.passages), ENCOUNTER)
    delay = found["delay"]
    position, velocity = found["state"][:, :3], found["state"][:, 3:]
    encounters["lookback"], encounters["mass"] = met.halos["lookback"] - delay, shapes.mass
    encounters["radius"] = np.maximum(shapes.edge, shapes.softening)
    encounters["b"], encounters["speed"] = found["b"], found["speed"]
    encounters["along"] = 2.0 * found["place"] / (nodes - 1) - 1.0
    encounters["position"] = position + velocity * (KPC_PER_KMS_GYR * delay)[:, np.newaxis]
    encounters["velocity"] = velocity
    return encounters
