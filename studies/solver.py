"""Our equations, stepped as Galacticus steps its own: a test of where its extra gaps come from.

It takes Cash & Karp's (1990) steps under GSL's error control, and starts each leg of a subhalo's
life with one step across the whole of it. It asks whether a sub-subhalo has left its host wherever
it evaluates the rates, so a trial point of a step that it would reject can set one free.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple
from unittest import mock

import numba
import numpy as np

from streamgaps.physics.assembly import evolution
from streamgaps.physics.assembly.evolution import _is_free, _radius, _record
from streamgaps.physics.assembly.forces import (
    HEAT,
    LOG_MASS,
    POSITION,
    STATE_SIZE,
    VELOCITY,
    Halo,
    OrbitRules,
    rates,
)
from streamgaps.physics.assembly.heating import Shells
from streamgaps.physics.assembly.lineage import MOST_STEPS, Lineage, at_infall, host_at, moment_at
from streamgaps.physics.halos.nfw import nfw_mass
from streamgaps.physics.numerics import compiler
from streamgaps.physics.numerics.compiler import helper
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, G

STAGES = np.array(
    [
        [0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0],
        [3 / 10, -9 / 10, 6 / 5, 0, 0],
        [-11 / 54, 5 / 2, -70 / 27, 35 / 27, 0],
        [1631 / 55296, 175 / 512, 575 / 13824, 44275 / 110592, 253 / 4096],
    ]
)
NODES = STAGES.sum(axis=1)
FIFTH = np.array([37 / 378, 0, 250 / 621, 125 / 594, 0, 512 / 1771])
ERROR = FIFTH - np.array([2825 / 27648, 0, 18575 / 48384, 13525 / 55296, 277 / 14336, 1 / 4])
TRIAL = 7  # the row of scratch that follows the state and six slopes

# The files' settings: the tolerance, and outputs every 34 Myr for the last 3.4 Gyr.
TOLERANCE, OUTPUT_SPAN, OUTPUT_INTERVAL = 0.01, 3.4, 0.034
HUBBLE_TIME = 17.54  # 1/H of the far future, in Gyr


class Habits(NamedTuple):
    trials_release: bool
    host_lags: bool  # it stands still until its subhalo has finished a leg


@contextlib.contextmanager
def stepping_like_galacticus(habits: Habits) -> Iterator[None]:
    """Holds for trees that are grown in this process."""

    @helper
    def integrate(lineage: Any, level: Any, today: Any, shells: Any, rules: Any, rows: Any) -> None:
        _integrate(lineage, level, today, shells, rules, rows, habits)

    kernel: Any = evolution._evolve
    fresh = numba.njit(**compiler._OPTIONS)(kernel.__wrapped__)

    def with_more_scratch(*arguments: Any) -> Any:
        return fresh(*arguments[:-2], np.empty((TRIAL + 1, STATE_SIZE)), arguments[-1])

    with (
        mock.patch.object(evolution, "integrate", integrate),
        mock.patch.object(kernel, "compiled", with_more_scratch),
    ):
        yield


@helper
def _end_of_leg(time: float, today: float) -> float:
    """A tenth of 1/H later, 1 Gyr later or the next output, whichever comes first."""
    if time >= today - OUTPUT_SPAN:
        return min(time + OUTPUT_INTERVAL, today)
    length = min(0.1 * HUBBLE_TIME * math.tanh(1.5 * time / HUBBLE_TIME), 1.0)
    return min(time + length, today - OUTPUT_SPAN)


@helper
def _integrate(
    lineage: Lineage,
    level: int,
    today: float,
    shells: Shells,
    rules: OrbitRules,
    scratch: Floats,
    habits: Habits,
) -> None:
    about, state, halo = lineage.levels[level], scratch[0], at_infall(lineage, level)
    time, host = float(about["infall"]), level - 1
    leg_start, leg_end, step, release = time, time, 0.0, math.inf
    _record(lineage, level, time, host, state, shells, rules)
    while True:
        if time >= leg_end:
            leg_start, leg_end = time, _end_of_leg(time, today)
            step = leg_end - time
        parent = lineage.levels[host]
        stop = min(leg_end, release, parent["infall"] if time < parent["infall"] else parent["end"])
        later = max(min(time + step, stop), time)
        seen = max(leg_start, parent["infall"]) if time >= parent["infall"] else leg_start
        seen = seen if habits.host_lags else math.nan
        error, strayed = _try_step(lineage, host, halo, time, later, seen, shells, rules, scratch)
        if habits.trials_release and strayed < min(release, later):
            release = strayed
            continue
        if error > 1.1 and later - time > 1e-7:
            step = (later - time) * max(0.9 / error**0.2, 0.2)
            continue
        if error < 0.5:
            step = max(step, (later - time) * min(max(0.9 / error ** (1 / 6), 1.0), 5.0))
        for k in range(STATE_SIZE):
            state[k] = scratch[TRIAL, k]
        time = later
        _record(lineage, level, time, host, state, shells, rules)

        reach = rules.merging_radius * host_at(lineage, host, time, rules).virial_radius
        lost = not halo.amplitude * math.exp(state[LOG_MASS]) >= rules.lightest
        if _radius(state) < reach or lost or about["steps"] + level + 2 > MOST_STEPS:
            about["end"] = time
            return
        if time >= today:
            return
        when = seen if habits.host_lags and time < parent["end"] else time
        while time >= release or _is_free(lineage, host, when, _radius(state)):
            carrier = moment_at(lineage, host, min(when, lineage.levels[host]["end"]))
            for axis in range(3):
                state[POSITION + axis] += carrier.position[axis]
                state[VELOCITY + axis] += carrier.velocity[axis]
            host, release, leg_end = carrier.host, math.inf, time
            _record(lineage, level, time, host, state, shells, rules)


@helper
def _try_step(
    lineage: Lineage,
    host: int,
    halo: Halo,
    start: float,
    stop: float,
    seen: float,
    shells: Shells,
    rules: OrbitRules,
    scratch: Floats,
) -> tuple[float, float]:
    """The error over the tolerance, and the time of the first trial point outside the host."""
    state, trial, step = scratch[0], scratch[TRIAL], (stop - start) * KPC_PER_KMS_GYR
    nested, strayed = start >= lineage.levels[host]["infall"], math.inf
    for stage in range(6):
        for k in range(STATE_SIZE):
            trial[k] = state[k]
            for earlier in range(stage):
                trial[k] += step * STAGES[stage, earlier] * scratch[1 + earlier, k]
        if not (abs(trial[LOG_MASS]) < 100 and abs(trial[HEAT]) + _radius(trial) < 1e30):
            return math.inf, strayed
        time = start + NODES[stage] * (stop - start)
        hosts_time = time if math.isnan(seen) else seen
        if stage and nested and _is_free(lineage, host, hosts_time, _radius(trial)):
            strayed = min(strayed, time)
        there = host_at(lineage, host, hosts_time, rules)
        rates(trial, halo, there, shells, rules, scratch[1 + stage])

    worst = 1e-30
    for k in range(STATE_SIZE):
        trial[k], error = state[k], 0.0
        for stage in range(6):
            trial[k] += step * FIFTH[stage] * scratch[1 + stage, k]
            error += step * ERROR[stage] * scratch[1 + stage, k]
        allowed = TOLERANCE * (1.0 if k == LOG_MASS else abs(trial[k]) + 0.01 * _scale(k, halo))
        worst = max(worst, abs(error) / allowed if math.isfinite(error) else math.inf)
    return worst, strayed


@helper
def _scale(k: int, halo: Halo) -> float:
    """The size of the k-th part of the state, in terms of the halo's virial radius and speed."""
    radius = halo.virial_radius
    speed = math.sqrt(G * halo.amplitude * nfw_mass(radius / halo.scale_radius) / radius)
    if k < LOG_MASS:
        return radius if k < VELOCITY else speed
    if k == HEAT:
        return (speed / radius) ** 2 * halo.scale_radius**3 / (G * halo.amplitude)
    return speed / radius
