"""Galacticus is not run here. The file is held against the Parameters group of a real output."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

import streamgaps
from tests.conftest import FILTERED, ROOT, YOUNG

AS_THE_FIXTURE = [
    "--seed",
    101,
    "--hdf5",
    "pal5_101.hdf5",
    *(
        f"--set=semi_analytic.{one}"
        for one in ("snapshot_interval=0.034", "subsampling_mass=1e9", "subsampling_exponent=1")
    ),
]


def parameters(element, path="Parameters"):
    """(group, name, value), as Galacticus records them: it numbers names that repeat."""
    totals, seen = Counter(child.tag for child in element), Counter()
    for child in element:
        seen[child.tag] += 1
        name = child.tag + (f"[{seen[child.tag]}]" if totals[child.tag] > 1 else "")
        if child.get("value") is not None:
            yield path, name, child.get("value")
            yield from parameters(child, f"{path}/{name}")


def test_every_parameter_is_that_of_the_real_run(cli):
    written = list(
        parameters(ElementTree.fromstring(cli("galacticus-parameters", *AS_THE_FIXTURE).out))
    )
    assert len(written) > 150
    with h5py.File(FILTERED) as file:
        for group, name, value in written:
            real = np.ravel(file[group].attrs[name])
            if real.dtype.kind in "SO":
                assert value.split() == [word.decode() for word in real], name
            else:
                np.testing.assert_allclose(
                    np.array(value.split(), float), real, rtol=2e-7, err_msg=name
                )
        lists = ("nodeOperator", "nodePropertyExtractor", "mergerTreeOutputter/galacticFilter")
        for group in (f"Parameters/{name}" for name in lists):
            assert set(file[group].attrs) == {name for where, name, _ in written if where == group}


def test_we_read_back_the_filter_for_several_streams(cli, galacticus):
    text = cli("galacticus-parameters", "--stream", "Pal 5", "Styx", "--hdf5", 'a"&b.hdf5').out
    with h5py.File(galacticus, "r+") as file:
        del file["Parameters/mergerTreeOutputter"]
        for group, name, value in parameters(ElementTree.fromstring(text)):
            if "mergerTreeOutputter" in group:
                file.require_group(group).attrs[name] = value
    streamgaps.predict(population=galacticus, streams=[YOUNG, {"name": "Styx", "age": 0.5}])
    with pytest.raises(streamgaps.InputError, match="radius of 13, 45 kpc"):
        streamgaps.predict(population=galacticus, stream={"name": "GD-1", "age": 0.5})


def test_the_array_job_gives_each_task_its_own_seed_and_file(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "GALACTICUS": "cat", "SLURM_ARRAY_TASK_ID": "7"}
    script = ["bash", ROOT / "cluster/galacticus-array.sh", "--stream", "GD-1"]
    given = subprocess.run(
        script, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
    ).stdout
    for text in (
        '<seed value="700000"',
        'value="galacticus/7.hdf5"',
        'radiusOrbitalStream value="0.019"',
    ):
        assert text in given


def test_whole_within_leaves_out_the_filter_for_streams(cli):
    usual, whole = (
        cli("galacticus-parameters", *options).out
        for options in ([], ["--set", "semi_analytic.whole_within=60"])
    )
    assert "streamKick" in usual
    assert "mainBranch" in whole
    assert "streamKick" not in whole
    assert "streamImpact" not in whole


def test_physics_that_the_file_cannot_hold_is_refused(cli):
    outcome = cli("galacticus-parameters", "--set", "semi_analytic.lmc=true")
    assert outcome.code != 0
    assert "semi_analytic.lmc" in outcome.err
