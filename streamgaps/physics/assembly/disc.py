"""The Galaxy's disc: how it grew, and the shock of crossing it."""

import math

import numpy as np

from streamgaps.physics.assembly.forces import (
    AMPLITUDE,
    DISC_MASS,
    DISC_RADIUS,
    HEAT,
    LOG_MASS,
    POSITION,
    SCALE_RADIUS,
    VIRIAL_RADIUS,
    OrbitRules,
    shielding,
)
from streamgaps.physics.assembly.paths import motion
from streamgaps.physics.numerics.compiler import helper
from streamgaps.physics.numerics.units import Floats, G, Records
from streamgaps.physics.numerics.vectors import norm


def growing_with_halo(stages: Records) -> tuple[Floats, Floats]:
    """The disc's mass and radius at each of the host's stages, over today's."""
    return stages["mass"] / stages["mass"][0], stages["virial_radius"] / stages["virial_radius"][0]


def growing_with_stars(redshift: Floats) -> tuple[Floats, Floats]:
    """The same, as for the Milky Way's progenitors (van Dokkum et al. 2013; Patel et al. 2013)."""
    mass = 10.0 ** np.maximum(-redshift * (0.045 + 0.13 * redshift), -12.0)
    return mass, mass**0.29


@helper
def shock(before: Floats, after: Floats, halo: Floats, host: Floats, rules: OrbitRules) -> float:
    """The heat q from crossing z = 0 between two steps of a path (Ostriker et al. 1972).

    The tidal tensor's integral across a thin disc is 4πG Σ/v_z. An orbit that lies in the plane
    leaves the disc by its edge instead, which bounds that. The efficiency and the shielding are
    those of the host's other tides.
    """
    t = before[POSITION + 2] / (before[POSITION + 2] - after[POSITION + 2])
    (x, y, _), velocity = motion(before, after, t)
    radius = host[DISC_RADIUS]
    surface = host[DISC_MASS] / (2.0 * math.pi * radius**2) * math.exp(-math.hypot(x, y) / radius)
    across = math.hypot(velocity[2], norm(velocity) * rules.disc_height / radius)
    per_own = halo[SCALE_RADIUS] ** 3 / (G * halo[AMPLITUDE])
    felt = shielding(
        math.exp(after[LOG_MASS]),
        math.sqrt(after[HEAT]),
        halo[SCALE_RADIUS] / halo[VIRIAL_RADIUS],
        (rules.disc_height / across) ** 2 / per_own,
        rules,
    )
    return float(rules.heating / 6.0 * felt * (4.0 * math.pi * G * surface / across) ** 2 * per_own)
