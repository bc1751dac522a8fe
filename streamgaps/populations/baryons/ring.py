"""Clouds and clusters as populations for the ring, which meets them at every inclination.

A tree is one draw of all that is uncertain. The `truncated` profile is each body's own.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from streamgaps.errors import InputError
from streamgaps.physics.galaxy.field import Galaxy, galaxy_of
from streamgaps.physics.galaxy.models import milky_way_potential_2022
from streamgaps.physics.halos.profiles import INFALL_COLUMNS, TABLE_COLUMNS
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats
from streamgaps.physics.stars.clock import EPOCH
from streamgaps.physics.stars.pulls import LEAST_SOFTENING
from streamgaps.populations.baryons.bodies import Bodies, digest
from streamgaps.populations.baryons.clouds import Stock, drawn_stock
from streamgaps.populations.baryons.settings import Baryons, Clouds, Satellites
from streamgaps.populations.baryons.tables import read_clouds, satellites_of
from streamgaps.populations.base import Header, Population, Reader
from streamgaps.populations.dataset import REQUIRED, assemble
from streamgaps.populations.settings import Subhalos

_VARIABLES = (*REQUIRED, *INFALL_COLUMNS, *TABLE_COLUMNS)
_TREES, _CLOUDS = 32, 64  # the usual number of trees, and the clouds that stand for all at one time
_SHELLS = np.geomspace(0.1, 10.0, 9)  # in Plummer radii; 1.5% of the mass lies further out

# Each by snapshot, from the newest, and body: where its step begins and ends, mass, radius, weight.
Steps = tuple[Floats, Floats, Floats, Floats, Floats]
Maker = Callable[[Galaxy, int, np.random.Generator], Steps]


class BaryonPopulation(Population):
    whole_trees = True

    def __init__(self, name: str, recipe: Subhalos) -> None:
        if any(one.name != "cold" for one in getattr(recipe, "dark_matter", ())):
            raise InputError(
                f"{name} are the same whatever the dark matter. Leave dark_matter out."
            )
        section = getattr(recipe if isinstance(recipe, Baryons) else Baryons(), name)
        given: Stock | Bodies | None
        if name == "clouds":
            given = read_clouds(section.table) if section.table else None
            self._maker: Maker = functools.partial(_clouds, section, given)
            self.rows_per_snapshot = _CLOUDS
        else:
            given = satellites_of(name, section.table)
            self._maker = functools.partial(_clusters, section, given)
            self.rows_per_snapshot = len(given.mass)
        epochs = math.ceil(max(stream.age for stream in recipe.streams) / EPOCH - 1e-9)
        identity = [name, section.model_dump(mode="json", exclude={"table"}), digest(given or ())]
        lookback, self._seed = EPOCH * np.arange(epochs, 0, -1, dtype=float), recipe.seed
        self.header = Header(
            name, _TREES, lookback, _VARIABLES, [*identity, self._seed], endless=True
        )

    def reader(self, trees: range, snapshots: range) -> Reader:
        what = self._maker, self._seed, self.header.lookback
        return functools.partial(_rows, *what, trees, snapshots)


def _clouds(
    section: Clouds, given: Stock | None, galaxy: Galaxy, epochs: int, random: np.random.Generator
) -> Steps:
    """Heavy clouds and the few outer ones are drawn more often, and weigh less."""
    factor, stock = section.drawn(random)["mass_factor"], given or drawn_stock(random)
    stock = stock._replace(mass=np.where(stock.mass > section.minimum_mass, stock.mass, 0.0))
    chance = (stock.mass + 1.0) * stock.distance**2
    chance /= chance.sum()
    rows = random.choice(len(chance), (epochs, _CLOUDS), p=chance)
    turn = (stock.speeds(galaxy) / stock.distance)[rows] * EPOCH * KPC_PER_KMS_GYR
    first = stock.distance[rows] * np.exp(2j * np.pi * random.random(rows.shape))
    start, end = (
        np.stack([flat.real, flat.imag, stock.height[rows]], axis=2)
        for flat in (first, first * np.exp(-1j * turn))
    )
    weight = 1.0 / (_CLOUDS * stock.choices * chance[rows])
    return start, end, factor * stock.mass[rows], stock.radius[rows], weight


def _clusters(
    section: Satellites, given: Bodies, galaxy: Galaxy, epochs: int, random: np.random.Generator
) -> Steps:
    factor = section.drawn(random)["mass_factor"]
    bodies = given.drawn(random) if section.errors else given
    paths = bodies.orbits(galaxy, epochs)[::-1, :, :3]
    middle = EPOCH * (np.arange(epochs)[:, np.newaxis] + 0.5)
    alive = (np.abs(middle - bodies.lookback) < 0.5 * bodies.lifetime).astype(float)
    mass, radius, _ = np.broadcast_arrays(factor * bodies.mass, bodies.radius, alive)
    return paths[1:], paths[:-1], mass, radius, alive


def _rows(maker: Maker, seed: int, lookback: Floats, trees: range, snapshots: range) -> xr.Dataset:
    galaxy, chosen = galaxy_of(milky_way_potential_2022()), slice(snapshots.start, snapshots.stop)
    drawn = [maker(galaxy, len(lookback), np.random.default_rng([seed, tree])) for tree in trees]
    start, end, mass, radius, weight = (
        np.stack(parts)[:, ::-1][:, chosen] for parts in zip(*drawn, strict=True)
    )
    kept = mass * weight > 0
    mass, radius = mass[kept], np.maximum(radius[kept], LEAST_SOFTENING)
    enclosed = (1.0 + _SHELLS**-2) ** -1.5
    columns = {
        "position": start[kept],
        "velocity": (end - start)[kept] / (EPOCH * KPC_PER_KMS_GYR),
        "mass": mass,
        "weight": weight[kept],
        "infall_mass": mass,
        "virial_radius": radius * _SHELLS[-1],
        "scale_radius": radius,
        "table_radius": np.outer(radius, _SHELLS),
        "table_mass": np.outer(mass, enclosed / enclosed[-1]),
    }
    return assemble(columns, kept.sum(axis=2), trees, lookback, snapshots)
