"""Step subhalos from their infall, several at a time. Each lane keeps its own time and step."""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.assembly.disc import shock
from streamgaps.physics.assembly.forces import (
    AMPLITUDE,
    FREQUENCY,
    HALO_SIZE,
    HEAT,
    HOLDING_MASS,
    LOG_MASS,
    POSITION,
    RATES_SIZE,
    SCALE_RADIUS,
    STATE_SIZE,
    VELOCITY,
    VIRIAL_RADIUS,
    OrbitRules,
    rates,
)
from streamgaps.physics.assembly.heating import shell_holding
from streamgaps.physics.assembly.lanes import LANE_TYPE, WIDTH, load, store
from streamgaps.physics.assembly.paths import (
    ENDED,
    ENDLESS,
    HOLD,
    HOST,
    NOT_FINITE,
    STEP_SIZE,
    SURVIVED,
    TIME,
    WAITING,
    Paths,
    along,
    describe_host,
    host_at,
    is_main,
    motion,
    step_at,
)
from streamgaps.physics.numerics.compiler import inline, kernel
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, Records

MOST_STEPS = 1 << 15
_FARTHEST_HOLD = 1e6  # kpc, where heating has unbound the outermost shell
# `life` is 0 in an idle lane. `cursor` remembers the last look-up in the host.
_LANE = np.dtype(
    [(name, np.int64) for name in ("life", "host", "cursor", "steps")]
    + [(name, np.float64) for name in ("time", "lightest")]
)
_STRIDE, _HOLDS = range(2)


class Bench(NamedTuple):
    """Room to work in. The last axis of all but the first two is the lane."""

    lanes: Records
    trails: Floats  # (lane, step, STEP_SIZE)
    state: Floats
    trial: Floats
    slopes: Floats  # of the four stages of a step
    halo: Floats
    midway: Floats  # the host, halfway through the step
    host: Floats  # the host at its end
    notes: Floats


def new_bench() -> Bench:
    lanes, trails = np.zeros(WIDTH, _LANE), np.empty((WIDTH, MOST_STEPS, STEP_SIZE))
    state, trial = np.ones((2, STATE_SIZE, WIDTH), LANE_TYPE)
    halo, midway, host = np.ones((3, HALO_SIZE, WIDTH), LANE_TYPE)
    slopes, notes = np.ones((4, RATES_SIZE, WIDTH), LANE_TYPE), np.zeros((2, WIDTH), LANE_TYPE)
    return Bench(lanes, trails, state, trial, slopes, halo, midway, host, notes)


@kernel
def follow(paths: Paths, today: float, rules: OrbitRules, bench: Bench) -> bool:
    """Record every life's path. Hosts must come first. False if `paths.steps` is too short."""
    lives, lanes = paths.lives, bench.lanes
    waiting, busy, used = 1, 0, 0
    while waiting < len(lives) and is_main(paths, waiting):
        waiting += 1
    for k in range(WIDTH):
        lanes[k]["life"] = 0
    while waiting < len(lives) or busy:
        for k in range(WIDTH):
            ready = waiting < len(lives) and lives[lives[waiting]["parent"]]["fate"] != WAITING
            if ready and not lanes[k]["life"]:
                _start(paths, waiting, rules, bench, k)
                waiting, busy = waiting + 1, busy + 1

        rates(bench.state, bench.halo, bench.host, rules, bench.slopes[0])
        root_q = math.sqrt(max(load(bench.state, HEAT), 0.0))
        per_radius, _ = shell_holding(rules.shells, root_q, load(bench.slopes[0], HOLDING_MASS))
        store(bench.notes, _HOLDS, min(load(bench.halo, SCALE_RADIUS) / per_radius, _FARTHEST_HOLD))
        store(bench.notes, _STRIDE, 0.0)

        for k in range(WIDTH):
            lane = lanes[k]
            if not lane["life"]:
                continue
            _record(bench, k)
            fate = _fate(today, rules, bench, k)
            if fate != WAITING:
                if used + lane["steps"] > len(paths.steps):
                    return False
                used, busy = _finish(paths, fate, used, bench, k), busy - 1
            elif not (_is_shocked(paths, rules, bench, k) or _is_released(paths, bench, k)):
                _plan_step(paths, today, rules, bench, k)
        _runge_kutta(rules, bench)
    return True


@inline
def _start(paths: Paths, index: int, rules: OrbitRules, bench: Bench, k: int) -> None:
    life, lane = paths.lives[index], bench.lanes[k]
    stage = paths.stages[life["first_stage"]]
    describe_host(stage, stage, 0.0, 0.0, bench.halo[:, k])
    for row in range(STATE_SIZE):
        bench.state[row, k] = life["orbit"][row] if row < LOG_MASS else 0.0
    bench.state[LOG_MASS, k] = math.log(stage["mass"] / stage["amplitude"])
    lane["life"], lane["host"], lane["steps"] = index, life["parent"], 0
    lane["time"] = life["infall"]
    lane["lightest"] = math.log(rules.lightest / bench.halo[AMPLITUDE, k])
    lane["cursor"] = host_at(paths, lane["host"], lane["time"], 0, bench.host[:, k])


@inline
def _record(bench: Bench, k: int) -> None:
    lane = bench.lanes[k]
    step = bench.trails[k, lane["steps"]]
    for row in range(HEAT + 1):
        step[row] = bench.state[row, k]
    step[TIME], step[HOST], step[HOLD] = lane["time"], lane["host"], bench.notes[_HOLDS, k]
    lane["steps"] += 1


@inline
def _radius_squared(state: Floats, k: int) -> float:
    return float(
        state[POSITION, k] ** 2 + state[POSITION + 1, k] ** 2 + state[POSITION + 2, k] ** 2
    )


@inline
def _fate(today: float, rules: OrbitRules, bench: Bench, k: int) -> int:
    lane, state = bench.lanes[k], bench.state
    if lane["steps"] < 2:
        return WAITING
    radius_squared = _radius_squared(state, k)
    if not math.isfinite(radius_squared + state[LOG_MASS, k] + state[HEAT, k] + lane["time"]):
        return NOT_FINITE
    merged = radius_squared < (rules.merging_radius * bench.host[VIRIAL_RADIUS, k]) ** 2
    if merged or state[LOG_MASS, k] < lane["lightest"]:
        return ENDED
    if lane["time"] >= today:
        return SURVIVED
    return ENDLESS if lane["steps"] == MOST_STEPS else WAITING


@inline
def _finish(paths: Paths, fate: int, used: int, bench: Bench, k: int) -> int:
    lane = bench.lanes[k]
    life = paths.lives[lane["life"]]
    for step in range(lane["steps"]):
        for column in range(STEP_SIZE):
            paths.steps[used + step, column] = bench.trails[k, step, column]
    life["first_step"], life["last_step"] = used, used + lane["steps"] - 1
    # What is not finite is left out from its start, and its own subhalos follow it.
    life["end"] = life["infall"] if fate == NOT_FINITE else lane["time"]
    if fate == SURVIVED:
        life["end"] = math.inf
    life["fate"], lane["life"] = fate, 0
    return int(used + lane["steps"])


@inline
def _is_shocked(paths: Paths, rules: OrbitRules, bench: Bench, k: int) -> bool:
    steps = bench.lanes[k]["steps"]
    if rules.disc_height == 0.0 or steps < 2:
        return False
    before, after = bench.trails[k, steps - 2], bench.trails[k, steps - 1]
    if before[POSITION + 2] * after[POSITION + 2] >= 0.0 or not is_main(paths, int(before[HOST])):
        return False
    bench.state[HEAT, k] += shock(before, after, bench.halo[:, k], bench.host[:, k], rules)
    return True


@inline
def _is_released(paths: Paths, bench: Bench, k: int) -> bool:
    """A sub-subhalo leaves a host that has ended, or that no longer holds on so far out."""
    lane, steps = bench.lanes[k], paths.steps
    host, time = paths.lives[lane["host"]], lane["time"]
    if time < host["infall"]:
        return False
    step, t = step_at(paths, lane["host"], min(time, host["end"]), lane["cursor"])
    lane["cursor"] = step
    if time < host["end"] and _radius_squared(bench.state, k) <= along(steps, (step, t), HOLD) ** 2:
        return False
    position, velocity = motion(steps[step], steps[step + 1], t)
    for axis in range(3):
        bench.state[POSITION + axis, k] += position[axis]
        bench.state[VELOCITY + axis, k] += velocity[axis]
    lane["host"] = int(steps[step + 1, HOST])
    lane["cursor"] = host_at(paths, lane["host"], time, 0, bench.host[:, k])
    return True


@inline
def _plan_step(paths: Paths, today: float, rules: OrbitRules, bench: Bench, k: int) -> None:
    lane = bench.lanes[k]
    host, time, cursor = paths.lives[lane["host"]], lane["time"], lane["cursor"]
    length = rules.step / (bench.slopes[0, FREQUENCY, k] * KPC_PER_KMS_GYR)
    length = min(length, 0.2 * rules.step * time)  # hosts grow on the time scale of the universe
    if time >= host["infall"]:  # keep pace with the host's own stripping, which sets this one free
        length = min(length, paths.steps[cursor + 1, TIME] - paths.steps[cursor, TIME])
    later = min(time + length, today, host["infall"] if time < host["infall"] else host["end"])
    cursor = host_at(paths, lane["host"], 0.5 * (time + later), cursor, bench.midway[:, k])
    lane["cursor"] = host_at(paths, lane["host"], later, cursor, bench.host[:, k])
    lane["time"], bench.notes[_STRIDE, k] = later, (later - time) * KPC_PER_KMS_GYR


@inline
def _runge_kutta(rules: OrbitRules, bench: Bench) -> None:
    """The classical fourth-order step, from the first stage's slopes."""
    state, slopes, stride = bench.state, bench.slopes, load(bench.notes, _STRIDE)
    for stage in range(1, 4):
        reach = stride * (1.0 if stage == 3 else 0.5)
        for row in range(STATE_SIZE):
            store(bench.trial, row, load(state, row) + reach * load(slopes[stage - 1], row))
        host = bench.host if stage == 3 else bench.midway
        rates(bench.trial, bench.halo, host, rules, slopes[stage])
    for row in range(STATE_SIZE):
        ends = load(slopes[0], row) + load(slopes[3], row)
        middle = load(slopes[1], row) + load(slopes[2], row)
        store(state, row, load(state, row) + stride * (1.0 / 6.0) * (ends + 2.0 * middle))
