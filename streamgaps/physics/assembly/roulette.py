"""Spend a tree's cost on the branches that make gaps, and weigh the survivors exactly.

Streams lie deep in the host, so their gaps come from families of subhalos with little angular
momentum. Within a family, those that fell into their own host long before it joined ours are the
most stripped. The constants here only steer the sampling. They take no account of the streams, so a
stream's counts are the same whichever others are in the run.
"""

import math

import numpy as np

from streamgaps.physics.assembly.branching import TreeRules
from streamgaps.physics.numerics.units import Floats, G, Records

# Over the host's R_vir V_vir today. It is that of a pericentre near 20 kpc in the Milky Way.
_USEFUL_MOMENTUM = 0.23
_FADING = 0.3
FAIR = 1.0  # the lot of a branch that stands alone


def orbit_promise(branches: Records, host_today: np.void) -> Floats:
    """From 1 for a radial orbit into the main host, towards 0 for a wide one."""
    position, velocity = branches["orbit"][:, :3], branches["orbit"][:, 3:]
    useful = _USEFUL_MOMENTUM * math.sqrt(G * host_today["mass"] * host_today["virial_radius"])
    return 1.0 / (1.0 + (np.cross(position, velocity) ** 2).sum(axis=1) / useful**2)


def inherited_promise(parents: Floats, infall: Floats, parents_infall: Floats) -> Floats:
    return parents * (infall / parents_infall) ** _FADING


def survivors(branches: Records, rules: TreeRules) -> Records:
    """Each is thinned as if its mass were `promise` times what it is."""
    wanted = (rules.full_mass / (branches["mass"] * branches["promise"])) ** rules.thinning
    lost = branches["luck"][:, 0] * wanted >= branches["weight"]
    kept = branches[~lost]  # among which is any failed orbit, to be counted later
    kept["weight"] = np.fmax(kept["weight"], wanted[~lost])
    return kept


def draw_lots(branches: Records, parents: Records) -> Floats:
    """Labels that let the scatter between real hosts be told from that of the sampling.

    A branch of weight w adds w² times the square of its family's gaps to the square of a tree's,
    where the w real ones would add w times. So a family keeps one label, and only with the chance
    1/w do its members get their own. `halves` then deals each label whole.
    """
    above = parents[branches["parent"]]
    luck = branches["luck"][:, 1]
    own = np.where(luck * branches["weight"] < above["weight"], FAIR, 0.5 * luck.astype(np.float32))
    return np.where(above["lot"] == FAIR, own, above["lot"])
