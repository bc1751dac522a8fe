"""Follow Galacticus's own trees and infall orbits with our equations, subhalo by subhalo."""

from itertools import pairwise
from pathlib import Path

import h5py
import numpy as np

from streamgaps.physics.assembly.concentrations import concentrate
from streamgaps.physics.assembly.evolution import Evolver
from streamgaps.physics.assembly.histories import BRANCH, STAGE
from streamgaps.physics.assembly.snapshots import Wanted
from streamgaps.physics.assembly.trees import Forest, roots, walked
from streamgaps.physics.ring.filters import Cuts, Rings
from streamgaps.populations.semi_analytic.physics import physics
from streamgaps.populations.semi_analytic.settings import Cosmology, SemiAnalytic
from studies.pages import table

LIGHTEST = 5e6  # Msun, at which those runs dropped a subhalo


def bound_masses(path: Path, **settings: object) -> tuple[np.ndarray, np.ndarray]:
    """Ours and Galacticus's, at its last output, for every direct subhalo. 0 if it is gone."""
    with h5py.File(path) as file:
        listed, history, ends = (
            {name: column[:] for name, column in file[group].items()}
            for group in ("branches", "stages", "short_steps")
        )
    stages = np.zeros(len(history["time"]), STAGE)
    for name, column in history.items():
        stages[name] = column
    stages["disc_radius"] = 1.0
    concentrate(stages, 1.0)

    today = float(ends["time"].max())
    rules = physics(SemiAnalytic(**settings), Cosmology()).orbit_rules._replace(lightest=LIGHTEST)
    wanted = Wanted(*np.zeros((2, 1)), np.ones(1), Rings(*np.zeros((3, 0))), Cuts(0.0, np.inf, 0.0))
    evolver, last = Evolver(rules, today, wanted), ends["time"] == today
    names = zip(ends["tree"][last], ends["id"][last], strict=True)
    final = dict(zip(names, ends["bound_mass"][last], strict=True))
    ours, theirs = [], []
    for tree in np.unique(listed["tree"]):
        chosen = (listed["tree"] == tree) & (listed["depth"] <= 1)
        branches, masses = np.zeros(chosen.sum(), BRANCH), np.zeros(chosen.sum())
        for name in ("first_stage", "last_stage"):
            branches[name] = listed[name][chosen]
        branches["orbit"] = np.hstack([listed["position"][chosen], listed["velocity"][chosen]])
        rows = evolver.rows(Forest(branches, stages))
        masses[rows["branch"]] = rows["mass"]
        ours += list(masses[1:])
        theirs += [final.get((tree, name), 0.0) for name in listed["id"][chosen][1:]]
    assert not evolver.faults
    return np.array(ours), np.array(theirs)


def replayed(folder: Path) -> str:
    rows = []
    for resolution in ("1e9", "1e8"):
        ours, theirs = bound_masses(folder / f"replay_{resolution}.hdf5")
        both = (ours > 0) & (theirs > 0)
        ratios = ours[both] / theirs[both]
        quartiles = ", ".join(f"{one:.3f}" for one in np.percentile(ratios, [25, 50, 75]))
        survivors = f"{both.sum():,} of {np.count_nonzero(theirs):,}"
        rows.append([resolution, survivors, quartiles, f"{np.mean(abs(ratios - 1) < 0.02):.0%}"])
    header = ["resolution (Msun)", "its survivors that are ours", "quartiles", "within 2%"]
    return table(header, rows)


def late_arrivals(folder: Path) -> str:
    """Sub-subhalos by their time of infall: its own, and ours in its own direct subhalos."""
    with h5py.File(folder / "infall.hdf5") as file:
        halos = {name: column[:] for name, column in file["corrected"].items()}
    growth = physics(
        SemiAnalytic(resolution=1e8, subsampling_exponent=0, roulette=False), Cosmology()
    ).growth
    axis, times = growth.background.barriers, growth.background.time
    barriers = np.exp(axis.log_start + axis.log_step * np.arange(axis.size))
    direct, copies, trees = halos["depth"] == 1, 20, len(np.unique(halos["tree"]))
    hosts = roots(0.0, 0.0, np.random.default_rng(0), copies * direct.sum())
    hosts["mass"] = np.tile(halos["mass"][direct], copies)
    hosts["barrier"] = np.tile(np.interp(-halos["time"][direct], -times, barriers), copies)
    children, stages = walked(hosts, growth, whole=True)

    # Its steps run back from one branching to the next, or else shed a tenth of the mass.
    early, previous, late = children["time"], -1, []
    for child in children:
        host = hosts[child["parent"]]
        history = stages[host["first_stage"] : host["last_stage"] + 1]
        if child["parent"] != previous:
            previous, latest = child["parent"], history[0]["time"]
        log_mass, when = -np.log(history["mass"]), -history["time"]
        start, stop = np.interp([-latest + 1e-9, -child["time"] - 1e-9], when, log_mass)
        whole_steps = max(stop - start, 0.0) // 0.1
        late.append(-np.interp(start + 0.1 * whole_steps, log_mass, when))
        latest = child["time"]

    edges = [0, 2, 4, 8, 12, 14]
    theirs = np.histogram(halos["time"][halos["depth"] == 2], edges)[0]
    rows = [["Galacticus", *(f"{n / trees:.1f} ± {n**0.5 / trees:.1f}" for n in theirs)]]
    for name, found in (("ours", early), ("ours, dated as it dates them", late)):
        counts = np.histogram(found, edges)[0] / (trees * copies)
        rows.append([name, *(f"{count:.1f}" for count in counts)])
    return table(["Gyr after the Big Bang", *(f"{a} to {b}" for a, b in pairwise(edges))], rows)


def early_survival(folder: Path, edges: list[float]) -> tuple[np.ndarray, np.ndarray]:
    """Its subhalos at 7 and 10.4 Gyr, by time of infall: with its usual steps, and short ones."""
    with h5py.File(folder / "replay_1e8.hdf5") as file:
        branches = file["branches"]
        times = file["stages/time"][:][branches["first_stage"][:]]
        infall = dict(
            zip(zip(branches["tree"][:], branches["id"][:], strict=True), times, strict=True)
        )

        def survivors(run: h5py.Group) -> np.ndarray:
            late = run["time"][:] >= 6.9
            names = zip(run["tree"][:][late], run["id"][:][late], strict=True)
            return np.histogram([infall[name] for name in names], edges)[0]

        return survivors(file["default"]), survivors(file["short_steps"])
