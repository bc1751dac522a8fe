"""A program written against the first release, 05fda1d, keeps working."""

import argparse
import inspect
import json
import operator
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest

import streamgaps
from streamgaps.cli.parser import build_parser
from streamgaps.recipe.ring import Recipe
from tests.conftest import ROOT
from tests.released.make import keys_of

RELEASED = json.loads(Path(__file__).with_name("interface.json").read_text())


def test_every_name_argument_command_flag_and_key_is_still_there():
    for name, arguments in RELEASED["names"].items():
        found = operator.attrgetter(name)(streamgaps)
        if arguments:
            now = list(inspect.signature(found).parameters)
            assert [one for one in now if one in arguments] == arguments, name
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, flags in RELEASED["commands"].items():
        assert set(flags) <= commands.choices[name]._option_string_actions.keys(), name
    assert set(RELEASED["keys"]) <= set(keys_of(Recipe))


class Sparse(streamgaps.DarkMatter):
    name = "sparse"

    def abundance(self, halos):
        return 0.5


class Even(streamgaps.DensityProfile):
    name = "even"

    def density(self, radius, halos):
        return np.ones_like(radius)


def test_a_program_in_python(written):
    subhalos = streamgaps.ingest("filtered.hdf5", "mine.zarr", allow_unfinished=False)
    assert subhalos.sizes == streamgaps.open_population("filtered.hdf5").sizes
    results = streamgaps.predict(
        population="mine.zarr",
        stream={"name": "Mine", "radius": 13 * u.kpc, "length": "9000 pc", "age": 0.68},
        dark_matter=["cold", Sparse()],
        profiles=["constant", Even()],
        rotations=40,
        model={"minimum_size": 0.5},
    ).compute()
    counts = results["count"].sel(stream="Mine", measure="initial", threshold=0.9)
    cold = counts.sel(dark_matter="cold")
    assert cold.min() > 0
    np.testing.assert_allclose(counts.sel(dark_matter="sparse"), cold / 2, rtol=1e-6)
    np.testing.assert_allclose(cold.sel(profile="even"), cold.sel(profile="constant"), rtol=0.02)
    assert streamgaps.figures.counts_by_profile(results, measure="sky").axes
    assert streamgaps.flyby(ROOT / "docs/flybys.csv", [0.5])["size_initial_0.5"].max() > 0
    with pytest.raises(streamgaps.InputError):
        streamgaps.predict(stream="no such stream")


def test_inference_on_its_results_gives_what_it_gave(written):
    results = streamgaps.open_results("finished/whole")
    gave = np.loadtxt("finished/whole/compare/models.csv", delimiter=",", skiprows=1, usecols=4)
    np.testing.assert_allclose(streamgaps.compare(results, "observed.csv")["log_likelihood"], gave)
    assert streamgaps.likelihood(results, "observed.csv")("cold") == pytest.approx(gave[0])
    assert streamgaps.forecast(results, {"threshold": 0.9})["significance"].max() > 0
    assert streamgaps.figures.count_distribution(streamgaps.distribution(results)).axes
    assert set(streamgaps.simulator(results)("cold", seed=1)["stream"]) <= {"Pal 5", "GD-1"}


def test_its_commands(cli, written):
    assert "All 80 rotations" in cli("run", "erkal16.toml", "--out", "finished/erkal16").err
    header = Path("finished/erkal16/counts.csv").read_text().splitlines()[0]
    assert header.startswith("stream,profile,measure,threshold,count,error,dark_matter")
    assert "finished" in cli("status", "finished/galacticus").out
    assert "Nothing is running" in cli("cancel", "half/galacticus").out
    assert "GD-1" in cli("streams").out
