"""The choice of hosts, their concentrations and their discs."""

import numpy as np
import pytest
from scipy import stats

import streamgaps
from streamgaps.recipe.ring import load_recipe
from tests.populations.test_semi_analytic import model, trees

COARSE = {"resolution": 1e9}


def hosts(count, **settings):
    for tree in trees(model(**COARSE | settings), count):
        yield tree, tree.stages[: tree.branches[0]["last_stage"] + 1]


def concentration(stage):
    return stage["virial_radius"] / stage["scale_radius"]


def test_hosts_that_formed_early_are_more_concentrated():
    found = [
        (concentration(stages[0]), stages["time"][stages["mass"] > 2e11][-1])
        for _, stages in hosts(400, concentration_scatter=0.16, host_concentration=8.33)
    ]
    ours, formed = np.array(found).T
    assert np.median(ours) == pytest.approx(8.33, rel=0.07)
    assert np.log10(ours).std() == pytest.approx(0.16, rel=0.15)
    assert stats.spearmanr(ours, formed).statistic < -0.4


def test_subhalos_of_every_mass_scatter_about_the_same_median():
    def at_infall(scatter):
        grown = trees(model(concentration_scatter=scatter), 3)
        return np.concatenate([tree.stages[tree.branches["first_stage"]] for tree in grown])

    usual, scattered = at_infall(0), at_infall(0.16)
    dex = np.log10(concentration(scattered) / concentration(usual))
    for low, high in [(1e5, 5e6), (5e6, 1e8), (1e8, 1e11)]:
        some = dex[(usual["mass"] > low) & (usual["mass"] < high)]
        assert abs(np.median(some)) < 0.025
        assert some.std() == pytest.approx(0.16, rel=0.15)


def test_host_masses_are_even_in_their_logarithm():
    masses = [stages[0]["mass"] for _, stages in hosts(200, host_mass_range=[7e11, "2e12 Msun"])]
    assert stats.kstest(masses, stats.loguniform(7e11, 2e12).cdf).pvalue > 0.01


def test_chosen_hosts_have_an_lmc_and_few_others_do():
    def has_one(tree, stages):
        direct = tree.branches[tree.branches["depth"] == 1]
        recent = direct["mass"][direct["time"] >= stages[0]["time"] - 3]
        return ((recent >= 1e11) & (recent <= 2.5e11)).any()

    assert all(has_one(*host) for host in hosts(30, lmc=True))
    assert 0 < np.mean([has_one(*host) for host in hosts(100)]) < 0.4
    with pytest.raises(streamgaps.InputError, match="Widen lmc_mass"):
        next(hosts(1, lmc=True, lmc_within=1e-9))


def test_a_disc_that_follows_the_stars_had_a_tenth_of_them_at_redshift_two_and_a_half():
    _, stages = next(hosts(1, disc=True, disc_growth="stars"))
    assert (stages[0]["disc_mass"], stages[0]["disc_radius"]) == pytest.approx((5e10, 2.6))
    then = np.interp(-2.61, -stages["time"], stages["disc_mass"])
    assert then / 5e10 == pytest.approx(0.12, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"host_mass_range": [2e12, 1e12]}, "in order"),
        ({"host_mass_range": [1e12, 2e12], "host_mass": 3e12}, "Keep one"),
        ({"lmc": True, "host_mass": 1e11}, "lmc_mass"),
        ({"disc_shocks": True}, "disc = true"),
    ],
)
def test_settings_that_conflict_are_refused(settings, message):
    with pytest.raises(streamgaps.InputError, match=message):
        load_recipe(None, {"semi_analytic": settings})


def test_the_resolution_follows_the_least_mass_down_unless_it_is_given():
    light = {"model": {"minimum_mass": 1e3}}
    assert load_recipe(None, light).semi_analytic.resolution == 1e3
    given = light | {"semi_analytic": {"resolution": 1e5}}
    assert load_recipe(None, given).semi_analytic.resolution == 1e5
    assert 1e3 <= streamgaps.open_population("semi-analytic", trees=1, **light)["mass"].min() < 1e4
