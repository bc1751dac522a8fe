import contextlib
import errno
import random
import time

import h5py
import numpy as np
import psutil
import pytest
from distributed import LocalCluster

import streamgaps
from streamgaps import InputError, InputWarning
from streamgaps.counting import graph
from streamgaps.jobs.ring import RingWork, prepare
from streamgaps.running import checkpoint
from streamgaps.running.driver import Driver
from streamgaps.running.ledger import Block, Ledger
from tests.conftest import YOUNG
from tests.processes import assert_as_unbroken, command, start, status, wait_until, write_recipe


@pytest.fixture
def computed(monkeypatch):
    """The blocks that are handed to Dask."""
    blocks, chunks = [], graph.Planner.chunks
    monkeypatch.setattr(
        graph.Planner, "chunks", lambda self, block: blocks.append(block) or chunks(self, block)
    )
    return blocks


def test_resume_after_sigkill_at_random_moments(tmp_path):
    recipe, out, moments = (
        write_recipe(tmp_path, 45_000, chunk=500),
        tmp_path / "out",
        random.Random(1),
    )
    for _ in range(3):
        before, driver = status(out).done, start("run", recipe, "--out", out, "--workers", 1)
        wait_until(lambda: status(out).pid == driver.pid and status(out).done > before)  # noqa: B023
        time.sleep(moments.uniform(0, 1.5))
        family = psutil.Process(driver.pid).children(recursive=True)
        driver.kill()
        driver.wait()
        for child in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                child.kill()
    assert "already done" in command("run", recipe, "--out", out).stderr
    assert_as_unbroken(out, recipe)
    assert len(list((out / "checkpoint").iterdir())) <= 8


def test_resume_extends_a_finished_run_and_recomputes_nothing(tmp_path, client, computed):
    recipe, out = write_recipe(tmp_path, 50), tmp_path / "out"
    streamgaps.run(recipe, out=out, client=client, trees=2)
    written = (out / "counts.csv").stat().st_mtime_ns
    streamgaps.run(recipe, out=out, client=client, trees=2)
    assert (out / "counts.csv").stat().st_mtime_ns == written
    streamgaps.run(recipe, out=out, client=client, trees=3, rotations=90, chunks={"rotations": 7})
    assert sum(block.area for block in computed) == 3 * 90
    assert_as_unbroken(out, recipe, trees=3, rotations=90)
    with pytest.raises(InputError, match="already holds 90 rotations"):
        streamgaps.run(recipe, out=out, client=client)


def test_resume_refuses_another_model_or_input(tmp_path, client, galacticus):
    settings = {
        "population": galacticus,
        "stream": YOUNG,
        "rotations": 5,
        "out": tmp_path / "out",
        "client": client,
    }
    streamgaps.run(**settings)
    with pytest.raises(
        InputError, match=r"seed was 0, and is now 1\n  model.kick_cut was 0.1, and is now 0.2"
    ):
        streamgaps.run(**settings, seed=1, model={"kick_cut": 0.2})
    with h5py.File(galacticus, "r+") as file:
        file["Outputs/Output95/nodeData/satelliteBoundMass"][0] *= 2
    with pytest.raises(InputError, match=r"population \(its contents\)"):
        streamgaps.run(**settings)
    assert streamgaps.run(**settings, seed=1, overwrite=True).attrs["seed"] == 1
    assert streamgaps.run(**settings, seed=1).identical(streamgaps.open_results(tmp_path / "out"))


@pytest.mark.parametrize("damage", ["cut short", "one bit", "empty"])
def test_resume_loses_only_a_damaged_part(tmp_path, client, computed, damage):
    recipe, out = write_recipe(tmp_path, 100), tmp_path / "out"
    for rotations in (40, 60, 100):
        streamgaps.run(recipe, out=out, client=client, rotations=rotations)
    part = sorted((out / "checkpoint").iterdir())[-1]
    held = checkpoint.Checkpoint(out, {}, Block(range(0), range(0)))._read(part).done.area
    data = bytearray(part.read_bytes())
    data[len(data) // 2] ^= 1
    part.write_bytes({"cut short": data[:-100], "one bit": data, "empty": b""}[damage])
    computed.clear()
    with pytest.warns(InputWarning, match=f"{part.name} is set aside because it is damaged"):
        streamgaps.run(recipe, out=out, client=client)
    assert 0 < sum(block.area for block in computed) == held <= 120
    assert_as_unbroken(out, recipe)


def test_resume_after_a_full_disk_loses_only_the_unsaved_work(
    tmp_path, client, computed, monkeypatch
):
    recipe, out = write_recipe(tmp_path, 100), tmp_path / "out"
    streamgaps.run(recipe, out=out, client=client, rotations=60)

    def half_written(file, **arrays):
        file.write(b"PK")
        raise OSError(errno.ENOSPC, "No space left on device")

    with (
        monkeypatch.context() as patch,
        pytest.warns(InputWarning, match="could not be saved .No space left"),
    ):
        patch.setattr(np, "savez", half_written)
        streamgaps.run(recipe, out=out, client=client)
    computed.clear()
    streamgaps.run(recipe, out=out, client=client)
    assert Ledger(computed).area == 3 * 40
    assert_as_unbroken(out, recipe)


def test_the_window_of_work_is_bounded(client):
    job, population = prepare(None, {"population": "erkal16", "trees": 10**9})
    with Driver(client, RingWork(job, population), [job.block]) as driver:
        wait_until(driver.collect)
        assert client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) < 200


def test_joining_a_cluster_by_its_scheduler_file(cli, tmp_path):
    recipe, options = (
        write_recipe(tmp_path, 20),
        {"scheduler_file": str(tmp_path / "scheduler.json")},
    )
    with LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs=options,
    ):
        assert cli("run", recipe, "--scheduler", "scheduler.json").code == 0
    assert_as_unbroken(tmp_path / "results", recipe)
    assert "no such file" in cli("run", "--scheduler", "absent.json", "--out", "other").err
