"""The kernels pass over a NaN as they do over a miss, so what goes in and out is checked here."""

import numpy as np

from streamgaps.errors import InputError
from streamgaps.physics.halos.profiles import Halos, Perturbers, Profile
from streamgaps.physics.numerics.units import Floats, Records
from streamgaps.physics.ring.filters import Sweep, Tracks
from streamgaps.physics.ring.gaps import Gaps

AT_REST = "Rows of subhalos that have no velocity, and so no path, are left out"
UNMEASURED = "Gaps whose size came out NaN or infinite are left out of the counts"
UNHELD = (
    "In some encounters a model of dark matter is too diffuse to hold the subhalo's bound mass, "
    "and the rest is put at 1,000 times its radius"
)


def faults_of_tracks(tracks: Tracks, sweeps: Floats, population: str) -> dict[str, float]:
    for name in ("position", "velocity", "mass", "weight", "lookback", "duration"):
        if not np.isfinite(getattr(tracks, name).sum()):
            raise InputError(
                f"{population}: a subhalo's {name} is NaN or infinite, so there is no count. Check "
                "the population's settings."
            )
    sweep = dict(zip(Sweep._fields, sweeps, strict=True))
    at_rest = (sweep["speed_squared"] == 0) & np.isfinite(sweep["newest"])
    return {AT_REST: float(at_rest.sum())}


def faults_of_halos(
    shape: Profile, halos: Halos, flybys: Records, perturbers: Perturbers
) -> dict[str, float]:
    rows = flybys["row"]
    sizes = (halos[name][rows] for name in (shape.softening, shape.radius) if name)
    if not all(np.isfinite(values).all() for values in (*sizes, perturbers.tables)):
        raise InputError(
            "A subhalo's size or density profile is NaN or infinite, so there is no count. Check "
            "its mass against infall_mass and its radii, and the settings under [model]."
        )
    return {UNHELD: float(halos["unheld"][rows].sum())} if "unheld" in halos else {}


def drop_unmeasured(gaps: Gaps) -> dict[str, float]:
    """Counted, and no error: one freak encounter would end a long run at every resume."""
    if all(np.isfinite(part.sum()) for part in gaps):
        return {}
    failed = ~(np.isfinite(gaps.size).all(axis=-1) & np.isfinite(gaps.least_density))
    gaps.size[failed], gaps.least_density[failed] = 0.0, 1.0
    return {UNMEASURED: float(failed.sum())}
