"""python -m studies.validation FOLDER fills docs/validation.md.

FOLDER holds Galacticus's runs in galacticus/, and their counts in reference/pal5_counts.csv.
"""

import functools
import sys
import warnings
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import streamgaps
from streamgaps.inference.survey import moments
from streamgaps.phrases import with_error
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR
from streamgaps.populations.dataset import columns_of, tracks_of
from streamgaps.populations.semi_analytic.physics import physics
from streamgaps.populations.semi_analytic.settings import Cosmology, SemiAnalytic
from streamgaps.report.style import COLUMN_WIDTH, band, finish, styled
from studies.hosts import MANY, PAIRED, PLAIN, Estimate, by_group, counted, grown, ratio
from studies.pages import DOCS, fill, table
from studies.replay import early_survival, late_arrivals, replayed

LIKE_THE_FILES = PLAIN | {"snapshot_interval": 0.034}
ITS_HOSTS = 24  # in Galacticus's sample
CASES = [("initial", 0.5), ("initial", 0.9), ("sky", 0.1), ("refilled", 0.9)]
HEADER = [f"`{measure}` at {threshold}" for measure, threshold in CASES]
VARIANTS = {
    "half the time step": {"time_step": 0.2},
    "twice the snapshots": {"snapshot_interval": 0.005},
    "three times the subsampling rate": {"subsampling_mass": 1e9 / 3},
    "the files' 34 Myr between snapshots": {"snapshot_interval": 0.034},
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


@styled
def populations(today: Path, pal5: list[Path]) -> None:
    ours, held = (
        grown(64, LIKE_THE_FILES | {"release": release}) for release in ("tidal", "bound")
    )
    whole, near = (streamgaps.open_population(one).compute() for one in (today, pal5))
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


def counts(reference: Path, ours: xr.Dataset, plain: xr.Dataset) -> None:
    listed = pd.read_csv(reference).set_index(["profile", "measure", "threshold"]).to_xarray()
    ours, theirs = xr.align(ours, listed)
    error = np.hypot(ours["error"], np.hypot(theirs["sampling_error"], theirs["tree_error"]))
    known = theirs["count"].where(theirs["count"] > 0)
    value, error = ours["count"] / known, error / known
    beyond, rows = np.maximum(abs(value - 1) - error, 0), []
    for measure in ("initial", "sky", "refilled"):
        for profile in ours["profile"].values:
            one = {"profile": profile, "measure": measure}
            if value.sel(one).notnull().any():
                cells = map(_cell, value.sel(one).values, error.sel(one).values)
                rows.append(
                    [f"`{measure}`", f"`{profile}`", *cells, f"{beyond.sel(one).max():.0%}"]
                )
    levels = (f"{threshold:g}" for threshold in ours["threshold"].values)
    fill("validation.md", "counts", table(["measure", "profile", *levels, "most beyond 1σ"], rows))

    rows = []
    for profile in ("point", "nfw", "truncated"):
        one = {"profile": profile, "measure": "sky", "threshold": 0.1}
        groups, seen = by_group(plain).sel(one).values, theirs.sel(one)
        sets = groups.reshape(plain.attrs["trees"] // ITS_HOSTS, -1).mean(axis=1)
        low, high = np.percentile(sets, [16, 84])
        rows.append(
            [
                f"`{profile}`",
                with_error(float(seen["count"]), float(seen["tree_error"])),
                f"{sets.mean():.3f} ({low:.3f} to {high:.3f})",
                f"{np.sum(sets <= float(seen['count']))} of {len(sets)}",
            ]
        )
    header = ["`sky` at 0.1", "Galacticus", "our sets of 24 (middle 68%)", "sets that are as low"]
    fill("validation.md", "sets", table(header, rows))


def early_arrivals(folder: Path) -> None:
    """Lose the earliest arrivals as Galacticus's usual steps do, and count again."""
    edges = [0, 0.5, 0.7, 1, 1.5, 3, 14]
    usual, short = early_survival(folder, edges)
    rows = [["usual steps", *map(str, usual)], ["a tenth as long", *map(str, short)]]
    header = ["infall, Gyr after the Big Bang", *(f"{a:g} to {b:g}" for a, b in pairwise(edges))]
    fill("validation.md", "early", table(header, rows))

    ours, universe = grown(960, {}), physics(SemiAnalytic(), Cosmology()).growth.background
    density = (ours["infall_mass"] / (4 / 3 * np.pi * ours["virial_radius"] ** 3)).values
    infall = np.interp(density, universe.virial_density, universe.time)
    fewer = ours.assign(weight=ours["weight"] * (usual / short)[np.digitize(infall, edges) - 1])
    changed, whole = (
        by_group(streamgaps.predict(population=one, profile="truncated", rotations=100).compute())
        for one in (fewer, ours)
    )
    rows = [["with those losses", *_in_cases(ratio(changed, whole))]]
    fill("validation.md", "losses", table(["`truncated`", *HEADER], rows))


def _in_cases(found: Estimate) -> list[str]:
    cells = ((part.sel(measure=m, threshold=t).item() for part in found) for m, t in CASES)
    return [with_error(*cell) for cell in cells]


def _cell(value: float, error: float) -> str:
    return with_error(value, error) if np.isfinite(value) else "none seen"


def variants() -> None:
    usual, rows = by_group(counted(**PAIRED)), []
    for name, changes in VARIANTS.items():
        found = ratio(by_group(counted(**PAIRED, semi_analytic=changes)), usual)
        rows.append([name, *_in_cases(found)])
    fill("validation.md", "variants", table(["change", *HEADER], rows))


def roulette(fast: xr.Dataset, plain: xr.Dataset) -> None:
    """The two have different seeds, so their errors are independent."""

    def pulls(name: str, error: str) -> str:
        sound = (plain[name] > 10 * plain[error]) & (fast[name] > 10 * fast[error])
        found = ((fast[name] - plain[name]) / np.hypot(fast[error], plain[error])).where(sound)
        rms, worst = np.sqrt((found**2).mean()).item(), abs(found).max().item()
        return f"{found.count().item()} differ by {rms:.2f}σ rms, and {worst:.1f}σ at worst"

    def both(describe: Callable[[xr.Dataset], str]) -> str:
        return f"{describe(fast)} against {describe(plain)}"

    case = {"profile": "truncated", "measure": "initial", "threshold": 0.5}
    rows = [
        [
            "Pal 5's count",
            both(lambda one: with_error(*one[["count", "error"]].sel(case).to_array().values)),
        ],
        ["all counts that are known to 10%", pulls("count", "error")],
        ["their parts by decade of mass", pulls("count_by_mass", "count_by_mass_error")],
        ["the bins of today's mass function", pulls("mass_function", "mass_function_error")],
    ]
    for measure, threshold in CASES:
        chosen = case | {"measure": measure, "threshold": threshold}
        name = f"the scatter between real hosts, `{measure}` at {threshold}"
        rows.append([name, both(functools.partial(host_scatter, case=chosen))])
    fill("validation.md", "roulette", table(["", "the roulette against the plain"], rows))


def host_scatter(results: xr.Dataset, case: dict) -> str:
    """With its error, from a bootstrap over the groups of hosts."""
    hosts = results["count_by_hosts"].sel(case).sum("size_class").values
    trees, groups = results["tree_group_trees"].values, results.sizes["tree_group"]
    copies = np.random.default_rng(0).multinomial(groups, np.full(groups, 1 / groups), 200)
    redrawn = [moments(hosts, trees * some).host_variance ** 0.5 for some in copies]
    return f"{moments(hosts, trees).host_variance ** 0.5:.0%} ± {np.std(redrawn):.0%}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    runs = folder / "galacticus"
    fill("validation.md", "replay", replayed(runs / "replay"))
    fill("validation.md", "late", late_arrivals(runs / "replay"))
    early_arrivals(runs / "replay")
    populations(runs / "today.hdf5", sorted(runs.glob("pal5_*.hdf5")))
    fast = counted(**MANY).squeeze("stream")
    plain = counted(trees=3840, tree_groups=960, rotations=48, seed=1, semi_analytic=PLAIN).squeeze(
        "stream"
    )
    counts(folder / "reference/pal5_counts.csv", fast, plain)
    roulette(fast, plain)
    variants()
