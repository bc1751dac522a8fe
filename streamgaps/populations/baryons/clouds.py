"""Molecular clouds, drawn like those of Miville-Deschênes, Murray & Lee 2017."""

import functools
from typing import NamedTuple

import numpy as np

from streamgaps.errors import InputError
from streamgaps.physics.galaxy.field import Galaxy, circular_speeds
from streamgaps.physics.numerics.units import Floats
from streamgaps.populations.baryons.bodies import derived

LIGHTEST = 1e5
CORE = 1.0 / 3.0  # a cloud's Plummer radius, over its size, which then holds 85% of the mass
INNERMOST = 0.5  # kpc: the clouds of the Galaxy's centre are on no circular orbits
# Size in kpc at 1e6 Msun, and its power of the mass. tools/derive_perturbers.py prints them.
_SIZE, _SIZE_POWER = 0.069, 0.33
_CHOICES = 16


class Stock(NamedTuple):
    """By rising distance from the Galaxy's axis. Of each run of `choices`, one is alive."""

    distance: Floats
    height: Floats
    azimuth: Floats
    mass: Floats
    radius: Floats
    choices: int = 1

    def only(self, rows: np.ndarray) -> "Stock":
        return Stock._make([*(column[rows] for column in self[:-1]), self.choices])

    def between(self, lightest: float, heaviest: float = np.inf) -> "Stock":
        """The last run is filled up with clouds of no mass."""
        chosen = np.flatnonzero((self.mass > lightest) & (self.mass <= heaviest))
        some = self.only(np.append(chosen, np.repeat(chosen[-1:], -len(chosen) % self.choices)))
        some.mass[len(chosen) :] = 0.0
        return some

    def speeds(self, galaxy: Galaxy) -> Floats:
        radii = np.geomspace(INNERMOST, 2.0 * self.distance[-1], 256)
        speed = np.interp(self.distance, radii, circular_speeds(galaxy, radii))
        if not np.isfinite(speed).all():
            raise InputError("The Galaxy has no circular orbits for some clouds. Check its masses.")
        return speed


def usual_size(mass: Floats) -> Floats:
    return _SIZE * (mass / 1e6) ** _SIZE_POWER


@functools.cache
def annuli() -> np.ndarray:
    """In each, dN/dM ∝ M^slope up to the heaviest, and heights are Gaussian."""
    return derived("clouds")


def drawn_stock(generator: np.random.Generator, choices: int = _CHOICES) -> Stock:
    rings = annuli()
    below = np.concatenate([[0], np.cumsum(rings["number"])])
    count = int(below[-1]) * choices
    place = (np.arange(count) + generator.random(count)) / choices
    ring = np.searchsorted(below[1:-1], place)
    distance = np.sqrt(np.interp(place, below, np.append(rings["inner"][0], rings["outer"]) ** 2))
    power = 1.0 + rings["slope"]
    span = (rings["heaviest"] / LIGHTEST) ** power - 1.0
    mass = LIGHTEST * (1.0 + span[ring] * generator.random(count)) ** (1.0 / power[ring])
    height = rings["height"][ring] * generator.normal(size=count)
    azimuth = generator.uniform(0.0, 2.0 * np.pi, count)
    return Stock(distance, height, azimuth, mass, CORE * usual_size(mass), choices)
