"""Galacticus's own trees and infall orbits, followed with our equations."""

import numpy as np
import pytest

import streamgaps
from studies.replay import bound_masses
from tests.conftest import ROOT

CUT = ROOT / "tests/data/replay.hdf5"


def check(path):
    ours, theirs = bound_masses(path)
    both = (ours > 0) & (theirs > 0)
    assert both.sum() > max(200, 0.99 * max(np.count_nonzero(ours), np.count_nonzero(theirs)))
    np.testing.assert_allclose(np.percentile(ours[both] / theirs[both], [25, 50, 75]), 1, atol=0.02)


def test_direct_subhalos_end_with_galacticuss_masses():
    check(CUT)


@pytest.mark.parametrize("resolution", ["1e9", "1e8"])
def test_so_do_all_those_of_the_whole_runs(shared, resolution):
    check(shared / f"galacticus/replay/replay_{resolution}.hdf5")


def test_the_replay_tells_one_shielding_radius_from_another():
    ours, theirs = bound_masses(CUT, shielding_radius=0.5)
    assert np.median(ours[theirs > 0] / theirs[theirs > 0]) > 1.02


def test_the_output_of_our_own_parameter_file_serves_every_profile():
    population, young = ROOT / "tests/data/written.hdf5", {"name": "Pal 5", "age": 0.03}
    rows = streamgaps.open_population(population, stream=young).compute()
    assert rows.attrs["limits"][-1]["radii"] == pytest.approx([13.0])
    np.testing.assert_allclose(rows["lookback"], [0.03, 0.02, 0.01, 0.0], atol=1e-6)
    np.testing.assert_allclose(rows["table_mass"][:, -1], rows["mass"], rtol=0.01)
    results = streamgaps.predict(population=population, stream=young, rotations=2000).compute()
    assert results.sizes["profile"] == 6
    assert results["encounters"] > 0
