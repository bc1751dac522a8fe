import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import streamgaps
from streamgaps.inference.counts import at_most, log_probability, probabilities
from streamgaps.inference.survey import moments
from streamgaps.physics.ring.counting import halves

means, variances = st.floats(0.01, 300), st.floats(1e-3, 2)


@given(means, variances, st.sampled_from([0, 0.3, 20, 400]))
def test_probabilities_have_the_right_moments_and_tails(mean, variance, background):
    chances = probabilities(*map(np.array, (mean, variance, background)))
    gaps, total = np.arange(len(chances)), mean + background
    assert chances.sum() == pytest.approx(1, abs=2e-6)
    assert chances @ gaps == pytest.approx(total, rel=1e-3)
    assert chances @ (gaps - total) ** 2 == pytest.approx(total + variance * mean**2, rel=2e-3)
    if mean > 30 or background < 1:  # else the sum's strides are wider than the subhalos' spread
        lower, upper = at_most(*map(np.array, (int(total), mean, variance, background)))
        assert lower == pytest.approx(chances[: int(total) + 1].sum(), abs=5e-3)
        assert lower + upper == pytest.approx(1)


@given(means, variances, st.integers(0, 2000))
def test_one_streams_likelihood_is_negative_binomial(mean, variance, count):
    ours = log_probability(np.array([count]), np.array([mean]), variance, np.zeros(1))
    expected = stats.nbinom.logpmf(count, 1 / variance, 1 / (1 + variance * mean))
    assert ours == pytest.approx(expected, abs=1e-5)


def test_the_joint_likelihood_matches_quadrature_and_its_poisson_limit():
    counts, rates, others = (
        np.array([0, 3, 7, 2]),
        np.array([1, 2, 4.0, 0]),
        np.array([0, 1, 0, 0.5]),
    )

    def given_host(h):
        return stats.poisson.pmf(counts, h * rates + others).prod()

    expected, _ = integrate.quad(lambda h: given_host(h) * stats.gamma.pdf(h, 5, scale=0.2), 0, 20)
    assert log_probability(counts, rates, 0.2, others) == pytest.approx(np.log(expected))
    assert log_probability(counts, rates, 0, others) == pytest.approx(
        np.log(given_host(1)), abs=1e-4
    )


@pytest.mark.parametrize("weight", [1, 10])
def test_host_scatter_is_that_of_whole_hosts_at_any_subsampling(weight):
    """A host has Poisson(20 h) subhalos that each open one gap: its variance is 0.3² + 1/20."""
    generator, trees, draws = np.random.default_rng(1), 20_000, 3
    kept = generator.poisson(20 * generator.gamma(1 / 0.09, 0.09, trees) / weight)
    tree, name = np.repeat(np.arange(trees), kept), generator.uniform(1e6, 1e9, kept.sum())
    which = np.repeat(np.arange(len(tree)), generator.poisson(draws, len(tree)))
    weights = np.full(len(which), float(weight))
    half = halves(0, tree[which], name[which], weights, generator.normal(size=len(which)))
    hosts = np.zeros((2, trees))
    np.add.at(hosts, (half, tree[which]), 2 * weights / draws)
    mean, error, variance = moments(hosts, np.ones(trees))
    assert variance == pytest.approx(0.14, abs=0.025)
    assert trees * (error / mean) ** 2 == pytest.approx(
        0.09 + weight / 20 * (1 + 1 / draws), rel=0.05
    )


def test_host_scatter_is_found_where_it_is_put_and_nowhere_else():
    settings = {"profile": "point", "measure": "initial", "threshold": 0.9, "rotations": 100}
    subhalos = streamgaps.open_population("erkal16", trees=64).compute()
    factor = np.repeat(np.resize([0.6, 1.4], 64), subhalos["row_count"].sum("snapshot"))
    alike, unlike = (
        streamgaps.distribution(streamgaps.predict(**settings, population=one)).squeeze()
        for one in (subhalos, subhalos.assign(weight=subhalos["weight"] * factor))
    )
    assert alike["host_scatter"] < alike["sampling_scatter"] < 0.2
    assert unlike["host_scatter"] == pytest.approx(0.4, abs=0.07)


def test_a_scatter_that_few_groups_of_thin_trees_cannot_tell_is_warned_of():
    stream = {"name": "rich", "radius": 13, "length": 80, "age": 3}
    settings = {"streams": [stream], "profile": "point", "measure": "initial", "threshold": 0.9}
    thin = streamgaps.predict(**settings, trees=64, rotations=2, tree_groups=8).compute()
    with pytest.warns(streamgaps.InputWarning, match="hardly tells the scatter"):
        streamgaps.distribution(thin)
    plain = streamgaps.predict(**settings, trees=64, rotations=50, population="erkal16").compute()
    with warnings.catch_warnings(action="error"):
        streamgaps.distribution(plain)


def test_the_usual_selection_gives_the_runs_own_counts(results):
    seen, run = streamgaps.distribution(results), results.sel(threshold=0.9).squeeze()
    for ours, theirs in (("count", "count"), ("error", "error")):
        np.testing.assert_allclose(seen[ours], run[theirs].T, rtol=1e-6)
    np.testing.assert_allclose(seen["total_error"], run["total_error"], rtol=1e-6)


def test_selections_match_the_list_of_encounters(results, folder):
    gaps = pd.read_parquet(folder / "encounters.parquet")

    def seen(selection, streams=None):
        return streamgaps.distribution(results, selection, streams).sel(dark_matter="cold")

    def completeness(depth, size):
        return depth * size / (size + 5)

    wide = float(seen({"least_size": 7.3})["total_count"])
    # Within the bin that holds the cut, the interpolation cannot know where the draws fell.
    noise = 0.5 * np.linalg.norm(gaps.query("6.31 < size < 10")["weight"])
    assert wide == pytest.approx(gaps.query("size > 7.3")["weight"].sum(), abs=3 * noise)
    assert noise < 0.03 * wide
    per_tree = np.bincount(gaps["tree"], gaps["weight"] * (gaps["size"] > 7.3), 32)
    error = 32**0.5 * per_tree.std(ddof=1)
    assert seen({"least_size": 7.3})["total_error"] == pytest.approx(error, rel=0.1)
    chance = completeness(1 - gaps["min_density"], gaps["size"])
    graded = seen({"least_size": 0, "completeness": completeness})["total_count"]
    assert graded == pytest.approx(gaps["weight"] @ chance, rel=0.02)

    own = seen([{"stream": "gd1", "depth": 0.5}, {"background": 2}], ["GD-1", "Styx"])
    count = results["count"].sel(dark_matter="cold").squeeze()
    expected = [float(count.loc["GD-1", 0.5]), float(count.loc["Styx", 0.9])]
    np.testing.assert_allclose(own["count"], expected)
    mean = (own["total_probability"] * own["total_gaps"]).sum()
    assert mean == pytest.approx(sum(expected) + 4, rel=1e-4)


def test_mock_gap_lists_follow_the_distribution(results, folder):
    selection = {"least_size": 2, "background": 0.5}
    simulate = streamgaps.simulator(results, selection)
    pd.testing.assert_frame_equal(simulate("cold", seed=3), simulate("cold", seed=3))
    mocks = [simulate("cold", seed=seed) for seed in range(600)]
    expected = streamgaps.distribution(results, selection).sel(dark_matter="cold")
    totals, chances = np.array([len(mock) for mock in mocks]), expected["total_probability"].values
    found = np.bincount(totals, minlength=len(chances)).cumsum()[: len(chances)] / len(mocks)
    assert abs(found - chances.cumsum()).max() < 1.63 / len(mocks) ** 0.5  # Kolmogorov's, at 1%

    gaps = pd.concat(mocks).eval("min_density = 1 - depth")
    assert gaps["size"].min() >= 2
    assert gaps["depth"].between(0.1, 1).all()
    assert (gaps["origin"] == "background").sum() == pytest.approx(600 * 3, rel=0.1)

    # Sizes have a heavy tail and are stored in bins, so compare shares at the bins' edges.
    sizes = results["gap_size"].values[results["gap_size"].values > 2]
    edges = {"size": sizes, "min_density": results["least_density_upper"].values}
    real = pd.read_parquet(folder / "encounters.parquet").query(f"size > {sizes[0]}")
    for (_, stream), ours in gaps[gaps["size"] > sizes[0]].groupby(["origin", "stream"]):
        theirs = real[real["stream"] == stream]
        for name, edge in edges.items():
            found = (ours[name].to_numpy() < edge[:, None]).mean(axis=1)
            below = theirs[name].to_numpy() < edge[:, None]
            wanted = np.average(below, axis=1, weights=theirs["weight"])
            assert abs(found - wanted).max() < 2.06 / len(ours) ** 0.5  # 1% over all 24 checks
