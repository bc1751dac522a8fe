"""Clouds and clusters on the ring, and the background that they give a survey."""

import numpy as np
import pandas as pd
import pytest

import streamgaps
from streamgaps import InputError
from streamgaps.physics.galaxy.field import circular_speeds
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, G
from streamgaps.report.folder import save_results
from streamgaps.simulating.galaxies import galaxy_for

RING = {"name": "Wren", "radius": 8, "length": 10, "age": 1.0}
QUICK = {"stream": RING, "profile": "truncated", "measure": "initial", "thresholds": [0.5, 0.9]}


def test_the_rate_of_encounters_with_a_uniform_disc_of_clouds(tmp_path):
    """At an inclination i, clouds pass the cut within G M cot(i/2)/(2 v cut) of two nodes.

    The ring's straight lines count a cloud that runs alongside it several times, which adds some.
    """
    radius, mass, cut = np.sqrt(np.linspace(6**2, 10**2, 2000)), 1e6, 1.5
    table = pd.DataFrame({"x": radius, "y": 0, "z": 0, "mass": mass})
    table.to_csv(tmp_path / "clouds.csv", index=False)
    (speed,) = circular_speeds(galaxy_for("MilkyWayPotential2022"), np.array([8.0]))
    results = streamgaps.predict(
        **QUICK | {"stream": RING | {"speed": speed}},
        population="clouds",
        clouds={"table": tmp_path / "clouds.csv", "mass_factor": 1},
        model={"kick_cut": cut},
        trees=16,
        rotations=100,
    ).compute(scheduler="synchronous")
    reach = G * mass * (np.pi / 2) / (2 * speed * cut)
    flux = 2000 / (np.pi * (10**2 - 6**2)) * speed * KPC_PER_KMS_GYR
    expected = 2 * flux * 2 * reach * 10 / (2 * np.pi * 8) * 1.0 / 2
    assert 0.95 < results["encounters"].item() / expected < 1.3


@pytest.fixture(scope="module")
def subhalos():
    settings = {"population": "erkal16", "dark_matter": ["cold", "warm 2 keV"], "trees": 4}
    return streamgaps.predict(**QUICK, **settings, rotations=20).compute(scheduler="synchronous")


def test_a_computed_background_is_that_of_a_run_of_its_own(subhalos):
    clouds = streamgaps.predict(**QUICK, population="clouds").compute(scheduler="synchronous")
    count = clouds["count"].sel(threshold=0.9).item()
    assert count > 0.1
    observed = {"stream": "Wren", "threshold": 0.9, "least_size": 1, "count": 3}
    expected = streamgaps.likelihood(subhalos, observed, {"background": count + 0.5})("cold")
    found = streamgaps.likelihood(subhalos, observed, background="clouds,0.5")
    assert found("cold") == pytest.approx(expected)
    assert streamgaps.likelihood(subhalos, observed)("cold") != pytest.approx(expected, rel=0.01)


def test_clusters_are_all_there_at_every_time():
    rows = streamgaps.open_population("clusters", stream=RING | {"age": 0.2}, trees=2).compute()
    assert (rows["row_count"] == 165).all()
    position, velocity = (
        rows[name].values.reshape(2, 20, 165, 3) for name in ("position", "velocity")
    )
    assert position[:, 1:] == pytest.approx((position + 0.01 * KPC_PER_KMS_GYR * velocity)[:, :-1])
    assert 1e-3 < np.median(np.abs(position[0, -1] - position[1, -1])) < 0.2


@pytest.mark.parametrize(
    ("background", "words"),
    [("cloud", "clouds"), ("clouds,clouds", "twice"), ("0,5", "two numbers"), (-1, "background")],
)
def test_a_bad_background_is_named(subhalos, background, words):
    with pytest.raises(InputError, match=words):
        streamgaps.forecast(subhalos, background=background)


def test_forecast_takes_a_background_from_a_runs_folder(cli, subhalos, tmp_path):
    clusters = streamgaps.predict(**QUICK, population="clusters", trees=3, rotations=50)
    clusters = clusters.compute(scheduler="synchronous")
    for name, results in (("results", subhalos), ("clusters-run", clusters)):
        (tmp_path / name).mkdir()
        save_results(results, tmp_path / name)
    done = cli("forecast", "--background", "clusters-run,0.25", "--threshold", 0.9)
    assert done.code == 0, done.err
    count = clusters["count"].sel(threshold=0.9).item()
    assert "Gaps from clusters" in done.out
    assert f"{count + 0.25:.3g} from other causes" in done.out
    assert "Give clouds or clusters" in cli("forecast", "--background", "results").err
