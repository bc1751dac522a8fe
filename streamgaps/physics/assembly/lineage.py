"""The histories of the subhalo in hand and of its hosts: one level for each depth in the tree."""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.assembly.forces import HEAT, LOG_MASS, POSITION, VELOCITY, Halo, OrbitRules
from streamgaps.physics.numerics import cubics
from streamgaps.physics.numerics.compiler import helper, inline
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, Integers, Records
from streamgaps.physics.numerics.vectors import Vector

# A step of a path is the start of a state, then its time, the level of its host, and how far out
# it holds its own subhalos.
TIME, HOST, HOLD, STEP_SIZE = 8, 9, 10, 11
MOST_STEPS = 1 << 15
# `infall` and `end` bound the level's life as a subhalo. Cursors remember the last look-up.
LEVEL = np.dtype(
    [
        (name, np.int64)
        for name in ("first_stage", "last_stage", "stage_cursor", "steps", "step_cursor")
    ]
    + [(name, np.float64) for name in ("infall", "end")]
)


class Lineage(NamedTuple):
    levels: Records
    paths: Floats  # (level, step, STEP_SIZE)
    stages: Records


class Moment(NamedTuple):
    position: Vector
    velocity: Vector
    log_mass: float
    heat: float
    host: int


def empty_lineage(depths: Integers, stages: Records) -> Lineage:
    levels = int(depths.max()) + 1
    return Lineage(np.zeros(levels, LEVEL), np.empty((levels, MOST_STEPS, STEP_SIZE)), stages)


@inline
def at_infall(lineage: Lineage, level: int) -> Halo:
    stage = lineage.stages[lineage.levels[level]["first_stage"]]
    return Halo(stage["amplitude"], stage["scale_radius"], stage["virial_radius"], 0.0, 0.0)


@inline
def step_at(lineage: Lineage, level: int, time: float) -> tuple[int, float]:
    """The step of a path that holds `time`, and how far through it."""
    about, path = lineage.levels[level], lineage.paths[level]
    step = about["step_cursor"]
    while step > 0 and path[step, TIME] > time:
        step -= 1
    while step < about["steps"] - 2 and path[step + 1, TIME] <= time:
        step += 1
    about["step_cursor"] = step
    length = path[step + 1, TIME] - path[step, TIME]
    return step, (time - path[step, TIME]) / length if length > 0.0 else 1.0


@inline
def _along(path: Floats, step: int, t: float, column: int) -> float:
    return float(path[step, column] + t * (path[step + 1, column] - path[step, column]))


@inline
def value_at(lineage: Lineage, level: int, time: float, column: int) -> float:
    step, t = step_at(lineage, level, time)
    return _along(lineage.paths[level], step, t, column)


@inline
def _coordinate(path: Floats, step: int, t: float, axis: int) -> tuple[float, float]:
    length = (path[step + 1, TIME] - path[step, TIME]) * KPC_PER_KMS_GYR
    if length == 0.0:
        return path[step + 1, POSITION + axis], path[step + 1, VELOCITY + axis]
    place, speed = POSITION + axis, VELOCITY + axis
    cubic = cubics.hermite(
        path[step, place],
        path[step + 1, place],
        path[step, speed] * length,
        path[step + 1, speed] * length,
    )
    return cubics.value(cubic, t), cubics.slope(cubic, t) / length


@helper
def moment_at(lineage: Lineage, level: int, time: float) -> Moment:
    """A subhalo's state between its steps, relative to its host of the time."""
    step, t = step_at(lineage, level, time)
    path = lineage.paths[level]
    x, y, z = (
        _coordinate(path, step, t, 0),
        _coordinate(path, step, t, 1),
        _coordinate(path, step, t, 2),
    )
    log_mass, heat = _along(path, step, t, LOG_MASS), _along(path, step, t, HEAT)
    return Moment((x[0], y[0], z[0]), (x[1], y[1], z[1]), log_mass, heat, int(path[step + 1, HOST]))


@helper
def host_at(lineage: Lineage, level: int, time: float, rules: OrbitRules) -> Halo:
    """A host grows until its own infall, and is heated after it."""
    about = lineage.levels[level]
    if time > about["infall"]:
        halo = at_infall(lineage, level)
        heat = value_at(lineage, level, time, HEAT)
        return Halo(halo.amplitude, halo.scale_radius, halo.virial_radius, heat, 0.0)
    stages, k = lineage.stages, about["stage_cursor"]
    while k > about["first_stage"] and stages[k]["time"] < time:
        k -= 1
    while k < about["last_stage"] - 1 and stages[k + 1]["time"] >= time:
        k += 1
    about["stage_cursor"] = k
    late, early = stages[k], stages[k + 1]
    span = late["time"] - early["time"]
    t = min(max((late["time"] - time) / span, 0.0), 1.0) if span > 0.0 else 0.0
    mass = late["mass"] + t * (early["mass"] - late["mass"])
    return Halo(
        late["amplitude"] + t * (early["amplitude"] - late["amplitude"]),
        late["scale_radius"] + t * (early["scale_radius"] - late["scale_radius"]),
        late["virial_radius"] + t * (early["virial_radius"] - late["virial_radius"]),
        0.0,
        rules.disc_fraction * mass if math.isinf(about["infall"]) else 0.0,
    )
