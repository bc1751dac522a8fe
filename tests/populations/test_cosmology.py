import numpy as np
import pytest
from colossus import settings as colossus_settings
from colossus.halo import concentration

import streamgaps
from streamgaps.populations.semi_analytic import cosmology
from streamgaps.populations.semi_analytic.settings import Cosmology


@pytest.fixture
def fresh(monkeypatch, tmp_path):
    """Tabulate anew at two redshifts, with a cache of the test's own."""
    (tmp_path / "cache").mkdir()
    monkeypatch.setattr(cosmology, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(cosmology, "_REDSHIFTS", 2)
    monkeypatch.setattr(concentration, "storageUser", None)
    return lambda: cosmology.background.__wrapped__(Cosmology(), "diemer19")


@pytest.mark.parametrize("kind", ["empty", "missing", "read-only", "under a file"])
def test_concentrations_do_not_depend_on_the_home_folder(kind, usual, fresh, tmp_path, monkeypatch):
    home = tmp_path / "parent" / "home"
    if kind == "under a file":  # which not even root can write to
        home.parent.touch()
    elif kind != "missing":
        home.mkdir(0o555 if kind == "read-only" else 0o755, parents=True)
    monkeypatch.setenv("HOME", str(home))
    assert colossus_settings.BASE_DIR is None
    np.testing.assert_allclose(fresh().concentration[[0, -1]], usual[[0, -1]], rtol=1e-9)
    assert not list(tmp_path.rglob(".colossus"))
    assert concentration.storageUser is None


@pytest.fixture(scope="module")
def usual():
    table = cosmology.background(Cosmology(), "diemer19").concentration
    assert (table.min(), table.max()) == pytest.approx((2.66, 84.26), abs=0.01)
    return table


def test_a_failed_concentration_is_an_error(monkeypatch, tmp_path):
    def fails_for_dwarfs(masses, *arguments, **options):
        return np.where(masses < 1e7, -1.0, 10.0)

    monkeypatch.setattr(cosmology, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(concentration, "concentration", fails_for_dwarfs)
    with pytest.raises(streamgaps.InputError, match="diemer19 gives no concentration for a halo"):
        streamgaps.open_population("semi-analytic", trees=1, cosmology={"sigma_8": 0.8123})


def test_a_fit_of_limited_range_is_warned_of(monkeypatch, tmp_path):
    monkeypatch.setattr(cosmology, "cache_folder", lambda: tmp_path)
    with pytest.warns(streamgaps.InputWarning, match="duffy08 was fitted"):
        streamgaps.predict(semi_analytic={"concentration": "duffy08"})
