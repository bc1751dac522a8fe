"""What models of dark matter cost, and how often their limits are right.

python -m benchmarks.dark_matter RESULTS fills docs/dark-matter.md from a run of `dark-matter`.
"""

import sys
import warnings

import numpy as np
import xarray as xr

import streamgaps
from benchmarks.timing import row, seconds, spread
from streamgaps.files.tables.writing import as_csv
from streamgaps.inference.likelihood import Likelihood
from streamgaps.inference.survey import survey_of
from streamgaps.phrases import with_error
from streamgaps.report.inference_tables import forecast_rows, scatter_in_words
from streamgaps.report.ranking import survey_cautions
from studies.hosts import PLAIN
from studies.pages import DOCS, fill, table

MOCKS = 1024


def cost() -> None:
    grid = {"model": "warm", "mass": np.geomspace(1, 30, 20).tolist(), "structure": False}
    stored = streamgaps.open_population("semi-analytic", trees=48).compute()
    for label, population in (("growing the trees", "semi-analytic"), ("trees in memory", stored)):

        def timed(models: object, population: object = population) -> float:
            settings = {"population": population, "trees": 48, "chunks": {"trees": 24}}
            lazy = streamgaps.predict(**settings, dark_matter=models)
            return seconds(lambda: lazy.compute(scheduler="sync"))

        timed("warm:3")
        runs = np.array(
            [[timed(one) for one in ("cold", grid, ["cold", "sidm:30"])] for _ in range(5)]
        )
        one, twenty, reshaped = runs.T
        note = f"Pal 5, six profiles, {label}"
        row("20 models of abundance over one", spread(twenty / one), note)
        row("cold and a model of structure, over cold", spread(reshaped / one), note)


def coverage(results: xr.Dataset) -> list[list[str]]:
    """With hosts from the likelihood's own law, and with each tree as a host, noise and all."""
    simulate, survey = streamgaps.simulator(results), survey_of(results)
    generator, rows = np.random.default_rng(0), []
    for family, value in (("warm", 2.0), ("warm", 3.0), ("warm", 5.0), ("fuzzy", 1e-21)):
        labels = zip(
            results["dark_matter_family"].values,
            results["dark_matter_parameter"].values,
            strict=True,
        )
        model = list(labels).index((family, value))
        trees = survey.hosts[model].mean(axis=1)
        mocks = [
            [
                simulate(family, value, seed=generator)["stream"]
                .value_counts(sort=False)
                .to_numpy()
                for _ in range(MOCKS)
            ],
            [generator.poisson(trees[:, k % trees.shape[1]]) for k in range(MOCKS)],
        ]
        cells = [survey.models[model]]
        for some in mocks:
            likelihoods = (Likelihood(survey, counts) for counts in some)
            share = np.mean([not one.limit(one.families[family]) > value for one in likelihoods])
            cells.append(f"{share:.1%} ± {np.sqrt(share * (1 - share) / MOCKS):.1%}")
        rows.append(cells)
    return rows


def sensitivity() -> list[list[str]]:
    """Of the host scatter to subsampling and the least size, and of warm counts to their mass."""
    models = ["cold", "warm:3"]
    models += [{"model": "warm", "mass": 3} | one for one in ({"fit": "subhalo"}, {"by": "bound"})]
    usual = {"dark_matter": models, "profile": "truncated", "measure": "initial", "threshold": 0.75}
    usual |= {"trees": 256, "tree_groups": 256, "rotations": 100, "semi_analytic": PLAIN}
    fewer = PLAIN | {"subsampling_mass": 3e9}
    rows = []
    for label, settings, least in (
        ("as usual", {}, 1),
        ("three times fewer light subhalos kept", {"semi_analytic": fewer}, 1),
        ("above 10°, selected afterwards", {}, 10),
        ("above 10°, counted in the run", {"model": {"minimum_size": 10}}, 10),
    ):
        results = streamgaps.run(**usual | settings)
        seen = streamgaps.distribution(results, {"least_size": least}).squeeze()
        cold = seen.sel(dark_matter="cold")
        rows.append(
            [
                label,
                *map(with_error, seen["count"].values, seen["error"].values),
                with_error(float(cold["host_scatter"]), float(cold["host_scatter_error"])),
                f"{float(cold['sampling_scatter']):.2f}",
            ]
        )
    return rows


def forecasts(results: xr.Dataset, page: str) -> None:
    for name, selection in (("all", None), ("shallow", {"threshold": 0.9})):
        forecast = streamgaps.forecast(results, selection)
        header, rows = forecast_rows(forecast)
        if selection:
            rows = [one for one in rows if not one[0].startswith("self")]
        cautions = survey_cautions(results, survey_of(results, selection))
        words = " ".join([scatter_in_words(forecast), *cautions])
        fill(page, name, f"{table(header, rows)}\n\n{words}")
    streamgaps.figures.forecast(forecast).savefig(DOCS / "figures/forecast.png", dpi=170)

    six = ["Pal 5", "GD-1", "Orphan-Chenab", "Jet", "ATLAS", "Tri/Psc"]
    mock = streamgaps.simulator(results, streams=six)("cold", seed=0)
    rows = [[name, 0.75, 1, n] for name, n in mock["stream"].value_counts(sort=False).items()]
    text = as_csv(["stream", "threshold", "least size [deg]", "count"], rows)
    title = "# Mock observations: one host drawn from cold dark matter. No telescope saw these.\n"
    (DOCS / "mock-observations.csv").write_text(title + text, "utf-8")


def main(folder: str) -> None:
    warnings.simplefilter("ignore")
    results, page = streamgaps.open_results(folder), "dark-matter.md"
    forecasts(results, page)
    header = ["Truth", "Hosts from the gamma distribution", "Each tree as a host"]
    fill(page, "coverage", table(header, coverage(results)))
    header = ["Pal 5", "Cold", "Warm 3 keV", "By the subhalo fit", "By bound mass"]
    header += ["Host scatter", "Sampling"]
    fill(page, "sensitivity", table(header, sensitivity()))


if __name__ == "__main__":
    main(*sys.argv[1:])
