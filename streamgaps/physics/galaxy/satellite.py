"""A Hernquist sphere, heavy enough to move the Galaxy, in whose accelerated frame we stay."""

import math

from streamgaps.physics.galaxy.components import SATELLITE, Component
from streamgaps.physics.galaxy.lanes import X, Y, Z, add_acceleration
from streamgaps.physics.numerics.compiler import helper, inline
from streamgaps.physics.numerics.single import Single, Singles
from streamgaps.physics.numerics.units import Floats, G
from streamgaps.physics.numerics.wide import inverse_root, widest_vectors

_PATH = 5  # where its states begin, among its numbers
_CENTRE = Single(1e-12)  # kpc²


def satellite(mass: float, scale_radius: float, interval: float, states: Floats) -> Component:
    """`states` go back from today, one every `interval`."""
    return SATELLITE, G * mass, scale_radius, interval, len(states), *states.ravel().tolist()


@inline
def between(start: float, end: float, first: float, last: float, share: float) -> float:
    """The cubic from `start` to `end`, whose slopes there are `first` and `last`."""
    rise = end - start
    return start + share * (
        rise + (1.0 - share) * (first - rise - share * (first + last - 2 * rise))
    )


@inline
def _coordinate(numbers: Singles, at: int, share: float) -> float:
    start, end, back = numbers[at], numbers[at + 6], -1.0 * numbers[3]
    return Single(between(start, end, back * numbers[at + 3], back * numbers[at + 9], share))


@helper
def add_satellite(numbers: Singles, time: float, lanes: Singles, stars: int) -> None:
    widest_vectors()
    gm, scale, place = numbers[1], numbers[2], -time / numbers[3]
    node = min(max(int(place), 0), int(numbers[4]) - 2)
    at, share = _PATH + 6 * node, place - node
    x, y = _coordinate(numbers, at, share), _coordinate(numbers, at + 1, share)
    z = _coordinate(numbers, at + 2, share)
    distance = math.sqrt(x * x + y * y + z * z + _CENTRE)
    reflex = Single(gm / (distance * (distance + scale) * (distance + scale)))
    for k in range(stars):
        dx, dy, dz = x - lanes[X + k], y - lanes[Y + k], z - lanes[Z + k]
        squared = _CENTRE + dx * dx + dy * dy + dz * dz
        per_r = inverse_root(squared)
        beyond = squared * per_r + scale
        pull = gm * per_r / (beyond * beyond)
        add_acceleration(
            lanes, k, pull * dx - reflex * x, pull * dy - reflex * y, pull * dz - reflex * z
        )
