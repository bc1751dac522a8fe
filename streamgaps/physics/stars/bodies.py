"""Perturbers follow their own orbits in the Galaxy, and pull on the stars for a while."""

from typing import NamedTuple

import numpy as np

from streamgaps.physics.galaxy.field import Galaxy, acceleration_at
from streamgaps.physics.galaxy.lanes import empty_lanes
from streamgaps.physics.halos.profiles import Halos, Profile
from streamgaps.physics.numerics.compiler import inline, kernel
from streamgaps.physics.numerics.single import Single, Singles
from streamgaps.physics.numerics.units import Floats, G, Integers
from streamgaps.physics.numerics.vectors import Vector, combined
from streamgaps.physics.stars.clock import Clock
from streamgaps.physics.stars.pulls import (
    AFTER,
    BEFORE,
    EDGE,
    LEAST_SOFTENING,
    PULL_SIZE,
    SHELLS,
    SOFTENING,
    STRENGTH,
    TABLE,
    Pulls,
    pulls_of,
)


class Shapes(NamedTuple):
    """Each body is a Plummer sphere or, if it has an edge, follows its table inside that."""

    mass: Floats
    softening: Floats
    edge: Floats
    tables: Floats  # a row for each body, or none if no body has an edge


class Passages(NamedTuple):
    """Each body's state at one tick, and the span of ticks over which it acts."""

    state: Floats
    tick: Integers
    span: Floats  # (body, 2); it need not be whole steps
    # Outside these ticks, which end epochs, it is so far off that one pull an epoch is as good.
    near: Integers


def plummer_spheres(mass: Floats, radius: Floats) -> Shapes:
    return Shapes(mass, radius, np.zeros(len(mass)), np.zeros((0, len(SHELLS))))


def shapes_of(profile: Profile, halos: Halos) -> Shapes:
    """`halos` has its sizes, and is prepared for `profile`."""
    mass = halos["mass"]
    softening = halos[profile.softening] if profile.softening else np.zeros(len(mass))
    if not (profile.radius and profile.enclosed and len(mass)):
        return plummer_spheres(mass, softening)
    # A profile that integrates its density needs radii that are even in the logarithm.
    even = np.geomspace(SHELLS[0], 1.0, 2 * len(SHELLS))
    place = np.interp(np.log(SHELLS), np.log(even), np.arange(len(even)))
    cell = np.minimum(place.astype(int), len(even) - 2)
    pull = np.broadcast_to(profile.enclosed(halos, even), (len(mass), len(even))) / even**2
    pull = pull[:, cell] + (place - cell) * (pull[:, cell + 1] - pull[:, cell])
    return Shapes(mass, softening, halos[profile.radius], np.ascontiguousarray(pull))


def on_orbits(galaxy: Galaxy, clock: Clock, passages: Passages, shapes: Shapes) -> Pulls:
    span = np.clip(passages.span, 0, clock.steps)  # nothing is simulated beyond the clock
    room = int((np.ceil(span[:, 1]) - np.floor(span[:, 0])).sum())
    step, body = np.empty(room, np.int64), np.empty(room, np.int64)
    rows = np.empty((room, PULL_SIZE), Single)
    count = _follow(galaxy, clock, passages._replace(span=span), step, body, rows, empty_lanes())
    return pulls_from(clock, step[:count], body[:count], rows[:count], shapes)


def along_paths(clock: Clock, paths: Floats, shapes: Shapes, share: Floats | float = 1.0) -> Pulls:
    """For bodies at `paths` (tick, body, 3), each with a `share` of its mass in each step."""
    rows = np.empty((clock.steps, paths.shape[1], PULL_SIZE), Single)
    rows[..., BEFORE : BEFORE + 3], rows[..., AFTER : AFTER + 3] = paths[:-1], paths[1:]
    rows[..., STRENGTH] = share
    step, body = np.nonzero(rows[..., STRENGTH])
    return pulls_from(clock, step, body, rows[step, body], shapes)


def pulls_from(
    clock: Clock, step: Integers, body: Integers, rows: Singles, shapes: Shapes
) -> Pulls:
    rows[:, STRENGTH] *= (G * shapes.mass)[body]
    rows[:, SOFTENING] = (np.maximum(shapes.softening, LEAST_SOFTENING) ** 2)[body]
    rows[:, EDGE], rows[:, TABLE] = shapes.edge[body], body
    return pulls_of(clock.steps, step, rows, shapes.tables)


@inline
def leap(
    galaxy: Galaxy, time: float, step: float, position: Vector, velocity: Vector, lanes: Singles
) -> tuple[Vector, Vector]:
    """One step of one body, from `time`."""
    middle = combined(1.0, position, 0.5 * step, velocity)
    velocity = combined(
        1.0, velocity, step, acceleration_at(galaxy, time + 0.5 * step, middle, lanes)
    )
    return combined(1.0, middle, 0.5 * step, velocity), velocity


@inline
def _weight(clock: Clock, index: int, span: Floats, near: Integers) -> float:
    """How many steps' worth of its pull a body gives in this step."""
    if near[0] <= index < near[1]:
        return float(min(span[1], index + 1.0) - max(span[0], float(index)))
    return float(clock.per_epoch) if index % clock.per_epoch == clock.per_epoch // 2 else 0.0


@kernel
def _follow(
    galaxy: Galaxy,
    clock: Clock,
    passages: Passages,
    steps: Integers,
    bodies: Integers,
    rows: Singles,
    lanes: Singles,
) -> int:
    count = 0
    for body in range(len(passages.tick)):
        state, span = passages.state[body], passages.span[body]
        for way in (-1, 1):
            position, velocity = (state[0], state[1], state[2]), (state[3], state[4], state[5])
            tick = passages.tick[body]
            while tick < span[1] if way > 0 else tick > span[0]:
                time, left = (tick - clock.steps) * clock.step, position
                position, velocity = leap(galaxy, time, way * clock.step, position, velocity, lanes)
                index, tick = min(tick, tick + way), tick + way
                weight = _weight(clock, index, span, passages.near[body])
                if weight > 0.0:
                    for axis in range(3):
                        rows[count, BEFORE + axis] = left[axis] if way > 0 else position[axis]
                        rows[count, AFTER + axis] = position[axis] if way > 0 else left[axis]
                    steps[count], bodies[count], rows[count, STRENGTH] = index, body, weight
                    count += 1
    return count
