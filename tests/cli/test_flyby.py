import io

import numpy as np
import pandas as pd
import pytest

import streamgaps
from tests.conftest import ROOT
from tests.reference import gaps, geometry, halos

EXAMPLE = ROOT / "docs/flybys.csv"


def test_every_filled_cell_of_the_reference_table(cli, shared, tmp_path):
    expected = pd.read_csv(shared / "reference/flybys.csv")
    expected[[*expected.columns[:15], "probe_y"]].to_csv(tmp_path / "in.csv", index=False)
    ours = pd.read_csv(io.StringIO(cli("flyby", "in.csv").out))
    assert list(ours) == list(expected)
    tolerances = {"probe": (1e-6, 0), "min": (0, 0.002), "size": (0.005, 0)}
    for column in expected.columns[1:]:
        filled, (rtol, atol) = (
            expected[column].notna(),
            tolerances.get(column.split("_")[0], (1e-8, 0)),
        )
        np.testing.assert_allclose(
            ours[column][filled], expected[column][filled], rtol, atol, err_msg=column
        )


def test_the_example_matches_the_reference_model():
    row = streamgaps.flyby(EXAMPLE).to_dataframe().set_index("profile").loc["nfw"]
    stream, halo = (
        geometry.Stream(),
        halos.nfw(row["mass"], row["halo_radius"], row["scale_radius"]),
    )
    met = geometry.closest_approach(row[["x", "y", "z"]], row[["vx", "vy", "vz"]], stream)
    assert row["w_parallel"] == pytest.approx(-met.w[1])
    assert row["probe_dv_y"] == pytest.approx(
        halos.kick(halo, met.b, met.w, row["probe_y"])[1], rel=1e-6
    )
    least, (size,) = gaps.gaps(halo, met.b, met.w, row["gap_age"], stream, [0.5])["sky"]
    assert (row["min_density_sky"], row["size_sky_0.5"]) == pytest.approx((least, size), rel=0.005)


def test_its_own_output_is_valid_input_and_keeps_the_users_columns(cli, tmp_path):
    pd.read_csv(EXAMPLE).assign(note="=cmd()").to_csv(tmp_path / "in.csv", index=False)
    first = cli("flyby", "in.csv").out
    (tmp_path / "again.csv").write_text(first)
    assert cli("flyby", "again.csv").out == first
    assert first.splitlines()[1].endswith(",'=cmd()")


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("profile", "plumer", "Did you mean 'plummer'"),
        ("profile", "truncated", "needs a table"),
        ("halo_radius", -1, "positive"),
        ("stream_radius", -13, "positive"),
        ("scale_radius", "", "needs it"),
        ("gap_age", "NaN", "not a number"),
    ],
)
def test_bad_cells_are_located(cli, tmp_path, column, value, message):
    table = pd.read_csv(EXAMPLE).astype(object)
    table.loc[4, column] = value
    table.to_csv(tmp_path / "in.csv", index=False)
    outcome = cli("flyby", "in.csv")
    assert (outcome.code, outcome.out) == (2, "")
    assert f"in.csv, row 6, column {column}: " in outcome.err
    assert message in outcome.err
