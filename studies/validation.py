"""python -m studies.validation TODAY.hdf5 PAL5.hdf5... fills docs/validation.md.

The first file holds whole hosts today, and the others were filtered for Pal 5.
"""

import contextlib
import sys
import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import streamgaps
from streamgaps.phrases import with_error
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR
from streamgaps.populations.dataset import columns_of, tracks_of
from streamgaps.report.style import COLUMN_WIDTH, band, finish, styled
from studies.pages import DOCS, fill, table
from studies.replay import replay
from studies.solver import Habits, stepping_like_galacticus

LIKE_THE_FILES = {"snapshot_interval": 0.034}
SEEDS, TREES = 24, 16  # a seed's variants share their hosts, so their ratios are quiet
COUNTED = {
    "profile": "truncated",
    "measure": "initial",
    "thresholds": [0.5, 0.9],
    "rotations": 1000,
}
PCH = {
    "branching_amplitude": 0.57,
    "branching_gamma1": 0.38,
    "branching_gamma2": -0.01,
    "branching_gamma3": 0,
}
VARIANTS: dict[str, dict[str, Any]] = {
    "half the time step": {"time_step": 0.2},
    "twice the snapshots": {"snapshot_interval": 0.005},
    "three times the subsampling rate": {"subsampling_mass": 1e9 / 3},
    "the files' 34 Myr between snapshots": LIKE_THE_FILES,
    "release at the bound radius": {"release": "bound"},
    "Parkinson et al.'s own constants": PCH,
    "10% weaker stripping and heating": {"stripping_efficiency": 2.655, "heating_efficiency": 2.43},
    "a coarse time step, 1.0": {"time_step": 1.0},
    "with the disc": {"disc": True},
}
SOLVERS = {
    "Galacticus's steps, and release at the bound radius": Habits(False, False),
    "the same, and trial points release": Habits(True, False),
    "the same, and hosts lag": Habits(True, True),
}


def per_tree(
    subhalos: xr.Dataset, values: np.ndarray, keep: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    tracks, trees = tracks_of(subhalos), np.arange(subhalos.sizes["tree"] + 1)
    return np.histogram2d(
        tracks.tree[keep], values[keep], [trees, edges], weights=tracks.weight[keep]
    )[0]


def mean_and_error(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return samples.mean(axis=0), samples.std(axis=0, ddof=1) / np.sqrt(len(samples))


def histograms(today: xr.Dataset, near: xr.Dataset) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By axis label: bin edges, and each tree's histogram."""
    now, t, found = columns_of(today), tracks_of(near), {}
    is_today, heavy = tracks_of(today).lookback == 0, now["mass"] > 1e6
    size = now["bound_radius"] if "bound_radius" in now else now["table_radius"][:, -1]
    for label, values, keep, edges in (
        ("Bound mass (M$_\\odot$)", now["mass"], is_today, np.geomspace(1e5, 1e10, 11)),
        (
            "Radius (kpc), above $10^6$ M$_\\odot$",
            np.linalg.norm(now["position"], axis=1),
            is_today & heavy,
            np.geomspace(20, 800, 9),
        ),
        (
            "Bound fraction, above $10^6$ M$_\\odot$",
            now["mass"] / now["infall_mass"],
            is_today & heavy,
            np.geomspace(1e-3, 1.001, 10),
        ),
        (
            "Bound radius (kpc), above $10^6$ M$_\\odot$",
            size,
            is_today & heavy,
            np.geomspace(0.05, 50, 10),
        ),
    ):
        found[label] = edges, per_tree(today, values, keep, edges)
    speed = np.linalg.norm(t.velocity, axis=1)
    until = np.clip(
        -(t.position * t.velocity).sum(axis=1) / speed**2, 0, t.duration * KPC_PER_KMS_GYR
    )
    lowest = np.linalg.norm(t.position + until[:, None] * t.velocity, axis=1)
    crosses = (np.linalg.norm(t.position, axis=1) > 13) & (lowest < 13) & (t.mass < 1e9)
    for label, values, keep, edges in (
        ("Bound mass (M$_\\odot$), crossing 13 kpc", t.mass, crosses, np.geomspace(1e5, 1e9, 9)),
        (
            "Speed (km/s), crossing 13 kpc above $10^6$ M$_\\odot$",
            speed,
            crosses & (t.mass > 1e6),
            np.geomspace(100, 450, 8),
        ),
    ):
        found[label] = edges, per_tree(near, values, keep, edges)
    return found


def passages(sources: dict[str, xr.Dataset]) -> None:
    """Subhalos so heavy that neither source's filter drops a passage inside 40 kpc."""
    rows = []
    for name, near in sources.items():
        t = tracks_of(near)
        until = -(t.position * t.velocity).sum(axis=1) / (t.velocity**2).sum(axis=1)
        least = np.linalg.norm(t.position + until[:, None] * t.velocity, axis=1)
        keep = (
            (until > 0) & (until < t.duration * KPC_PER_KMS_GYR) & (t.mass > 1e8) & (t.mass < 1e9)
        )
        found = mean_and_error(per_tree(near, least, keep, np.array([0, 13, 22, 30, 40])))
        rows.append([name, *map(with_error, *found)])
    header = ["pericentre (kpc)", "under 13", "13 to 22", "22 to 30", "30 to 40"]
    fill("validation.md", "passages", table(header, rows))


@styled
def populations(today: str, pal5: list[str]) -> None:
    ours, held = (
        streamgaps.open_population(
            "semi-analytic", trees=64, semi_analytic=LIKE_THE_FILES | {"release": release}
        ).compute()
        for release in ("tidal", "bound")
    )
    whole, near = (streamgaps.open_population(one).compute() for one in (today, pal5))
    passages({"streamgaps": ours, "Galacticus": near})
    sources = {
        "streamgaps": ("#0072B2", histograms(ours, ours)),
        "Galacticus": ("#D55E00", histograms(whole, near)),
    }
    figure = Figure(figsize=(2.6 * COLUMN_WIDTH, 5), layout="constrained")
    for axes, label in zip(figure.subplots(2, 3).flat, sources["streamgaps"][1], strict=True):
        for name, (colour, found) in sources.items():
            edges, samples = found[label]
            band(axes, np.sqrt(edges[1:] * edges[:-1]), *mean_and_error(samples), colour, name)
        finish(
            axes,
            label,
            "Crossings in 3.4 Gyr" if "crossing" in label else "Subhalos today",
            logx=True,
        )
        axes.tick_params(which="minor", labelbottom="Speed" in label)
    figure.savefig(DOCS / "figures/validation.png", dpi=140)

    summary(
        {
            "streamgaps": (ours, ours),
            "the same, releasing at the bound radius": (held, held),
            "Galacticus": (whole, near),
        }
    )


def summary(sources: dict[str, tuple[xr.Dataset, xr.Dataset]]) -> None:
    rows = []
    for name, (today, near) in sources.items():
        (edges, masses), *_, (_, crossings), _ = histograms(today, near).values()
        t = tracks_of(today)
        counted = (t.lookback == 0) & (t.mass > 1e6) & (t.mass < 1e9)
        far = per_tree(today, np.linalg.norm(t.position, axis=1), counted, np.array([800, 1e9]))
        # Jackknife over trees.
        others = (masses.sum(axis=0) - masses)[:, :8]
        slopes = np.polyfit(np.log(edges[:8]), np.log(others.T), 1)[0] - 1
        cells = [
            (slopes.mean(), slopes.std() * np.sqrt(len(slopes) - 1)),
            mean_and_error(masses[:, 2:8].sum(axis=1)),
            mean_and_error(far[:, 0]),
            mean_and_error(crossings[:, 2:].sum(axis=1)),
        ]
        rows.append([name, *(with_error(*cell) for cell in cells)])
    header = ["", "slope of dN/dM", "1e6–1e9 Msun today", "beyond 800 kpc", "crossings of 13 kpc"]
    fill("validation.md", "summary", table(header, rows))


def counts(pal5: list[str]) -> None:
    settings = {"measure": "initial", "thresholds": [0.5, 0.9], "rotations": 400}
    theirs = streamgaps.predict(population=pal5, **settings).compute().squeeze()
    ours = (
        streamgaps.predict(trees=128, semi_analytic=LIKE_THE_FILES, **settings).compute().squeeze()
    )
    pairs = {"encounters": [(one["encounters"], one["encounters_error"]) for one in (ours, theirs)]}
    for case in (
        {"profile": p, "threshold": t}
        for p in ours["profile"].values
        for t in settings["thresholds"]
    ):
        pairs["`{profile}` at {threshold}".format(**case)] = [
            (one["count"].sel(case), one["error"].sel(case)) for one in (ours, theirs)
        ]
    rows = []
    for name, ((a, da), (b, db)) in ((name, np.array(pair, float)) for name, pair in pairs.items()):
        rows.append(
            [
                name,
                with_error(a, da),
                with_error(b, db),
                with_error(a / b, a / b * np.hypot(da / a, db / b)),
            ]
        )
    fill("validation.md", "counts", table(["", "streamgaps", "Galacticus", "ratio"], rows))


def variants() -> None:
    def by_seed(changes: dict[str, Any]) -> np.ndarray:
        runs = [
            streamgaps.predict(trees=TREES, seed=seed, semi_analytic=changes, **COUNTED)["count"]
            for seed in range(SEEDS)
        ]
        return xr.concat(runs, "seed").squeeze().values

    usual, rows = by_seed({}), []
    for name in VARIANTS | SOLVERS:
        with contextlib.ExitStack() as stack:
            if name in SOLVERS:
                stack.enter_context(stepping_like_galacticus(SOLVERS[name]))
            changed = by_seed(VARIANTS.get(name, {"release": "bound"}))
        ratio = changed.mean(axis=0) / usual.mean(axis=0)
        error = mean_and_error(changed - ratio * usual)[1] / usual.mean(axis=0)
        rows.append([name, *map(with_error, ratio, error)])
    fill("validation.md", "variants", table(["change", "at 0.5", "at 0.9"], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    populations(sys.argv[1], sys.argv[2:])
    counts(sys.argv[2:])
    variants()
    fill("validation.md", "replay", replay(sys.argv[2]))
