import numpy as np
import pandas as pd
import pytest

import streamgaps
from streamgaps.populations.dataset import tracks_of
from tests.conftest import FILTERED, YOUNG

SETTINGS = {"stream": YOUNG, "rotations": 50, "profile": ["plummer", "nfw"]}


@pytest.fixture(scope="module")
def table():
    subhalos = streamgaps.open_population(FILTERED).compute()
    t = tracks_of(subhalos)
    columns = {"time": 13.8 - t.lookback, "tree": t.tree + 8, "mass": t.mass, "weight": t.weight}
    columns |= dict(
        zip(["x", "y", "z", "vx", "vy", "vz"], [*t.position.T, *t.velocity.T], strict=True)
    )
    columns |= {
        name: subhalos[name].values for name in ("infall_mass", "virial_radius", "scale_radius")
    }
    frame = pd.DataFrame(columns)
    # Today's snapshot needs a row, and this one is too far out to matter.
    return (
        pd.concat([frame, frame[:1].assign(time=13.8, x=200.0)])
        .sample(frac=1, random_state=0)
        .reset_index(drop=True)
    )


@pytest.mark.parametrize("form", ["csv", "parquet", "dataset"])
def test_a_table_gives_the_counts_of_the_file_it_came_from(table, tmp_path, form):
    source = tmp_path / f"subhalos.{form}"
    in_mpc = table.assign(x=table["x"] / 1e3)
    if form == "dataset":
        source = in_mpc.to_xarray()
        source["x"].attrs["units"] = "Mpc"
    else:
        getattr(in_mpc.rename(columns={"x": "X [Mpc]"}), f"to_{form}")(source, index=False)
    ours, expected = (
        streamgaps.predict(population=one, **SETTINGS).compute() for one in (source, FILTERED)
    )
    assert expected["count"].max() > 0
    np.testing.assert_allclose(ours["count"], expected["count"], rtol=1e-6)


def test_a_bound_radius_gives_all_six_profiles(table):
    results = streamgaps.predict(
        population=table.assign(bound_radius=table["scale_radius"]).to_xarray(),
        stream=YOUNG,
        rotations=50,
    )
    assert (results["count"].max(["measure", "threshold"]) > 0).sum().compute() == 6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="vz"), "no column vz"),
        (
            lambda t: t.assign(x=t.x / 1e3, y=t.y / 1e3, z=t.z / 1e3),
            "x, y, z: values of about .* cannot be in kpc",
        ),
        (lambda t: t.assign(mass=t.mass / 1e10), "cannot be in Msun"),
        (lambda t: t.assign(time=t.time * 1e3), "cannot be in Gyr"),
        (lambda t: t.rename(columns={"vx": "vx [kpc]"}), "cannot use the unit 'kpc'"),
        (lambda t: t.assign(y=t.y.where(t.index != 4)), "row 5, column y: it is empty"),
        (lambda t: t.drop(columns="scale_radius"), "no column scale_radius.*nfw cannot"),
    ],
)
def test_a_wrong_unit_or_a_missing_column_is_named(table, tmp_path, change, message):
    change(table).to_parquet(tmp_path / "subhalos.parquet")
    with pytest.raises(streamgaps.InputError, match=rf"subhalos\.parquet.*{message}"):
        streamgaps.predict(population=tmp_path / "subhalos.parquet", **SETTINGS)
