"""Turn a population's rows into the subhalos that pass one stream.

A passage runs from one maximum of a subhalo's distance to the stream to the next, and belongs to
the epoch in which that distance is least. Each epoch's subhalos are drawn afresh, and only those
at their closest are kept. So every passage counts once, at the density and the mass that the
population has there and then, and is followed along its orbit both ways.
"""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.galaxy.field import Galaxy
from streamgaps.physics.galaxy.lanes import empty_lanes
from streamgaps.physics.numerics.compiler import helper, inline, kernel
from streamgaps.physics.numerics.randomness import Key, subkey, uniform
from streamgaps.physics.numerics.single import Singles
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, Integers, Records
from streamgaps.physics.numerics.vectors import (
    Vector,
    combined,
    direction,
    dot,
    norm,
    scaled,
    vector_at,
)
from streamgaps.physics.stars.bodies import Passages, leap
from streamgaps.physics.stars.clock import EPOCH, Clock
from streamgaps.physics.stars.spine import Spine, nearest, state_at

_EPOCH = EPOCH * KPC_PER_KMS_GYR
_FAR = 1.5  # epochs of travel, beyond which one pull an epoch is good to 1e-4
_FASTEST = 1500.0  # km/s between a subhalo and the stream; it only narrows the search by radius

PASSAGE = np.dtype(
    [(name, np.int64) for name in ("row", "epoch")]
    + [(name, np.int64, 2) for name in ("span", "near")]  # in epochs
    + [(name, np.float64) for name in ("mark", "delay", "b", "speed", "place")]
    + [("state", np.float64, 6)]
)


class Rows(NamedTuple):
    """Each epoch's rows are `ranges[epoch]`, by rising radius."""

    ranges: Integers
    radius: Singles
    state: Singles
    mass: Singles
    weight: Singles


class Rules(NamedTuple):
    lightest: float
    heaviest: float  # not included
    reach: float  # kpc, at 1 Msun. It goes as √M
    longest_reach: float
    window: float  # a subhalo acts until it is this many reaches away


@inline
def reach_of(mass: float, rules: Rules) -> float:
    return min(rules.reach * math.sqrt(mass), rules.longest_reach)


def find_passages(
    galaxy: Galaxy, spine: Spine, rows: Rows, rules: Rules, key: Key, rotation: Floats | None
) -> Records:
    """With a `rotation`, each row is one subhalo, and all turn together. Without, a row is a
    Poisson number of them, each turned its own way. `mark` is a uniform deviate, for thinning."""
    turn, room = np.zeros((0, 3)) if rotation is None else rotation, 1024
    while True:
        found = np.empty(room, PASSAGE)
        count = _find(galaxy, spine, rows, rules, np.uint64(key), turn, found, empty_lanes())
        if count < room:
            return found[:count]
        room *= 8


def in_ticks(found: Records, clock: Clock) -> Passages:
    """What `find_passages` gave in epochs."""
    ticks = clock.per_epoch
    return Passages(
        found["state"].copy(),
        ticks * found["epoch"],
        1.0 * ticks * found["span"],
        ticks * found["near"],
    )


@helper
def _bounds(nodes: Floats, axis: Vector) -> tuple[float, float, float, float]:
    """The line's least and greatest radius, its least cosine to `axis`, and its greatest speed."""
    inner, outer, cosine, speed = nearest(nodes, (0.0, 0.0, 0.0))[0], 0.0, 1.0, 0.0
    for node in range(len(nodes)):
        position = vector_at(nodes, node)
        outer, cosine = (
            max(outer, norm(position)),
            min(cosine, dot(position, axis) / norm(position)),
        )
        speed = max(speed, norm(vector_at(nodes[:, 3:], node)))
    return inner, outer, cosine if cosine > -0.9 else -1.0, speed


@inline
def _cap(cosine: float, sine_beyond: float) -> float:
    """The share of the sky within the sum of two angles of one point."""
    beyond = math.sqrt(max(1.0 - sine_beyond**2, 0.0))
    if sine_beyond >= 1.0 or cosine <= -beyond:
        return 1.0
    return 0.5 * (1.0 - cosine * beyond + math.sqrt(max(1.0 - cosine**2, 0.0)) * sine_beyond)


@inline
def _first_beyond(radii: Singles, low: int, high: int, radius: float) -> int:
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if radii[middle] < radius else (low, middle)
    return low


@inline
def _turned(rotation: Floats, vector: Vector) -> Vector:
    return (
        dot(vector_at(rotation, 0), vector),
        dot(vector_at(rotation, 1), vector),
        dot(vector_at(rotation, 2), vector),
    )


@kernel
def _find(
    galaxy: Galaxy,
    spine: Spine,
    rows: Rows,
    rules: Rules,
    key: Key,
    rotation: Floats,
    found: Records,
    lanes: Singles,
) -> int:
    count = 0
    for epoch in range(len(spine.nodes)):
        axis, margin = vector_at(spine.axis, epoch), spine.margin[epoch]
        inner, outer, cosine, stream_speed = _bounds(spine.nodes[epoch], axis)
        widest = math.hypot(reach_of(rules.heaviest, rules) + margin, 0.5 * _FASTEST * _EPOCH)
        low, high = rows.ranges[epoch, 0], rows.ranges[epoch, 1]
        for row in range(_first_beyond(rows.radius, low, high, inner - widest), high):
            radius = np.float64(rows.radius[row])
            if radius > outer + widest:
                break
            if not rules.lightest <= rows.mass[row] < rules.heaviest:
                continue
            state = rows.state[row]
            position = 1.0 * state[0], 1.0 * state[1], 1.0 * state[2]
            velocity = 1.0 * state[3], 1.0 * state[4], 1.0 * state[5]
            reach = reach_of(rows.mass[row], rules) + margin
            travel = (norm(velocity) + stream_speed) * _EPOCH
            within = math.sqrt(reach**2 + 0.25 * travel**2)  # at the epoch nearest its closest
            if not inner - within < radius < outer + within:
                continue

            own = subkey(subkey(key, len(spine.nodes) - 1 - epoch), row - low)
            weight, cap, drawn = rows.weight[row], _cap(cosine, within / radius), 0
            share = 0.0  # of the sky, out from the axis: a Poisson process
            while True:
                draw, drawn = subkey(own, drawn), drawn + 1
                if len(rotation):
                    if drawn > 1:
                        break
                    at, moving = _turned(rotation, position), _turned(rotation, velocity)
                else:
                    gap = uniform(draw, 0)
                    if gap >= weight * (cap - share):  # spares most rows the logarithm
                        break
                    share -= math.log1p(-gap) / weight
                    if share >= cap:
                        break
                    at, moving = _oriented(position, velocity, axis, share, draw)
                if nearest(spine.nodes[epoch], at)[0] < within and _is_passage(
                    galaxy, spine, epoch, at, moving, reach, travel, rules, found[count], lanes
                ):
                    found[count]["row"], found[count]["mark"] = row, uniform(draw, 3)
                    count += 1
                    if count == len(found):
                        return count
    return count


@inline
def _oriented(
    position: Vector, velocity: Vector, axis: Vector, share: float, draw: Key
) -> tuple[Vector, Vector]:
    radius = norm(position)
    radial = dot(position, velocity) / radius
    tangential = math.sqrt(max(dot(velocity, velocity) - radial**2, 0.0))
    outward = direction(axis, 1.0 - 2.0 * share, uniform(draw, 1))
    sideways = direction(outward, 0.0, uniform(draw, 2))
    return scaled(radius, outward), combined(radial, outward, tangential, sideways)


@helper
def _is_passage(
    galaxy: Galaxy,
    spine: Spine,
    epoch: int,
    position: Vector,
    velocity: Vector,
    reach: float,
    travel: float,
    rules: Rules,
    passage: np.void,
    lanes: Singles,
) -> bool:
    """Whether the subhalo is now at its closest, and comes within `reach`. If so, describe it."""
    today = len(spine.nodes) - 1
    closest, place = nearest(spine.nodes[epoch], position)
    for end, way in enumerate((-1, 1)):
        now, at, moving, distance = epoch, position, velocity, closest
        passage["near"][end] = epoch
        while 0 <= now + way <= today and distance < max(rules.window * reach, closest + 1e-9):
            at, moving = leap(galaxy, (now - today) * _EPOCH, way * _EPOCH, at, moving, lanes)
            further, _ = nearest(spine.nodes[now + way], at)
            if further < distance:
                if now == epoch:
                    return False
                break
            if distance < spine.margin[now] + _FAR * travel:
                passage["near"][end] = now + way
            now, distance = now + way, further
        passage["span"][end] = now

    _describe(
        spine.nodes[epoch], position, velocity, place, passage, 0.6 * _EPOCH * (epoch < today)
    )
    passage["epoch"] = epoch
    for axis in range(3):
        passage["state"][axis], passage["state"][3 + axis] = position[axis], velocity[axis]
    return bool(passage["b"] < reach)


@inline
def _describe(
    nodes: Floats, position: Vector, velocity: Vector, place: float, passage: np.void, latest: float
) -> None:
    """The closest approach between the neighbouring epochs, by a golden-section search.

    The subhalo moves in a straight line, relative to the part of the stream that it is nearest.
    """
    relative = combined(1.0, velocity, -1.0, state_at(nodes, place)[1])
    low, high = -0.6 * _EPOCH, latest
    for _ in range(16):
        early, late = high - 0.618 * (high - low), low + 0.618 * (high - low)
        before, _ = nearest(nodes, combined(1.0, position, early, relative))
        after, _ = nearest(nodes, combined(1.0, position, late, relative))
        low, high = (low, late) if before < after else (early, high)
    delay = 0.5 * (low + high)
    passage["b"], place = nearest(nodes, combined(1.0, position, delay, relative))
    passage["delay"], passage["place"] = delay / KPC_PER_KMS_GYR, place
    passage["speed"] = norm(combined(1.0, velocity, -1.0, state_at(nodes, place)[1]))
