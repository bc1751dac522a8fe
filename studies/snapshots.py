"""python -m studies.snapshots: what far snapshots do to the counts, and what filling in restores.

Subhalos orbit a host with a flat rotation curve. The same orbits are listed every 10 Myr, and at
wider intervals. It prints the table of docs/tables.md.
"""

import re
import warnings

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import streamgaps
from streamgaps.phrases import with_error
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats

SPEED, HOSTS, SUBHALOS, FINEST, SNAPSHOTS = 220.0, 16, 250, 0.01, 241
STREAM = {"name": "Wren", "radius": 14, "length": 9, "age": 2.4, "speed": SPEED}


def _motion(_: float, flat: Floats) -> Floats:
    position, velocity = flat.reshape(2, -1, 3)
    pull = SPEED**2 / (np.sum(position**2, axis=1, keepdims=True) + 0.25)
    return KPC_PER_KMS_GYR * np.concatenate([velocity, -pull * position]).ravel()


def listed_orbits() -> pd.DataFrame:
    """A Gaussian cloud of subhalos, after 2 Gyr in which its phases mix."""
    rng, count = np.random.default_rng(0), HOSTS * SUBHALOS
    start = np.concatenate([rng.normal(0, width, (count, 3)) for width in (25, 140)])
    times = 2 + FINEST * np.arange(SNAPSHOTS)
    states = solve_ivp(_motion, (0, times[-1]), start.ravel(), t_eval=times, rtol=1e-4).y
    columns = states.reshape(2, count, 3, -1).transpose(1, 3, 0, 2).reshape(-1, 6)
    snapshot = np.tile(np.arange(SNAPSHOTS), count)
    return pd.DataFrame(columns, columns=["x", "y", "z", "vx", "vy", "vz"]).assign(
        tree=np.repeat(np.arange(HOSTS), SUBHALOS * SNAPSHOTS),
        time=13.8 - FINEST * (SNAPSHOTS - 1 - snapshot),
        mass=1e7,
        snapshot=snapshot,
    )


def gaps(table: pd.DataFrame, **subhalo_table: float) -> tuple[Floats, str]:
    """The count with its sampling error, and the warning."""
    settings = {"profile": "plummer", "measure": "initial", "threshold": 0.9, "rotations": 300}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", streamgaps.InputWarning)
        results = streamgaps.predict(
            population=table, stream=STREAM, subhalo_table=subhalo_table, **settings
        ).compute(scheduler="synchronous")
    count = np.array([results[name].item() for name in ("count", "sampling_error")])
    return count, " ".join(str(one.message) for one in caught)


def _ratio(count: Floats, true: Floats) -> str:
    """The hosts are the same, so the errors are those of sampling."""
    ratio = count[0] / true[0]
    return with_error(ratio, ratio * np.hypot(count[1] / count[0], true[1] / true[0]))


def main() -> None:
    table = listed_orbits()
    true, _ = gaps(table)
    print("| interval | straight lines | the warning says | filled in |\n|---|---|---|---|")
    for stride in (5, 10, 20, 40):
        far = table[table["snapshot"] % stride == 0]
        (lines, warning), (filled, _) = gaps(far), gaps(far, host_speed=SPEED)
        said = re.findall(r"[+-]\d+%", warning)[0]
        print(f"| {stride * 10} Myr | {_ratio(lines, true)} | {said} | {_ratio(filled, true)} |")


if __name__ == "__main__":
    main()
