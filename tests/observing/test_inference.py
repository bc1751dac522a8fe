import json

import numpy as np
import pytest

from streamgaps import InputError
from streamgaps.inference import abc
from streamgaps.jobs.inferring import infer, mock_observation, training_set
from tests.observing.toy import toy

DEEP = {"depth": 22.0, "velocity": [(22, 1.0)]}


@pytest.fixture(scope="module")
def simulations():
    return toy()


def observed(abundance, streams=("GD-1",), **more):
    """Mocks from other simulations than those that are fitted, and their true abundance."""
    others = toy(60, seed=1, **more)
    number = int(np.argmin(abs(np.log(others["abundance"].values / abundance))))
    tables = [mock_observation(others, number, DEEP, stream) for stream in streams]
    return tables, float(others["abundance"][number])


def warned(found):
    return " ".join(json.loads(found.attrs["cautions"]))


@pytest.mark.parametrize("signal", [lambda rank: rank, lambda rank: 4 * rank * (1 - rank)])
def test_the_posterior_is_bayes_own_even_where_the_signal_turns_over(signal):
    rng = np.random.default_rng(0)
    ranks = rng.random(1500)
    summaries = rng.normal(size=(1500, 4, 5))  # four of the five are only noise
    summaries[..., 0] = signal(ranks)[:, None] + 0.15 * summaries[..., 0]
    found = abc.Estimator(summaries, ranks)(np.array([0.6, 0.3, -1.0, 0.5, 0.0]))
    exact = np.exp(-0.5 * ((signal(abc.RANKS) - 0.6) / 0.15) ** 2)
    assert found.cumulative == pytest.approx(np.cumsum(exact) / exact.sum(), abs=0.06)


def test_held_out_intervals_cover_though_there_are_more_summaries_than_simulations():
    rng = np.random.default_rng(1)
    ranks = rng.random(300)
    # Each simulation's own scatter is the same in every draw, which invites overfitting.
    summaries = rng.normal(size=(300, 1, 160)) + 0.1 * rng.normal(size=(300, 2, 160))
    summaries[..., :4] += 4 * ranks[:, None, None]
    posteriors = list(abc.held_out(summaries, ranks).values())
    for level in (0.68, 0.95):
        share, error = abc.coverage(posteriors, ranks, level)
        assert share == pytest.approx(level, abs=3 * error)
    assert np.median([one.information for one in posteriors]) > 0.5
    assert abc.coverage(posteriors, ranks[::-1], 0.95)[0] < 0.8


def test_more_streams_and_velocities_close_in_on_the_truth(simulations):
    tables, truth = observed(0.5, ("GD-1", "Pal 5"))
    found = infer(simulations, *tables)
    joint = found.sel(streams="all")
    assert joint["lower_95"] < truth < joint["upper_95"]
    assert joint["information"] > found["information"][:2].min() > 0.5
    assert np.trapezoid(joint["density"], np.log10(found["value"])) == pytest.approx(1)
    assert (abs(found["coverage"] - found["level"]) < 3.5 * found["coverage_error"]).all()
    assert "unlike" not in warned(found) and "edge" not in warned(found)
    # However many streams there are, they share one host, whose own abundance is unknown.
    assert np.log10(joint["upper_68"] / joint["lower_68"]) / 2 > 0.15
    assert infer(simulations, tables[0])["limit"].item() == found["limit"].sel(streams="GD-1")

    quiet, _ = observed(0.05)
    alone, moving = (infer(simulations, quiet, use=use) for use in ("density", "all"))
    assert moving["limit"] < alone["limit"]


def test_a_particles_mass_is_limited_from_below():
    simulations = toy(150, strength=0.5, parameter="warm")
    table = mock_observation(simulations, int(np.argmax(simulations["warm"].values)), DEEP, "GD-1")
    found = infer(simulations, table).isel(streams=0)
    assert 1 < found["limit"] < found["median"] and found.attrs["units"] == "keV"
    assert "there is no upper limit" in warned(found)


def test_it_says_when_not_to_believe_it(simulations):
    (table,), _ = observed(0.5)
    comb = table.assign(density=table.density * (1 + 0.6 * np.sin(2.0 * np.arange(len(table)))))
    assert "unlike any simulation" in warned(infer(simulations, comb))
    assert "Too few simulations" in warned(infer(toy(30), table))
    assert "noisier than its data" in warned(infer(toy(100, stars=500), table))
    assert "just the prior" in warned(infer(toy(strength=0.0), observed(1, strength=0.0)[0]))
    assert "upper limit is set by that edge" in warned(infer(simulations, observed(10)[0]))


def test_the_export_has_a_row_for_each_draw(simulations):
    arrays = training_set(simulations, DEEP, use=["density", "radial_velocity"], draws=2)
    assert arrays["x"].shape == (600, len(arrays["x_names"])) and np.isfinite(arrays["x"]).all()
    assert arrays["profiles"].shape == (600, len(arrays["profiles_names"]))
    truth = np.log10(simulations["abundance"].values[arrays["realisation"]])
    assert arrays["theta"][:, 0] == pytest.approx(truth, abs=1e-6)
    assert np.corrcoef(arrays["theta"][:, 0], arrays["x"][:, 1])[0, 1] > 0.7


def test_what_cannot_be_inferred_is_refused(simulations):
    (table,), _ = observed(1.0)
    fixed = simulations.assign_attrs(
        configuration=simulations.configuration.replace("[0.03, 10.0]", "null")
    )
    cases = [
        (fixed, [table], {}, "Simulate across a prior"),
        (toy(10), [table], {}, "has 10 realisations"),
        (simulations, [table], {"parameter": "warm"}, "'warm' was not drawn"),
        (simulations, [table, table], {}, "count twice"),
        (simulations, [table.assign(stream="Jet")], {}, "'Jet' was not simulated"),
        (simulations, [table.drop(columns="stream")], {}, "Add --stream"),
        (simulations, [table.drop(columns="density_error")], {}, "has no errors"),
        (simulations, [table.assign(phi1=table.phi1 + 100)], {}, "in the same frame"),
        (simulations, [table], {"use": "pm_phi2"}, "no table has pm_phi2"),
        (simulations, [], {}, "at least one table"),
        (simulations[["host"]], [table], {}, "holds no realisations"),
    ]
    for source, tables, options, message in cases:
        with pytest.raises(InputError, match=message):
            infer(source, *tables, **options)
