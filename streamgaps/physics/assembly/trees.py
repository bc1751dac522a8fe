"""Merger trees, built back in time a generation at once, with branches thinned and weighted."""

import math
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


class Tree(NamedTuple):
    branches: Records  # the root first, and every parent before its children
    stages: Records


def grow_tree(seed: int, tree: int, growth: Growth) -> Tree:
    parents, children, stages = _host(seed, tree, growth)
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
    return Tree(np.concatenate(generations, dtype=BRANCH), np.concatenate(histories, dtype=STAGE))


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
    tables, room = (growth.background, growth.branching, growth.rules), 4096 + 4 * len(branches)
    while True:
        children, stages = np.empty(room, BRANCH), np.empty(64 * room, STAGE)
        found, used = walk_back(branches, *tables, whole, children, stages)
        if used:
            return children[:found], stages[:used]
        room *= 4


def _chosen(children: Records, parents: Records, stages: Records, growth: Growth) -> Records:
    """Those that are to be followed, with their orbits."""
    first, room = parents["depth"][0] == 0, np.empty(HALO_SIZE)
    if first:  # their promise rests on their orbits
        draw_orbits(children, parents, stages, growth.background, room)
    if growth.roulette:
        above = parents[children["parent"]]
        children["promise"] = (
            roulette.orbit_promise(children, stages[0])
            if first
            else roulette.inherited_promise(above["promise"], children["time"], above["time"])
        )
        children = roulette.survivors(children, growth.rules)
    if not first:
        draw_orbits(children, parents, stages, growth.background, room)
    children["lot"] = roulette.draw_lots(children, parents)
    return children


def _generation(branches: Records, growth: Growth) -> tuple[Records, Records]:
    whole = growth.scatter is not None or branches["depth"][0] == 0
    children, stages = walked(branches, growth, whole=bool(whole))
    if growth.scatter:
        scatter_concentrations(branches, stages, growth.scatter)
    return children, stages


def _host(seed: int, tree: int, growth: Growth) -> tuple[Records, Records, Records]:
    """The root, its children and its stages. Hosts are drawn until one has the wanted arrival."""
    host, background = growth.host, growth.background
    generator = np.random.default_rng([_TREES, tree, seed])
    for _ in range(_MOST_HOSTS):
        mass = host.lightest * (host.heaviest / host.lightest) ** generator.random()
        root = roots(mass, math.exp(background.barriers.log_start), generator, 1)
        children, stages = _generation(root, growth)
        if host.arrival is None or _has(host.arrival, stages):
            break
    else:
        raise InputError(
            f"None of {_MOST_HOSTS:,} hosts had the arrival that semi_analytic.lmc asks for. Widen "
            "lmc_mass or lmc_within, or raise the host's mass."
        )
    if host.concentration != 1.0:
        concentrate(stages, host.concentration)
    if host.disc:
        _add_disc(stages, host.disc, background)
    return root, children, stages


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
