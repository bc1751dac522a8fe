"""What the first release, 05fda1d, stored opens whole, and is never mixed with other physics."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import streamgaps
from streamgaps import InputError, InputWarning
from streamgaps.counting import graph
from streamgaps.files import ours
from tests.folders import contents

FAULT = "revision 1 of the semi-analytic physics, which had a fault"
pytestmark = pytest.mark.usefixtures("written")


def warnings_of(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        value = call(*arguments, **options)
    return value, " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize("name", ["semi-analytic", "stored", "galacticus", "whole"])
def test_results_open_whole_and_warn_only_where_the_trees_had_the_fault(name):
    results, said = warnings_of(streamgaps.open_results, f"finished/{name}")
    saved = xr.open_zarr(f"finished/{name}/results.zarr", decode_timedelta=False)
    for variable in saved.variables:
        assert results[variable].variable.identical(saved[variable].variable)
    assert saved.attrs.items() <= results.attrs.items()
    assert (FAULT in said) == (name in ("semi-analytic", "stored"))


def test_results_from_a_store_are_traced_to_it_or_else_doubted():
    shutil.rmtree("finished/stored/checkpoint")
    assert FAULT in warnings_of(streamgaps.open_results, "finished/stored")[1]
    shutil.rmtree("grown.zarr")
    assert (
        "grown.zarr, cannot be found" in warnings_of(streamgaps.open_results, "finished/stored")[1]
    )


def test_faulty_results_give_their_report_with_a_warning(cli):
    outcome = cli("report", "finished/semi-analytic")
    assert outcome.code == 0
    assert FAULT in outcome.err
    assert FAULT in Path("finished/semi-analytic/report.html").read_text(encoding="utf-8")


def test_a_store_opens_whole_and_its_copy_keeps_the_warning():
    subhalos, said = warnings_of(streamgaps.open_population, "grown.zarr")
    assert FAULT in said
    assert subhalos.identical(xr.open_zarr("grown.zarr", decode_timedelta=False))
    assert streamgaps.ingest("grown.zarr", "copy.zarr").equals(subhalos)
    assert FAULT in warnings_of(streamgaps.open_population, "copy.zarr")[1]


@pytest.mark.parametrize("name", ["erkal16", "galacticus", "stored"])
def test_a_run_that_the_remedy_does_not_touch_resumes(name, client, monkeypatch):
    computed, chunks = [], graph.Planner.chunks
    monkeypatch.setattr(
        graph.Planner, "chunks", lambda self, block: computed.append(block) or chunks(self, block)
    )
    resumed, said = warnings_of(streamgaps.run, f"{name}.toml", out=f"half/{name}", client=client)
    assert sum(block.area for block in computed) == 40  # of 80
    unbroken = streamgaps.open_results(f"finished/{name}")
    assert unbroken["encounters"].min() > 0
    for variable in ("count", "error", "histogram", "encounters"):
        np.testing.assert_allclose(resumed[variable], unbroken[variable], rtol=1e-6, atol=1e-9)
    assert (FAULT in said) == (name == "stored")
    assert (FAULT in warnings_of(streamgaps.open_results, f"half/{name}")[1]) == (name == "stored")


@pytest.mark.parametrize("state", ["half", "finished"])
def test_a_run_that_it_touches_is_refused_and_loses_nothing(cli, state):
    folder = Path(state, "semi-analytic")
    before = contents(folder)
    outcome = cli("run", "semi-analytic.toml", "--out", folder)
    assert outcome.code == 2
    assert "semi-analytic was at revision 1" in outcome.err
    assert "another --out, or pass --overwrite" in outcome.err
    assert contents(folder) == before


def test_a_changed_setting_is_still_refused():
    with pytest.raises(InputError, match=r"erkal16.slope was -1.9, and is now -2"):
        streamgaps.run("erkal16.toml", out="half/erkal16", erkal16={"slope": -2})


def test_all_of_it_is_known_as_ours_until_it_is_edited():
    folder = Path("finished/whole")
    files = [
        path
        for path in folder.rglob("*")
        if path.is_file() and "results.zarr" not in path.parts and path.name != ".lock"
    ]
    assert len(files) > 35
    stores = [folder / "results.zarr", Path("grown.zarr")]
    assert [
        path for path in (*files, *stores, Path("parameters.xml")) if not ours.is_ours(path)
    ] == []
    with (folder / "counts.tex").open("a") as file:
        file.write("% for the paper\n")
    assert not ours.is_ours(folder / "counts.tex")


def test_its_folder_is_written_to_again(cli, client):
    assert cli("compare", "finished/whole", "observed.csv").code == 0
    assert cli("galacticus-parameters", "--out", "parameters.xml", "--overwrite").code == 0
    results = streamgaps.run(
        "whole.toml", out="finished/whole", overwrite=True, client=client, seed=1, report=False
    )
    assert json.loads(results.attrs["revisions"]).keys() == {"ring", "erkal16", "warm"}
    assert streamgaps.open_results("finished/whole").attrs["seed"] == 1
