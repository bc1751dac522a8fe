import io
import warnings

import numpy as np
import pandas as pd
import pytest

from streamgaps.simulating.realisation import StreamModel
from streamgaps.simulating.settings import Simulation
from streamgaps.streams import Stream, sky
from streamgaps.streams.catalogue import VALUES, candidates, catalogue, find, real_streams
from streamgaps.streams.table import read_streams
from tests.conftest import ROOT
from tools.members import Seen, dispersion_of


@pytest.fixture
def table(cli):
    return pd.read_csv(io.StringIO(cli("streams", "--csv").out), index_col="name")


def stars_of(name, stars):
    stream = Stream(name=name)
    state = StreamModel(stream, Simulation()).smooth(stars).state
    return sky.to_sky(state, stream.progenitor.frame)


def medians_near(phi1, values, places, reach):
    return np.array([np.median(values[np.abs(phi1 - place) < reach]) for place in places])


def test_every_released_name_still_resolves_to_its_own_stream():
    names = (ROOT / "tests/data/released-streams.txt").read_text().split()
    assert len({Stream(name=name).name for name in names}) == len(names) == 141
    assert Stream(name="ATLAS-Aliqa Uma").name == "ATLAS"
    assert len(candidates("AAU")) == 2


def test_the_six_published_rings_are_kept():
    pal5, styx = Stream(name="Pal 5"), Stream(name="Styx")
    assert (*pal5.ring, pal5.length) == (13, 220, 2**0.5, 3.4, 1.2, 9)
    assert (*styx.ring, styx.length) == (45, 190, 2**0.5, 13, 1.2, 50)


def test_each_value_has_a_source_and_each_estimate_an_error(table):
    for key in (*VALUES, "mean_distance", "width", "mass"):
        given = table[table[key].notna()]
        assert given[f"{key}_source"].notna().all()
        assert (given[f"{key}_error"][given[f"{key}_basis"] == "estimated"] > 0).all()
    assert not (
        table["member_dispersion"].notna() & (table["dispersion_basis"] == "estimated")
    ).any()


def test_what_is_doubtful_is_flagged(table):
    def flagged(words):
        return table["flags"].fillna("").str.contains(words)

    derived = table["age_basis"] == "estimated"
    assert flagged("placeholder").sum() <= 2
    assert flagged("age at cap")[derived & (table["age"] >= 10)].all()
    assert flagged("age at floor")[table["age"] <= 0.1].all()
    assert flagged("off track")[table["track_offset"] > 1].all()
    assert flagged("length missed")[~table["length_ratio"].fillna(1).between(0.8, 1.2)].all()


def test_each_real_stream_counts_once(table):
    for names in (
        ["Cetus", "Cetus-New", "Cetus-Palca", "Palca"],
        ["300S", "Gaia-10"],
        ["M3", "Svol"],
        ["ATLAS", "AliqaUma"],
        ["Jhelum", "Jhelum-a", "Jhelum-b"],
    ):
        assert sum(find(name).confirmed for name in names) == 1
    assert not any(find(name).confirmed for name in ("ACS", "Monoceros", "Yangtze", "Murrumbidgee"))
    assert Stream(name="Murrumbidgee").counted
    assert 4 < table.loc["Orphan-Chenab", "dispersion"] < 7  # Koposov et al. 2023 have 5


def test_the_listing_reads_back_as_the_same_streams(cli, tmp_path):
    (tmp_path / "all.csv").write_text(cli("streams", "--csv", "--catalogue", 150).out, "utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        streams = read_streams(tmp_path / "all.csv")
    for ours, entry in zip(streams, catalogue(150), strict=True):
        rounded = {"gamma": ours.gamma, "age_estimated": False}
        assert ours == Stream(**entry.settings | rounded)
    assert "425 members" in cli("streams", "orphan", "--sources").out


def test_every_orbit_can_be_simulated_and_fills_its_extent():
    names = [entry.name for entry in real_streams() if entry.has_orbit]
    assert len(names) >= 90
    inside = []
    for name in names:
        phi1, (low, high) = stars_of(name, 64).longitude, Stream(name=name).progenitor.extent
        inside.append(np.mean((phi1 > low) & (phi1 < high)))
    assert min(inside) > 0.1
    assert np.median(inside) > 0.85


@pytest.mark.parametrize(
    ("name", "file", "columns", "places"),
    [
        ("Pal 5", "pal5_erkal2017.csv", ["phi1", "phi2"], np.r_[-6:-1:2, 2:15:2]),
        ("GD-1", "gd1_deboer2020.csv", ["phi1mid", "phi2"], np.arange(-70, 11, 8)),
    ],
)
def test_pal5_and_gd1_lie_on_tracks_that_they_were_not_fitted_to(
    shared, name, file, columns, places
):
    observed, stars = pd.read_csv(shared / "observed" / file)[columns], stars_of(name, 6000)
    offsets = medians_near(stars.longitude, stars.latitude, places, 0.7)
    offsets -= np.interp(places, *observed.to_numpy().T)
    assert np.sqrt(np.mean(offsets**2)) < find(name).cells["width"]


@pytest.mark.parametrize("stars", [8, 60])
def test_a_dispersion_is_recovered_with_an_honest_error(stars):
    generator, pulls = np.random.default_rng(stars), []
    for _ in range(40):
        phi1, error = np.sort(generator.uniform(0, 20, stars)), generator.uniform(0.5, 4, stars)
        speed = 3 * phi1 + generator.normal(0, np.hypot(4.0, error))
        speed[1] += 90
        members = pd.DataFrame({"phi1": phi1, "Vr": speed, "Vr_err": error})
        found = dispersion_of(Seen((0, 90), (0, 0), members, (0, 20)))
        pulls.append(np.log(found.value / 4.0) / np.log1p(found.error / found.value))
    assert abs(np.median(pulls)) < 0.5
    assert 0.5 < np.mean(np.abs(pulls) < 1) < 0.85
