"""Random flybys, each in the package's form and in the reference's."""

from dataclasses import dataclass

import numpy as np

from streamgaps.physics.halos import profiles
from streamgaps.physics.numerics.units import Ring
from streamgaps.physics.ring.encounters import ENCOUNTER
from tests.reference import halos
from tests.reference.geometry import Stream

RULES = profiles.SizeRules(1.62, 1e8, 0.5, 2.0)
PAL5 = Ring(13.0, 220.0, 2**0.5, 3.4, 1.2)


@dataclass
class Case:
    profile: str
    columns: dict
    b: np.ndarray
    w: np.ndarray
    age: float
    ring: Ring = PAL5

    @property
    def stream(self):
        return Stream(*self.ring)

    @property
    def encounter(self):
        row = (0, self.columns["mass"][0], self.b[0], self.b[2], *self.w, self.age, 1.0)
        return np.array([row], ENCOUNTER)

    def perturber(self, refinement=1):
        sized = profiles.with_sizes(self.columns, RULES)
        return profiles.perturbers(
            profiles.PROFILES[self.profile], sized, self.encounter, refinement
        )

    @property
    def halo(self):
        one = {name: column[0] for name, column in self.columns.items()}
        mass, scale, end = one["mass"], one["scale_radius"], one["table_radius"][-1]
        cut = halos.nfw_radius(mass, one["infall_mass"], one["virial_radius"], scale)
        return {
            "point": halos.point(mass),
            "plummer": halos.plummer(mass),
            "shell": halos.shell(mass, end),
            "constant": halos.constant(mass, end),
            "nfw": halos.nfw(mass, cut, scale),
            "truncated": halos.truncated(mass, one["table_radius"], one["table_mass"]),
        }[self.profile]


def stripped_halo(mass, rng):
    """Columns for one halo, with a table that is a tapered cusp."""
    scale = 0.6 * (mass / 1e8) ** 0.45 * rng.uniform(0.5, 2)
    extent = rng.uniform(1, 12)
    x = extent * np.geomspace(1e-3, 1, 17)
    table = halos.nfw_mass(x / (1 + (x / extent) ** 2) ** 0.25)
    columns = {
        "mass": mass,
        "infall_mass": mass / rng.uniform(0.02, 1),
        "virial_radius": scale * rng.uniform(8, 20),
        "scale_radius": scale,
        "table_radius": scale * x,
        "table_mass": mass * table / table[-1],
    }
    return {name: np.array([value]) for name, value in columns.items()}


def random_case(profile, seed):
    """Most of these open a gap, over a wide range of depths, ages and streams."""
    rng = np.random.default_rng(seed)
    mass, age = 10 ** rng.uniform(5.5, 9), 10 ** rng.uniform(-1.7, 0.6)
    ring = Ring(
        rng.uniform(8, 30),
        rng.uniform(180, 240),
        rng.uniform(1.2, 1.7),
        10.0,
        rng.uniform(0.2, 2.5),
    )
    w = rng.normal([0, ring.speed, 0], 160)
    miss = 2 * np.sqrt(mass / 1e8 * (age + 0.1)) * 10 ** rng.uniform(-1.3, 0)
    b = rng.choice([-1, 1]) * miss * np.array([w[2], 0, -w[0]]) / np.hypot(w[0], w[2])
    return Case(profile, stripped_halo(mass, rng), b, w, age, ring)
