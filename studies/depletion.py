"""python -m studies.depletion fills the disc's table in docs/populations.md."""

import warnings

import numpy as np
import xarray as xr

from streamgaps.phrases import with_error
from streamgaps.populations.dataset import tracks_of
from studies.hosts import grown, ratio
from studies.pages import fill, table

TREES, LIGHTEST = 96, 1e6
RADII = np.array([0, 15, 25, 50, 100])
EPOCHS = {"the last Gyr": 0.0, "3 to 4 Gyr ago": 3.0, "7 to 8 Gyr ago (z ≈ 1)": 7.0}
DISCS = {
    "stars, with shocks": {"disc": True, "disc_growth": "stars", "disc_shocks": True},
    "stars": {"disc": True, "disc_growth": "stars"},
    "halo": {"disc": True},
}
_SNAPSHOTS = 25  # in each epoch


def inside(disc: dict) -> xr.DataArray:
    """Each tree's mean number of subhalos within each radius."""
    times = [start + (k + 0.5) / _SNAPSHOTS for start in EPOCHS.values() for k in range(_SNAPSHOTS)]
    whole = {"snapshots": times, "whole_within": float(RADII[-1])}
    t = tracks_of(grown(TREES, disc | whole))
    rows = t.tree, t.lookback, np.linalg.norm(t.position, axis=1)
    edges = np.arange(TREES + 1), [*EPOCHS.values(), 99], RADII
    counts, _ = np.histogramdd(rows, edges, weights=t.weight * (t.mass > LIGHTEST) / _SNAPSHOTS)
    return xr.DataArray(counts.cumsum(axis=2), dims=("tree_group", "epoch", "radius"))


def main() -> None:
    bare, rows = inside({}), []
    for name, disc in DISCS.items():
        value, error = ratio(inside(disc), bare)
        for k, epoch in enumerate(EPOCHS):
            rows.append(
                [name * (k == 0), epoch, *map(with_error, value[k].values, error[k].values)]
            )
    header = ["`disc_growth`", "when", *(f"{radius} kpc" for radius in RADII[1:])]
    fill("populations.md", "depletion", table(header, rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
