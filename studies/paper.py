"""python -m studies.paper PAL5.hdf5... fills docs/paper.md, from Galacticus outputs for Pal 5."""

import sys
import warnings

import numpy as np

import streamgaps
from streamgaps.counting import stages
from streamgaps.jobs.ring import prepare
from streamgaps.phrases import with_error
from streamgaps.physics.halos import profiles
from streamgaps.physics.ring.gaps import measure_gaps
from streamgaps.physics.ring.kicks import kicks_along
from streamgaps.physics.ring.orbits import angular_shift
from studies.hosts import MANY, PAIRED, by_group, counted, ratio
from studies.pages import DOCS, fill, table

THRESHOLDS = np.array([0.1, 0.2, 0.3, 0.5, 0.75, 0.9])
HEADER = [f"{threshold:g}" for threshold in THRESHOLDS]
# Menker & Benson's table of counts.
PAPER = {
    "truncated": [0.072, 0.113, 0.177, 0.382, 0.794, 1.271],
    "nfw": [0.140, 0.196, 0.268, 0.481, 0.904, 1.402],
    "plummer": [0.010, 0.020, 0.057, 0.225, 0.627, 1.139],
    "point": [0.178, 0.236, 0.310, 0.522, 0.935, 1.422],
    "shell": [0.106, 0.168, 0.228, 0.386, 0.724, 1.127],
    "constant": [0.054, 0.081, 0.129, 0.309, 0.705, 1.169],
}
ROTATIONS = 100
SIZE = {"trees": 512, "rotations": 50}
CONCENTRATIONS = {
    "default: no scatter, hosts of 11.1": {},
    "0.16 dex of scatter": {"concentration_scatter": 0.16},
    "that, and only the hosts lowered to 8.33": {
        "concentration_scatter": 0.16,
        "host_concentration": 8.33,
    },
    "that, with every halo lowered alike (the recipe)": {
        "concentration_scatter": 0.16,
        "concentration_scale": 8.33 / 11.1,
    },
}


def published(profile: str) -> list[str]:
    return [f"{count:.3f}" for count in PAPER[profile]]


def side_by_side(pal5: list[str]) -> None:
    usual = counted(**MANY)
    figure = streamgaps.figures.counts_by_profile(usual.expand_dims("dark_matter"))
    figure.savefig(DOCS / "figures/counts.png", dpi=170)
    sources = {
        "Galacticus": counted(population=pal5, rotations=1000).squeeze("stream"),
        "ours, default hosts": usual.squeeze("stream"),
        "ours, the paper's hosts": counted(recipe="paper", stream="Pal 5", **SIZE).squeeze(
            "stream"
        ),
    }
    for measure in ("initial", "sky", "refilled"):
        rows = []
        for profile in PAPER:
            rows.append([f"`{profile}`", "the paper", *published(profile)])
            for name, results in sources.items():
                one = results.sel(profile=profile, measure=measure)
                rows.append(["", name, *map(with_error, one["count"].values, one["error"].values)])
        fill("paper.md", measure, table(["profile", "from", *HEADER], rows))


def concentrations() -> None:
    """Do the paper's concentrations lower the shallow gaps more than the others?"""
    rows = [
        [
            "the paper",
            *published("truncated"),
            f"{PAPER['truncated'][5] / PAPER['truncated'][3]:.2f}",
        ]
    ]
    for name, changes in CONCENTRATIONS.items():
        run = counted(**PAIRED, semi_analytic=changes).sel(measure="initial").squeeze()
        shape = ratio(*(by_group(run).sel(threshold=level) for level in (0.9, 0.5)))
        counts = map(with_error, run["count"].values, run["error"].values)
        rows.append([name, *counts, with_error(*map(float, shape))])
    fill("paper.md", "concentrations", table(["`truncated`", *HEADER, "0.9 over 0.5"], rows))


class Sample:
    """One set of encounters from the Galacticus files, for every experiment."""

    def __init__(self, pal5: list[str]) -> None:
        job, population = prepare(None, {"population": pal5})
        subhalos = population.reader(range(job.trees), range(len(population.header.lookback)))()
        found = stages.encounter(stages.filter(subhalos, job, np.array([0])), job, range(ROTATIONS))
        self.flybys, self.halos = found.flybys[0], profiles.with_sizes(found.halos, job.size_rules)
        stream = job.recipe.streams[0]
        self.ring, self.weight = (
            stream.ring,
            self.flybys["weight"] * stream.share_of_ring / (job.trees * ROTATIONS),
        )

    def perturbers(self, profile: str, **columns: np.ndarray) -> profiles.Perturbers:
        return profiles.perturbers(
            profiles.PROFILES[profile], {**self.halos, **columns}, self.flybys, 1
        )

    def exact(self, profile: str, **columns: np.ndarray) -> np.ndarray:
        halos = self.perturbers(profile, **columns)
        return measure_gaps(self.flybys, halos, self.ring, THRESHOLDS, measures=("initial",)).size[
            :, 0
        ]

    def on_a_grid(self, profile: str, spacing: float) -> dict[bool, np.ndarray]:
        """By finite differences on an even grid, without and with folds counted as empty."""
        halos, y = self.perturbers(profile), np.arange(-20 + spacing / 3, 20, spacing)
        sizes = {folds: np.zeros((len(self.flybys), len(THRESHOLDS))) for folds in (False, True)}
        for index, age in enumerate(self.flybys["age"]):
            kicks = kicks_along(self.flybys, halos, index, y)
            stretch = np.gradient(
                y + self.ring.radius * angular_shift(kicks[0], kicks[1], age, self.ring), spacing
            )
            for folds, size in sizes.items():
                below = (stretch > 1 / THRESHOLDS[:, None]) | (folds & (stretch < 0))
                cells = len(y) - below.argmax(axis=1) - below[:, ::-1].argmax(axis=1)
                size[index] = np.degrees(cells * below.any(axis=1) * spacing / self.ring.radius)
        return sizes

    def counts(self, sizes: np.ndarray, factor: np.ndarray | float = 1.0) -> list[str]:
        weight = self.weight * factor
        return list(map(with_error, weight @ (sizes > 1), np.sqrt(weight**2 @ (sizes > 1))))

    def median(self, values: np.ndarray, keep: np.ndarray) -> float:
        return float(
            np.quantile(values[keep], 0.5, weights=self.weight[keep], method="inverted_cdf")
        )


def experiments(sample: Sample) -> None:
    rows, age = [], sample.flybys["age"] / sample.ring.age
    for profile in PAPER:
        exact = sample.exact(profile)
        rows += [
            [f"`{profile}`", "the paper", *published(profile)],
            ["", "exact", *sample.counts(exact)],
        ]
        for spacing in (0.2, 0.04):
            sizes = sample.on_a_grid(profile, spacing)
            rows.append(["", f"{spacing} kpc grid", *sample.counts(sizes[False])])
            rows.append(["", f"{spacing} kpc grid, folds as gaps", *sample.counts(sizes[True])])
        if profile == "truncated":
            rows.append(
                ["", "exact, the weight as printed", *sample.counts(exact, age / (1 - age))]
            )
    fill("paper.md", "grids", table(["profile", "how", *HEADER], rows))

    halos, rows = sample.halos, sample.flybys["row"]
    shells = np.geomspace(1e-3, 1, 200)
    enclosed = profiles.PROFILES["truncated"].enclosed(halos, shells)
    half_mass = halos["bound_radius"] * shells[np.argmax(enclosed >= 0.5, axis=1)]
    matched = half_mass / 1.305  # a Plummer sphere's half-mass radius is 1.305 r_p
    opened = sample.exact("truncated")[:, 3] > 1
    ratio = sample.median((halos["plummer_radius"] / matched)[rows], opened)
    lines = [
        [
            f"`plummer`, {ratio:.1f} times as wide as the stripped halo",
            *sample.counts(sample.exact("plummer")),
        ],
        [
            "`plummer`, at the stripped halo's half-mass radius",
            *sample.counts(sample.exact("plummer", plummer_radius=matched)),
        ],
        ["`truncated`", *sample.counts(sample.exact("truncated"))],
    ]
    fill("paper.md", "plummer", table(["profile", *HEADER], lines))

    def central_kick(profile: str) -> np.ndarray:
        halos = sample.perturbers(profile)
        return np.array(
            [
                np.linalg.norm(kicks_along(sample.flybys, halos, k, np.zeros(1)))
                for k in range(len(rows))
            ]
        )

    opened = sample.exact("nfw") > 1
    b, kick_ratio = (
        np.hypot(sample.flybys["b_x"], sample.flybys["b_z"]),
        central_kick("truncated") / central_kick("nfw"),
    )
    lines = [
        [name, *(f"{sample.median(values, keep):.2f}" for keep in opened.T)]
        for name, values in (
            ("b over the stripped half-mass radius", b / half_mass[rows]),
            ("F(b), `truncated` over `nfw`", kick_ratio),
        )
    ]
    fill("paper.md", "nfw", table(["median, over `nfw` gaps", *HEADER], lines))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    side_by_side(sys.argv[1:])
    concentrations()
    experiments(Sample(sys.argv[1:]))
