"""Of many bodies whose paths are known, keep only the pulls that matter to one stream.

A body acts while it is within reach of the stream's edge, and fades out beyond that. The further
off it is, the more steps one pull stands for.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamgaps.physics.galaxy.satellite import between
from streamgaps.physics.numerics.compiler import helper, inline, kernel
from streamgaps.physics.numerics.single import Single, Singles
from streamgaps.physics.numerics.units import Floats, Integers
from streamgaps.physics.numerics.vectors import Vector, norm, vector_at
from streamgaps.physics.stars.bodies import Shapes, pulls_from
from streamgaps.physics.stars.clock import Clock
from streamgaps.physics.stars.pulls import AFTER, BEFORE, PULL_SIZE, STRENGTH, Pulls
from streamgaps.physics.stars.spine import Spine, nearest

_DISTANT = 1.5  # one pull stands for at most 1/this of the time that it would take to arrive


class Search(NamedTuple):
    clock: Clock
    spine: Spine
    reach: Floats  # of each body, in kpc. One with none is passed over
    window: float  # reaches, at which a body has faded out
    line: Floats  # (tick, node, 3): the spine within the epoch at hand
    ends: Floats  # (2, 6): the state of the body at hand, at the two ends of that epoch
    steps: Integers
    bodies: Integers
    rows: Singles


def pulls_near(
    search: Callable[[Search], int],
    clock: Clock,
    spine: Spine,
    shapes: Shapes,
    reach: Floats,
    window: float,
) -> Pulls:
    """Run a kernel that calls `add_pulls`, with room enough for all that it finds."""
    line, ends = np.empty((clock.per_epoch + 1, spine.nodes.shape[1], 3)), np.empty((2, 6))
    room = 1 << 16
    while True:
        steps, bodies = np.empty((2, room), np.int64)
        rows = np.empty((room, PULL_SIZE), Single)
        count = search(Search(clock, spine, reach, float(window), line, ends, steps, bodies, rows))
        if count <= room:
            return pulls_from(clock, steps[:count], bodies[:count], rows[:count], shapes)
        room = count


def orbiting(states: Floats, lives: Floats, search: Search) -> int:
    """For bodies at `states` (epoch, body, 6), each alive between two ticks."""
    return _orbiting(np.ascontiguousarray(states), lives, search)


@kernel
def _orbiting(states: Floats, lives: Floats, search: Search) -> int:
    count = 0
    for epoch in range(len(states) - 1):
        fastest = trace(search, epoch)
        for body in range(len(lives)):
            if search.reach[body] > 0.0:
                for column in range(6):
                    search.ends[0, column] = states[epoch, body, column]
                    search.ends[1, column] = states[epoch + 1, body, column]
                count = add_pulls(
                    search, epoch, fastest, body, lives[body, 0], lives[body, 1], count
                )
    return count


@inline
def _position(start: Floats, end: Floats, duration: float, share: float) -> Vector:
    return (
        between(start[0], end[0], duration * start[3], duration * end[3], share),
        between(start[1], end[1], duration * start[4], duration * end[4], share),
        between(start[2], end[2], duration * start[5], duration * end[5], share),
    )


@helper
def trace(search: Search, epoch: int) -> float:
    """Fill in the `line`, and give the stream's greatest speed."""
    ticks, fastest = search.clock.per_epoch, 0.0
    for node in range(search.line.shape[1]):
        start, end = search.spine.nodes[epoch, node], search.spine.nodes[epoch + 1, node]
        fastest = max(fastest, norm((start[3], start[4], start[5])), norm((end[3], end[4], end[5])))
        for tick in range(ticks + 1):
            at = _position(start, end, ticks * search.clock.step, tick / ticks)
            for axis in range(3):
                search.line[tick, node, axis] = at[axis]
    return fastest


@helper
def add_pulls(
    search: Search, epoch: int, fastest: float, body: int, born: float, dies: float, count: int
) -> int:
    """Those of the body with these `ends`. The count goes on past the room that there is."""
    ticks, start, end = search.clock.per_epoch, search.ends[0], search.ends[1]
    duration, first = ticks * search.clock.step, epoch * ticks
    speed = max(norm(vector_at(search.ends[:, 3:], 0)), norm(vector_at(search.ends[:, 3:], 1)))
    travel = (speed + fastest) * search.clock.step
    margin = max(search.spine.margin[epoch], search.spine.margin[epoch + 1])
    reach = search.reach[body]
    limit = search.window * reach
    born, dies = max(born - first, 0.0), min(dies - first, 1.0 * ticks)
    now, last = math.floor(born), math.ceil(dies)
    while now < last:
        gap = nearest(search.line[now], _position(start, end, duration, now / ticks))[0] - margin
        if gap > limit + travel:
            now += int((gap - limit) / travel)
            continue
        stride = min(max(int(gap / (_DISTANT * travel)), 1), last - now)
        if stride < ticks:
            stride -= 1 - stride % 2  # so that it has a middle step
        middle = now + stride // 2
        before = _position(start, end, duration, middle / ticks)
        if middle > now:
            gap = nearest(search.line[middle], before)[0] - margin
        share = min((limit - gap) / (limit - reach + 1e-9), 1.0)
        if share > 0.0:
            if count < len(search.steps):
                after = _position(start, end, duration, (middle + 1) / ticks)
                row = search.rows[count]
                for axis in range(3):
                    row[BEFORE + axis], row[AFTER + axis] = before[axis], after[axis]
                row[STRENGTH] = share * (min(1.0 * now + stride, dies) - max(1.0 * now, born))
                search.steps[count], search.bodies[count] = first + middle, body
            count += 1
        now += stride
    return count
