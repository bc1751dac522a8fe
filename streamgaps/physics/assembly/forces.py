"""What a host does to a subhalo: its pull, its friction and its tides.

Time is in kpc per km/s here, so that no rate needs converting.
"""

import math
from typing import NamedTuple

from streamgaps.physics.assembly.background import between
from streamgaps.physics.assembly.heating import (
    Shells,
    find_shell,
    heated,
    log_mass_of,
    log_slope,
    shell_of,
)
from streamgaps.physics.halos.nfw import nfw_mass
from streamgaps.physics.numerics.compiler import helper, inline
from streamgaps.physics.numerics.units import Floats, G
from streamgaps.physics.numerics.vectors import cross, dot, norm, scaled

# A subhalo's state: position and velocity relative to its host, ln(bound mass/M₀), its heating q,
# and the six components of the tidal tensor's integral along its path.
POSITION, VELOCITY, LOG_MASS, HEAT, IMPULSE, STATE_SIZE = 0, 3, 6, 7, 8, 14
_PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


class OrbitRules(NamedTuple):
    coulomb_logarithm: float
    stripping: float
    heating: float
    adiabatic_exponent: float
    shielding_radius: float  # over the subhalo's virial radius at infall
    merging_radius: float  # over the host's virial radius
    lightest: float  # the bound mass at which a subhalo is dropped
    disc_fraction: float  # of the main host's mass
    disc_scale: float  # over the main host's virial radius
    tides_release: bool  # a sub-subhalo, at the tidal radius as well as the bound one
    step: float  # over the local dynamical time


class Halo(NamedTuple):
    """An NFW halo, perhaps heated, perhaps with a disc."""

    amplitude: float  # M₀
    scale_radius: float
    virial_radius: float
    heat: float
    disc_mass: float


class Surroundings(NamedTuple):
    mass: float  # inside the subhalo's orbit
    density: float  # of everything
    dark_density: float
    dispersion: float


@inline
def surroundings(host: Halo, r: float, shells: Shells, rules: OrbitRules) -> Surroundings:
    x, speed_unit = r / host.scale_radius, math.sqrt(G * host.amplitude / host.scale_radius)
    if host.heat > 0.0:
        root_q = math.sqrt(host.heat)
        place = find_shell(shells, shells.per_radius, 1.0 / x, root_q)
        m = math.exp(log_mass_of(place))
        per_log_radius = m * log_slope(shells, place[0], root_q)
        speed_unit /= math.sqrt(x * between(shells.per_radius, place))  # it cools as it expands
    else:
        m, per_log_radius = nfw_mass(x), (x / (1.0 + x)) ** 2
        place = shell_of(math.log(m))
    per_volume = 1.0 / (4.0 * math.pi * r**3)
    mass, dark_density = host.amplitude * m, host.amplitude * per_log_radius * per_volume
    density = dark_density
    if host.disc_mass > 0.0:  # an exponential disc, with each ring spread over its sphere
        y = r / (rules.disc_scale * host.virial_radius)
        mass += host.disc_mass * (1.0 - (1.0 + y) * math.exp(-y))
        density += host.disc_mass * y * y * math.exp(-y) * per_volume
    return Surroundings(mass, density, dark_density, speed_unit * between(shells.dispersion, place))


@inline
def bound_radius(log_mass: float, heat: float, halo: Halo, shells: Shells) -> float:
    """Infinite if heating has unbound the outermost shell, and tides have yet to remove it."""
    per_radius = heated(shells, shells.per_radius, shell_of(log_mass), math.sqrt(heat))
    return halo.scale_radius / per_radius if per_radius > 0.0 else math.inf


@inline
def friction(mass: float, speed: float, around: Surroundings, rules: OrbitRules) -> float:
    """Chandrasekhar's deceleration, over the velocity."""
    x = speed / (math.sqrt(2.0) * around.dispersion)
    slower = math.erf(x) - 2.0 * x * math.exp(-x * x) / math.sqrt(math.pi)
    return (
        4.0
        * math.pi
        * G
        * G
        * rules.coulomb_logarithm
        * mass
        * around.dark_density
        * slower
        / speed**3
    )


@inline
def stripped_fraction(
    log_mass: float, root_q: float, pull: float, halo: Halo, shells: Shells
) -> float:
    """The share of the bound mass beyond King's tidal radius, where G M/r³ equals `pull`."""
    limit = pull * halo.scale_radius**3 / (G * halo.amplitude)
    if heated(shells, shells.density_root, shell_of(log_mass), root_q) ** 3 >= limit:
        return 0.0
    tidal = find_shell(shells, shells.density_root, limit ** (1.0 / 3.0), root_q)
    return max(1.0 - math.exp(log_mass_of(tidal) - log_mass), 0.0)


@inline
def _tidal_pull(around: Surroundings, r: float, angular: float) -> float:
    """The centrifugal and tidal stretch, ω² − d²Φ/dr²."""
    return angular**2 + abs(2.0 * G * around.mass / r**3 - 4.0 * math.pi * G * around.density)


@inline
def _log_shielding_mass(
    log_mass: float, root_q: float, halo: Halo, shells: Shells, rules: OrbitRules
) -> float:
    """The mass whose orbits shield a subhalo from shocks.

    After a deep pericentre, much of the bound mass is in shells that heating has flung far out and
    that tides have yet to remove. They no longer orbit with the rest.
    """
    per_radius = halo.scale_radius / (rules.shielding_radius * halo.virial_radius)
    if heated(shells, shells.per_radius, shell_of(log_mass), root_q) >= per_radius:
        return log_mass
    return log_mass_of(find_shell(shells, shells.per_radius, per_radius, root_q))


@helper
def holding_radius(
    state: Floats, halo: Halo, host: Halo, shells: Shells, rules: OrbitRules
) -> float:
    """How far out a subhalo holds on to its own subhalos."""
    heat = max(state[HEAT], 0.0)
    radius = min(bound_radius(state[LOG_MASS], heat, halo, shells), 1e6)
    if not rules.tides_release:
        return radius
    position = state[POSITION], state[POSITION + 1], state[POSITION + 2]
    velocity = state[VELOCITY], state[VELOCITY + 1], state[VELOCITY + 2]
    r = norm(position)
    pull = _tidal_pull(
        surroundings(host, r, shells, rules), r, norm(cross(position, velocity)) / r**2
    )
    limit = (pull / (G * halo.amplitude)) ** (1.0 / 3.0) * halo.scale_radius
    tidal = find_shell(shells, shells.density_root, limit, math.sqrt(heat))
    return min(radius, bound_radius(log_mass_of(tidal), heat, halo, shells))


@helper
def rates(
    state: Floats, halo: Halo, host: Halo, shells: Shells, rules: OrbitRules, change: Floats
) -> float:
    """Fill `change` with d(state)/dt, and return the fastest frequency of the orbit."""
    position = state[POSITION], state[POSITION + 1], state[POSITION + 2]
    velocity = state[VELOCITY], state[VELOCITY + 1], state[VELOCITY + 2]
    r, speed = norm(position), max(norm(velocity), 1e-9)
    outward, around = scaled(1.0 / r, position), surroundings(host, r, shells, rules)
    log_mass, heat = state[LOG_MASS], max(state[HEAT], 0.0)
    root_q = math.sqrt(heat)

    # Only the part of the subhalo inside its own orbit pulls on the host.
    log_within = log_mass
    if r < bound_radius(log_mass, heat, halo, shells):
        log_within = log_mass_of(
            find_shell(shells, shells.per_radius, halo.scale_radius / r, root_q)
        )
    within = halo.amplitude * math.exp(log_within)
    orbital = G * (around.mass + within) / r**3
    drag = friction(halo.amplitude * math.exp(log_mass), speed, around, rules)
    for axis in range(3):
        change[POSITION + axis] = velocity[axis]
        change[VELOCITY + axis] = -orbital * position[axis] - drag * velocity[axis]

    # The tidal tensor is shear n n − squeeze I. Stripping follows Zentner et al. 2005.
    squeeze = G * around.mass / r**3
    shear = 3.0 * squeeze - 4.0 * math.pi * G * around.density
    angular = norm(cross(outward, velocity)) / r
    per_period = max(angular, abs(dot(outward, velocity)) / r) / (2.0 * math.pi)
    pull = _tidal_pull(around, r, angular)
    change[LOG_MASS] = (
        -rules.stripping * per_period * stripped_fraction(log_mass, root_q, pull, halo, shells)
    )

    # Heating follows Gnedin et al. 1999, softened for a halo that is quicker than the shock.
    work = 0.0
    for k in range(6):
        i, j = _PAIRS[k]
        tensor = shear * outward[i] * outward[j] - (squeeze if k < 3 else 0.0)
        work += tensor * state[IMPULSE + k] * (1.0 if k < 3 else 2.0)
        change[IMPULSE + k] = tensor - per_period * state[IMPULSE + k]
    own = G * halo.amplitude / halo.scale_radius**3
    half_mass = heated(
        shells,
        shells.density_root,
        shell_of(_log_shielding_mass(log_mass, root_q, halo, shells, rules) - math.log(2.0)),
        root_q,
    )
    adiabatic = (1.0 + own * half_mass**3 * (r / speed) ** 2) ** -rules.adiabatic_exponent
    change[HEAT] = rules.heating / 3.0 * adiabatic * max(work, 0.0) / own
    return float(max(speed / r, math.sqrt(orbital), drag))
