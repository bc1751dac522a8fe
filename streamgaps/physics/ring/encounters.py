"""Turn the ring to random orientations, and keep the flybys that count as encounters.

A ring is fixed by its pole, so a rotation is one unit vector.
"""

import math

import numpy as np

from streamgaps.physics.numerics.compiler import helper, inline, kernel
from streamgaps.physics.numerics.randomness import subkey, tree_key, uniform
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, G, Records, Ring
from streamgaps.physics.numerics.vectors import (
    Vector,
    combined,
    direction,
    dot,
    norm,
    scaled,
    vector_at,
)
from streamgaps.physics.ring.filters import Tracks
from streamgaps.physics.ring.geometry import Approach, closest_approach
from streamgaps.physics.ring.steering import (
    BLOCK,
    EVEN,
    Steering,
    focus,
    gap_scale,
    grown_fraction,
    leg_key,
)

# `age` is the time from impact to today. `weight` lacks the stream's share of the ring, l/(2π r0).
ENCOUNTER = np.dtype(
    [("row", np.int64)]
    + [(name, np.float64) for name in ("mass", "b_x", "b_z", "w_x", "w_y", "w_z", "age", "weight")]
)

_PLAIN = 0  # the purpose of these draws


def find_encounters(
    tracks: Tracks,
    legs: Records,
    ring: Ring,
    kick_cut: float,
    *,
    seed: int,
    rotations: range,
    weighted: bool,
    steering: Steering = EVEN,
) -> Records:
    """The encounters of these rotations. Their weights sum to an unbiased total either way."""
    shared = tracks, legs, ring, kick_cut, seed, rotations.start, rotations.stop
    room = 1 << 16
    while True:
        encounters = np.empty(room, ENCOUNTER)
        if weighted:
            found = _weighted_rotations(*shared, steering, encounters)
        else:
            found = _plain_rotations(*shared, np.empty((len(rotations), 3)), encounters)
        if found <= room:
            return encounters[:found].copy()
        room = found


def plain_poles(seed: int, tree: int, rotations: range) -> Floats:
    """The poles that plain sampling gives one tree."""
    poles = np.empty((len(rotations), 3))
    _plain_poles(seed, tree, rotations.start, poles)
    return poles


@inline
def peak_kick(mass: float, approach: Approach) -> float:
    """The largest |Δv_y| that a point mass would give: G M w⊥/(w² b)."""
    across = approach.w_x**2 + approach.w_z**2
    b = math.sqrt(approach.b_x**2 + approach.b_z**2)
    return G * mass * math.sqrt(across) / ((across + approach.w_y**2) * b)


@helper
def _fill_poles(seed: int, tree: int, first: int, poles: Floats) -> None:
    key = tree_key(seed, _PLAIN, tree)
    for index in range(len(poles)):
        rotation = subkey(key, first + index)
        pole = direction((0.0, 0.0, 1.0), 2.0 * uniform(rotation, 0) - 1.0, uniform(rotation, 1))
        poles[index, 0], poles[index, 1], poles[index, 2] = pole


@kernel
def _plain_poles(seed: int, tree: int, first: int, poles: Floats) -> None:
    _fill_poles(seed, tree, first, poles)


@inline
def _anchor(tracks: Tracks, leg: np.void) -> tuple[Vector, float]:
    """The direction and radius of a leg's anchor."""
    row, reach = leg["row"], leg["anchor_time"] * KPC_PER_KMS_GYR
    point = combined(1.0, vector_at(tracks.position, row), reach, vector_at(tracks.velocity, row))
    radius = norm(point)
    return (scaled(1.0 / radius, point) if radius > 0.0 else (0.0, 0.0, 1.0)), radius


@helper
def _try_pole(
    tracks: Tracks,
    leg: np.void,
    pole: Vector,
    weight: float,
    ring: Ring,
    kick_cut: float,
    encounters: Records,
    found: int,
) -> int:
    """Add the flyby if it is an encounter. Returns the new total, even once the room is full."""
    row = leg["row"]
    approach = closest_approach(
        vector_at(tracks.position, row), vector_at(tracks.velocity, row), pole, ring
    )
    in_time = leg["start"] <= approach.delay < leg["stop"]
    if not (in_time and peak_kick(tracks.mass[row], approach) >= kick_cut):
        return found
    if found < len(encounters):
        age = tracks.lookback[row] - approach.delay
        new = encounters[found]
        new["row"], new["mass"] = row, tracks.mass[row]
        new["b_x"], new["b_z"] = approach.b_x, approach.b_z
        new["w_x"], new["w_y"], new["w_z"] = approach.w_x, approach.w_y, approach.w_z
        new["age"], new["weight"] = age, weight * grown_fraction(age, ring)
    return found + 1


@kernel
def _plain_rotations(
    tracks: Tracks,
    legs: Records,
    ring: Ring,
    kick_cut: float,
    seed: int,
    first: int,
    last: int,
    poles: Floats,
    encounters: Records,
) -> int:
    """The paper's method: each rotation turns a whole tree, isotropically."""
    found, tree = 0, -1
    for leg in legs:
        if tracks.tree[leg["row"]] != tree:
            tree = tracks.tree[leg["row"]]
            _fill_poles(seed, tree, first, poles)
        axis, _ = _anchor(tracks, leg)
        weight = tracks.weight[leg["row"]]
        for rotation in range(last - first):
            pole = vector_at(poles, rotation)
            if abs(dot(pole, axis)) <= leg["band"]:
                found = _try_pole(tracks, leg, pole, weight, ring, kick_cut, encounters, found)
    return found


@kernel
def _weighted_rotations(
    tracks: Tracks,
    legs: Records,
    ring: Ring,
    kick_cut: float,
    seed: int,
    first: int,
    last: int,
    steering: Steering,
    encounters: Records,
) -> int:
    """Draw poles for each leg as a Poisson process: more for heavy rows, most near a hit.

    Plain rotations put one pole per rotation uniformly in c = pole · anchor. Here the density is
    `peak`/√(1 + (c/width)²) times that, across the whole band, and each draw is divided by it.
    """
    found = 0
    for leg in legs:
        row = leg["row"]
        axis, radius = _anchor(tracks, leg)
        oldest, newest = tracks.lookback[row] - leg["start"], tracks.lookback[row] - leg["stop"]
        scale = gap_scale(tracks.mass[row], norm(vector_at(tracks.velocity, row)), oldest, ring)
        least_miss = math.sqrt(scale * scale + (radius - ring.radius) ** 2)
        width = least_miss / math.sqrt(ring.radius * max(radius, scale))
        peak = steering.draws * tracks.weight[row] * grown_fraction(newest, ring)
        peak *= scale / least_miss
        peak *= focus(scale, least_miss, oldest, steering)
        span = math.asinh(leg["band"] / width)
        rate = peak * width * span
        if not rate > 0.0:
            continue

        own_key = leg_key(tracks, row, leg["stop"], seed)
        for block in range(first // BLOCK, (last + BLOCK - 1) // BLOCK):
            key, draw = subkey(own_key, block), 0
            end = min(last, (block + 1) * BLOCK)
            rotation = block * BLOCK - math.log(uniform(key, 0)) / rate
            while rotation < end:
                if rotation >= first:
                    stretch = math.sinh(span * (2.0 * uniform(key, draw + 1) - 1.0))
                    pole = direction(axis, width * stretch, uniform(key, draw + 2))
                    weight = tracks.weight[row] * math.sqrt(1.0 + stretch**2) / peak
                    found = _try_pole(tracks, leg, pole, weight, ring, kick_cut, encounters, found)
                draw += 3
                rotation -= math.log(uniform(key, draw)) / rate
    return found
