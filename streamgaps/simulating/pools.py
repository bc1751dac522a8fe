"""A population's rows, laid out by epoch for drawing real subhalos from them."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamgaps.errors import InputError
from streamgaps.physics.galaxy.field import Galaxy
from streamgaps.physics.halos.profiles import Halos, select
from streamgaps.physics.numerics.single import Single
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, Integers
from streamgaps.physics.stars.clock import EPOCH
from streamgaps.physics.stars.leapfrog import coast
from streamgaps.physics.stars.passages import Rows
from streamgaps.populations import erkal16
from streamgaps.populations.base import Header, Reader
from streamgaps.populations.dataset import columns_of, tracks_of
from streamgaps.populations.model import Erkal16, Model

_SETS, _ROWS = 64, 4096  # of `erkal16`: the epochs take the sets in turn
_FLAT_WITHIN = 5.0  # kpc: its rows are even in ln(r + this)


class Sample(NamedTuple):
    rows: Rows  # its ranges run back from today
    halos: Halos  # the rows' other columns


class Pool(NamedTuple):
    """Some consecutive trees. A row that stands for many subhalos is no fair picture of one host,
    so those are shared. A row of weight 1 is a real subhalo, and stays with its tree."""

    shared: Sample
    own: dict[int, Sample]
    header: Header
    model: Model
    faults: dict[str, float]


class Region(NamedTuple):
    galaxy: Galaxy
    epochs: int
    apocentre: float  # of any progenitor
    radius: float  # beyond which no subhalo is within reach


def empty_pool(header: Header, model: Model) -> Pool:
    none = np.zeros(0, Single)
    rows = Rows(np.zeros((0, 2), np.int64), none, none.reshape(0, 6), none, none)
    return Pool(Sample(rows, {}), {}, header, model, {})


def pool_of_rows(
    readers: Sequence[Reader], trees: range, header: Header, model: Model, region: Region
) -> Pool:
    lookback = EPOCH * np.arange(region.epochs + 1)
    snapshot = np.abs(header.lookback - lookback[:, np.newaxis]).argmin(axis=1)
    delay = (header.lookback[snapshot] - lookback) * KPC_PER_KMS_GYR
    # A subhalo outside the region at its snapshot may be inside by the epoch.
    outermost = region.radius + 500.0 * np.abs(delay).max()
    parts, furthest, faults = [], 0.0, Counter[str]()
    for read in readers:
        piece = read()
        faults.update(piece.attrs.get("faults", {}))
        tracks, columns = tracks_of(piece), columns_of(piece)
        radius = np.linalg.norm(tracks.position, axis=1)
        furthest = max(furthest, radius.max(initial=0.0))
        mass = tracks.mass
        wanted = (radius < outermost) & (model.minimum_mass <= mass) & (mass <= model.maximum_mass)
        part = {name: column[wanted].astype(Single) for name, column in columns.items()}
        part["tree"] = tracks.tree[wanted].astype(np.int32)
        part["snapshot"] = np.searchsorted(-header.lookback, -tracks.lookback[wanted])
        parts.append(part)
    if furthest < region.apocentre:
        raise InputError(
            f"{header.name}: its subhalos end {furthest:.3g} kpc from the centre, and the stream's "
            f"orbit goes out to {region.apocentre:.3g} kpc. Use a population of the whole host."
        )
    every = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
    tree, real = every.pop("tree"), every["weight"] == 1.0
    own = {
        number: _at_each_epoch(select(every, real & (tree == number)), snapshot, delay, region)
        for number in trees
    }
    shared = {name: every.pop(name)[~real] for name in list(every)}
    shared["weight"] /= len(trees)
    return Pool(_sample(shared, shared.pop("snapshot"), snapshot), own, header, model, dict(faults))


def _at_each_epoch(columns: Halos, snapshot: Integers, delay: Floats, region: Region) -> Sample:
    """Real subhalos go along their orbits from the nearest snapshot, to be met only once."""
    order = np.argsort(columns["snapshot"], kind="stable")
    ranges = _ranges(columns["snapshot"][order], snapshot)
    epoch = np.repeat(np.arange(len(snapshot)), np.diff(ranges).ravel())
    moved = dict(select(columns, np.concatenate([order[slice(*ends)] for ends in ranges])))
    del moved["snapshot"]
    if np.abs(delay).max() > 1e-6:
        state = np.hstack([moved["position"], moved["velocity"]]).astype(float)
        state = coast(region.galaxy, state, delay[epoch], 0.2 * EPOCH).astype(Single)
        moved["position"], moved["velocity"] = state[:, :3], state[:, 3:]
    return _sample(moved, epoch, np.arange(len(snapshot)))


def _sample(columns: dict[str, np.ndarray], group: Integers, of_epoch: Integers) -> Sample:
    """Rows come in groups, and each epoch takes one of those. It empties `columns`."""
    radius = np.linalg.norm(columns["position"], axis=1)
    order = np.argsort(group * 1e4 + radius.astype(float), kind="stable")
    state = np.hstack([columns.pop("position"), columns.pop("velocity")])[order]
    halos = {name: columns.pop(name)[order] for name in list(columns)}
    ranges = _ranges(group[order], of_epoch)
    return Sample(Rows(ranges, radius[order], state, halos["mass"], halos.pop("weight")), halos)


def _ranges(rising: np.ndarray, wanted: Integers) -> Integers:
    return np.stack([np.searchsorted(rising, wanted), np.searchsorted(rising, wanted + 1)], axis=1)


def erkal16_pool(
    constants: Erkal16, seed: int, trees: range, header: Header, model: Model, region: Region
) -> Pool:
    """The analytic population, at its own density at every radius. It has no real trees."""
    generator = np.random.default_rng([seed, trees.start])
    # Stratified in radius, since every epoch of every realisation reuses these few sets.
    place = (np.arange(_ROWS) + generator.random((_SETS, _ROWS))).ravel() / _ROWS
    mass, mass_range = erkal16.tilted_masses(generator.random(len(place)), model)
    velocity = constants.dispersion * generator.standard_normal((len(place), 3))
    span = np.log1p(constants.outer_radius / _FLAT_WITHIN)
    radius = _FLAT_WITHIN * np.expm1(span * place)
    volume = 4.0 * np.pi * radius**2 * (radius + _FLAT_WITHIN) * span / _ROWS
    columns = {
        "position": np.outer(radius, [1.0, 0.0, 0.0]),
        "velocity": velocity,
        "mass": mass,
        "weight": erkal16.number_density(mass, radius, constants) * mass_range * volume,
    }
    inside = np.flatnonzero(radius < region.radius)
    columns = {**select(columns, inside), **erkal16.structure(mass[inside], model)}
    columns = {name: column.astype(Single) for name, column in columns.items()}
    sample = _sample(columns, inside // _ROWS, np.arange(region.epochs + 1) % _SETS)
    return Pool(sample, {}, header, model, {})
