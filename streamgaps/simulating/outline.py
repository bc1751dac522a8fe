"""Where a stream lies in each epoch, found without moving all of its stars."""

import copy
import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from streamgaps.physics.galaxy.field import Galaxy
from streamgaps.physics.numerics.units import Floats, Integers
from streamgaps.physics.stars import release
from streamgaps.physics.stars.leapfrog import Moved, advance, orbit_until_today, phases
from streamgaps.physics.stars.pulls import Pulls, joined
from streamgaps.physics.stars.spine import Spine, distances
from streamgaps.simulating.shedding import Shedder

_STARS, _STRAYS = 512, 8  # of a trial stream, and how many of them may lie outside the margin
_OVERHANG = 1.1  # of the line, beyond the tips of the smooth stream
_BEND = 0.15  # radians between nodes: the line then cuts corners by 0.3% of the radius
_LEAST_MARGIN = 0.1  # kpc
_YOUNGER = (0.2, 0.5)  # of the way through the later pericentres


class Outline:
    """Tracers leave the progenitor together, with offsets in proportion, and so stay in a line.

    A smooth stream says how far that line must go, and how far from it the stars lie.
    """

    def __init__(self, shedder: Shedder) -> None:
        self._shedder, clock, galaxy = shedder, shedder.clock, shedder.galaxy
        alone = joined(clock.steps, [])
        orbit = orbit_until_today(galaxy, alone, clock, shedder.today)
        self.apocentre = float(np.linalg.norm(orbit[:, :3], axis=1).max())
        early = [tick for tick in release.pericentres(orbit) if tick < clock.steps / 3]
        self._tick = int(early[0]) if early else 0
        generator = np.random.default_rng(0)
        _, _, phase, history = shedder.shed(
            galaxy, alone, orbit, _STARS, generator, clock.per_epoch
        )

        tips = _OVERHANG * np.abs(np.quantile(phase, [0.005, 0.995]))
        half = np.linspace(0.0, 1.0, min(max(math.ceil(tips.max() / _BEND), 4), 64) + 1)
        trailing, leading = (
            self._spreads_at(tip * half, side, orbit)
            for tip, side in zip(tips, (-1, 1), strict=True)
        )
        self._spread = np.concatenate([trailing[:0:-1], leading])

        nodes = self._nodes(galaxy, alone, orbit)
        stray = np.partition(distances(nodes, history), -_STRAYS - 1, axis=1)[:, -_STRAYS - 1]
        self._margin = _LEAST_MARGIN + maximum_filter1d(stray, 5)
        self._phases = np.sort(_phases(nodes, orbit[:: clock.per_epoch]), axis=1)
        self._axis = orbit[:: clock.per_epoch, :3].copy()
        self._axis /= np.linalg.norm(self._axis, axis=1, keepdims=True)
        self.outermost = float((np.linalg.norm(nodes[..., :3], axis=2).T + self._margin).max())

    def following(self, shedder: Shedder) -> "Outline":
        """For a progenitor on nearly the same orbit."""
        moved = copy.copy(self)
        moved._shedder = shedder
        return moved

    def spine(self, galaxy: Galaxy, pulls: Pulls) -> Spine:
        orbit = orbit_until_today(galaxy, pulls, self._shedder.clock, self._shedder.today)
        trace = self._nodes if galaxy is self._shedder.galaxy else self._nodes_by_phase
        return Spine(trace(galaxy, pulls, orbit), self._margin, self._axis)

    def _spreads_at(self, phase: Floats, side: int, orbit: Floats) -> Floats:
        """The tracers that are so far along one arm today. In a stream under one orbit old they
        may be out of order, and its margin then does the work."""
        clock, trials = self._shedder.clock, side * np.linspace(0.0, 2.0, 32)
        ticks = np.full(len(trials), self._tick)
        moved = self._tracers(self._shedder.galaxy, joined(clock.steps, []), orbit, trials, ticks)
        reached = side * phases(orbit, clock, ticks, moved)
        return np.interp(phase, np.maximum.accumulate(reached), trials)

    def _tracers(
        self, galaxy: Galaxy, pulls: Pulls, orbit: Floats, spread: Floats, tick: Integers
    ) -> Moved:
        """A `spread` of 1 is a leading star, two standard deviations out in Fardal's model."""
        clock, start = self._shedder.clock, orbit[tick]
        tides = self._shedder.tides(start, self._shedder.masses()[:1])
        offsets = release.fardal15(np.tile([2.0, 0.0, 2.0, 0.0], (len(spread), 1)), tides)
        state = release.placed(start, release.axes_along(start), offsets, -spread)
        return advance(galaxy, pulls, clock, state, tick, clock.per_epoch)

    def _nodes(
        self, galaxy: Galaxy, pulls: Pulls, orbit: Floats, later: Sequence[int] = ()
    ) -> Floats:
        """With as many again for each `later` tick."""
        ticks = np.repeat([self._tick, *later], len(self._spread))
        spread = np.tile(self._spread, 1 + len(later))
        nodes = self._tracers(galaxy, pulls, orbit, spread, ticks).history
        progenitor = orbit[:: self._shedder.clock.per_epoch, np.newaxis]
        return np.where(np.isnan(nodes), progenitor, nodes)

    def _nodes_by_phase(self, galaxy: Galaxy, pulls: Pulls, orbit: Floats) -> Floats:
        """A bar can throw old tracers far off, or out of order. So younger ones join them, and the
        line runs through them all, as far along the orbit as the steady stream does."""
        passages = release.pericentres(orbit)
        passages = passages[passages > self._tick]
        later = [passages[int(share * len(passages))] for share in _YOUNGER if len(passages)]
        tracers = self._nodes(galaxy, pulls, orbit, later)
        phase = _phases(tracers, orbit[:: self._shedder.clock.per_epoch])
        wanted = np.clip(self._phases, *(end(phase, 1, keepdims=True) for end in (np.min, np.max)))
        apart = (1.0 + np.ptp(phase)) * np.arange(len(phase))[:, np.newaxis]  # to do all at once
        order = np.argsort((phase + apart).ravel(), kind="stable")
        known, states = (phase + apart).ravel()[order], tracers.reshape(-1, 6)[order]
        return np.stack([np.interp(wanted + apart, known, column) for column in states.T], axis=2)


def _phases(nodes: Floats, progenitor: Floats) -> Floats:
    """(epoch, node): how far round the Galaxy each leads the progenitor, unwrapped."""
    x, y, _ = np.moveaxis(nodes[..., :3] @ release.axes_along(progenitor).swapaxes(1, 2), 2, 0)
    return np.unwrap(np.arctan2(y, x), axis=0)
