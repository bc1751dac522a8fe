"""The velocity kick along the stream: a point mass's, times the projected mass fraction."""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.halos.profiles import Perturbers
from streamgaps.physics.halos.projection import look_up
from streamgaps.physics.numerics.compiler import inline, kernel
from streamgaps.physics.numerics.units import Floats, G, Records
from streamgaps.physics.numerics.vectors import Vector, combined, scaled


class Flyby(NamedTuple):
    """One encounter under one profile. The star at y misses the halo by r² = b² + (y sine)²."""

    strength: float  # 2 G M/w
    b: float
    sine: float  # w⊥/w
    miss: Vector  # star minus halo at y = 0
    miss_per_y: Vector
    softening: float
    radius: float
    age: float


@inline
def flyby_at(encounters: Records, halos: Perturbers, index: int) -> Flyby:
    encounter = encounters[index]
    w_x, w_y, w_z = encounter["w_x"], encounter["w_y"], encounter["w_z"]
    across = w_x * w_x + w_z * w_z
    w_squared = across + w_y * w_y
    return Flyby(
        2.0 * G * encounter["mass"] / math.sqrt(w_squared),
        # The floor keeps a dead-centre hit finite.
        max(math.sqrt(encounter["b_x"] ** 2 + encounter["b_z"] ** 2), 1e-12),
        math.sqrt(across / w_squared),
        (encounter["b_x"], 0.0, encounter["b_z"]),
        scaled(1.0 / w_squared, (-w_x * w_y, across, -w_z * w_y)),
        halos.softening[index],
        halos.radius[index],
        encounter["age"],
    )


@inline
def kick(flyby: Flyby, y: float, pull: float) -> Vector:
    """The paper's Δv(y), where `pull` is F(r)/r²."""
    return scaled(-flyby.strength * pull, combined(1.0, flyby.miss, y, flyby.miss_per_y))


@inline
def pull_outside(flyby: Flyby, r_squared: float) -> float:
    """F/r² of a point mass or a Plummer sphere, and of any halo beyond its edge."""
    return 1.0 / (r_squared + flyby.softening**2)


@inline
def pull_inside(flyby: Flyby, table: Floats, r_squared: float, q: float) -> tuple[float, float]:
    """F/r² and d(ln F)/dx within the halo, where q = √(1 − r²/R²) = tanh x."""
    depth = 0.5 * math.log((flyby.radius * (1.0 + q)) ** 2 / r_squared)
    fraction, log_slope = look_up(table, max(depth, 0.0))
    return fraction / r_squared, log_slope


def kicks_along(encounters: Records, halos: Perturbers, index: int, y: Floats) -> Floats:
    """Δv of the stars at `y` in encounter `index`, with shape (3, len(y))."""
    kicks = np.empty((3, len(y)))
    _kicks_along(encounters, halos, index, y, kicks)
    return kicks


@kernel
def _kicks_along(
    encounters: Records, halos: Perturbers, index: int, y: Floats, kicks: Floats
) -> None:
    flyby = flyby_at(encounters, halos, index)
    for star in range(len(y)):
        pull = pull_outside(flyby, flyby.b**2 + (y[star] * flyby.sine) ** 2)
        kicks[0, star], kicks[1, star], kicks[2, star] = kick(flyby, y[star], pull)
    if flyby.radius == 0.0:
        return
    table = halos.tables[halos.table[index]]
    for star in range(len(y)):
        r_squared = flyby.b**2 + (y[star] * flyby.sine) ** 2
        if r_squared < flyby.radius**2:
            q = math.sqrt(1.0 - r_squared / flyby.radius**2)
            pull, _ = pull_inside(flyby, table, r_squared, q)
            kicks[0, star], kicks[1, star], kicks[2, star] = kick(flyby, y[star], pull)
