"""Orbits at infall, from the distributions of Jiang et al. 2015."""

import math

import numpy as np

from streamgaps.physics.assembly.background import Background, between, halo_radii, locate
from streamgaps.physics.assembly.forces import AMPLITUDE, DISC_MASS, SCALE_RADIUS, VIRIAL_RADIUS
from streamgaps.physics.assembly.paths import describe_host, stage_at
from streamgaps.physics.halos.nfw import nfw_mass
from streamgaps.physics.numerics.compiler import helper, inline, kernel
from streamgaps.physics.numerics.randomness import Key, subkey, uniform
from streamgaps.physics.numerics.units import Floats, G, Records
from streamgaps.physics.numerics.vectors import Vector, combined, direction, scaled

_ORBIT = 3  # which of a branch's draws
# B, γ, σ and μ as Galacticus has refitted them, for hosts near 1e12 and 1e13 Msun and for mass
# ratios under 0.005, under 0.05, and above.
JIANG = np.array(
    [
        [
            [0.07432, 0.10866, 0.07458, 1.22053],
            [1.05361, 0.10069, 0.07397, 1.18205],
            [2.88333, 0.07124, 0.09244, 1.10168],
        ],
        [
            [0.54554, 0.11260, 0.09040, 1.22992],
            [1.56868, 0.07821, 0.09590, 1.19573],
            [4.06371, 0.04737, 0.14335, 1.09639],
        ],
    ]
)


@kernel
def draw_orbits(
    branches: Records, parents: Records, stages: Records, background: Background, host: Floats
) -> None:
    """Give each branch its orbit about its parent. `host` is room to work in."""
    k = 0
    for branch in branches:
        parent, barrier = parents[branch["parent"]], branch["barrier"]
        when = locate(background.barriers, barrier)
        k, t = stage_at(stages, parent["first_stage"], parent["last_stage"], branch["time"], k)
        describe_host(stages[k], stages[k + 1], t, 0.0, host)
        density = 200.0 * between(background.critical_density, when)
        host_mass, host_radius = overdense_part(
            host[AMPLITUDE], host[SCALE_RADIUS], host[VIRIAL_RADIUS], density
        )
        # Its own mass hardly matters to the orbit, so the median concentration serves.
        radius, scale = halo_radii(background, branch["mass"], barrier)
        mass, _ = overdense_part(branch["mass"] / nfw_mass(radius / scale), scale, radius, density)
        position, velocity = infall_orbit(
            subkey(branch["key"], _ORBIT),
            mass,
            host_mass + host[DISC_MASS],
            host_radius,
            host[VIRIAL_RADIUS],
        )
        for axis in range(3):
            branch["orbit"][axis], branch["orbit"][3 + axis] = position[axis], velocity[axis]


@helper
def overdense_part(
    amplitude: float, scale: float, radius: float, density: float
) -> tuple[float, float]:
    """The mass and radius of the sphere of an NFW halo that has this mean density."""
    target, x = 4.0 / 3.0 * math.pi * density * scale**3 / amplitude, radius / scale
    for _ in range(4):  # Newton's method, from the virial radius, which is never far off
        held = target * x**3
        x *= 1.0 + (nfw_mass(x) - held) / (3.0 * held - (x / (1.0 + x)) ** 2)
    return amplitude * target * x**3, x * scale


@helper
def infall_orbit(
    key: Key, mass: float, host_mass: float, host_radius: float, virial_radius: float
) -> tuple[Vector, Vector]:
    """A bound orbit, as it crosses the virial radius. Masses and `host_radius` are at 200ρ_crit.

    The speed over the host's circular speed has a Voigt distribution, and the radial share of it,
    u, has p(u) ∝ exp(Bu) − 1. A Kepler orbit carries both out to the virial radius.
    """
    ratio = min(mass / host_mass, 1.0)
    steepness, width, sigma, centre = JIANG[
        int(host_mass > 10**12.5), int(ratio > 0.005) + int(ratio > 0.05)
    ]
    half_width = 0.5346 * width + math.sqrt(0.2166 * width**2 + 2.0 * math.log(2.0) * sigma**2)
    inward = host_radius / virial_radius
    radial = tangential = math.nan  # which is counted as a fault, should every attempt fail
    for attempt in range(10_000):
        draw = subkey(key, attempt + 4)
        speed = (
            centre + sigma * _normal(draw) + width * math.tan(math.pi * (uniform(draw, 2) - 0.5))
        )
        share = uniform(draw, 3)
        if abs(speed - centre) > 5.0 * half_width or not 0.0 < speed < math.sqrt(
            2.0 * (1.0 + ratio)
        ):
            continue
        if uniform(draw, 4) * math.expm1(steepness) > math.expm1(steepness * share):
            continue
        tangential = speed * math.sqrt(1.0 - share**2) * inward
        radial_squared = speed**2 - 2.0 * (1.0 + ratio) * (1.0 - inward) - tangential**2
        if radial_squared >= 0.0:
            radial = math.sqrt(radial_squared)
            break
    outward = direction((0.0, 0.0, 1.0), 2.0 * uniform(key, 0) - 1.0, uniform(key, 1))
    sideways = direction(outward, 0.0, uniform(key, 2))
    circular = math.sqrt(G * host_mass / host_radius)
    return scaled(virial_radius, outward), combined(
        -radial * circular, outward, tangential * circular, sideways
    )


@inline
def _normal(key: Key) -> float:
    return math.sqrt(-2.0 * math.log(uniform(key, 0))) * math.cos(2.0 * math.pi * uniform(key, 1))
