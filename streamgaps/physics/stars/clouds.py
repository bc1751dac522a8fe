"""Molecular clouds on circular orbits. As each one dies, another is born at a random azimuth."""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.numerics.compiler import helper, kernel
from streamgaps.physics.numerics.randomness import Key, subkey, uniform
from streamgaps.physics.numerics.units import Floats
from streamgaps.physics.numerics.vectors import combined, norm, vector_at
from streamgaps.physics.stars.nearby import Search, add_pulls, trace

_TURN = 2.0 * math.pi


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
    return _circling(clouds, float(furthest), float(thickness), search)


@kernel
def _circling(clouds: Clouds, furthest: float, thickness: float, search: Search) -> int:
    clock, count = search.clock, 0
    life, epoch_time = clouds.lifetime / clock.step, clock.per_epoch * clock.step
    for epoch in range(len(search.spine.nodes) - 1):
        fastest = trace(search, epoch)
        beyond = furthest + max(search.spine.margin[epoch], search.spine.margin[epoch + 1])
        inner, outer, middle, width = _sector(search.line, beyond, thickness)
        first = np.searchsorted(clouds.radius, inner) // clouds.choices
        last = -(-np.searchsorted(clouds.radius, outer) // clouds.choices)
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
                if abs(_wrapped(start - 0.5 * turn - middle)) < width + 0.5 * turn:
                    _place(clouds, cloud, start, search.ends[0])
                    _place(clouds, cloud, start - turn, search.ends[1])
                    dies = clock.steps - (generation - left) * life
                    count = add_pulls(search, epoch, fastest, cloud, dies - life, dies, count)
    return count


@helper
def _wrapped(angle: float) -> float:
    return float(angle - _TURN * np.rint(angle / _TURN))


@helper
def _place(clouds: Clouds, cloud: int, azimuth: float, state: Floats) -> None:
    radius, speed = clouds.radius[cloud], clouds.speed[cloud]
    cos, sin = math.cos(azimuth), math.sin(azimuth)
    state[0], state[1], state[2] = radius * cos, radius * sin, clouds.height[cloud]
    state[3], state[4], state[5] = speed * sin, -speed * cos, 0.0


@helper
def _sector(line: Floats, reach: float, thickness: float) -> tuple[float, float, float, float]:
    """The part of the disc that is ever within `reach` of the line.

    It lies between two radii, and within some angle of an azimuth.
    """
    inner, outer, low, high, zero = math.inf, -math.inf, math.inf, -math.inf, math.nan
    for tick in range(len(line) - 1):
        for node in range(line.shape[1] - 1):
            start, end = vector_at(line[tick], node), vector_at(line[tick], node + 1)
            x, y, z = combined(0.5, start, 0.5, end)
            within = reach + 0.5 * norm(combined(1.0, end, -1.0, start))
            if abs(z) < within + thickness:
                radius, azimuth = math.sqrt(x * x + y * y), math.atan2(y, x)
                zero = azimuth if math.isnan(zero) else zero
                azimuth = _wrapped(azimuth - zero)
                width = within / math.sqrt(radius**2 - within**2) if radius > within else math.pi
                inner, outer = min(inner, radius - within), max(outer, radius + within)
                low, high = min(low, azimuth - width), max(high, azimuth + width)
    return inner, outer, zero + 0.5 * (low + high), 0.5 * (high - low)
