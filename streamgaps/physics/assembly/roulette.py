"""Spend a tree's cost on the branches that make gaps, and weigh the survivors exactly.

Streams lie deep in the host, so their gaps come from families of subhalos with little angular
momentum. Within a family, those that fell into their own host long before it joined ours are the
most stripped. Hosts differ most in their few heavy mergers, so many thin trees beat a few full
ones. The constants here only steer the sampling. They take no account of the streams, so a stream's
counts are the same whichever others are in the run.
"""

import math

import numpy as np

from streamgaps.physics.assembly.branching import TreeRules, kept_fraction
from streamgaps.physics.numerics.compiler import helper, inline, kernel
from streamgaps.physics.numerics.units import G, Records
from streamgaps.physics.numerics.vectors import cross, dot

_SPARSENESS = 3.0  # the most promising light branch weighs this many of the plain tree's
_SLIGHT_MASS = 3e6  # Msun at infall, below which few gaps are deep
# Over the host's R_vir V_vir today. It is that of a pericentre near 15 kpc in the Milky Way.
_USEFUL_MOMENTUM = 0.2
_SINKING_MASS = 0.03  # of the host's, at which friction doubles that momentum's square
_LEAST_PROMISE = 0.1
_FADING = 0.35
FAIR = 1.0  # the lot of a branch that stands alone


@inline
def inherited_promise(branch: np.void, parent: np.void) -> float:
    if parent["depth"] == 0:
        return 1.0
    return float(parent["promise"] * (branch["time"] / parent["time"]) ** _FADING)


@inline
def _orbit_promise(branch: np.void, host: np.void) -> float:
    """From 1 for a radial orbit into the main host, towards 0 for a wide one."""
    x, y, z, u, v, w = branch["orbit"]
    momentum = cross((x, y, z), (u, v, w))
    useful = _USEFUL_MOMENTUM**2 * G * host["virial_radius"]
    useful *= host["mass"] + branch["mass"] / _SINKING_MASS
    return max(useful / (useful + dot(momentum, momentum)), _LEAST_PROMISE)


@helper
def survives(branch: np.void, rules: TreeRules) -> bool:
    """A survivor's weight rises to what its mass and promise deserve, and it may play again."""
    by_mass = max(_SLIGHT_MASS / branch["mass"], 1.0) * min(rules.full_mass / branch["mass"], 1.0)
    sparseness = _SPARSENESS * math.sqrt(by_mass) / branch["promise"]
    wanted = branch["thinning"] * sparseness ** min(rules.thinning, 1.0)
    if not wanted > branch["weight"]:  # among which is any failed orbit, to be counted later
        return True
    branch["luck"][0] *= wanted / branch["weight"]
    branch["weight"] = wanted
    return bool(branch["luck"][0] < 1.0)


@inline
def chance_of_history(branch: np.void, mass: float, rules: TreeRules) -> float:
    """That a branch is walked back beyond where it had this mass.

    Its children from before then are kept that much more often, which leaves their weights alone.
    """
    return float(min(branch["thinning"] * kept_fraction(2.0 * mass, rules), 1.0))


@kernel
def choose(
    children: Records, parents: Records, stages: Records, rules: TreeRules, by_orbit: bool
) -> int:
    """Move those that are to be followed to the front, with their lots. Returns their number."""
    kept = 0
    for child in children:
        parent = parents[child["parent"]]
        if by_orbit:
            child["promise"] = _orbit_promise(child, stages[parent["first_stage"]])
            if not survives(child, rules):
                continue
        child["lot"] = lot_within(
            parent["lot"], parent["weight"] / child["weight"], child["luck"][1]
        )
        children[kept] = child
        kept += 1
    return kept


@inline
def lot_within(lot: float, chance: float, luck: float) -> float:
    """The lot of something that was kept with this chance, from within one whose lot is `lot`.

    Lots let the scatter between real hosts be told from that of the sampling. A branch of weight w
    adds w² times the square of its family's gaps to the square of a tree's, where the w real ones
    would add w times. So a family keeps one label, and only with the chance 1/w do its members get
    their own. `halves` then deals each label whole.
    """
    return lot if lot != FAIR or luck < chance else 0.5 * float(np.float32(luck))
