"""The analytic population of Erkal, Belokurov, Bovy & Sanders 2016.

As in that paper, a stream sits in a uniform sea of subhalos, at the density of its own radius.
Lines that stay outside that radius take the density at their pericentre. So each stream has its
own rows, and a tree is one independent, weighted draw of them.
"""

import functools
import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from streamgaps.errors import InputError
from streamgaps.physics.halos.nfw import nfw_mass
from streamgaps.physics.halos.profiles import INFALL_COLUMNS, TABLE_COLUMNS
from streamgaps.physics.halos.tracks import tapered_mass
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats
from streamgaps.populations.base import Header, Limit, Population, Reader
from streamgaps.populations.dataset import REQUIRED, assemble
from streamgaps.populations.model import Erkal16, Model
from streamgaps.populations.settings import Subhalos
from streamgaps.streams import Stream

_VARIABLES = (*REQUIRED, *INFALL_COLUMNS, *TABLE_COLUMNS)
_SNAPSHOTS, _ROWS = 32, 64
# These shape the draws, and the weights undo them exactly.
_MASS_TILT = 0.4  # rows per decade fall as M^-0.4, about as the gaps do
_SHARE_OUTSIDE = 0.3  # of lines whose pericentre is beyond the stream

_NFW_PEAK = 2.1625816  # r/r_s at an NFW halo's greatest circular speed

Values = TypeVar("Values", float, Floats)


def number_density(mass: Values, radius: Values, constants: Erkal16) -> Values:
    """dn/dM, per Msun per kpc³."""
    shape = constants.einasto_shape
    einasto = np.exp(-2.0 / shape * ((radius / constants.einasto_radius) ** shape - 1.0))
    power_law = (mass / constants.pivot_mass) ** constants.slope
    return constants.normalisation / constants.depletion * power_law * einasto


class Erkal16Population(Population):
    rows_per_snapshot = _ROWS

    def __init__(self, recipe: Subhalos, stream: Stream | None = None) -> None:
        self._recipe = recipe
        self._stream = stream or max(recipe.streams, key=lambda stream: stream.age)
        lookback = self._stream.age * np.arange(_SNAPSHOTS, 0, -1) / _SNAPSHOTS
        limits = (Limit("erkal16", [self._stream.radius], resolution=recipe.model.minimum_mass),)
        self.header = Header("erkal16", 200, lookback, _VARIABLES, "erkal16", limits, endless=True)

    @property
    def trees_per_piece(self) -> int:
        return 8

    def serving(self, streams: Sequence[Stream]) -> list[tuple[Population, list[int]]]:
        return [(Erkal16Population(self._recipe, stream), [k]) for k, stream in enumerate(streams)]

    def check(self, streams: Sequence[Stream], model: Model) -> None:
        outer = self._recipe.erkal16.outer_radius
        for stream in streams:
            if stream.radius >= outer:
                raise InputError(
                    f"erkal16: the radius of {stream.name} is {stream.radius:g} kpc, outside the "
                    f"halo's {outer:g} kpc. Check its unit, or raise erkal16.outer_radius."
                )

    def reader(self, trees: range, snapshots: range) -> Reader:
        recipe = self._recipe
        what = recipe.erkal16, recipe.model, self._stream, recipe.seed, self.header.lookback
        return functools.partial(_draw, *what, trees, snapshots)


def _draw(
    constants: Erkal16,
    model: Model,
    stream: Stream,
    seed: int,
    lookback: Floats,
    trees: range,
    snapshots: range,
) -> xr.Dataset:
    uniforms, normals = [], []
    for tree in trees:
        generator = np.random.Generator(np.random.Philox(key=np.array([seed, tree], np.uint64)))
        uniforms.append(generator.random((_SNAPSHOTS, _ROWS, 3))[snapshots])
        normals.append(generator.standard_normal((_SNAPSHOTS, _ROWS, 6))[snapshots])
    uniform, normal = np.reshape(uniforms, (-1, 3)), np.reshape(normals, (-1, 6))

    mass, mass_range = tilted_masses(uniform[:, 0], model)
    pericentre, area = _pericentres(uniform[:, 1], stream.radius, constants.outer_radius)
    velocity = constants.dispersion * normal[:, :3]
    speed = np.linalg.norm(velocity, axis=1)
    sideways = np.cross(velocity, normal[:, 3:])
    sideways /= np.linalg.norm(sideways, axis=1, keepdims=True)
    # An impact lies within one stream radius of the pericentre, along the line.
    depth = 2.0 * stream.radius + speed * KPC_PER_KMS_GYR * stream.age / _SNAPSHOTS
    along = stream.radius - uniform[:, 2] * depth
    density = number_density(mass, np.maximum(pericentre, stream.radius), constants)
    columns = {
        "position": pericentre[:, None] * sideways + (along / speed)[:, None] * velocity,
        "velocity": velocity,
        "mass": mass,
        "weight": density * mass_range * area * depth / _ROWS,
        **structure(mass, model),
    }
    row_count = np.full((len(trees), len(snapshots)), _ROWS)
    return assemble(columns, row_count, trees, lookback, snapshots)


def tilted_masses(uniform: Floats, model: Model) -> tuple[Floats, Floats]:
    """Masses, and the inverse of the density that they were drawn from."""
    low, high = model.minimum_mass**-_MASS_TILT, model.maximum_mass**-_MASS_TILT
    mass = (low + uniform * (high - low)) ** (-1.0 / _MASS_TILT)
    return mass, (low - high) * mass ** (1.0 + _MASS_TILT) / _MASS_TILT


def _pericentres(uniform: Floats, radius: float, outer: float) -> tuple[Floats, Floats]:
    """Pericentres, and the area that each stands for."""
    share_inside, soft = 1.0 - _SHARE_OUTSIDE, 0.05 * radius
    span = math.log1p((outer - radius) / soft)
    beyond = soft * np.expm1(span * (uniform - share_inside) / _SHARE_OUTSIDE)
    inside = uniform < share_inside
    pericentre = np.where(inside, radius * np.sqrt(uniform / share_inside), radius + beyond)
    ring_area = 2.0 * np.pi * pericentre * (soft + beyond) * span / _SHARE_OUTSIDE
    return pericentre, np.where(inside, np.pi * radius**2 / share_inside, ring_area)


def structure(mass: Floats, model: Model) -> dict[str, Floats]:
    """Erkal et al. have Plummer spheres. The cusps here peak at the same radius and speed."""
    plummer_radius = model.plummer_radius * (mass / model.plummer_mass) ** model.plummer_exponent
    scale_radius = math.sqrt(2.0) * plummer_radius / _NFW_PEAK
    mass_scale, radii, enclosed = _tapered_cusp()
    return {
        "infall_mass": mass * mass_scale * nfw_mass(radii[-1]),
        "virial_radius": scale_radius * radii[-1],
        "scale_radius": scale_radius,
        "table_radius": np.outer(scale_radius, radii),
        "table_mass": np.outer(mass, enclosed),
    }


@functools.cache
def _tapered_cusp() -> tuple[float, Floats, Floats]:
    """4π ρ_s r_s³/M, and a table of r/r_s and M(r)/M for ρ_NFW/(1 + (r/r_t)²).

    r_t is where the untapered cusp holds M, and the table ends where the tapered one does.
    """
    mass_scale = (2.0 / 3.0) ** 1.5 / nfw_mass(_NFW_PEAK)
    taper = brentq(lambda x: mass_scale * nfw_mass(x) - 1.0, 1.0, 100.0)

    def enclosed(x: float) -> float:
        return float(mass_scale * tapered_mass(x, taper))

    radii = brentq(lambda x: enclosed(x) - 1.0, 1.0, 1000.0) * np.geomspace(1e-3, 1.0, 17)
    return mass_scale, radii, np.array([enclosed(x) for x in radii])
