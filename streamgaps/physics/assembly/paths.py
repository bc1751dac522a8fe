"""The recorded paths of subhalos, and the states of hosts between their steps."""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.assembly.forces import (
    AMPLITUDE,
    DISC_MASS,
    DISC_RADIUS,
    HEAT,
    HOST_HEAT,
    POSITION,
    SCALE_RADIUS,
    VELOCITY,
    VIRIAL_RADIUS,
)
from streamgaps.physics.numerics import cubics
from streamgaps.physics.numerics.compiler import helper, inline
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, Records
from streamgaps.physics.numerics.vectors import Vector

# A step of a path is the start of a state; then its time, its host, and how far out it holds its
# own subhalos.
TIME, HOST, HOLD, STEP_SIZE = 8, 9, 10, 11
# A branch's life as a subhalo runs from `infall` to `end`. A main host's infall is infinite.
LIFE = np.dtype(
    [
        (name, np.int64)
        for name in ("parent", "first_stage", "last_stage", "first_step", "last_step", "fate")
    ]
    + [(name, np.float64) for name in ("infall", "end")]
    + [("orbit", np.float64, 6)]
)
WAITING, SURVIVED, ENDED, ENDLESS, NOT_FINITE = range(5)  # fates


class Paths(NamedTuple):
    lives: Records
    stages: Records
    steps: Floats  # (step, STEP_SIZE)


@inline
def is_main(paths: Paths, life: int) -> bool:
    return bool(paths.lives[life]["infall"] == math.inf)


@inline
def step_at(paths: Paths, life: int, time: float, guess: int) -> tuple[int, float]:
    """The step of a path that holds `time`, and how far through it."""
    about, steps = paths.lives[life], paths.steps
    step = min(max(guess, about["first_step"]), about["last_step"] - 1)
    while step > about["first_step"] and steps[step, TIME] > time:
        step -= 1
    while step < about["last_step"] - 1 and steps[step + 1, TIME] <= time:
        step += 1
    length = steps[step + 1, TIME] - steps[step, TIME]
    return step, (time - steps[step, TIME]) / length if length > 0.0 else 1.0


@inline
def along(steps: Floats, place: tuple[int, float], column: int) -> float:
    step, t = place
    return float(steps[step, column] + t * (steps[step + 1, column] - steps[step, column]))


@inline
def _coordinate(before: Floats, after: Floats, t: float, axis: int) -> tuple[float, float]:
    length = (after[TIME] - before[TIME]) * KPC_PER_KMS_GYR
    place, speed = POSITION + axis, VELOCITY + axis
    if length == 0.0:
        return after[place], after[speed]
    cubic = cubics.hermite(
        before[place], after[place], before[speed] * length, after[speed] * length
    )
    return cubics.value(cubic, t), cubics.slope(cubic, t) * (1.0 / length)


@inline
def motion(before: Floats, after: Floats, t: float) -> tuple[Vector, Vector]:
    """The position and velocity between two steps, relative to the host of the time."""
    x, y, z = (
        _coordinate(before, after, t, 0),
        _coordinate(before, after, t, 1),
        _coordinate(before, after, t, 2),
    )
    return (x[0], y[0], z[0]), (x[1], y[1], z[1])


@inline
def stage_at(stages: Records, first: int, last: int, time: float, guess: int) -> tuple[int, float]:
    """The later of the two stages around `time`, and how far it is towards the earlier.

    At a merger's own time this gives the host before it, however far back the stages were kept.
    """
    k = min(max(guess, first), last - 1)
    while k > first and stages[k]["time"] < time:
        k -= 1
    while k < last - 1 and stages[k + 1]["time"] >= time:
        k += 1
    span = stages[k]["time"] - stages[k + 1]["time"]
    return k, (stages[k]["time"] - time) / span if span > 0.0 else 1.0


@inline
def describe_host(late: np.void, early: np.void, t: float, heat: float, host: Floats) -> None:
    host[AMPLITUDE] = late["amplitude"] + t * (early["amplitude"] - late["amplitude"])
    host[SCALE_RADIUS] = late["scale_radius"] + t * (early["scale_radius"] - late["scale_radius"])
    host[VIRIAL_RADIUS] = late["virial_radius"] + t * (
        early["virial_radius"] - late["virial_radius"]
    )
    host[DISC_MASS] = late["disc_mass"] + t * (early["disc_mass"] - late["disc_mass"])
    host[DISC_RADIUS] = late["disc_radius"] + t * (early["disc_radius"] - late["disc_radius"])
    host[HOST_HEAT] = heat


@helper
def host_at(paths: Paths, life: int, time: float, guess: int, host: Floats) -> int:
    """A host grows until its own infall, and is heated after it. Returns the next `guess`."""
    about, stages = paths.lives[life], paths.stages
    first = about["first_stage"]
    if time > about["infall"]:
        place = step_at(paths, life, time, guess)
        heat = max(along(paths.steps, place, HEAT), 0.0)
        describe_host(stages[first], stages[first], 0.0, heat, host)
        return place[0]
    k, t = stage_at(stages, first, about["last_stage"], time, guess)
    describe_host(stages[k], stages[k + 1], t, 0.0, host)
    return k
