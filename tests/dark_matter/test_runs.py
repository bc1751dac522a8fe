import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import streamgaps
from streamgaps.cli.settings import items
from streamgaps.dark_matter.fits import Warm
from streamgaps.jobs.ring import prepare
from streamgaps.recipe.ring import load_recipe
from tests.conftest import FILTERED, YOUNG

SMALL = {"population": FILTERED, "stream": YOUNG, "rotations": 1000, "measure": "sky"}
OWN = """
import streamgaps

class Scarce(streamgaps.DarkMatter):
    family, cold_at = "scarce", 0

    def __init__(self, loss):
        self.name, self.parameter = f"scarce {loss}", loss

    def abundance(self, halos):
        return 1 - self.parameter

class Ball(streamgaps.DensityProfile):
    name = "ball"

    def density(self, radius, halos):
        return 7.0

GRID = [Scarce(0.25), Scarce(0.5)]
"""


def counts(**settings):
    return streamgaps.predict(**settings).compute()


def test_each_model_tends_to_cold_in_its_limit():
    near = ["warm:1e4", "fuzzy:1e-15", "sidm:1e-9"]
    far = ["warm:2", "fuzzy:1e-21", "sidm:50"]
    count = counts(**SMALL, dark_matter=["cold", *near, *far], profiles=["nfw", "truncated"])[
        "count"
    ]
    cold, *others = count.isel(stream=0)
    assert (cold > 0).all()
    for one in others[:3]:
        np.testing.assert_allclose(one, cold, rtol=5e-3)
    for one in others[3:]:
        assert abs(one / cold - 1).max() > 0.1
    alone = counts(**SMALL, profiles=["nfw", "truncated"])["count"]
    xr.testing.assert_equal(count.sel(dark_matter=["cold"]), alone)


def test_reweighting_agrees_with_thinning_the_population():
    settings = {"stream": "Pal 5", "profile": "plummer", "measure": "initial", "threshold": 0.9}
    subhalos = streamgaps.open_population("erkal16", trees=100).compute()
    weighted = counts(**settings, population=subhalos, dark_matter=["cold", "warm:3"]).squeeze()
    chance = Warm(3).abundance({"infall_mass": subhalos["infall_mass"].values})
    kept = np.random.default_rng(0).random(len(chance)) < chance
    snapshot = np.repeat(
        np.arange(subhalos["row_count"].size), subhalos["row_count"].values.ravel()
    )
    rows = np.bincount(snapshot, kept).astype(int).reshape(subhalos["row_count"].shape)
    fewer = subhalos.isel(row=kept).assign(row_count=(("tree", "snapshot"), rows))
    thinned = counts(**settings, population=fewer).squeeze()
    cold, warm = weighted["count"].values
    assert abs(thinned["count"] - warm) < 3 * thinned["error"] < 0.2 * (cold - warm)


def test_differences_are_far_less_noisy_than_counts():
    results = counts(**SMALL, dark_matter=["cold", "warm:10"], profile="nfw", threshold=0.9)
    cold, warm = (
        streamgaps.forecast(results).to_dataframe().groupby(level=0).first().to_dict("records")
    )
    assert 0 < warm["ratio_error"] < 0.3 * cold["error"] / cold["count"]


def test_models_do_not_depend_on_chunks():
    settings = SMALL | {"rotations": 100, "dark_matter": ["warm:2", "sidm:30"]}
    whole, cut = counts(**settings), counts(**settings, chunks={"trees": 1, "snapshots": 5})
    for name in ("histogram", "count_by_depth", "count_by_hosts"):
        np.testing.assert_allclose(whole[name], cut[name], rtol=1e-12)
    np.testing.assert_allclose(whole["count_by_depth"].sum("least_density"), whole["count_by_size"])
    deep = (
        whole["count_by_depth"].sel(least_density=slice(0, 0.45)).sum(["least_density", "gap_size"])
    )
    np.testing.assert_allclose(
        deep.sel(threshold=0.9),
        whole["count_by_size"].sel(threshold=0.5).sum("gap_size"),
        rtol=1e-6,
    )


@pytest.mark.parametrize(
    ("model", "words"),
    [("warm:20", "above 1e8 Msun"), ("fuzzy:1e-20", "100% for"), ("sidm:3000", "collapsed")],
)
def test_a_fit_warns_outside_its_calibration(model, words):
    with pytest.warns(streamgaps.InputWarning, match=words):
        counts(**SMALL | {"rotations": 100}, dark_matter=model, profile="nfw")


@pytest.mark.filterwarnings("error::streamgaps.InputWarning")
def test_a_fit_is_quiet_inside_its_calibration():
    settings = {"population": "erkal16", "trees": 2, "rotations": 20, "profile": "nfw"}
    assert not counts(**settings, dark_matter=["fuzzy:2e-22", "sidm:1"])["extrapolated"].any()


def test_a_users_file_runs_on_workers_and_a_change_is_refused(cli, tmp_path):
    (tmp_path / "project").mkdir()
    code, recipe = tmp_path / "project/mine.py", tmp_path / "project/recipe.toml"
    code.write_text(OWN)
    recipe.write_text(
        'population = "erkal16"\ntrees = 2\nrotations = 200\nreport = false\nmeasure = "sky"\n'
        'dark_matter = ["cold", "mine.py:GRID"]\nprofiles = ["constant", "mine.py:Ball"]'
    )
    outcome = cli("run", recipe, "--workers", 1)
    assert outcome.code == 0
    assert "scarce 0.25" in outcome.out
    table = pd.read_csv("results/counts.csv").query("threshold == 0.9")
    count = table.pivot_table("count", "dark_matter", "profile")
    np.testing.assert_allclose(count["ball"], count["constant"], rtol=1e-3)
    np.testing.assert_allclose(count["ball"] / count["ball"]["cold"], [1, 0.75, 0.5], rtol=1e-6)

    job, _ = prepare(recipe, {})
    assert (
        prepare(None, job.recipe.model_dump(mode="json"))[0].identity == job.identity
    )  # as submit
    code.write_text(OWN.replace("1 - self", "2 - self"))
    assert "your own models" in cli("run", recipe).err


def test_an_object_from_a_module_that_workers_cannot_import(tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    sender = (
        "import mine, pickle, sys; from streamgaps.recipe.ring import load_recipe;"
        "pickle.dump(load_recipe(None, {'dark_matter': mine.GRID}), sys.stdout.buffer)"
    )
    sent = subprocess.run([sys.executable, "-c", sender], cwd=tmp_path, capture_output=True).stdout
    received = pickle.loads(sent).dark_matter[0]
    assert received.abundance({"mass": np.ones(2)}).tolist() == [0.75, 0.75]


@pytest.mark.parametrize(
    ("abundance", "words"),
    [
        (lambda self, halos: -halos["mass"], "finite and positive"),
        (lambda self, halos: halos["mas"], "halos has no mas, only mass"),
        (lambda self, halos: 1 if halos["mass"] > 1e7 else 0, "must take arrays"),
    ],
)
def test_a_faulty_model_is_refused_before_any_work(abundance, words):
    model = type("Mine", (streamgaps.DarkMatter,), {"name": "mine", "abundance": abundance})
    with pytest.raises(streamgaps.InputError, match=words):
        streamgaps.predict(dark_matter=model())


@pytest.mark.parametrize(
    "written",
    [
        ["warm:3", "warm=5"],
        ["warm", "3", "5"],
        ["WDM:3,5"],
        ["warm", "3", "keV", "Warm 5000 eV"],
        ["warm 3 keV,warm 5 keV", "warm:3"],
    ],
)
def test_models_as_people_write_them(written):
    recipe = load_recipe(None, {"dark_matter": items(written, "dark_matter")})
    assert [model.name for model in recipe.dark_matter] == ["warm 3 keV", "warm 5 keV"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("worm:3", "Did you mean 'warm'"),
        ("warm", "needs its mass in keV"),
        ("warm:-1", "greater than"),
        ("warm:3 kg/s", "a number in keV"),
        ("fuzzy:10", "Give it in eV"),
        ("cold:3", "no parameter"),
        ({"model": "sidm", "crosssection": 3}, "Did you mean 'cross_section'"),
        ({"mass": 3}, "needs a model"),
        ("absent.py:Model", "no such file"),
        (3, "not a streamgaps.DarkMatter"),
    ],
)
def test_a_bad_model_says_what_to_write(given, words):
    with pytest.raises(streamgaps.InputError, match=words):
        streamgaps.predict(dark_matter=given)
