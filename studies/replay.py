"""Start our equations from Galacticus's own subhalos, in its own hosts, and see where they end."""

from collections import defaultdict

import h5py
import numpy as np
from scipy.integrate import solve_ivp

from streamgaps.physics.assembly.forces import HEAT, IMPULSE, LOG_MASS, STATE_SIZE, Halo, rates
from streamgaps.physics.halos.nfw import nfw_mass
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, G
from streamgaps.populations.semi_analytic.population import physics
from streamgaps.populations.semi_analytic.settings import Cosmology, SemiAnalytic
from studies.pages import table

MODEL = physics(SemiAnalytic(), Cosmology())
HOW_MANY = 24


def histories(path: str) -> tuple[dict, dict]:
    """Rows of (time, M₀, r_s, r_vir, state...) for each host, and each of its direct subhalos."""
    hosts, subhalos = defaultdict(list), defaultdict(list)
    with h5py.File(path) as file:
        for output in sorted(file["Outputs"].values(), key=lambda one: one.attrs["outputTime"]):
            data = {name: column[:] for name, column in output["nodeData"].items()}
            scale, virial = (
                1e3 * data["darkMatterProfileScale"],
                1e3 * data["darkMatterOnlyRadiusVirial"],
            )
            amplitude = data["basicMass"] / np.vectorize(nfw_mass)(virial / scale)
            columns = [np.full(len(scale), output.attrs["outputTime"]), amplitude, scale, virial]
            columns += [1e3 * data[f"positionOrbital{axis}"] for axis in "XYZ"]
            columns += [data[f"velocityOrbital{axis}"] for axis in "XYZ"]
            columns += [np.log(data["satelliteBoundMass"] / amplitude)]
            columns += [1e-6 * data["satelliteTidalHeatingNormalized"] * scale**3 / (G * amplitude)]
            for k, row in enumerate(np.column_stack(columns)):
                if data["nodeIsIsolated"][k]:
                    hosts[data["mergerTreeIndex"][k]].append(row)
                elif data["positionOrbitalX"][k] == data["satellitePositionX"][k]:
                    subhalos[data["mergerTreeIndex"][k], data["nodeIndex"][k]].append(row)
    return hosts, subhalos


def follow(first: np.ndarray, last: np.ndarray, host: np.ndarray) -> list[float]:
    halo = Halo(*first[1:4], 0.0, 0.0)

    def change(time: float, state: np.ndarray, frozen: bool = False) -> np.ndarray:
        now = Halo(
            *(np.interp(first[0] if frozen else time, host[:, 0], host[:, k]) for k in (1, 2, 3)),
            0.0,
            0.0,
        )
        slope = np.empty(STATE_SIZE)
        rates(state, halo, now, MODEL.shells, MODEL.orbit_rules, slope)
        slope[[LOG_MASS, HEAT]] *= not frozen
        return slope * KPC_PER_KMS_GYR

    def end(span: tuple[float, float], state: np.ndarray, frozen: bool) -> np.ndarray:
        return solve_ivp(change, span, state, args=(frozen,), rtol=1e-4, atol=1e-5).y[:, -1]

    # The files lack the tidal tensor's integral, so 3 Gyr of the same orbit build it up first.
    start = np.r_[first[4:], np.zeros(6)]
    earlier = end((0, -3), start, True)
    earlier[IMPULSE:] = 0
    start[IMPULSE:] = end((-3, 0), earlier, True)[IMPULSE:]
    ours, theirs = end((first[0], last[0]), start, False), last[4:]
    lost = (ours[LOG_MASS] - start[LOG_MASS]) / (theirs[LOG_MASS] - start[LOG_MASS])
    heated = (ours[HEAT] - start[HEAT]) / (theirs[HEAT] - start[HEAT])
    return [np.linalg.norm(ours[:3] - theirs[:3]), lost, heated]


def replay(path: str) -> str:
    hosts, subhalos = histories(path)
    # Long stripped, as those that reach 13 kpc are, and followed for at least 1.5 Gyr.
    chosen = [
        (key, rows)
        for key, rows in subhalos.items()
        if rows[0][4 + LOG_MASS] < -3 and rows[-1][0] - rows[0][0] > 1.5
    ]
    chosen = chosen[:: max(len(chosen) // HOW_MANY, 1)]
    found = [follow(rows[0], rows[-1], np.array(hosts[tree])) for (tree, _), rows in chosen]
    names = (
        "distance apart at the end (kpc)",
        "mass lost, ours over theirs",
        "heat gained, ours over theirs",
    )
    quartiles = np.percentile(found, [50, 25, 75], axis=0).T
    rows = [
        [name, f"{middle:.2f}", f"{low:.2f} to {high:.2f}"]
        for name, (middle, low, high) in zip(names, quartiles, strict=True)
    ]
    return table([f"of {len(found)} subhalos", "median", "quartiles"], rows)
