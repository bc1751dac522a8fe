"""From the notebook's own simulations, through every command."""

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest

import streamgaps
from streamgaps.inference import sensitivity
from streamgaps.physics.numerics.units import G
from streamgaps.simulating import single
from streamgaps.simulating.realisation import StreamModel
from streamgaps.simulating.recipe import load_recipe
from streamgaps.simulating.settings import Simulation
from streamgaps.streams import Stream
from tests.conftest import ROOT
from tests.folders import contents


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    notebook = nbformat.read(ROOT / "docs/inference.ipynb", as_version=4)
    nbclient.NotebookClient(
        notebook, timeout=900, resources={"metadata": {"path": folder}}
    ).execute()
    assert "image/png" in notebook.cells[-1].outputs[-1]["data"]
    return folder


def test_the_notebook_ends_in_a_posterior_that_says_it_is_noisy(folder):
    found = pd.read_csv(folder / "inferred/posterior.csv")
    assert found["abundance"].iloc[[0, -1]].tolist() == pytest.approx([0.03, 10])
    assert np.trapezoid(found["density"], np.log10(found["abundance"])) == pytest.approx(1)
    assert "Too few simulations" in (folder / "inferred/inference.html").read_text("utf-8")
    with np.load(folder / "inferred/simulations.npz") as arrays:
        assert arrays["x"].shape == (len(arrays["theta"]), len(arrays["x_observed"]))


def test_a_measured_profile_gives_the_posterior_of_its_table(folder, cli):
    simulations = folder / "simulations"
    streamgaps.mock_observation(simulations, 3).to_csv("mock.csv", index=False)
    assert cli("measure", "mock.csv", "--range", -80, 0).code == 0
    done = cli("infer", simulations, "measured/profile.csv", "--out", "out")
    assert done.code == 0 and "NO bar" in done.out
    expected = streamgaps.infer(simulations, {"table": "mock.csv", "range": (-80, 0)})
    found = pd.read_csv("out/posterior.csv")["density"]
    assert found.values == pytest.approx(expected["density"].values[0], abs=1e-6)

    for arguments, message in [
        (["mock.csv", "mock.csv", "--window", 2], "would apply to every table"),
        (["mock.csv", "--stream", "Pal", "5"], "'Pal 5' was not simulated"),
        (["mock.csv", "--use", "trak"], "Did you mean 'track'"),
    ]:
        assert message in cli("infer", simulations, *arguments).err
    assert "no finished realisations" in cli("infer", "measured", "mock.csv").err


@pytest.mark.parametrize("name", ["posterior.csv", "inference.html", "simulations.npz"])
def test_infer_names_a_foreign_file_and_touches_nothing(folder, cli, tmp_path, name):
    streamgaps.mock_observation(folder / "simulations", 3).to_csv("mock.csv", index=False)
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / name).write_text("my own")
    outcome = cli("infer", folder / "simulations", "mock.csv", "--out", "mine")
    assert outcome.code == 2 and f"mine/{name}" in outcome.err
    assert contents(tmp_path / "mine") == {name: b"my own"}


def test_velocities_show_lighter_subhalos(folder, cli, monkeypatch):
    monkeypatch.setattr(sensitivity, "_STARS", 6000)
    surveys = ("--survey", "des", "spectroscopic")
    assert cli("forecast", folder / "simulations", *surveys, "--out", "out").code == 0
    masses = pd.read_csv("out/least_masses.csv").set_index(["survey", "data"])["least_mass"]
    assert masses["des"].isna().all()  # GD-1 is in the north
    assert 1e5 < masses["spectroscopic", "velocities"] < masses["spectroscopic", "density"] < 1e9


def test_an_aimed_flyby_gives_the_impulse_of_a_plummer_sphere(monkeypatch):
    monkeypatch.setattr(single, "LOOKBACK", 0.015)  # too soon for the Galaxy to change the kick
    flyby = single.SingleFlyby(StreamModel(Stream.model_validate("GD-1"), Simulation()), 300)
    star = int(np.argmax(flyby.smooth.released))
    mass, before = 1e6, flyby.smooth.state[star]
    kick = np.linalg.norm(flyby(mass, before, 1.0)[star, 3:] - before[3:])
    assert kick == pytest.approx(G * mass / (single.SPEED * 0.162), rel=0.1)


def test_the_recipe_marginalises_over_what_it_should():
    recipe = load_recipe("gd1-pal5", {})
    assert set(recipe.priors.drawn) == {"abundance", "host", "age", "progenitor_mass"}
    assert {"bar", "clouds"} <= set(recipe.perturbers)
