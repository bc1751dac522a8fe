import numpy as np
import pytest
from scipy import stats

import streamgaps
from streamgaps import InputError, InputWarning
from streamgaps.recipe import ring
from streamgaps.recipe.common import OWN_KEYS
from streamgaps.simulating.drawing import Draw
from streamgaps.simulating.priors import Priors
from streamgaps.simulating.recipe import Recipe, load_recipe
from streamgaps.streams import Stream
from streamgaps.streams.catalogue import real_streams
from tests.conftest import FILTERED, ROOT
from tests.simulating.conftest import TINY


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--stars 1e9", "the limit is 2,000,000"),
        ("--stars 300", "too few for 200 bins"),
        ("--stars many", "'many' is not a whole number"),
        ("--profile nfw point", "one profile at a time"),
        ("--stream synthetic-001", "no known orbit"),
        ("--set priors.abundance=[3,1]", "priors.abundance: 3 is above 1"),
        ("--set priors.warm=3", "Give [least, most]"),
        ("--set priors.warm=[2,9] --dark-matter fuzzy:1e-21", "Leave dark_matter out"),
        ("--set priors.age=[1,9]", "priors: at one end of its range"),
        ("--set bins=40", "It belongs under [observing]"),
        ("--set headline.threshold=0.6", "not in the run"),
        (f"--population {FILTERED}", "only the subhalos that can reach"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, tmp_path, flags, message):
    outcome = cli("simulate", *flags.split())
    assert outcome.code == 2 and message in outcome.err
    assert not (tmp_path / "results").exists()


def test_one_file_serves_both_commands(tmp_path):
    ours, theirs = set(Recipe.model_fields), set(ring.Recipe.model_fields)
    assert {"run": theirs - ours, "simulate": ours - theirs} == OWN_KEYS
    path = tmp_path / "both.toml"
    path.write_text("stars = 5e4\nmeasure = 'sky'\n" + (ROOT / "workflow/pal5.toml").read_text())
    with pytest.warns(InputWarning, match="Only `run` reads measures"):
        recipe = load_recipe(path, {})
    assert recipe.stars == 50_000 and recipe.streams[0].shedding_age == 3.4
    with pytest.warns(InputWarning, match="Only `simulate` reads stars"):
        assert ring.load_recipe(path, {}).measures == ("sky",)


def test_the_built_in_recipes():
    assert load_recipe("pal5", {}) == load_recipe(None, {"trees": 40})
    orbits = [entry.name for entry in real_streams() if entry.settings.get("progenitor")]
    lacking = next(entry.name for entry in real_streams() if entry.name not in orbits)
    with pytest.warns(InputWarning, match=f"for lack of an orbit: {lacking}"):
        assert [stream.name for stream in load_recipe("catalogue", {}).streams] == orbits


def test_priors_have_their_distributions_and_one_galaxy_for_all_streams():
    priors = Priors(
        abundance=(0.1, 10), warm=(2, 20), host_scatter=0.15, age=(0.5, 1.5), progenitor_mass=(1, 4)
    )
    streams = [Stream.model_validate(name) for name in ("Pal 5", "GD-1")]
    draws = [Draw(3, tree, rotation) for tree in range(100) for rotation in range(5)]
    first, second = (
        np.array([list(priors.draw(draw, stream).values()) for draw in draws]).T
        for stream in streams
    )
    np.testing.assert_array_equal(first[:3], second[:3])
    abundance, host, warm, age, mass = first
    shares = [
        (np.log10(abundance) + 1) / 2,
        stats.norm.cdf(np.log10(host) / 0.15),
        np.log10(warm / 2),
        age / streams[0].shedding_age - 0.5,
        np.log2(mass / streams[0].progenitor.mass) / 2,
        second[3] / streams[1].shedding_age - 0.5,
    ]
    assert min(stats.kstest(share, "uniform").pvalue for share in shares) > 1e-3
    assert np.abs(np.corrcoef(shares) - np.eye(6)).max() < 0.16
    assert Priors(warm=(2, 20)).draw(draws[7], streams[0]) == {"warm": warm[7]}


def test_the_plain_function_takes_parameters():
    simulate = streamgaps.stream_simulator(**TINY)
    usual, more, none = (simulate(0, abundance=factor) for factor in (1, 5, 0))
    assert (
        set() < set(usual["encounter_mass"].values)
        and more.sizes["encounter"] > 2 * usual.sizes["encounter"]
    )
    np.testing.assert_array_equal(none["star_x"], simulate.smooth()["star_x"])
    assert not np.array_equal(none["star_x"], simulate(1, abundance=0)["star_x"])
    warm = streamgaps.stream_simulator(**TINY | {"dark_matter": "warm 2 keV"})(0)
    np.testing.assert_array_equal(simulate(0, warm=2)["star_x"], warm["star_x"])
    assert len(streamgaps.figures.stream_on_sky(usual).axes) == 2
    for given, message in (
        ({"abundence": 1}, "Did you mean 'abundance'"),
        ({"abundance": float("nan")}, "abundance is nan"),
        ({"warm": 0.001}, "warm"),
        ({"age": 3.0}, "subhalos were made for 1.5"),
        ({"number": -1}, "whole number"),
    ):
        with pytest.raises(InputError, match=message):
            simulate(**given)
