import contextlib
import csv
import io
import json
import shutil

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
import zarr

import streamgaps
from streamgaps import InputError, InputWarning
from streamgaps.jobs.kinds import work_for
from streamgaps.jobs.simulating import SimulationWork, prepare
from streamgaps.report import simulation_charts
from streamgaps.running.ledger import Block, Ledger
from streamgaps.running.monitor import Monitor
from streamgaps.running.status import Status
from streamgaps.running.tally import Sums
from streamgaps.simulating import graph, results
from tests.processes import start, status, wait_until
from tests.simulating.conftest import SMALL, TINY


@pytest.fixture(scope="module")
def finished(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("simulated") / "out"
    chunks = {"trees": 2, "rotations": 1}
    streamgaps.simulate(out=out, client=client, **SMALL | {"chunks": chunks, "report": True})
    return out


@pytest.fixture
def copied(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


@pytest.fixture
def computed(monkeypatch):
    """The blocks that are handed to Dask."""
    blocks, tasks = [], graph.Planner.tasks
    monkeypatch.setattr(
        graph.Planner, "tasks", lambda *given: blocks.append(given[1]) or tasks(*given)
    )
    return blocks


def assert_same(ours, expected):
    assert expected["count"].max() > 0
    for name, values in expected.data_vars.items():
        if name.endswith(("_mean", "_error")):  # summed in another order
            np.testing.assert_allclose(ours[name], values, rtol=1e-6, atol=1e-9, err_msg=name)
        elif not name.startswith("example"):
            np.testing.assert_array_equal(ours[name], values, name)


def test_any_chunks_and_workers_give_the_lazy_results(finished, lazy, expected):
    assert all(variable.chunks for variable in lazy.data_vars.values())
    opened = streamgaps.open_results(finished)
    assert opened["density"].chunks
    assert_same(opened, expected)
    assert zarr.open_array(finished / "realisations.zarr/density").shards
    np.testing.assert_array_equal(expected["tree"] * 2 + expected["rotation"], np.arange(10))


def test_counts_means_and_quantiles_are_those_of_the_realisations(expected):
    pools = expected["tree"].values // 2
    for name, mean, error in (
        ("gaps", "count", "error"),
        ("power", "power_mean", "power_error"),
    ):
        values = expected[name].values.astype(float)
        plain = values.std(axis=0, ddof=1) / np.sqrt(10)
        scatter = sum(
            (pools == pool).sum() * (values[pools == pool].mean(0) - values.mean(0)) ** 2
            for pool in range(3)
        )
        np.testing.assert_allclose(expected[mean], values.mean(0))
        wanted = np.where(plain > 0, np.maximum(np.sqrt(scatter / 20), plain), 0.1)
        np.testing.assert_allclose(expected[error], wanted, 1e-6)
    twins = expected["twin_gaps"].sel(cause="none").dropna("realisation")
    assert twins.sizes["realisation"] == 5 and twins.max() > 0
    np.testing.assert_allclose(expected["false_count"], twins.mean("realisation"), 1e-6)
    np.testing.assert_allclose(expected["total"], expected["count"].sum("stream"))
    quantiles = np.nanquantile(expected["twin_power"].astype(float), results.QUANTILES, axis=0)
    np.testing.assert_allclose(expected["twin_power_quantiles"], np.moveaxis(quantiles, 0, -1))
    listed = (expected["gap_density"] < expected["threshold"]).sum("gap")
    assert (listed == expected["gaps"]).all()


def test_counts_csv(finished, expected):
    rows = list(csv.reader((finished / "counts.csv").read_text().splitlines()))
    assert rows[0] == ["stream", "dark_matter", "threshold", "count", "error", "false_count"]
    assert len(rows) == 1 + 2 * 2 * 2
    for stream, model, threshold, *values in rows[1:]:
        one = expected.sel(stream=stream, dark_matter=model, threshold=float(threshold))
        np.testing.assert_allclose(np.array(values, float), [one[name] for name in rows[0][3:]])


def test_a_run_is_extended_and_recomputes_nothing(tmp_path, client, expected, computed):
    settings = SMALL | {"out": tmp_path, "client": client}
    streamgaps.simulate(**settings | {"trees": 3, "rotations": 1})
    written = (tmp_path / "counts.csv").stat().st_mtime_ns
    streamgaps.simulate(**settings | {"trees": 3, "rotations": 1})
    assert (tmp_path / "counts.csv").stat().st_mtime_ns == written
    assert_same(streamgaps.simulate(**settings), expected)
    assert sum(block.area for block in computed) == 10
    with pytest.raises(InputError, match="stars was 1500, and is now 1600"):
        streamgaps.simulate(**settings | {"stars": 1600})
    fresh = streamgaps.simulate(**settings | TINY | {"trees": 2}, overwrite=True)
    assert fresh["density"].shape == (4, 1, 1, 24) and "abundance" not in fresh


def test_resume_after_sigkill(tmp_path, client):
    settings, out = TINY | {"trees": 8, "rotations": 4}, tmp_path / "out"
    flags = [f"--set={key}={_toml(value)}" for key, value in settings.items()]
    driver = start("simulate", *flags, "--out", out, "--workers", 1)
    wait_until(lambda: status(out).done > 0 or driver.poll() is not None)
    assert driver.poll() is None, driver.stderr.read()
    for process in [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(True)]:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    driver.wait()
    assert not (out / "counts.csv").exists()
    resumed = streamgaps.simulate(out=out, client=client, chunks={"rotations": 4}, **settings)
    assert_same(resumed, streamgaps.simulate(**settings).compute())


def _toml(value):
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_toml(one)}' for key, one in value.items())}}}"
    return json.dumps(value)


def test_a_lost_store_is_made_again_and_a_damaged_one_is_named(copied, client, expected):
    shard = next(
        path for path in (copied / "realisations.zarr/track/c").rglob("*") if path.is_file()
    )
    shard.write_bytes(shard.read_bytes()[:-9])
    (copied / "counts.csv").unlink()
    with pytest.raises(InputError, match=r"realisations\.zarr is damaged.*Delete it"):
        streamgaps.simulate(out=copied, client=client, **SMALL)
    shutil.rmtree(copied / "realisations.zarr")
    with pytest.warns(InputWarning, match="lacks 10 realisations"):
        assert_same(streamgaps.simulate(out=copied, client=client, **SMALL), expected)


def test_a_realisation_is_made_again_from_its_number(finished, expected, cli):
    one = streamgaps.stream_simulator(finished)(7, "gd1", "warm:1")
    stored = expected.sel(realisation=7, stream="GD-1", dark_matter="warm 1 keV")
    for name in ("stars", "track", "power", "gaps"):
        np.testing.assert_array_equal(one[name].astype(np.float32), stored[name])
    assert one.sizes["encounter"] == stored["encounters"]
    assert one.attrs["age"] == pytest.approx(stored["age"].item())
    assert one["star_released"].max() == pytest.approx(one.attrs["age"], rel=0.01)

    printed = cli("realisation", finished, 7, "--stream", "GD-1", "--dark-matter", "warm:1")
    np.testing.assert_allclose(pd.read_csv(io.StringIO(printed.out))["vx"], one["star_vx"])
    assert "holds realisations 0 to 9" in cli("realisation", finished, 10).err


def test_the_encounter_table_lists_every_realisations_encounters(copied, client, expected):
    streamgaps.simulate(out=copied, client=client, encounter_table=True, **SMALL)
    table = pd.read_parquet(copied / "encounters.parquet")
    counts = xr.DataArray.from_series(table.groupby(["realisation", "stream"]).size())
    wanted = expected["encounters"].sel(dark_matter="cold")
    assert wanted.sum() == len(table) > 0
    np.testing.assert_array_equal(counts.reindex_like(wanted).fillna(0), wanted)


def test_precision_goes_on_until_it_is_reached(tmp_path, client):
    settings = TINY | {"trees": 2, "thresholds": 0.95, "precision": 0.2, "twin_every": 100}
    found = streamgaps.simulate(out=tmp_path, client=client, **settings)
    assert found.attrs["trees"] >= 16 and found["error"] <= 0.2 * found["count"]
    assert (
        found["density"].notnull().all() and found.sizes["realisation"] == 2 * found.attrs["trees"]
    )
    with pytest.raises(InputError, match="lazy simulation cannot take precision"):
        streamgaps.simulate(**settings)


def test_a_queued_driver_makes_the_same_work():
    work = work_for("simulate", None, SMALL)
    again = work_for(work.kind, None, json.loads(json.dumps(work.settings)))
    assert (again.identity, again.block) == (work.identity, work.block)


def test_the_report_and_the_other_commands(copied, cli, expected, monkeypatch):
    page = (copied / "report.html").read_text()
    assert page.count("<img") == 6 and "False gaps" in page and "GD-1" in page
    shown = streamgaps.open_results(copied)["example_density"].sel(example=1, example_stream="GD-1")
    stored = expected["density"].sel(realisation=1, stream="GD-1", dark_matter="cold")
    np.testing.assert_array_equal(shown, stored)
    (copied / "report.html").unlink()
    shutil.rmtree(copied / "realisations.zarr")
    monkeypatch.setattr(simulation_charts, "draw", lambda *_: None)  # they take most of the time
    assert cli("report", copied).code == 0
    assert (copied / "report.html").read_text().split("<h2>")[0] == page.split("<h2>")[0]
    assert "false gaps" in cli("status", copied).out
    assert "results of `simulate`" in cli("compare", copied, copied / "counts.csv").err
    with pytest.raises(InputError, match="results of `simulate`"):
        streamgaps.forecast(expected)


def test_status_has_no_false_gaps_until_a_twin_is_in(tmp_path, cli):
    job, supply = prepare(None, TINY)
    work, sums, pool = SimulationWork(job, supply), Sums(), supply.reader(supply.pool_of(0))()
    monitor = Monitor(work, sums, Status(phase="stopped"), tmp_path)
    for rotation, figures in ((1, 0), (0, 2)):  # only the even one has twins
        block = Block(range(1), range(rotation, rotation + 1))
        sums.add(Ledger([block]), work.receive(block, graph.simulate(pool, job, block), None))
        monitor.count()
        monitor.write()
        cold, false = cli("status", tmp_path).out.split("so far")[1].split("false gaps")
        assert (cold.count("±"), false.count("±"), false.count("–")) == (2, figures, 2 - figures)
        assert "NaN" not in (tmp_path / "status.json").read_text()


@pytest.mark.parametrize("name", ["realisations.zarr/notes.txt", "figures/spectra.csv"])
def test_a_file_of_the_users_is_left_alone(tmp_path, name):
    (tmp_path / name).parent.mkdir()
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="in the way"):
        streamgaps.simulate(out=tmp_path, overwrite=True, **TINY | {"report": True})
    assert (tmp_path / name).read_text() == "mine"
