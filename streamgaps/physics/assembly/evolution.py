"""Follow each subhalo from its infall, hosts before their own subhalos, and take snapshots."""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.assembly.background import Background, between, locate
from streamgaps.physics.assembly.forces import (
    HEAT,
    LOG_MASS,
    POSITION,
    STATE_SIZE,
    VELOCITY,
    Halo,
    OrbitRules,
    bound_radius,
    holding_radius,
    rates,
)
from streamgaps.physics.assembly.heating import Shells
from streamgaps.physics.assembly.infall import infall_orbit, overdense_part
from streamgaps.physics.assembly.lineage import (
    HOLD,
    HOST,
    MOST_STEPS,
    TIME,
    Lineage,
    at_infall,
    empty_lineage,
    host_at,
    moment_at,
    step_at,
    value_at,
)
from streamgaps.physics.assembly.trees import FIRST_FREE_DRAW, Tree
from streamgaps.physics.numerics.compiler import helper, inline, kernel
from streamgaps.physics.numerics.randomness import subkey
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, Records
from streamgaps.physics.numerics.vectors import combined, norm
from streamgaps.physics.ring.filters import Cuts, Rings, meets_any, sweep_of

ROW = np.dtype(
    [("branch", np.int64), ("snapshot", np.int64)]
    + [(name, np.float64) for name in ("x", "y", "z", "vx", "vy", "vz", "mass", "bound_radius")]
)
# A bound radius beyond this many virial radii is that of shells which tides are about to remove.
_WIDEST = 1.999


class Wanted(NamedTuple):
    """Rows that can matter to these rings, and every row today or inside `whole_within`."""

    lookback: Floats
    duration: Floats
    rings: Rings
    cuts: Cuts
    whole_within: float = 0.0


def evolve(
    tree: Tree, background: Background, shells: Shells, rules: OrbitRules, wanted: Wanted
) -> Records:
    """The wanted rows, in order of branch and then of snapshot."""
    lineage = empty_lineage(tree.branches["depth"], tree.stages)
    rows = np.empty(max(1 << 16, 2 * len(wanted.lookback)), ROW)
    scratch, parts, branch = np.empty((6, STATE_SIZE)), [], 0
    while branch < len(tree.branches):
        branch, count = _evolve(
            tree.branches, branch, lineage, background, shells, rules, wanted, scratch, rows
        )
        parts.append(rows[:count].copy())
    return np.concatenate(parts)


@kernel
def _evolve(
    branches: Records,
    first: int,
    lineage: Lineage,
    background: Background,
    shells: Shells,
    rules: OrbitRules,
    wanted: Wanted,
    scratch: Floats,
    rows: Records,
) -> tuple[int, int]:
    """Go on from branch `first` while `rows` has room. Returns the next branch, and the rows."""
    count, today = 0, background.time[0]
    for index in range(first, len(branches)):
        if count + len(wanted.lookback) > len(rows):
            return index, count
        branch = branches[index]
        level = branch["depth"]
        about = lineage.levels[level]
        about["first_stage"], about["last_stage"] = branch["first_stage"], branch["last_stage"]
        about["stage_cursor"], about["steps"], about["step_cursor"] = branch["first_stage"], 0, 0
        about["infall"] = lineage.stages[branch["first_stage"]]["time"] if level else math.inf
        about["end"] = math.inf
        if level:
            _fall_in(branch, lineage, background, rules, scratch[0])
            integrate(lineage, level, today, shells, rules, scratch)
            count += _take_snapshots(lineage, level, index, today, shells, wanted, rows[count:])
    return len(branches), count


@helper
def _fall_in(
    branch: np.void, lineage: Lineage, background: Background, rules: OrbitRules, state: Floats
) -> None:
    level = branch["depth"]
    halo = at_infall(lineage, level)
    host = host_at(lineage, level - 1, lineage.levels[level]["infall"], rules)
    density = 200.0 * between(
        background.critical_density, locate(background.barriers, branch["barrier"])
    )
    mass, _ = overdense_part(halo.amplitude, halo.scale_radius, density)
    host_mass, host_radius = overdense_part(host.amplitude, host.scale_radius, density)
    key = subkey(branch["key"], FIRST_FREE_DRAW)
    position, velocity = infall_orbit(
        key, mass, host_mass + host.disc_mass, host_radius, host.virial_radius
    )
    for k in range(STATE_SIZE):
        state[k] = 0.0
    for axis in range(3):
        state[POSITION + axis], state[VELOCITY + axis] = position[axis], velocity[axis]
    state[LOG_MASS] = math.log(branch["mass"] / halo.amplitude)


@helper
def integrate(
    lineage: Lineage, level: int, today: float, shells: Shells, rules: OrbitRules, scratch: Floats
) -> None:
    """Record the path from the state in scratch[0], until today or the subhalo's end."""
    about, state, halo = lineage.levels[level], scratch[0], at_infall(lineage, level)
    time, host = float(about["infall"]), level - 1
    lightest = math.log(rules.lightest / halo.amplitude)
    _record(lineage, level, time, host, state, shells, rules)
    while True:
        here, parent = host_at(lineage, host, time, rules), lineage.levels[host]
        step = rules.step / (rates(state, halo, here, shells, rules, scratch[1]) * KPC_PER_KMS_GYR)
        step = min(step, 0.2 * rules.step * time)  # hosts grow on the time scale of the universe
        stop = min(today, parent["end"])
        if time < parent["infall"]:
            stop = min(stop, parent["infall"])
        else:  # keep pace with the host's own stripping, which sets this one free
            k, _ = step_at(lineage, host, time)
            step = min(step, lineage.paths[host, k + 1, TIME] - lineage.paths[host, k, TIME])
        later = max(min(time + step, stop), time)
        _runge_kutta(lineage, host, halo, time, later, shells, rules, scratch)
        time = later
        _record(lineage, level, time, host, state, shells, rules)

        merged = _radius(state) < rules.merging_radius * here.virial_radius
        if merged or not state[LOG_MASS] >= lightest or about["steps"] + level + 2 > MOST_STEPS:
            about["end"] = time
            return
        if time >= today:
            return
        while _is_free(lineage, host, time, _radius(state)):
            carrier = moment_at(lineage, host, min(time, lineage.levels[host]["end"]))
            for axis in range(3):
                state[POSITION + axis] += carrier.position[axis]
                state[VELOCITY + axis] += carrier.velocity[axis]
            host = carrier.host
            _record(lineage, level, time, host, state, shells, rules)


@inline
def _radius(state: Floats) -> float:
    return math.sqrt(state[POSITION] ** 2 + state[POSITION + 1] ** 2 + state[POSITION + 2] ** 2)


@inline
def _is_free(lineage: Lineage, host: int, time: float, radius: float) -> bool:
    """A sub-subhalo leaves a host that has ended, or that no longer holds on so far out."""
    about = lineage.levels[host]
    if time < about["infall"] or time >= about["end"]:
        return bool(time >= about["end"])
    return radius > value_at(lineage, host, time, HOLD)


@helper
def _record(
    lineage: Lineage,
    level: int,
    time: float,
    host: int,
    state: Floats,
    shells: Shells,
    rules: OrbitRules,
) -> None:
    about = lineage.levels[level]
    step = lineage.paths[level, about["steps"]]
    for k in range(HEAT + 1):
        step[k] = state[k]
    step[TIME], step[HOST] = time, host
    if about["last_stage"] > about["first_stage"]:  # it has subhalos
        here = host_at(lineage, host, time, rules)
        step[HOLD] = holding_radius(state, at_infall(lineage, level), here, shells, rules)
    about["steps"] += 1


@helper
def _runge_kutta(
    lineage: Lineage,
    host: int,
    halo: Halo,
    start: float,
    stop: float,
    shells: Shells,
    rules: OrbitRules,
    scratch: Floats,
) -> None:
    """The classical fourth-order step. scratch holds the state, four slopes and a trial state."""
    state, trial, step = scratch[0], scratch[5], (stop - start) * KPC_PER_KMS_GYR
    there = host_at(lineage, host, 0.5 * (start + stop), rules)
    for stage in range(1, 4):
        if stage == 3:
            there = host_at(lineage, host, stop, rules)
        reach = step if stage == 3 else 0.5 * step
        for k in range(STATE_SIZE):
            trial[k] = state[k] + reach * scratch[stage, k]
        rates(trial, halo, there, shells, rules, scratch[stage + 1])
    for k in range(STATE_SIZE):
        state[k] += (
            step / 6.0 * (scratch[1, k] + 2.0 * (scratch[2, k] + scratch[3, k]) + scratch[4, k])
        )


@helper
def _take_snapshots(
    lineage: Lineage,
    level: int,
    branch: int,
    today: float,
    shells: Shells,
    wanted: Wanted,
    rows: Records,
) -> int:
    about, halo, count = lineage.levels[level], at_infall(lineage, level), 0
    for snapshot in range(len(wanted.lookback)):
        lookback = wanted.lookback[snapshot]
        time = today - lookback
        if time >= about["end"]:
            break
        if time < about["infall"]:
            continue
        own = moment_at(lineage, level, time)
        position, velocity, host = own.position, own.velocity, own.host
        while time >= lineage.levels[host]["infall"]:
            carrier = moment_at(lineage, host, time)
            position = combined(1.0, position, 1.0, carrier.position)
            velocity, host = combined(1.0, velocity, 1.0, carrier.velocity), carrier.host
        if host > 0:  # its host has yet to join the main branch
            continue
        mass = halo.amplitude * math.exp(own.log_mass)
        if lookback > 0.0 and norm(position) >= wanted.whole_within:
            sweep = sweep_of(position, velocity, mass, lookback, wanted.duration[snapshot])
            if not (
                wanted.cuts.minimum_mass <= mass <= wanted.cuts.maximum_mass
                and meets_any(sweep, wanted.rings, wanted.cuts.kick)
            ):
                continue
        row = rows[count]
        row["branch"], row["snapshot"], row["mass"] = branch, snapshot, mass
        row["x"], row["y"], row["z"] = position
        row["vx"], row["vy"], row["vz"] = velocity
        row["bound_radius"] = min(
            bound_radius(own.log_mass, own.heat, halo, shells), _WIDEST * halo.virial_radius
        )
        count += 1
    return count
