"""What a host does to a subhalo: its pull, its friction and its tides.

Time is in kpc per km/s here, so that no rate needs converting. Nothing branches on a subhalo's own
values, so that a kernel can pass several subhalos at once, in lanes.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from streamgaps.physics.assembly.grids import Grid, Table, packed, place_on, points, read
from streamgaps.physics.assembly.heating import (
    Shells,
    at_radius,
    heat_row,
    mass_denser_than,
    shell_holding,
)
from streamgaps.physics.assembly.lanes import load, store
from streamgaps.physics.numerics.compiler import helper, inline
from streamgaps.physics.numerics.units import Floats, G
from streamgaps.physics.numerics.vectors import dot, scaled

# A subhalo's state: position and velocity relative to its host, ln(bound mass/M₀), its heating q,
# and the six components of the tidal tensor's integral along its path.
POSITION, VELOCITY, LOG_MASS, HEAT, IMPULSE, STATE_SIZE = 0, 3, 6, 7, 8, 14
# After the state's rates come the orbit's fastest frequency, and the mass that holds sub-subhalos.
FREQUENCY, HOLDING_MASS, RATES_SIZE = 14, 15, 16
# A halo is NFW with M₀ = 4π ρ_s r_s³. A host may be heated, or have a disc.
AMPLITUDE, SCALE_RADIUS, VIRIAL_RADIUS, HOST_HEAT, DISC_MASS, DISC_RADIUS, HALO_SIZE = range(7)

_SPEEDS, _SLOWNESSES = Grid(-20, 30, 32), Grid(0, 40, 32)


class OrbitRules(NamedTuple):
    coulomb_logarithm: float
    stripping: float
    heating: float
    shielding_radius: float  # over the subhalo's virial radius at infall
    merging_radius: float  # over the host's virial radius
    lightest: float  # the bound mass at which a subhalo is dropped
    disc: bool
    disc_height: float  # 0 if crossing the disc gives no shock
    tides_release: bool  # a sub-subhalo, at the tidal radius as well as the bound one
    step: float  # over the local dynamical time
    shells: Shells
    friction: Table  # the share of the host's particles that are slower, over X³, against X²
    adiabatic: Table  # (1 + ω²τ²)^−γ, against 1 + ω²τ²


def tabulate_friction() -> Table:
    squares = points(_SPEEDS)
    return packed(gammainc(1.5, squares) / squares**1.5)  # erf X − 2X exp(−X²)/√π


def tabulate_adiabatic(exponent: float) -> Table:
    return packed(np.power(points(_SLOWNESSES), -exponent))


@inline
def shielding(
    mass: float, root_q: float, reach: float, crossing: float, rules: OrbitRules
) -> float:
    """The share of a shock that heats a halo whose own orbits are quicker (Gnedin et al. 1999).

    `reach` is r_s over the virial radius, and `crossing` is the shock's duration squared, in units
    of r_s³/G M₀. After a deep pericentre, much of the bound mass is in shells that heating has
    flung far out and tides have yet to remove. So the orbits are those at half of the mass that is
    both bound and inside the shielding radius.
    """
    inside, _, _ = at_radius(rules.shells, heat_row(root_q), reach * (1.0 / rules.shielding_radius))
    _, frequency_squared = shell_holding(rules.shells, root_q, 0.5 * min(mass, inside))
    return read(rules.adiabatic, place_on(_SLOWNESSES, 1.0 + frequency_squared * crossing), 0)


@helper
def rates(state: Floats, halo: Floats, host: Floats, rules: OrbitRules, change: Floats) -> None:
    """Fill `change` with d(state)/dt."""
    position = load(state, POSITION), load(state, POSITION + 1), load(state, POSITION + 2)
    velocity = load(state, VELOCITY), load(state, VELOCITY + 1), load(state, VELOCITY + 2)
    r_squared, speed_squared = dot(position, position), dot(velocity, velocity) + 1e-18
    per_r = 1.0 / math.sqrt(r_squared)
    outward, gravity = scaled(per_r, position), G * per_r * per_r * per_r
    amplitude, scale = load(halo, AMPLITUDE), load(halo, SCALE_RADIUS)
    mass, root_q = math.exp(load(state, LOG_MASS)), math.sqrt(max(load(state, HEAT), 0.0))
    per_own = scale * scale * scale / (G * amplitude)  # r_s³/G M₀

    # Of the host: squeeze is G M/r³, and dark and density are 4πG ρ.
    host_amplitude, host_scale = load(host, AMPLITUDE), load(host, SCALE_RADIUS)
    enclosed, slope, variance = at_radius(
        rules.shells, heat_row(math.sqrt(load(host, HOST_HEAT))), host_scale * per_r
    )
    squeeze = gravity * host_amplitude * enclosed
    dark = density = squeeze * slope
    if rules.disc:  # an exponential one, with each ring spread over its sphere
        y, whole = r_squared * per_r / load(host, DISC_RADIUS), gravity * load(host, DISC_MASS)
        fading = math.exp(max(-y, -40.0))
        squeeze += whole * (1.0 - (1.0 + y) * fading)
        density += whole * y * y * fading

    # Only the part of the subhalo inside its own orbit pulls on the host. Friction is
    # Chandrasekhar's, with X² = v²/2σ².
    within, _, _ = at_radius(rules.shells, heat_row(root_q), scale * per_r)
    orbital = squeeze + gravity * amplitude * min(mass, within)
    coldness = host_scale / (2.0 * G * host_amplitude * variance)
    slower = read(rules.friction, place_on(_SPEEDS, speed_squared * coldness), 0)
    drag = G * rules.coulomb_logarithm * amplitude * mass * dark * slower
    drag *= coldness * math.sqrt(coldness)
    for axis in range(3):
        store(change, POSITION + axis, velocity[axis])
        store(change, VELOCITY + axis, -orbital * position[axis] - drag * velocity[axis])

    # Mass beyond King's tidal radius is stripped on the orbit's time scale (Zentner et al. 2005).
    radial = dot(outward, velocity) * per_r
    passing = speed_squared * per_r * per_r
    angular_squared = max(passing - radial * radial, 0.0)
    per_period = math.sqrt(max(angular_squared, radial * radial)) * (0.5 / math.pi)
    pull = angular_squared + abs(2.0 * squeeze - density)  # ω² − d²Φ/dr²
    kept = min(mass, mass_denser_than(rules.shells, heat_row(root_q), pull * per_own))
    store(change, LOG_MASS, rules.stripping * per_period * (kept / mass - 1.0))

    # The tidal tensor is shear n n − squeeze I, and heating goes as its product with its integral.
    x, y, z = outward
    a, b, c = scaled(3.0 * squeeze - density, outward)
    tensor = a * x - squeeze, b * y - squeeze, c * z - squeeze, a * y, a * z, b * z
    work = 0.0 * squeeze
    for k in range(6):
        impulse = load(state, IMPULSE + k)
        work += tensor[k] * impulse * (1.0 if k < 3 else 2.0)
        store(change, IMPULSE + k, tensor[k] - per_period * impulse)
    reach = scale / load(halo, VIRIAL_RADIUS)
    felt = shielding(mass, root_q, reach, 1.0 / (passing * per_own), rules)
    store(change, HEAT, rules.heating / 3.0 * felt * max(work, 0.0) * per_own)

    store(change, FREQUENCY, max(math.sqrt(max(passing, orbital)), drag))
    store(change, HOLDING_MASS, kept if rules.tides_release else mass)
