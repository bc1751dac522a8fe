"""Move stars through the Galaxy and past its moving bodies: drift, kick, drift.

Stars go in blocks, each all the way to today, so that a block never leaves the cache. A block
holds each position half a step ahead, where the next kick falls, so that two drifts make one.
"""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.galaxy.field import Galaxy, accelerate, accelerations
from streamgaps.physics.galaxy.lanes import AX, BLOCK, X0, X1, X, Y, Z, empty_lanes
from streamgaps.physics.numerics.compiler import helper, inline, kernel
from streamgaps.physics.numerics.single import Single, Singles
from streamgaps.physics.numerics.units import Floats, Integers
from streamgaps.physics.numerics.vectors import cross, dot
from streamgaps.physics.numerics.wide import aligned_zeros, inverse_root, widest_vectors
from streamgaps.physics.stars.clock import Clock
from streamgaps.physics.stars.pulls import Pulls, add_close_pull, add_distant_pull, joined

_WIDTH = 16  # stars that a vectorised loop takes in one turn
_AXES = (0, BLOCK, 2 * BLOCK)
_SPARSE = 8  # steps between looks at the angular speed
_VELOCITY, _ANGLE = 3 * BLOCK, 6 * BLOCK  # rows of a block, after its positions


class Moved(NamedTuple):
    state: Floats  # (star, 6), today
    angle: Floats  # radians that each star has gone round the centre, roughly
    history: Floats  # (record, star, 6); NaN before a star's release


def advance(
    galaxy: Galaxy, pulls: Pulls, clock: Clock, state: Floats, tick: Integers, every: int = 0
) -> Moved:
    """Take stars from their rising `tick`s to today, with a record each `every` ticks if set."""
    return _moved(galaxy, pulls, clock, state, tick, every, False)


def orbit_until_today(galaxy: Galaxy, pulls: Pulls, clock: Clock, today: Floats) -> Floats:
    """The state at every tick of a body that ends at `today`, whatever it meets on the way."""
    moved = _moved(galaxy, pulls, clock, today[np.newaxis], np.zeros(1, np.int64), 1, True)
    moved.history[0] = today  # exactly, though it has been half a step ahead and back
    return np.ascontiguousarray(moved.history[::-1, 0])


def rewind(galaxy: Galaxy, clock: Clock, today: Floats, every: int) -> Floats:
    """(record, body, 6): where bodies that feel the Galaxy alone were, each `every` ticks."""
    alone, start = joined(clock.steps, []), np.zeros(len(today), np.int64)
    history = _moved(galaxy, alone, clock, today, start, every, True).history
    return np.ascontiguousarray(history[::-1])


def phases(orbit: Floats, clock: Clock, tick: Integers, moved: Moved) -> Floats:
    """How far round the Galaxy each star now leads the body that it left at `tick`, unwrapped."""
    position, momentum = orbit[:, :3], np.cross(orbit[:, :3], orbit[:, 3:])
    turned = np.cumsum(np.linalg.norm(momentum, axis=1) / (position**2).sum(axis=1)) * clock.step
    rough = moved.angle - (turned[-1] - turned[tick])
    ahead = np.cross(momentum[-1], position[-1]) / np.linalg.norm(momentum[-1])
    exact = np.arctan2(moved.state[:, :3] @ ahead, moved.state[:, :3] @ position[-1])
    return np.asarray(exact + 2.0 * np.pi * np.round((rough - exact) / (2.0 * np.pi)))


def coast(galaxy: Galaxy, state: Floats, duration: Floats, longest_step: float) -> Floats:
    """Move each body for a time of its own, in today's Galaxy alone. Times are in kpc per km/s."""
    steps = math.ceil(np.abs(duration).max(initial=0.0) / longest_step)
    position, velocity = state[:, :3].copy(), state[:, 3:].copy()
    step = duration[:, np.newaxis] / max(steps, 1)
    for _ in range(steps):
        position += 0.5 * step * velocity
        velocity += step * accelerations(galaxy, position)
        position += 0.5 * step * velocity
    return np.hstack([position, velocity])


def _moved(
    galaxy: Galaxy,
    pulls: Pulls,
    clock: Clock,
    state: Floats,
    tick: Integers,
    every: int,
    backwards: bool,
) -> Moved:
    records = clock.steps // every + 1 if every else 0
    moved = Moved(
        np.array(state, float, order="C"),
        np.zeros(len(state)),
        np.full((records, len(state), 6), np.nan),
    )
    block = aligned_zeros(7 * BLOCK, float)
    _advance(galaxy, pulls, clock, tick, every, backwards, moved, block, empty_lanes())
    return moved


@kernel
def _advance(
    galaxy: Galaxy,
    pulls: Pulls,
    clock: Clock,
    tick: Integers,
    every: int,
    backwards: bool,
    moved: Moved,
    block: Floats,
    lanes: Singles,
) -> None:
    widest_vectors()
    step = -clock.step if backwards else clock.step
    for first in range(0, len(tick), BLOCK):
        size, released = min(BLOCK, len(tick) - first), 0
        for k in range(BLOCK):  # a lane that waits for its star follows the first one
            _load(block, lanes, k, step, moved.state[first])
        for now in range(tick[first], clock.steps + 1):
            while released < size and tick[first + released] <= now:
                _load(block, lanes, released, step, moved.state[first + released])
                released += 1
            if every and now % every == 0:
                for k in range(released):
                    _store(block, k, step, moved.history[now // every, first + k])
            if now < clock.steps:
                stars = released if size == 1 else -(-released // _WIDTH) * _WIDTH
                _step(galaxy, pulls, clock, now, backwards, block, lanes, stars)
        for k in range(size):
            _store(block, k, step, moved.state[first + k])
            moved.angle[first + k] = block[_ANGLE + k]


@inline
def _load(block: Floats, lanes: Singles, star: int, step: float, state: Floats) -> None:
    for axis in range(3):
        k = axis * BLOCK + star
        lanes[X + k] = block[k] = state[axis] + 0.5 * step * state[3 + axis]
        block[_VELOCITY + k] = state[3 + axis]
    block[_ANGLE + star] = 0.0


@inline
def _store(block: Floats, star: int, step: float, state: Floats) -> None:
    for axis in range(3):
        k = axis * BLOCK + star
        state[axis] = block[k] - 0.5 * step * block[_VELOCITY + k]
        state[3 + axis] = block[_VELOCITY + k]


@helper
def _step(
    galaxy: Galaxy,
    pulls: Pulls,
    clock: Clock,
    count: int,
    backwards: bool,
    block: Floats,
    lanes: Singles,
    stars: int,
) -> None:
    widest_vectors()
    index = clock.steps - 1 - count if backwards else count
    step = -clock.step if backwards else clock.step
    accelerate(galaxy, (index + 0.5 - clock.steps) * clock.step, lanes, stars)
    ends_known = False
    for body in range(pulls.starts[index], pulls.starts[index + 1]):
        if not add_distant_pull(pulls.rows[body], pulls.tables, clock.step, lanes, stars):
            for axis in _AXES:
                _to_ends(block[axis:], lanes[axis:], step, 0 if ends_known else stars)
            ends_known = True
            add_close_pull(pulls.rows[body], pulls.tables, backwards, lanes, stars)
    for axis in _AXES:
        _kick_and_drift(block[axis:], lanes[axis:], step, stars)
    if (count + 1) % _SPARSE == 0:
        _turn(block, lanes, stars, _SPARSE * clock.step)


@helper
def _to_ends(block: Floats, lanes: Singles, step: float, stars: int) -> None:
    widest_vectors()
    for k in range(stars):
        lanes[X0 + k] = block[k] - 0.5 * step * block[_VELOCITY + k]
        lanes[X1 + k] = block[k] + 0.5 * step * (block[_VELOCITY + k] + step * lanes[AX + k])


@helper
def _kick_and_drift(block: Floats, lanes: Singles, step: float, stars: int) -> None:
    widest_vectors()
    for k in range(stars):
        block[_VELOCITY + k] = velocity = block[_VELOCITY + k] + step * lanes[AX + k]
        lanes[X + k] = block[k] = block[k] + step * velocity


@helper
def _turn(block: Floats, lanes: Singles, stars: int, duration: float) -> None:
    widest_vectors()
    for k in range(stars):
        position = lanes[X + k], lanes[Y + k], lanes[Z + k]
        velocity = (
            Single(block[3 * BLOCK + k]),
            Single(block[4 * BLOCK + k]),
            Single(block[5 * BLOCK + k]),
        )
        momentum = cross(position, velocity)
        squared = dot(momentum, momentum)
        block[_ANGLE + k] += duration * (squared * inverse_root(squared) / dot(position, position))
