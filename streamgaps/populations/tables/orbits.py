"""Carry subhalos from their own snapshots to other times, along lines or along orbits."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, G, Integers
from streamgaps.populations.tables.snapshots import END

Rows = dict[str, np.ndarray]
# A row's `host` is G M and r_s of an NFW halo, M = 4π ρ_s r_s³, and v² of an isothermal sphere.
_STEP = 0.002  # Gyr
_SOFTENING = 0.1  # kpc
_SAME = 6e-10  # Gyr: times are rounded to 1e-9
_SHELL = 0.25  # in ln r: how near to a stream's radius a subhalo is said to pass
_MOST_SAMPLED = 10_000


def host_of(
    mass: Floats | float, radius: Floats | float, scale: Floats | float, speed: float = 0.0
) -> Floats:
    """An NFW halo with this mass inside this radius, and a flat rotation curve on top."""
    strength = G * mass / _nfw_mass(np.asarray(radius / scale))
    return np.stack(np.broadcast_arrays(strength, scale, speed**2), axis=-1)


def moved(
    position: Floats, velocity: Floats, time: Floats, host: Floats | None
) -> tuple[Floats, Floats]:
    """By leapfrog, or in a straight line with no `host`. No row's steps depend on another's."""
    if host is None:
        return position + velocity * (time * KPC_PER_KMS_GYR)[:, None], velocity
    steps = np.ceil(np.abs(time) / _STEP - 1e-6)
    for done in range(int(steps.max(initial=0))):
        step = np.where(done < steps, time * KPC_PER_KMS_GYR / np.maximum(steps, 1), 0.0)[:, None]
        position = position + 0.5 * step * velocity
        velocity = velocity - step * _pull(position, host)[:, None] * position
        position = position + 0.5 * step * velocity
    return position, velocity


def at_snapshots(rows: Rows, lookback: Floats, snapshots: range) -> Iterator[tuple[Rows, Integers]]:
    """The rows at each common snapshot that their interval overlaps, and its index.

    A row that covers only part of a snapshot's interval has that part of its weight.
    """
    edges = np.append(lookback, END)
    snapshot = np.maximum(np.searchsorted(-edges, _SAME - rows["start"]) - 1, 0)
    now = rows["start"]
    while True:
        going = (snapshot < snapshots.stop) & (edges[snapshot] > rows["stop"] + _SAME)
        if not going.all():
            rows, snapshot, now = select(rows, going), snapshot[going], now[going]
        upper, lower = edges[snapshot], edges[snapshot + 1]
        time = np.where(np.abs(now - upper) > _SAME, now - upper, 0.0)
        position, velocity = moved(rows["position"], rows["velocity"], time, rows.get("host"))
        rows = rows | {"position": position, "velocity": velocity}
        lost = np.maximum(upper - rows["start"], 0.0) + np.maximum(rows["stop"] - lower, 0.0)
        share = np.where(lost > 2 * _SAME, 1.0 - lost / (upper - lower), 1.0)
        wanted = snapshot >= snapshots.start
        yield select(rows | {"weight": rows["weight"] * share}, wanted), snapshot[wanted]
        if not len(snapshot):
            return
        snapshot, now = snapshot + 1, upper


def select(rows: Mapping[str, np.ndarray], which: np.ndarray | slice | int) -> Rows:
    return {name: column[which] for name, column in rows.items()}


def passes_on_lines(rows: Rows, radius: float, speed: float) -> tuple[float, float] | None:
    """The time spent near a radius on straight lines over that on orbits, and its error.

    The orbits are those of a flat rotation curve. It is None if too few subhalos come near.
    """
    time = rows["start"] - np.maximum(rows["stop"], 0.0)
    travel = (np.linalg.norm(rows["velocity"], axis=1) + speed) * time * KPC_PER_KMS_GYR
    near = np.flatnonzero(np.linalg.norm(rows["position"], axis=1) - travel < 2 * radius)
    near = np.random.default_rng(0).permutation(near)[:_MOST_SAMPLED]
    time, points = time[near], math.ceil(min(time[near].max(initial=0.0) / 0.01, 100))
    spent = np.zeros((2, len(near)))
    for sums, host in zip(spent, (None, host_of(0.0, 1.0, 1.0, speed)), strict=True):
        position, velocity = rows["position"][near], rows["velocity"][near]
        for point in range(points):
            step = time / points * (1.0 if point else 0.5)
            position, velocity = moved(position, velocity, step, host)
            away = np.log(np.hypot(np.linalg.norm(position, axis=1), _SOFTENING) / radius) / _SHELL
            sums += np.exp(-0.5 * away**2)
    lines, orbits = spent * time * rows["weight"][near]
    if np.count_nonzero(spent[1] > 0.1) < 10 or not orbits.sum():
        return None
    ratio = lines.sum() / orbits.sum()
    return ratio, float(np.linalg.norm(lines - ratio * orbits) / orbits.sum())


def _pull(position: Floats, host: Floats) -> Floats:
    """The acceleration over the radius."""
    strength, scale, speed_squared = host.T
    squared = np.einsum("ij,ij->i", position, position) + _SOFTENING**2
    radius = np.sqrt(squared)
    return (strength * _nfw_mass(radius / scale) / radius + speed_squared) / squared


def _nfw_mass(x: Floats) -> Floats:
    return np.log1p(x) - x / (1.0 + x)
