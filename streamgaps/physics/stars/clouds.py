"""Molecular clouds on circular orbits. As each one dies, another is born at a random azimuth."""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.numerics.compiler import helper, inline, kernel
from streamgaps.physics.numerics.elementary import arctan2
from streamgaps.physics.numerics.randomness import Key, subkey, uniform
from streamgaps.physics.numerics.units import Floats
from streamgaps.physics.numerics.vectors import vector_at
from streamgaps.physics.stars.nearby import Search, add_pulls, trace

_TURN = 2.0 * math.pi
# A box in cylindrical coordinates, that holds one segment of the stream throughout an epoch.
_INNER, _OUTER, _BOTTOM, _TOP, _MIDDLE, _WIDTH, _BOX_SIZE = range(7)


class Clouds(NamedTuple):
    """By rising radius. Each run of `choices` of them is a slot, which one fills at any time."""

    radius: Floats  # from the Galaxy's axis
    height: Floats
    azimuth: Floats  # today, if it is alive now
    speed: Floats
    choices: int
    lifetime: float  # in kpc per km/s
    key: Key


def circling(clouds: Clouds, search: Search) -> int:
    """For `nearby.pulls_near`."""
    furthest = search.window * search.reach.max()
    thickness = np.abs(clouds.height[search.reach > 0]).max()
    boxes = np.empty((search.line.shape[1], _BOX_SIZE))
    return _circling(clouds, float(furthest), float(thickness), boxes, search)


@kernel
def _circling(
    clouds: Clouds, furthest: float, thickness: float, boxes: Floats, search: Search
) -> int:
    clock, count = search.clock, 0
    life, epoch_time = clouds.lifetime / clock.step, clock.per_epoch * clock.step
    for epoch in range(len(search.spine.nodes) - 1):
        fastest = trace(search, epoch)
        margin = max(search.spine.margin[epoch], search.spine.margin[epoch + 1])
        near = boxes[: _enclose(search.line, furthest + margin + thickness, boxes)]
        inner, outer = math.inf, -math.inf
        for box in range(len(near)):
            inner, outer = min(inner, near[box, _INNER]), max(outer, near[box, _OUTER])
        first = np.searchsorted(clouds.radius, inner - furthest - margin) // clouds.choices
        last = -(-np.searchsorted(clouds.radius, outer + furthest + margin) // clouds.choices)
        ago = clock.steps - epoch * clock.per_epoch  # ticks, at the epoch's start
        newest, oldest = (ago - clock.per_epoch) / life, ago / life
        for slot in range(first, last):
            own = subkey(clouds.key, slot)
            left = uniform(own, 0)  # of the life of today's cloud, which is generation 0
            for generation in range(int(newest + left), int(oldest + left) + 1):
                key = subkey(own, generation + 1)
                cloud = slot * clouds.choices + int(uniform(key, 0) * clouds.choices)
                if search.reach[cloud] == 0.0:
                    continue
                rate = clouds.speed[cloud] / clouds.radius[cloud]
                azimuth = _TURN * uniform(key, 1) if generation else clouds.azimuth[cloud]
                start, turn = azimuth + rate * ago * clock.step, rate * epoch_time
                arc = clouds.radius[cloud], clouds.height[cloud], start - 0.5 * turn, 0.5 * turn
                if _comes_within(search.window * search.reach[cloud] + margin, arc, near):
                    _place(clouds, cloud, start, search.ends[0])
                    _place(clouds, cloud, start - turn, search.ends[1])
                    dies = clock.steps - (generation - left) * life
                    count = add_pulls(search, epoch, fastest, cloud, dies - life, dies, count)
    return count


@helper
def _wrapped(angle: float) -> float:
    return float(angle - _TURN * np.rint(angle * (1.0 / _TURN)))


@helper
def _place(clouds: Clouds, cloud: int, azimuth: float, state: Floats) -> None:
    radius, speed = clouds.radius[cloud], clouds.speed[cloud]
    cos, sin = math.cos(azimuth), math.sin(azimuth)
    state[0], state[1], state[2] = radius * cos, radius * sin, clouds.height[cloud]
    state[3], state[4], state[5] = speed * sin, -speed * cos, 0.0


@helper
def _enclose(line: Floats, height: float, boxes: Floats) -> int:
    """Fill in a box for each segment that comes within `height` of the plane, and count them."""
    count = 0
    for node in range(line.shape[1] - 1):
        inner, outer, bottom, top = math.inf, 0.0, math.inf, -math.inf
        low, high, zero = 0.0, 0.0, math.nan
        for tick in range(len(line)):
            (x, y, z), (x1, y1, z1) = vector_at(line[tick], node), vector_at(line[tick], node + 1)
            if min(z, z1) > height or max(z, z1) < -height:
                continue
            dx, dy = x1 - x, y1 - y
            share = min(max(-(x * dx + y * dy) / (dx * dx + dy * dy + 1e-30), 0.0), 1.0)
            inner = min(inner, (x + share * dx) ** 2 + (y + share * dy) ** 2)
            outer = max(outer, x * x + y * y, x1 * x1 + y1 * y1)
            bottom, top = min(bottom, z, z1), max(top, z, z1)
            azimuth = arctan2(y, x)
            zero = azimuth if math.isnan(zero) else zero
            start = _wrapped(azimuth - zero)
            end = start + arctan2(x * y1 - y * x1, x * x1 + y * y1)
            low, high = min(low, start, end), max(high, start, end)
        if bottom <= top:
            box, count = boxes[count], count + 1
            box[_INNER], box[_OUTER] = math.sqrt(inner), math.sqrt(outer)
            box[_BOTTOM], box[_TOP] = bottom, top
            box[_MIDDLE], box[_WIDTH] = zero + 0.5 * (low + high), 0.5 * (high - low)
    return count


@inline
def _comes_within(reach: float, arc: tuple[float, float, float, float], boxes: Floats) -> bool:
    """Whether an arc about the Galaxy's axis may come so near to any box."""
    radius, height, middle, width = arc
    least = math.inf
    for k in range(len(boxes)):
        across = max(boxes[k, _INNER] - radius, radius - boxes[k, _OUTER], 0.0)
        above = max(boxes[k, _BOTTOM] - height, height - boxes[k, _TOP], 0.0)
        angle = max(abs(_wrapped(middle - boxes[k, _MIDDLE])) - width - boxes[k, _WIDTH], 0.0)
        chord = angle * (1.0 - angle * angle * (1.0 / 24.0))  # at most 2 sin(angle/2)
        least = min(least, across**2 + above**2 + radius * boxes[k, _INNER] * chord**2)
    return least < reach * reach
