"""Perturbers in a run: their settings, the budget, and the report."""

import numpy as np
import pytest
import xarray as xr

import streamgaps
from streamgaps import InputError, InputWarning
from streamgaps.report import budget
from streamgaps.simulating.perturbers.budget import budget_of
from streamgaps.simulating.perturbers.settings import BUILT_IN, Perturbing
from streamgaps.simulating.recipe import load_recipe

SMALL = {
    "population": "erkal16",
    "stream": {"name": "Pal 5", "age": 1.5},
    "stars": 900,
    "trees": 2,
    "rotations": 1,
    "twin_every": 1,
    "model": {"minimum_mass": 1e7},
    "observing": {"bins": 24, "significance": 0.5, "baseline": "line"},
}
OWN = """
import streamgaps

class Wimp(streamgaps.Perturber):
    name = "<b>wimp</b>"

    def bodies(self, random):
        return dict(x=random.normal(9, 1, 3), y=0, z=5, vx=0, vy=150, vz=90, mass=MASS, radius=1)
"""


def test_each_cause_of_the_budget_is_the_run_with_it_alone():
    every = streamgaps.simulate(**SMALL, perturbers="all")[["twin_power", "bar_speed", "margin"]]
    every = every.compute(scheduler="synchronous")
    assert (every["margin"] > 0).all()
    assert every["cause"].values.tolist() == ["none", *BUILT_IN, "all but subhalos"]
    alone = {"none": "none", "subhalos": "subhalos", "clouds": "clouds"}
    for cause, perturbers in (alone | {"all but subhalos": BUILT_IN[1:]}).items():
        power = streamgaps.stream_simulator(**SMALL, perturbers=perturbers)(1)["power"]
        twin = every["twin_power"].sel(cause=cause, realisation=1).squeeze()
        assert np.array_equal(twin, power.astype(np.float32))
    assert len(np.unique(every["twin_power"].isel(realisation=0, quantity=1, scale=0))) == 9
    assert every["bar_speed"].dims == ("realisation",)
    assert 35.5 < every["bar_speed"].min() < every["bar_speed"].max() < 42.5


def test_the_margin_finds_the_scales_on_which_subhalos_win():
    dims, causes = ("tree", "stream", "cause", "quantity", "scale"), ["none", "subhalos", "bar"]
    power = np.random.default_rng(0).exponential(size=(400, 1, 3, 1, 20))
    power[:, :, 1, :, 1:7] *= 9.0
    power[:, :, 2, :, 7:] *= 4.0
    wavelength = xr.DataArray([24 / np.arange(1, 21)], dims=("stream", "scale"))
    found = budget_of(
        xr.DataArray(power, dims=dims),
        wavelength,
        causes,
        lambda x: (x.mean("tree"), x.std("tree") / 20),
    ).squeeze()
    assert found["margin"].values == pytest.approx([1, 3, 3, 0.5, 0.5], rel=0.12)
    assert budget.scales_above(found) == "3.43–12°"


def test_the_command_with_a_users_own_perturber(cli, tmp_path):
    (tmp_path / "mine.py").write_text(OWN.replace("MASS", "1e8"))
    (tmp_path / "run.toml").write_text(
        'perturbers = ["subhalos", "bar", "mine.py:Wimp"]\npopulation = "erkal16"\nstars = 900\n'
        'streams = [{name = "Pal 5", age = 1.5}, {name = "GD-1", age = 1.5}]\ntrees = 3\n'
        "rotations = 1\ntwin_every = 1\n[model]\nminimum_mass = 1e7\n[observing]\nbins = 24\n"
    )
    done = cli("simulate", "run.toml", "--workers", 1)
    assert done.code == 0, done.err
    assert "mean gaps by cause" in done.out
    page = (tmp_path / "results/report.html").read_text()
    assert "&lt;b&gt;wimp" in page and "<b>wimp" not in page
    assert "<th>Margin</th>" in page
    assert (tmp_path / "results/figures/spectra_by_cause.csv").exists()

    results = streamgaps.open_results(tmp_path / "results")
    again = streamgaps.stream_simulator(tmp_path / "results")
    stored = results["stars"].sel(realisation=2, stream="Pal 5").squeeze()
    assert np.array_equal(again(2)["stars"], stored)
    assert not np.array_equal(again(2, bar_speed=60)["star_x"], again(2)["star_x"])
    with pytest.raises(InputError, match="between 10 and 100"):
        again(2, bar_speed=600)
    (tmp_path / "mine.py").write_text(OWN.replace("MASS", "2e8"))
    assert "wimp" in cli("simulate", "run.toml", "--workers", 1).err


def test_the_order_of_perturbers_does_not_matter_and_settings_travel():
    given = Perturbing.checked(
        {"perturbers": ["LMC", "bar"], "bar": {"speed": ["40 km/(s kpc)", 41]}}
    )
    assert (given.perturbers, given.bar.speed) == (("bar", "lmc"), (40, 41))
    assert Perturbing.checked(given.model_dump(mode="json")) == given


class Restless(streamgaps.Perturber):
    name = "restless"

    def bodies(self, random):
        x = np.random.default_rng().normal()
        return {"x": x, "y": 9, "z": 0, "vx": 200, "vy": 0, "vz": 0, "mass": 1e6, "radius": 0}


class Shapeless(streamgaps.Perturber):
    name = "shapeless"

    def bodies(self, random):
        return {"x": 1, "y": 9, "z": 0, "vx": 200, "vy": 0, "vz": 0, "mass": 1e6}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"perturbers": "cloud"}, "clouds"),
        ({"perturbers": ["none", "bar"]}, "one or the other"),
        ({"perturbers": "bar", "dark_matter": ["cold", "warm 3 keV"]}, "Add subhalos"),
        ({"perturbers": "bar", "bar": {"speed": [45, 35]}}, "bar.speed: 45 is above 35"),
        ({"perturbers": "lmc", "lmc": {"mass": 1.5}}, "lmc.mass.*at least"),
        ({"perturbers": "clouds", "clouds": {"table": "nowhere.csv"}}, "nowhere.csv"),
        ({"perturbers": Restless}, "other bodies each time"),
        ({"perturbers": Shapeless}, "Shapeless.bodies.*no radius"),
    ],
)
def test_bad_perturbers_are_refused_at_once(settings, words):
    with pytest.raises(InputError, match=words):
        streamgaps.simulate(**SMALL | settings)


def test_a_section_that_does_nothing_is_pointed_out():
    with pytest.warns(InputWarning, match="Add bar"):
        streamgaps.stream_simulator(**SMALL, bar={"speed": 40})


def test_simulate_has_the_disc_unless_it_is_turned_off():
    def disc(**section):
        host = load_recipe(None, {"semi_analytic": section} if section else {}).semi_analytic
        return host.disc, host.disc_shocks, host.disc_growth

    assert disc() == disc(host_mass=8e11) == (True, True, "stars")
    assert disc(disc=False) == (False, False, "halo")
