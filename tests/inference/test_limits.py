import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import streamgaps
from streamgaps.inference.likelihood import Likelihood
from streamgaps.inference.survey import survey_of
from tests.browser import chromium, console_errors

WARM = "warm (abundance only)"
CLEAN = "stream,threshold,least size,count\nPal 5,0.9,1,4\nGD-1,0.5,2.5,0\nStyx,0.9,1,3\n"


@pytest.mark.parametrize("mass", [1.2, 1.8])
def test_the_limit_covers_the_true_mass_95_times_in_100(results, mass):
    simulate, survey = streamgaps.simulator(results), survey_of(results)
    covered = []
    for seed in range(500):
        mock = simulate(WARM, mass, seed=seed)
        likelihood = Likelihood(survey, mock["stream"].value_counts(sort=False).to_numpy())
        covered.append(not likelihood.limit(likelihood.families[WARM]) > mass)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.03)


def test_the_likelihood_is_a_plain_function_between_the_models(results):
    observed = pd.DataFrame({"stream": ["Pal 5", "GD-1"], "count": [2, 1], "threshold": 0.9})
    likelihood = pickle.loads(pickle.dumps(streamgaps.likelihood(results, observed)))
    exact = likelihood("warm 2 keV (abundance only)")
    assert likelihood(WARM, 2) == pytest.approx(exact)
    assert likelihood(WARM, 1e9) == pytest.approx(likelihood("cold"))
    assert likelihood(WARM, 0.1) == likelihood(WARM, -3) == -np.inf
    without = results.drop_sel(dark_matter="warm 2 keV (abundance only)")
    assert streamgaps.likelihood(without, observed)(WARM, 2) == pytest.approx(exact, abs=0.05)


def test_the_forecast_matches_mock_surveys(results):
    forecast, generator = streamgaps.forecast(results), np.random.default_rng(0)
    cold, warm = (
        forecast.sel(dark_matter=name) for name in ("cold", "warm 3 keV (abundance only)")
    )

    def chance(streams):
        def totals(model):
            variance = float(model["host_scatter"]) ** 2
            host = generator.gamma(1 / variance, variance, 400_000)
            return generator.poisson(host * float(model["count"]) * streams / 6)

        return (totals(warm) >= np.median(totals(cold))).mean()

    assert warm["significance"] == pytest.approx(stats.norm.isf(chance(6)), abs=0.1)
    needed = int(warm["streams_needed"])
    assert chance(needed) < 0.05 < chance(needed - 1)
    assert warm["streams_needed_known_host"] <= needed
    assert forecast["streams_needed"].sel(dark_matter="warm 10 keV (abundance only)") == np.inf


def test_forecast_prints_its_table_and_saves_its_figure(cli, folder, tmp_path):
    (tmp_path / "seen.csv").write_text("Stream;Least size [arcmin];Background\nPalomar 5;150;0,5\n")
    plain, chosen = (
        cli("forecast", folder, "--out", "here", *more)
        for more in ([], ["--selection", "seen.csv"])
    )
    assert "6 streams: gaps wider than 1° and below 0.9" in plain.out
    assert "0.5 from other causes" in chosen.out
    assert (tmp_path / "here/forecast.pdf").exists()
    assert len(pd.read_csv("here/models.csv")) == 8


def test_compare_reads_a_table_as_people_save_it(cli, folder, tmp_path):
    (tmp_path / "clean.csv").write_text(CLEAN)
    (tmp_path / "saved.csv").write_text(
        "Mock counts\r\n\r\nSTREAM;Depth;Least Size (deg);Count\r\nPalomar 5;0,1;1;4\r\n;;;\r\n"
        "gd1;0,5;2,5;0\r\nStyx ;0,1;1,0;3,0\r\n",
        encoding="utf-16",
    )
    clean, saved = (
        cli("compare", folder, name, "--out", "here") for name in ("clean.csv", "saved.csv")
    )
    assert clean.code == 0
    assert clean.out == saved.out
    limit = streamgaps.compare(streamgaps.open_results(folder), "clean.csv")["limit"].item()
    assert f"above {limit:.3g} keV" in clean.out
    assert pd.read_csv("here/limits.csv")["limit"].item() == pytest.approx(limit)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("Pal 6,0.9,1,1", "row 5: the run has no stream 'Pal 6'. Did you mean 'Pal 5'?"),
        ("pal5,0.5,1,1", "row 5: Pal 5 is also in row 2"),
        ("ATLAS,0.7,1,1", "row 5: the threshold is 0.7, and the run has 0.5, 0.9"),
        ("ATLAS,,1,1", "row 5: there is no threshold"),
        ("ATLAS,0.9,1,1.5", "row 5: count: 1.5 is not a whole number"),
        ("ATLAS,0.9,1,-1", "row 5: count is -1"),
        ("ATLAS,0.9,900,1", "row 5: count is 1, and the run drew no such gap"),
    ],
)
def test_a_bad_observation_names_its_row(cli, folder, tmp_path, row, words):
    (tmp_path / "bad.csv").write_text(CLEAN + row)
    outcome = cli("compare", folder, "bad.csv")
    assert outcome.code == 2
    assert f"bad.csv, {words}" in outcome.err


def test_a_bad_selection_is_refused_before_the_run():
    with pytest.raises(streamgaps.InputError, match="no stream 'GD-1'"):
        streamgaps.predict(selection={"stream": "GD-1", "least_size": 2})


def test_a_forecast_needs_cold_and_another(results):
    with pytest.raises(streamgaps.InputError, match="beside cold"):
        streamgaps.forecast(results.sel(dark_matter=["cold"]))


def test_the_report_shows_the_forecast_and_labels_its_mock(folder):
    with chromium(375) as browser:
        browser.get((folder / "report.html").as_uri())
        assert console_errors(browser) == []
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 375
        assert len(browser.find_elements("css selector", "#forecast tbody tr")) == 8
        text = browser.find_element("tag name", "body").text
    assert "These are mock observations" in text
    for name in ("count_distribution", "counts_by_dark_matter", "forecast", "likelihood"):
        assert name in text
        assert (folder / "figures" / f"{name}.pdf").exists()
