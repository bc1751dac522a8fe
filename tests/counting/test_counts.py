import json

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy import units

import streamgaps
from streamgaps.clusters.local import local_client
from streamgaps.physics.ring.encounters import plain_poles
from streamgaps.populations.dataset import tracks_of
from tests.conftest import FILTERED, YOUNG
from tests.reference import gaps, geometry, halos

SMALL = {"population": FILTERED, "stream": YOUNG, "rotations": 100}


def counts(**settings):
    return streamgaps.predict(**settings).compute()


def assert_same_counts(a, b):
    np.testing.assert_array_equal(a["histogram"], b["histogram"])
    np.testing.assert_array_equal(a["count"], b["count"])
    xr.testing.assert_allclose(a, b, rtol=1e-9)


def test_the_whole_chain_matches_brute_force():
    rotations, thresholds, stream = 2, [0.75, 0.9], geometry.Stream(age=0.68)
    subhalos = streamgaps.open_population(FILTERED).compute()
    tracks, per_tree = tracks_of(subhalos), np.zeros((3, 3, 2))
    for position, velocity, mass, weight, lookback, duration, tree in zip(*tracks, strict=True):
        for pole in plain_poles(5, int(tree), range(rotations)) if 1e5 <= mass <= 1e9 else ():
            if met := geometry.encounter(
                position, velocity, mass, lookback, duration, pole, stream
            ):
                age = lookback - met.delay
                found = gaps.gaps(
                    halos.point(mass), met.b, met.w, age, stream, thresholds, stars=301
                )
                sizes = np.array([size for _, size in found.values()])
                per_tree[tree] += (
                    (sizes > 1) * weight * 9 / (2 * np.pi * 13) * (1 - age / 0.68) / rotations
                )
    settings = SMALL | {
        "rotations": rotations,
        "sampling": "plain",
        "seed": 5,
        "thresholds": thresholds,
    }
    ours = counts(**settings, profile="point").squeeze()
    assert per_tree.any()
    np.testing.assert_allclose(ours["count"], per_tree.mean(axis=0), rtol=1e-6)
    np.testing.assert_allclose(ours["error"], per_tree.std(axis=0, ddof=1) / 3**0.5, rtol=1e-6)


def test_full_galacticus_outputs_give_the_reference_counts(shared, client):
    results = streamgaps.run(population=f"{shared}/galacticus/pal5_?.hdf5", client=client).squeeze()
    for row in pd.read_csv(shared / "reference/pal5_counts.csv").to_dict("records"):
        ours = results.sel({key: row[key] for key in ("profile", "measure", "threshold")})
        allowed = 3 * np.hypot(ours["sampling_error"], row["sampling_error"]) + 0.03 * row["count"]
        assert abs(ours["count"] - row["count"]) <= allowed, row
    assert results["encounters"] == pytest.approx(6.38, rel=0.03)


@pytest.mark.parametrize("sampling", ["weighted", "plain"])
@pytest.mark.parametrize(
    "settings",
    [
        SMALL,
        {"population": "erkal16", "trees": 3, "rotations": 40},
        {"trees": 2, "rotations": 40, "stream": {"name": "Pal 5", "age": 0.2}},
    ],
    ids=["galacticus", "erkal16", "semi-analytic"],
)
def test_counts_depend_on_the_seed_and_not_on_chunks(settings, sampling):
    expected = counts(**settings, sampling=sampling)
    chunks = {"trees": 2, "rotations": 33, "snapshots": 7}
    assert_same_counts(counts(**settings, sampling=sampling, chunks=chunks), expected)
    assert not counts(**settings, sampling=sampling, seed=1)["count"].equals(expected["count"])


def test_one_worker_and_two_give_the_same_counts():
    with local_client(1, processes=False) as one, local_client(2, processes=True) as two:
        assert_same_counts(streamgaps.run(**SMALL, client=one), counts(**SMALL))
        assert_same_counts(streamgaps.run(**SMALL, client=two), counts(**SMALL))


def test_files_stores_and_datasets_give_the_same_counts(tmp_path):
    dataset, expected = streamgaps.ingest(FILTERED, tmp_path / "store"), counts(**SMALL)
    for source in (tmp_path / "store", dataset, dataset.compute()):
        assert_same_counts(
            counts(**SMALL | {"population": source}, chunks={"trees": 2, "snapshots": 9}), expected
        )


def test_building_the_graph_computes_nothing(monkeypatch):
    def refuse(*arguments, **options):
        raise AssertionError("something was computed")

    monkeypatch.setattr("streamgaps.populations.galacticus.rows.GalacticusReader.__call__", refuse)
    with dask.config.set(scheduler=refuse):
        lazy = streamgaps.predict(**SMALL)
        lazy["count"].sel(profile="nfw").sum()
    layers = {dask.utils.key_split(key) for key in lazy.__dask_graph__()}
    assert layers >= {"load", "filter", "encounter", "kick", "gap", "count", "combine"}


def test_halving_the_grids_spacing_moves_counts_by_under_one_percent():
    settings = SMALL | {"rotations": 3000}
    coarse, fine = counts(**settings), counts(**settings, model={"grid_refinement": 2})
    assert (coarse["count"] > 0).mean() > 0.8
    np.testing.assert_allclose(coarse["count"], fine["count"], rtol=0.01)


def test_the_minimum_size_is_exact_and_not_a_bin_edge():
    off_edge = counts(**SMALL, model={"minimum_size": 1.37})
    binned = counts(**SMALL, size_bins=[1.37])
    xr.testing.assert_allclose(
        off_edge["count"], binned["count_by_size"].isel(gap_size=1, drop=True)
    )
    xr.testing.assert_allclose(off_edge["count_by_mass"].sum("mass_decade"), off_edge["count"])
    assert (off_edge["count"] < binned["count"]).any()


@pytest.mark.parametrize("population", ["erkal16", "semi-analytic"])
def test_a_stream_does_not_depend_on_the_others(population):
    settings = {"population": population, "trees": 2, "rotations": 20, "profile": "nfw"}
    together = counts(**settings, streams=["GD-1", "Pal 5"])
    xr.testing.assert_equal(together["count"].sel(stream=["Pal 5"]), counts(**settings)["count"])
    xr.testing.assert_allclose(together["total"], together["count"].sum("stream"))


def test_quantities_are_converted_and_counts_grow_with_length():
    stream = {
        "name": "Pal 5",
        "radius": 13e3 * units.pc,
        "length": "18000 pc",
        "age": 0.68 * units.Gyr,
    }
    np.testing.assert_allclose(
        counts(**SMALL | {"stream": stream})["count"], 2 * counts(**SMALL)["count"]
    )
    with pytest.raises(streamgaps.InputError, match=r"streams\[1\].radius.*kpc"):
        counts(stream={"name": "Pal 5", "radius": 3 * units.Gyr})


def test_one_tree_has_sampling_errors_and_a_warning():
    with pytest.warns(streamgaps.InputWarning, match="One tree"):
        results = counts(trees=1, rotations=50, profile="point")
    assert (results["error"] == results["sampling_error"]).all()
    assert results["error"].max() > 0


def test_saved_results_open_whole(tmp_path, client):
    results = streamgaps.run(**SMALL, seed=3, out=tmp_path, client=client)
    xr.testing.assert_identical(streamgaps.open_results(tmp_path), results)
    assert all(
        "units" in variable.attrs for variable in xr.open_zarr(tmp_path / "results.zarr").values()
    )
    assert json.loads(results.attrs["configuration"])["model"]["kick_cut"] == 0.1
    assert "numba" in json.loads(results.attrs["versions"])
    table = pd.read_csv(tmp_path / "counts.csv")
    assert ",".join(table) == (
        "stream,profile,measure,threshold,count,error,dark_matter,"
        "count_on_stream,count_on_stream_error"
    )
    np.testing.assert_allclose(table["count"], results["count"].values.ravel(), rtol=1e-11)
    assert len(table) == 108
