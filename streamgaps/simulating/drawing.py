"""Draw one realisation's subhalos from a pool. Every number is a hash of what it is for."""

import hashlib
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from streamgaps.physics.galaxy.field import Galaxy
from streamgaps.physics.halos.profiles import Halos
from streamgaps.physics.numerics.randomness import subkey
from streamgaps.physics.numerics.units import Floats, Integers, Records
from streamgaps.physics.stars.clock import EPOCH
from streamgaps.physics.stars.passages import Rules, find_passages
from streamgaps.physics.stars.spine import Spine
from streamgaps.simulating.pools import Pool, Sample

_PROBES = 512  # rows by which the greatest abundance is judged, beside those that were drawn


class Draw(NamedTuple):
    """The number of a realisation."""

    seed: int
    tree: int
    rotation: int

    def key(self, *purpose: str | int) -> np.uint64:
        text = "\0".join(map(str, (*self, *purpose)))
        return np.uint64(int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest()))

    def generator(self, *purpose: str | int) -> np.random.Generator:
        return np.random.default_rng(self.key(*purpose))


class Met(NamedTuple):
    passages: Records
    halos: Halos


def decades(lightest: float, heaviest: float) -> list[tuple[float, float]]:
    """The heaviest first. The first has its upper end in it."""
    inner = range(math.floor(math.log10(lightest)) + 1, math.ceil(math.log10(heaviest)))
    edges = [lightest * (1 - 1e-6), *(10.0**power for power in inner), heaviest * (1 + 1e-6)]
    return list(itertools.pairwise(edges))[::-1]


def draw_subhalos(
    galaxy: Galaxy,
    spine: Spine,
    pool: Pool,
    rules: Rules,
    draw: Draw,
    name: str,
    abundance: Callable[[Halos], Floats],
) -> Met:
    """Cold subhalos are thinned to the `abundance`, and where it is over 1 there are further
    layers of them. So a model with fewer subhalos has some of those of a model with more."""
    samples = [(pool.shared, False)]
    if draw.tree in pool.own:
        samples.append((pool.own[draw.tree], True))
    parts = [
        part
        for sample, real in samples
        for part in _layers(galaxy, spine, sample, real, rules, draw, name, abundance)
    ]
    halos = {key: np.concatenate([one.halos[key] for one in parts]) for key in parts[0].halos}
    return Met(np.concatenate([one.passages for one in parts]), halos)


def _layers(
    galaxy: Galaxy,
    spine: Spine,
    sample: Sample,
    real: bool,
    rules: Rules,
    draw: Draw,
    name: str,
    abundance: Callable[[Halos], Floats],
) -> Iterator[Met]:
    today = len(spine.nodes) - 1
    rows = sample.rows._replace(ranges=np.ascontiguousarray(sample.rows.ranges[today::-1]))
    probes = np.arange(0, len(rows.mass), max(len(rows.mass) // _PROBES, 1))
    ages = np.linspace(0.0, EPOCH * today, len(probes))
    most, layer = max(abundance(_halos(sample, probes, ages)).max(initial=0.0), 1.0), 0
    while layer < most:
        # The streams of a realisation share its host, turned one way, and no pooled subhalo.
        key = draw.key("host", layer) if real else draw.key("pool", layer, name)
        turn = Rotation.from_quat(np.random.default_rng(key).normal(size=4)).as_matrix()
        found = find_passages(galaxy, spine, rows, rules, key, turn if real else None)
        halos = _halos(sample, found["row"], EPOCH * (today - found["epoch"]))
        if real and "infall_mass" in halos:  # which names it in all its passages
            names: Any = halos["infall_mass"].view(np.uint64) ^ key
            found["mark"] = subkey(names, 0) / 2.0**64
        wanted = abundance(halos)
        kept = layer + found["mark"] < wanted
        yield Met(found[kept], {column: values[kept] for column, values in halos.items()})
        most, layer = max(most, wanted.max(initial=0.0)), layer + 1


def _halos(sample: Sample, rows: Integers, lookback: Floats) -> Halos:
    halos = {name: column[rows].astype(float) for name, column in sample.halos.items()}
    return halos | {"lookback": lookback}
