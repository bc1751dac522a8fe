"""A failure is an error, or a warning that the results carry. It is never a plausible number."""

import json

import numpy as np
import pytest

import streamgaps
from streamgaps import InputError, InputWarning
from streamgaps.counting import checks, stages
from streamgaps.jobs.populating import save_population
from streamgaps.jobs.ring import prepare
from streamgaps.physics.halos.reshaping import masses_inside
from streamgaps.populations.erkal16 import Erkal16Population
from tests.conftest import FILTERED, YOUNG

SMALL = {"profile": "plummer", "measure": "initial", "rotations": 20, "report": False}
ERKAL = {"population": "erkal16", "trees": 3, **SMALL}
LOST = "Orbits that were lost"


@pytest.fixture
def spoil(monkeypatch):
    """Change each piece of the analytic population as it is made."""

    def install(change):
        reader = Erkal16Population.reader
        monkeypatch.setattr(
            Erkal16Population,
            "reader",
            lambda self, *where: lambda: change(reader(self, *where)()),
        )

    return install


def one_lost_in_each_snapshot(piece):
    return piece.assign_attrs(faults={LOST: piece["row_count"].size, "Never": 0})


def test_a_populations_faults_are_counted_once_and_kept(spoil, tmp_path, client):
    spoil(one_lost_in_each_snapshot)
    _, population = prepare(None, ERKAL)
    expected = {LOST: 3 * len(population.header.lookback)}
    said = rf"{LOST} \({expected[LOST]} in all\)"
    chunks = {"trees": 1, "rotations": 7, "snapshots": 9}
    streamgaps.run(**ERKAL | {"trees": 2}, chunks=chunks, out=tmp_path / "out", client=client)
    with pytest.warns(InputWarning, match=said):
        streamgaps.run(**ERKAL, out=tmp_path / "out", client=client)
    with pytest.warns(InputWarning, match=said):
        results = streamgaps.open_results(tmp_path / "out")
    assert json.loads(results.attrs["faults"]) == expected
    assert results["fault_count"] == expected[LOST]

    with pytest.warns(InputWarning, match=said):
        save_population(population, 3, tmp_path / "first.zarr")
    streamgaps.ingest(tmp_path / "first.zarr", tmp_path / "second.zarr")
    with pytest.warns(InputWarning, match=said):
        stored = streamgaps.run(**SMALL, population=tmp_path / "second.zarr", client=client)
    assert json.loads(stored.attrs["faults"]) == expected


@pytest.mark.parametrize("name", ["position", "velocity", "mass", "weight"])
def test_a_nan_in_a_population_is_an_error(spoil, name):
    spoil(lambda piece: piece.assign({name: piece[name].shift(row=1)}))
    with pytest.raises(InputError, match=f"{name} is NaN"):
        streamgaps.predict(**ERKAL).compute()


def test_a_gap_that_cannot_be_measured_is_counted_and_is_no_gap(monkeypatch):
    measure, spoilt = stages.measure_gaps, []

    def infinite(*arguments, **options):
        gaps = measure(*arguments, **options)
        spoilt.append(len(gaps.size))
        gaps.size[:] = np.inf
        return gaps

    monkeypatch.setattr(stages, "measure_gaps", infinite)
    with pytest.warns(InputWarning, match=checks.UNMEASURED):
        results = streamgaps.predict(**ERKAL).compute()
    assert results["fault_count"] == sum(spoilt) > 0
    assert results["count"].max() == 0


def test_subhalos_at_rest_are_counted():
    subhalos = streamgaps.open_population(FILTERED).compute()
    rows = np.flatnonzero((subhalos["mass"] > 1e5) & (subhalos["mass"] < 1e9))[-5:]
    subhalos["velocity"][rows] = 0.0
    with pytest.warns(InputWarning, match=rf"{checks.AT_REST} \(5 in all\)"):
        streamgaps.predict(population=subhalos, stream=YOUNG, **SMALL).compute()


def test_a_halo_without_a_size_is_not_taken_for_a_point():
    subhalos = streamgaps.open_population(FILTERED).compute()
    subhalos["infall_mass"] = subhalos["mass"] / 1e4
    with pytest.raises(InputError, match="size or density profile is NaN or infinite"):
        streamgaps.predict(
            population=subhalos, stream=YOUNG, **SMALL | {"profile": "nfw"}
        ).compute()


class Empty(streamgaps.DarkMatter):
    name = "empty"

    def density(self, radius, halos):
        return 1e-6 * super().density(radius, halos)


def test_a_model_that_cannot_hold_the_bound_mass_is_counted():
    settings = SMALL | {"profile": "nfw", "dark_matter": Empty()}
    with pytest.warns(InputWarning, match="too diffuse to hold"):
        results = streamgaps.predict(population=FILTERED, stream=YOUNG, **settings).compute()
    assert results["fault_count"] > 0


def test_a_steep_cusp_gets_its_true_mass_or_an_error():
    radii = np.geomspace(1e-5, 1.0, 100)[None]
    assert masses_inside(radii, radii**-2.95)[0, -1] == pytest.approx(4 * np.pi / 0.05)
    with pytest.raises(InputError, match="more steeply"):
        masses_inside(radii, radii**-3.2)


def test_a_precision_that_is_out_of_reach_is_in_the_results(client):
    results = streamgaps.run(
        population=FILTERED,
        stream=YOUNG,
        precision=1e-3,
        headline={"threshold": 0.9},
        client=client,
        **SMALL,
    )
    assert "fall short of the precision of 0.001" in results.attrs["faults"]


@pytest.mark.parametrize("damage", ["lost", "garbled"])
def test_damaged_results_are_refused_and_then_written_again(tmp_path, client, damage):
    results = streamgaps.run(**ERKAL, out=tmp_path, client=client)
    chunk = next(path for path in (tmp_path / "results.zarr/count/c").rglob("*") if path.is_file())
    chunk.unlink() if damage == "lost" else chunk.write_bytes(b"garbled")
    with pytest.raises(InputError, match="repeat the run's command"):
        streamgaps.open_results(tmp_path)
    streamgaps.run(**ERKAL, out=tmp_path, client=client)
    assert streamgaps.open_results(tmp_path)["count"].equals(results["count"])
