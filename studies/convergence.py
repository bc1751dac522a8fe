"""python -m studies.convergence [POOLS] fills the table of convergence in docs/stars.md.

Every variant of a realisation has the same stars and, as far as it can, the same subhalos.
"""

import sys
import warnings

import numpy as np

from streamgaps.observing import Observing, View
from streamgaps.phrases import with_error
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats
from streamgaps.populations.settings import Subhalos
from streamgaps.simulating.realisation import Draw, StreamModel
from streamgaps.simulating.settings import Simulation
from streamgaps.simulating.subhalos import Supply
from streamgaps.streams import Stream
from studies.pages import fill, table

STARS, ROTATIONS, THRESHOLDS = 12_000, 5, (0.75, 0.9)
BANDS = {"over 8°": (8, np.inf), "3–8°": (3, 8), "1–3°": (1, 3)}
SPECTRA = ("density", "track", "radial_velocity")


def measured(pools: int) -> dict[str, Floats]:
    """For each variant, (realisation, statistic)."""
    progenitor = {"mass": 2e4, "age": 4.0, "extent": (-7.1, 16.3)}
    stream, usual = Stream(name="Pal 5", progenitor=progenitor), Simulation()
    default = StreamModel(stream, usual)
    step = default.clock.step / KPC_PER_KMS_GYR
    wide = Simulation(reach=2 * usual.reach)  # the window is counted in reaches, and doubles too
    variants = {
        "the default": (default, 1e5),
        "half the step": (StreamModel(stream, Simulation(step=step / 2)), 1e5),
        "twice the reach and window": (StreamModel(stream, wide), 1e5),
        "down to 1e4 Msun": (default, 1e4),
    }
    recipe = Subhalos(model={"minimum_mass": 1e4}, semi_analytic={"resolution": 1e4})
    supply = Supply(recipe, [model for model, _ in variants.values()])
    smooth = default.smooth(50_000)
    view = View.of(stream, Observing(), smooth.state, smooth.phase)
    bands = [(view.scales >= low) & (view.scales < high) for low, high in BANDS.values()]
    found: dict[str, list[Floats]] = {name: [] for name in variants}
    for first in range(0, pools * usual.pool_trees, usual.pool_trees):
        pool = supply.reader(supply.pool_of(first))()
        for draw in (Draw(0, tree, turn) for tree in pool.own for turn in range(ROTATIONS)):
            for name, (model, lightest) in variants.items():
                cut = pool._replace(model=pool.model.model_copy(update={"minimum_mass": lightest}))
                stars = model.perturbed(STARS, draw, cut)
                seen = view.observe(stars.state, stars.phase)
                power = [seen.spectra.power(one)[band].mean() for one in SPECTRA for band in bands]
                found[name].append(np.concatenate([seen.counts(THRESHOLDS), np.log(power)]))
        print(f"{first + usual.pool_trees} trees", file=sys.stderr, flush=True)
    return {name: np.array(rows) for name, rows in found.items()}


def summary(found: dict[str, Floats]) -> str:
    default, counts = found.pop("the default"), len(THRESHOLDS)
    names = [f"gaps below {one:g}" for one in THRESHOLDS]
    names += [f"{one.replace('_', ' ')}, {band}" for one in SPECTRA for band in BANDS]
    # Of a count, the change in its mean. Of a spectrum, the mean change in ln √P.
    scale = np.concatenate([default[:, :counts].mean(axis=0), np.full(len(names) - counts, 2.0)])
    columns = []
    for values in found.values():
        change = 100 * (values - default) / scale
        errors = change.std(axis=0, ddof=1) / np.sqrt(len(change))
        columns.append(
            [with_error(*pair) for pair in zip(change.mean(axis=0), errors, strict=True)]
        )
    return table(["change in %", *found], zip(names, *columns, strict=True))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    fill("stars.md", "convergence", summary(measured(int(sys.argv[1]) if sys.argv[1:] else 6)))
