import numpy as np
import pandas as pd
import pytest
import xarray as xr

import streamgaps
from streamgaps.inference import sums
from streamgaps.report import ranking

RING = {"radius": 13, "length": 2, "age": 3}
CASE = {"dark_matter": "cold", "profile": "plummer", "measure": "initial", "threshold": 0.9}
SMALL = CASE | {"population": "erkal16", "trees": 4, "rotations": 100}


def streams_like(count, **labels):
    generator = np.random.default_rng(0)
    ranges = {"age": (0.5, 4), "dispersion": (0.5, 9), "radius": (8, 30), "length": (2, 20)}
    values = {name: generator.uniform(*ends, count) for name, ends in ranges.items()}
    values |= {name: np.full(count, value) for name, value in labels.items()}
    return xr.Dataset(coords={f"stream_{name}": ("stream", one) for name, one in values.items()})


def test_the_response_is_recovered_from_noisy_counts_with_zeros():
    some = streams_like(400)
    age, dispersion, length = (
        some[f"stream_{key}"].values for key in ("age", "dispersion", "length")
    )
    counts = (
        np.random.default_rng(1).poisson(length * age**2 * np.hypot(dispersion, 1) ** -1.5) * 1.0
    )
    assert (counts == 0).any()
    assert sums.response_of(some, counts, True) == pytest.approx((2, -1.5), abs=0.1)
    assert sums.response_of(some.isel(stream=slice(10)), counts[:10], True) is None


def test_an_error_as_large_as_an_age_is_a_factor_of_two():
    some = streams_like(2, age=1.0, age_error=1.0, age_estimated=False)
    drawn = sums.redrawn_counts(some, np.ones(2), sums.Response(2.0, -1.0))
    assert np.percentile(drawn, [16, 50, 84]) == pytest.approx([0.25, 1, 4], rel=0.15)


def test_candidates_stay_out_of_sums_and_forecasts_unless_asked_for(cli, client, tmp_path):
    rows = [
        RING | {"name": name, "standing": name.rstrip("12")} for name in ("a1", "a2", "candidate")
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "mine.csv", index=False)
    settings = SMALL | {"dark_matter": ["cold", "warm:2"], "report": False}
    results = streamgaps.run(**settings, stream_table="mine.csv", out="results", client=client)
    (title, (total, error)), _ = ranking.sums(results).items()
    one = results.sel(stream="a1")
    assert title == "The 2 confirmed streams together"
    np.testing.assert_allclose([total, error], [2 * one["count"], 2 * one["error"]], rtol=1e-6)
    assert streamgaps.forecast(results).attrs["streams"] == 2
    assert "a1 holds 50% of this sum" in cli("forecast", "results").out
    assert "3 streams" in cli("forecast", "results", "--unconfirmed").out


def test_the_count_on_the_stream_is_that_of_each_gap_laid_on_it(client, tmp_path):
    streams = [RING | {"name": "short"}]
    settings = SMALL | {"streams": streams, "report": False, "encounter_table": True}
    results = streamgaps.run(**settings, out=tmp_path, client=client).squeeze()
    gaps = pd.read_parquet(tmp_path / "encounters.parquet").query("size > 1")
    length, size = np.degrees(2 / 13), gaps["size"].to_numpy()[:, None]
    centres = length * (np.arange(200) + 0.5) / 200
    inside = np.minimum(centres + size / 2, length) - np.maximum(centres - size / 2, 0)
    assert gaps["weight"].sum() == pytest.approx(results["count"])
    expected = gaps["weight"] @ (inside / size).mean(axis=1)
    assert results["count_on_stream"] == pytest.approx(expected, rel=0.015)
    assert expected < 0.85 * results["count"]
    assert pd.read_csv(tmp_path / "counts.csv")["count_on_stream"][0] == pytest.approx(
        expected, 0.015
    )
