import numpy as np
import pandas as pd
import pytest

from streamgaps import InputError, InputWarning
from streamgaps.jobs.measuring import measure
from streamgaps.observing import Observing, View
from streamgaps.streams import Stream, sky

PHI1 = np.arange(-40.0, 10.0)


def profile(**changes):
    density = 50 * (1 - 0.7 * (abs(PHI1 + 15) < 2)) + 5 * np.random.default_rng(0).normal(size=50)
    return pd.DataFrame({"phi1": PHI1, "density": density, "density_error": 5.0} | changes)


def roots(found, name="power"):
    return np.sqrt(found[name].sel(quantity="density").values)


@pytest.mark.parametrize(
    ("name", "scales", "expected"),
    [
        ("pal5_ibata2016", [14.1, 7.05, 4.7, 3.5], [0.79, 0.78, 0.30, 0.27]),
        ("gd1_deboer2020", [46, 23, 15.3, 11.5, 9.2, 7.7], [0.27, 0.79, 1.63, 0.86, 0.42, 0.28]),
    ],
)
def test_the_published_profiles_give_the_reference_spectra(shared, name, scales, expected):
    found = measure(shared / f"observed/{name}.csv")
    assert found["wavelength"].values[: len(scales)] == pytest.approx(scales, abs=0.04)
    assert roots(found)[: len(scales)] == pytest.approx(expected, abs=0.007)


def test_the_other_public_tables_are_read(shared):
    folder = shared / "observed"
    for source in ("gd1_pricewhelan2018.csv", "members_bonaca2025.csv"):
        centres = measure(folder / source, "GD-1")["gap_centre"].values
        assert abs(centres + 20).min() < 2
    with pytest.warns(InputWarning, match="no errors"):
        assert measure(folder / "pal5_erkal2017.csv", "Pal 5")["masked"].sum() > 10
    with pytest.warns(InputWarning, match="--window"):
        measure(folder / "orphan_density_koposov2023.csv", "Orphan-Chenab")
    with pytest.warns(InputWarning, match="the background 400"):
        measure(pd.read_csv(folder / "pal5_ibata2016.csv").drop(index=60), "Pal 5")
    with pytest.raises(InputError, match="profile of GD-1, and not of Pal 5"):
        measure(folder / "gd1_deboer2020.csv", "Pal 5")


def test_the_same_profile_in_other_forms_gives_the_same(tmp_path):
    clean = profile()
    expected = measure(clean, "GD-1")
    assert expected["gap_centre"].values == pytest.approx([-15], abs=1.1)
    bars = clean.assign(lower=clean.density + 395, upper=clean.density + 405)
    bars = bars.assign(density=clean.density + 400).drop(columns="density_error")
    path = tmp_path / "saved.csv"
    renamed = clean[::-1].set_axis(["PHI1MID [deg]", "lindens (stars/deg)", "e_lindens"], axis=1)
    renamed.to_csv(path, sep=";", decimal=",", index=False)
    both = pd.concat([clean.assign(stream="gd1"), clean.assign(stream="Jet", density=1.0)])
    for source, more in ((path, {}), (bars, {"background": 400}), (both, {})):
        assert roots(measure(source, "GD-1", **more)) == pytest.approx(roots(expected))


def test_missing_rows_are_holes_and_never_gaps():
    found = measure(profile().drop(index=range(22, 29)), "GD-1")
    assert found["masked"].sum() == 7 and found.sizes["bin"] == 50
    assert found.sizes["gap"] == 0


def test_correlated_errors_weaken_a_gap_and_redden_the_noise():
    white, overlapping = measure(profile(), "GD-1"), measure(profile(), "GD-1", window=2)
    bins = overlapping["gap_size"].item()
    ratio = white["gap_significance"].item() / overlapping["gap_significance"].item()
    assert ratio == pytest.approx(np.sqrt((2 * bins - 1) / bins))
    # Neighbours that share half of their stars give 1 + cos(2π step/scale).
    expected = 1 + np.cos(2 * np.pi / white["wavelength"].values)
    ratios = (roots(overlapping, "noise_power") / roots(white, "noise_power")) ** 2
    assert ratios[2:16] == pytest.approx(expected[2:16], rel=0.2)
    matrix = np.eye(50) + 0.5 * (np.eye(50, k=1) + np.eye(50, k=-1))
    given = measure(profile(), "GD-1", correlation=matrix)
    assert given["gap_significance"].item() == pytest.approx(overlapping["gap_significance"].item())


def test_members_are_measured_as_simulated_stars_are():
    rng, stream = np.random.default_rng(2), Stream.model_validate("Pal 5")
    phi1 = rng.uniform(-6, 15, 4000)
    seen = (phi1, rng.normal(0.01 * phi1**2, 0.1), 20.0, 3.0, 0.1 * phi1, rng.normal(phi1, 2.0))
    stars, phase = sky.from_sky(seen, stream.progenitor.frame), np.radians(phi1)
    view = View.of(stream, Observing(bins=60), stars, phase)
    expected = view.observe(stars, phase)
    names = ["ra", "dec", "distance", "pmra", "pmdec", "Vr"]
    members = pd.DataFrame(dict(zip(names, sky.to_sky(stars), strict=True)))
    members = members.assign(source_id=np.arange(4000), p_mem=0.9)
    unlikely = members[:300].assign(source_id=-1, p_mem=0.1)
    table = pd.concat([members[:500].assign(Vr=np.nan), members, unlikely])
    found = measure(table, "Palomar 5", range=view.edges[[0, -1]], bins=60)
    assert found["masked"].values.tolist() == view.masked.tolist()
    for name in ("density", "track", "width", "pm_phi2", "radial_velocity", "dispersion"):
        assert found["power"].sel(quantity=name).values == pytest.approx(
            expected.spectra.power(name), abs=1e-12
        )

    noisy = members.assign(Vr=members.Vr + rng.normal(0, 2, 4000), Vr_err=2.0)
    assert measure(noisy, "Pal 5", bins=24)["dispersion"].mean() == pytest.approx(2.0, rel=0.06)


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (profile(density_error=0.0), {}, "row .*density_error: give an error above zero"),
        (profile(phi1=np.geomspace(1, 50, 50)), {}, "evenly spaced"),
        (profile(phi1=PHI1 // 2), {}, "same place"),
        (profile()[:5], {}, "5 rows"),
        (profile(), {"range": (50, 60)}, "widen --range"),
        (profile(), {"background": 400}, "check --background"),
        (profile(), {"bins": 10}, "binned already"),
        (profile(), {"correlation": 1.5}, "correlation"),
        (profile(), {"correlation": np.ones((50, 50)) - np.eye(50)}, "positive definite"),
        (profile(), {"observing": {"baseline": "spline"}}, "unknown baseline"),
        (profile(stream="Jet"), {}, "no row belongs to GD-1"),
        (profile().drop(columns="phi1"), {}, "no column phi1"),
        (profile()[["phi1"]], {}, "neither a density profile"),
        (pd.DataFrame({"phi1": PHI1, "phi2": 0.0}), {}, "Lower --bins"),
        (pd.DataFrame({"ra": PHI1, "dec": 95.0}), {}, "within ±90"),
    ],
)
def test_bad_tables_are_refused(table, settings, message):
    with pytest.raises(InputError, match=message):
        measure(table, "GD-1", **settings)


def test_the_command_writes_a_profile_that_reads_back(cli, tmp_path):
    name = "<b>=mine</b>"
    profile().to_csv("mine.csv", index=False)
    assert "Add --stream" in cli("measure", "mine.csv").err
    done = cli("measure", "mine.csv", "--stream", name, "--window", 2, "--range", -35, 5)
    assert done.code == 0 and "41 bins" in done.out and "unknown stream" in done.err
    assert "<b>" not in (tmp_path / "measured/measurement.html").read_text()
    again = measure("measured/profile.csv")
    spectra, gaps = pd.read_csv("measured/spectra.csv"), pd.read_csv("measured/gaps.csv")
    assert roots(again) ** 2 == pytest.approx(spectra["density_power"])
    assert again["gap_significance"].values == pytest.approx(gaps["significance"])

    (tmp_path / "measured/gaps.csv").write_text("my notes")
    assert "in the way" in cli("measure", "mine.csv", "--stream", "GD-1").err
