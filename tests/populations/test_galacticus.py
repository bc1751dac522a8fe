import shutil

import h5py
import numpy as np
import pytest
import xarray as xr
import zarr

import streamgaps
from streamgaps import InputError, InputWarning
from streamgaps.populations import base, store
from streamgaps.populations.dataset import tracks_of
from tests.conftest import FILTERED, UNFILTERED, YOUNG


def outputs(file):
    return sorted(file["Outputs"].values(), key=lambda output: output.attrs["outputTime"])


def delete(path, *columns):
    with h5py.File(path, "r+") as file:
        for output in outputs(file):
            for column in columns:
                del output[column]


def rows(source, **settings):
    return streamgaps.open_population(source, **settings).compute().drop_attrs()


def read_by_hand(path, follow_parents):
    expected = []
    with h5py.File(path) as file:
        today = outputs(file)[-1].attrs["outputTime"]
        for output in outputs(file):
            data = {name: column[:] for name, column in output["nodeData"].items()}
            place = {
                key: row
                for row, key in enumerate(
                    zip(data["mergerTreeIndex"], data["nodeIndex"], strict=True)
                )
            }
            for row in np.flatnonzero(data["nodeIsIsolated"] == 0):
                tree, host = data["mergerTreeIndex"][row], row
                while follow_parents and not data["nodeIsIsolated"][host]:
                    host = place[tree, data["parentIndex"][host]]
                if data["nodeIsOnMainBranch"][host] or not follow_parents:
                    values = [
                        data[name][row]
                        for name in (
                            "satelliteBoundMass",
                            "nodeSubsamplingWeight",
                            "velocityOrbitalZ",
                        )
                    ]
                    expected.append(
                        (
                            tree - 1,
                            today - output.attrs["outputTime"],
                            *values,
                            1e3 * data["positionOrbitalY"][row],
                        )
                    )
    return sorted(expected)


@pytest.mark.parametrize("path", [FILTERED, UNFILTERED], ids=lambda path: path.stem)
def test_store_holds_the_main_branchs_subhalos_in_our_units(path, tmp_path):
    before = path.read_bytes()
    dataset = streamgaps.ingest(path, tmp_path / "store")
    assert dataset["position"].chunks is not None
    assert dataset.attrs["format_version"] == 1
    t = tracks_of(dataset.compute())
    ours = zip(
        t.tree, t.lookback, t.mass, t.weight, t.velocity[:, 2], t.position[:, 1], strict=True
    )
    np.testing.assert_allclose(sorted(ours), read_by_hand(path, path == UNFILTERED), rtol=1e-14)
    assert path.read_bytes() == before


def test_tiny_pieces_and_shards_give_the_same_store(tmp_path, monkeypatch):
    expected = rows(FILTERED)
    monkeypatch.setattr(base, "ROWS_PER_PIECE", 100)
    monkeypatch.setattr(store, "_CHUNK", 64)
    monkeypatch.setattr(store, "_SHARD", 256)
    xr.testing.assert_identical(
        streamgaps.ingest(FILTERED, tmp_path / "store").drop_attrs().compute(), expected
    )


def test_either_tree_index_will_do(galacticus):
    delete(galacticus, "nodeData/mergerTreeIndex")
    xr.testing.assert_identical(rows(galacticus), rows(FILTERED))


def test_units_come_from_the_file(galacticus):
    with h5py.File(galacticus, "r+") as file:
        for output in outputs(file):
            column = output["nodeData/positionOrbitalX"]
            column[:], column.attrs["unitsInSI"] = column[:] * 1e3, 3.0857e19
    xr.testing.assert_allclose(rows(galacticus), rows(FILTERED), rtol=1e-14)


def another_rank(path):
    """The same seed and indices, other trees, and shorter tables in falling order."""
    with h5py.File(path, "r+") as file:
        for output in outputs(file):
            data = output["nodeData"]
            data["satelliteBoundMass"][:] *= 1.01
            for name in ("massProfile", "massProfileRadius"):
                values, attrs = data[name][:][:, ::-2], dict(data[name].attrs)
                del data[name]
                data[name] = values
                data[name].attrs.update(attrs)
    return path


def test_ranks_make_one_population_in_any_order(galacticus):
    both = rows([FILTERED, another_rank(galacticus)])
    assert both.sizes["tree"] == 6
    assert both.sizes["row"] == 2 * rows(FILTERED).sizes["row"]
    assert np.isnan(both["table_radius"]).sum() == 8 * both.sizes["row"] // 2
    assert not (both["table_radius"].diff("table_point") < 0).any()
    xr.testing.assert_identical(both, rows([galacticus, FILTERED]))


def test_repeated_trees_count_once(galacticus):
    with pytest.warns(InputWarning, match="3 of its 3 trees repeat"):
        xr.testing.assert_identical(rows([FILTERED, galacticus]), rows(FILTERED))


def test_files_with_other_times_are_refused():
    with pytest.raises(InputError, match="outputTime differ"):
        rows([FILTERED, UNFILTERED])


def test_an_unfinished_run_needs_the_flag_and_loses_its_cut_off_tree(galacticus):
    with h5py.File(galacticus, "r+") as file:
        del file.attrs["statusCompletion"]
        last = outputs(file)[-1]
        for column in ("mergerTreeIndex", "nodeData/mergerTreeIndex"):
            kept = last[column][:2]
            del last[column]
            last[column] = kept
    with pytest.raises(InputError, match=r"run\.hdf5: statusCompletion.*--allow-unfinished"):
        rows(galacticus)
    with pytest.warns(InputWarning, match="last output: 1"):
        assert rows(galacticus, allow_unfinished=True).sizes["tree"] == 2


@pytest.mark.parametrize(
    ("column", "remedy"),
    [
        ("positionOrbitalY", "`positionOrbital`"),
        ("nodeIsIsolated", "`nodeIndices`"),
        ("nodeSubsamplingWeight", "subsample"),
    ],
)
def test_a_missing_column_names_what_writes_it(galacticus, column, remedy):
    delete(galacticus, f"nodeData/{column}")
    with pytest.raises(InputError, match=rf"run\.hdf5: nodeData lacks {column}.*{remedy}"):
        rows(galacticus)


def test_a_finished_run_with_part_of_an_index_is_refused(galacticus):
    with h5py.File(galacticus, "r+") as file:
        output = file["Outputs/Output90"]
        output["mergerTreeCount"] = output.pop("mergerTreeCount")[:-1]
    with pytest.raises(InputError, match="differ in length"):
        rows(galacticus)


def test_every_missing_column_is_named_at_once(galacticus):
    columns = ["nodeIsIsolated", "positionOrbitalX", "velocityOrbitalZ", "satelliteBoundMass"]
    for column in columns:
        delete(galacticus, f"nodeData/{column}")
    with pytest.raises(InputError, match=".*".join(columns)):
        rows(galacticus)


@pytest.mark.parametrize("stored", [False, True])
def test_only_the_profiles_that_need_a_column_are_lost(galacticus, tmp_path, stored):
    delete(galacticus, "nodeData/massProfile")
    source = tmp_path / "store" if stored else galacticus
    streamgaps.ingest(galacticus, tmp_path / "store")
    with pytest.raises(InputError, match=r"`massProfile`.*truncated cannot"):
        streamgaps.predict(population=source, stream=YOUNG, profile="truncated")
    with pytest.warns(InputWarning, match="left out: shell, constant, truncated"):
        results = streamgaps.predict(population=source, stream=YOUNG, rotations=20).compute()
    assert list(results["profile"].values) == ["point", "plummer", "nfw"]


def test_a_nan_is_located_and_leaves_no_store(galacticus, tmp_path):
    with h5py.File(galacticus, "r+") as file:
        file["Outputs/Output90/nodeData/velocityOrbitalX"][3] = np.nan
    with pytest.raises(
        InputError, match="Output90/nodeData/velocityOrbitalX is NaN or infinite in row 3"
    ):
        streamgaps.ingest(galacticus, tmp_path / "store")
    assert list(tmp_path.iterdir()) == [galacticus]


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"stream": "Pal 5"}, "reach back 0.68 Gyr"),
        ({"stream": YOUNG | {"radius": 19}}, "radius of 13 kpc"),
        ({"stream": YOUNG | {"speed": 200}}, "speed of 220 km/s"),
        ({"stream": YOUNG, "model": {"kick_cut": 0.05}}, "kick cut of 0.1"),
        ({"stream": YOUNG, "trees": 4}, "holds 3 trees"),
    ],
)
def test_what_a_file_cannot_serve_is_refused(settings, message, stored, tmp_path):
    streamgaps.ingest(FILTERED, tmp_path / "store")
    with pytest.raises(InputError, match=message):
        streamgaps.predict(population=tmp_path / "store" if stored else FILTERED, **settings)


def test_an_interrupted_overwrite_keeps_the_old_store(tmp_path, monkeypatch):
    expected = streamgaps.ingest(FILTERED, tmp_path / "store").compute()
    with pytest.raises(InputError, match="--overwrite"):
        streamgaps.ingest(UNFILTERED, tmp_path / "store")

    def interrupt(*arguments):
        (draft,) = tmp_path.glob(".*partial")
        with pytest.raises(InputError, match="not a complete"):  # as SIGKILL would leave it
            store.open_dataset(draft)
        raise KeyboardInterrupt

    monkeypatch.setattr(store, "header_attributes", interrupt)
    with pytest.raises(KeyboardInterrupt):
        streamgaps.ingest(UNFILTERED, tmp_path / "store", overwrite=True)
    xr.testing.assert_identical(streamgaps.open_population(tmp_path / "store").compute(), expected)


def test_overwrite_spares_a_folder_that_is_not_a_store(tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    with pytest.raises(InputError, match="it alone"):
        streamgaps.ingest(FILTERED, tmp_path, overwrite=True)


def test_a_newer_or_incomplete_store_is_refused(tmp_path):
    streamgaps.ingest(FILTERED, tmp_path / "store")
    shutil.rmtree(tmp_path / "store/table_mass/c")
    with pytest.raises(InputError, match="part of table_mass is missing"):
        streamgaps.predict(population=tmp_path / "store", stream=YOUNG).compute()
    zarr.open_group(tmp_path / "store").attrs["format_version"] = 99
    with pytest.raises(InputError, match="Upgrade"):
        streamgaps.open_population(tmp_path / "store")


def test_a_file_is_read_without_taking_its_lock(galacticus):
    fcntl = pytest.importorskip("fcntl")
    with galacticus.open() as holder:
        fcntl.flock(holder, fcntl.LOCK_EX)
        assert rows(galacticus).sizes["tree"] == 3


def test_a_store_is_few_files(tmp_path):
    streamgaps.ingest(FILTERED, tmp_path / "store")
    assert sum(path.is_file() for path in (tmp_path / "store").rglob("*")) < 30
