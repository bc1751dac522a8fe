"""Merger trees, built back in time a generation at once, with branches thinned and weighted."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamgaps.errors import InputError
from streamgaps.physics.assembly import disc, roulette
from streamgaps.physics.assembly.background import Background
from streamgaps.physics.assembly.branching import Branching, TreeRules
from streamgaps.physics.assembly.concentrations import Scatter, concentrate, scatter_concentrations
from streamgaps.physics.assembly.forces import HALO_SIZE
from streamgaps.physics.assembly.histories import BRANCH, STAGE, walk_back
from streamgaps.physics.assembly.infall import draw_orbits
from streamgaps.physics.numerics.units import Records

_TREES = 2  # the purpose of these draws
_MOST_HOSTS = 5000  # tried for one tree


class Disc(NamedTuple):
    mass: float  # today
    radius: float
    follows_stars: bool  # or else the halo
    baryon_fraction: float


class Arrival(NamedTuple):
    """A satellite that must have fallen straight into the host."""

    lightest: float
    heaviest: float
    since: float  # Gyr after the Big Bang


class Host(NamedTuple):
    lightest: float
    heaviest: float
    concentration: float = 1.0  # over the usual one of its mass and epoch
    disc: Disc | None = None
    arrival: Arrival | None = None


class Growth(NamedTuple):
    background: Background
    branching: Branching
    rules: TreeRules
    host: Host
    roulette: bool
    scatter: Scatter | None = None


class Forest(NamedTuple):
    """Trees are grown side by side, so that thin ones fill the lanes. None affects another."""

    branches: Records  # the roots first, and every parent before its children
    stages: Records


def grow_forest(seed: int, trees: Sequence[int], growth: Growth) -> Forest:
    parents, children, stages = _hosts(seed, trees, growth)
    generations, histories, branches, used = [parents], [stages], 0, len(stages)
    while len(children := _chosen(children, parents, stages, growth)):
        children["parent"] += branches
        branches += len(parents)
        parents = children
        children, stages = _generation(parents, growth)
        listed = parents.copy()
        listed["first_stage"] += used
        listed["last_stage"] += used
        generations.append(listed)
        histories.append(stages)
        used += len(stages)
    return Forest(np.concatenate(generations, dtype=BRANCH), np.concatenate(histories, dtype=STAGE))


def roots(mass: float, barrier: float, generator: np.random.Generator, count: int) -> Records:
    branches = np.zeros(count, BRANCH)
    branches["key"] = generator.integers(1 << 64, size=count, dtype=np.uint64)
    branches["luck"] = generator.random((count, 3))
    branches["mass"], branches["barrier"] = mass, barrier
    branches["thinning"] = branches["weight"] = 1.0
    branches["lot"] = roulette.FAIR
    return branches


def walked(branches: Records, growth: Growth, *, whole: bool) -> tuple[Records, Records]:
    """The children and the stages of these branches."""
    tables, room = (growth.background, growth.branching, growth.rules), 8192 + 4 * len(branches)
    while True:
        children, stages = np.empty(room, BRANCH), np.empty(32 * room, STAGE)
        found, used = walk_back(branches, *tables, whole, growth.roulette, children, stages)
        if used:
            return children[:found], stages[:used]
        room *= 4


def _chosen(children: Records, parents: Records, stages: Records, growth: Growth) -> Records:
    """Those that are to be followed, with their orbits."""
    draw_orbits(children, parents, stages, growth.background, np.empty(HALO_SIZE))
    by_orbit = growth.roulette and not parents["depth"][0]
    return children[: roulette.choose(children, parents, stages, growth.rules, by_orbit)]


def _generation(branches: Records, growth: Growth) -> tuple[Records, Records]:
    whole = growth.scatter is not None or branches["depth"][0] == 0
    children, stages = walked(branches, growth, whole=bool(whole))
    if growth.scatter:
        scatter_concentrations(branches, stages, growth.scatter)
    return children, stages


def _hosts(seed: int, trees: Sequence[int], growth: Growth) -> tuple[Records, Records, Records]:
    """The roots, their children and their stages."""
    host = growth.host
    hosts = np.concatenate([_root(seed, tree, growth) for tree in trees], dtype=BRANCH)
    hosts["root"] = hosts["parent"] = np.arange(len(hosts))
    children, stages = _generation(hosts, growth)
    if host.concentration != 1.0:
        concentrate(stages, host.concentration)
    if host.disc:
        for history in np.split(stages, hosts["first_stage"][1:]):
            _add_disc(history, host.disc, growth.background)
    return hosts, children, stages


def _root(seed: int, tree: int, growth: Growth) -> Records:
    """Hosts are drawn until one has the wanted arrival."""
    host, today = growth.host, math.exp(growth.background.barriers.log_start)
    generator = np.random.default_rng([_TREES, tree, seed])
    for _ in range(_MOST_HOSTS):
        mass = host.lightest * (host.heaviest / host.lightest) ** generator.random()
        root = roots(mass, today, generator, 1)
        if host.arrival is None or _has(host.arrival, walked(root, growth, whole=True)[1]):
            return root
    raise InputError(
        f"None of {_MOST_HOSTS:,} hosts had the arrival that semi_analytic.lmc asks for. Widen "
        "lmc_mass or lmc_within, or raise the host's mass."
    )


def _has(arrival: Arrival, stages: Records) -> bool:
    """A major merger is two stages at one time, whether or not subsampling follows its branch."""
    late, early = stages[:-1], stages[1:]
    gain = np.where(late["time"] == early["time"], late["mass"] - early["mass"], 0.0)
    wanted = (gain >= arrival.lightest) & (gain <= arrival.heaviest)
    return bool((wanted & (late["time"] >= arrival.since)).any())


def _add_disc(stages: Records, today: Disc, background: Background) -> None:
    if today.follows_stars:
        redshift = np.interp(-stages["time"], -background.time, background.redshift)
        mass, radius = disc.growing_with_stars(redshift)
        # A host that formed late cannot yet have had so many stars.
        most = max(today.baryon_fraction, today.mass / stages["mass"][0]) * stages["mass"]
        mass = np.minimum(mass, most / today.mass)
    else:
        mass, radius = disc.growing_with_halo(stages)
    stages["disc_mass"], stages["disc_radius"] = today.mass * mass, today.radius * radius
