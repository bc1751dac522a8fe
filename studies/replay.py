"""Follow Galacticus's own trees and infall orbits with our equations, subhalo by subhalo."""

from pathlib import Path

import h5py
import numpy as np

from streamgaps.physics.assembly.concentrations import concentrate
from streamgaps.physics.assembly.evolution import Evolver
from streamgaps.physics.assembly.histories import BRANCH, STAGE
from streamgaps.physics.assembly.snapshots import Wanted
from streamgaps.physics.assembly.trees import Tree
from streamgaps.physics.ring.filters import Cuts, Rings
from streamgaps.populations.semi_analytic.physics import physics
from streamgaps.populations.semi_analytic.settings import Cosmology, SemiAnalytic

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
    wanted = Wanted(*np.zeros((2, 1)), Rings(*np.zeros((3, 0))), Cuts(0.0, np.inf, 0.0))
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
        rows = evolver.rows(Tree(branches, stages))
        masses[rows["branch"]] = rows["mass"]
        ours += list(masses[1:])
        theirs += [final.get((tree, name), 0.0) for name in listed["id"][chosen][1:]]
    assert not evolver.faults
    return np.array(ours), np.array(theirs)
