"""Read subhalos off their paths at each snapshot, and keep those that are wanted."""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.assembly.forces import HEAT, LOG_MASS
from streamgaps.physics.assembly.heating import Shells, shell_holding
from streamgaps.physics.assembly.paths import HOST, Paths, along, is_main, motion, step_at
from streamgaps.physics.assembly.roulette import lot_within
from streamgaps.physics.numerics.compiler import inline, kernel
from streamgaps.physics.numerics.randomness import subkey, uniform
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, Integers, Records
from streamgaps.physics.numerics.vectors import Vector, combined, dot
from streamgaps.physics.ring.filters import Cuts, Rings, meets_any, sweep_of

ROW = np.dtype(
    [("branch", np.int64), ("snapshot", np.int64)]
    + [(name, np.float64, 3) for name in ("position", "velocity")]
    + [(name, np.float64) for name in ("mass", "bound_radius", "weight", "lot")]
)
# A bound radius beyond this many virial radii is that of shells which tides are about to remove.
_WIDEST = 1.999
_ROWS = 8  # which of a branch's draws


class Wanted(NamedTuple):
    """Rows that can matter to these rings, and every row today or inside `whole_within`."""

    lookback: Floats
    duration: Floats
    stands_for: Floats  # a row is kept with one chance in this many, and weighs that much more
    rings: Rings
    cuts: Cuts
    whole_within: float = 0.0
    grain: float = 0.0  # 2^n rounds n of a value's 53 bits away, so that it compresses


@kernel
def take_snapshots(
    paths: Paths,
    chosen: Integers,
    branches: Records,  # of each life
    today: float,
    shells: Shells,
    wanted: Wanted,
    cursors: Integers,
    rows: Records,
) -> tuple[int, int]:
    """Of the `chosen` lives, while `rows` has room. Returns how many were done, and their rows."""
    lives, steps, count, widest = paths.lives, paths.steps, 0, 0.0
    for radius in wanted.rings.radius:
        widest = max(widest, radius)
    for done in range(len(chosen)):
        if count + len(wanted.lookback) > len(rows):
            return done, count
        life, branch = lives[chosen[done]], branches[chosen[done]]
        halo, key = paths.stages[life["first_stage"]], subkey(branch["key"], _ROWS)
        for snapshot in range(len(wanted.lookback)):
            lookback, duration = wanted.lookback[snapshot], wanted.duration[snapshot]
            time = today - lookback
            if time >= life["end"]:
                break
            stands_for, name = wanted.stands_for[snapshot], int(lookback * 1e6 + 0.5)
            if time < life["infall"] or (
                stands_for > 1.0 and uniform(key, name) * stands_for > 1.0
            ):
                continue
            position, velocity, host = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), chosen[done]
            while time >= lives[host]["infall"]:
                step, t = step_at(paths, host, time, cursors[host])
                place, speed = motion(steps[step], steps[step + 1], t)
                position = combined(1.0, position, 1.0, place)
                velocity = combined(1.0, velocity, 1.0, speed)
                cursors[host], host = step, int(steps[step + 1, HOST])
            if not is_main(paths, host):  # its host has yet to join the main branch
                continue
            whole = lookback == 0.0 or dot(position, position) < wanted.whole_within**2
            if not whole and _is_far_from_pericentre(position, velocity, duration, widest):
                continue

            own = step_at(paths, chosen[done], time, cursors[chosen[done]])
            share = math.exp(along(steps, own, LOG_MASS))
            position, velocity = _rounded(position, wanted.grain), _rounded(velocity, wanted.grain)
            mass = min(_round(halo["amplitude"] * share, wanted.grain), halo["mass"])
            if not whole:
                sweep = sweep_of(position, velocity, mass, lookback, duration)
                counted = wanted.cuts.minimum_mass <= mass <= wanted.cuts.maximum_mass
                if not (counted and meets_any(sweep, wanted.rings, wanted.cuts.kick)):
                    continue
            per_radius, _ = shell_holding(shells, math.sqrt(along(steps, own, HEAT)), share)
            radius = min(halo["scale_radius"] / per_radius, _WIDEST * halo["virial_radius"])
            row = rows[count]
            row["branch"], row["snapshot"], row["mass"] = chosen[done], snapshot, mass
            for axis in range(3):
                row["position"][axis], row["velocity"][axis] = position[axis], velocity[axis]
            row["bound_radius"] = _round(radius, wanted.grain)
            row["weight"] = branch["weight"] * stands_for
            row["lot"] = lot_within(branch["lot"], 1.0 / stands_for, uniform(subkey(key, name), 0))
            count += 1
    return len(chosen), count


@inline
def _is_far_from_pericentre(
    position: Vector, velocity: Vector, duration: float, widest: float
) -> bool:
    """An impact lies within one stream radius of its line's pericentre. 1% is left for rounding."""
    speed_squared, outward = dot(velocity, velocity), dot(position, velocity)
    least = max(outward, -outward - speed_squared * duration * KPC_PER_KMS_GYR, 0.0)
    return least**2 > (1.01 * widest**2 + 1e-4 * dot(position, position)) * speed_squared


@inline
def _round(value: float, grain: float) -> float:
    return (value + value * grain) - value * grain


@inline
def _rounded(vector: Vector, grain: float) -> Vector:
    return _round(vector[0], grain), _round(vector[1], grain), _round(vector[2], grain)
