import numpy as np
import pytest
from scipy import signal

from streamgaps.errors import InputError
from streamgaps.observing import Observing, View
from streamgaps.observing.spectra import Spectra
from streamgaps.streams import Stream, sky

ORBIT = {"ra": 150, "dec": 30, "distance": 10, "pmra": -4, "pmdec": -9, "radial_velocity": 0}


def stream(**more):
    return Stream(name="Mock", progenitor={**ORBIT, "mass": 2e4, "age": 3, **more})


def stars_at(phi1, rng):
    """A stream whose track, width, velocity and dispersion are known."""
    noise = rng.normal(size=(2, len(phi1)))
    track, velocity = 0.002 * phi1**2 + 0.2 * noise[0], 8 * phi1 + 1.5 * noise[1]
    seen = (phi1, track, 10 + 0.02 * phi1, -9.0, 0.01 * phi1, velocity)
    return sky.from_sky(seen, stream().progenitor.frame), np.radians(phi1)


def drawn(rng, count=20_000, density=np.ones_like):
    phi1 = rng.uniform(-30, 30, count)
    return stars_at(phi1[rng.random(count) < density(phi1)], rng)


def view_of(rng, **settings):
    return View.of(stream(extent=(-30, 30)), Observing(**settings), *drawn(rng))


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_profiles_recover_what_was_put_in(rng):
    view = view_of(rng, bins=30)  # so wide that the slopes would swamp the spreads
    profile, phi1 = view.observe(*drawn(rng)).profile, view.phi1
    truth = {
        "density": 20_000 / 60,
        "track": 0.002 * phi1**2,
        "width": 0.2,
        "radial_velocity": 8 * phi1,
        "dispersion": 1.5,
    }
    for name, expected in truth.items():
        assert (
            0.6
            < np.sqrt(np.mean(((profile.values[name] - expected) / profile.errors[name]) ** 2))
            < 1.4
        )
    assert profile.values["distance"] == pytest.approx(10 + 0.02 * phi1, abs=1e-4)
    assert profile.values["pm_phi2"] == pytest.approx(0.01 * phi1, abs=1e-4)


@pytest.mark.parametrize("bins", [23, 64])
def test_spectra_follow_scipys_periodogram(rng, bins):
    (first, second), span = rng.normal(size=(2, bins)), 46 - 46 / bins
    ours = Spectra.of({"a": first, "b": second}, 46.0)
    wavenumbers, cross = signal.csd(first, second, fs=bins / 46, scaling="spectrum", nperseg=bins)
    assert ours.scales == pytest.approx(1 / wavenumbers[1:])
    assert ours.cross("a", "b") == pytest.approx(span * cross[1:])
    _, power = signal.periodogram(first, window="hann", scaling="spectrum")
    assert ours.power("a") == pytest.approx(span * power[1:])


def test_shot_noise_keeps_its_level_under_a_mask(rng):
    view = view_of(rng, mask=4)
    powers = [view.observe(*drawn(rng)).spectra.power("density")[10:-1] for _ in range(20)]
    assert np.mean(powers) == pytest.approx(2 * 1.5 * 60 / 20_000, rel=0.1)


def test_a_gap_is_found_where_it_was_made_and_noise_makes_few(rng):
    view = view_of(rng)
    seen = view.observe(*drawn(rng, density=lambda x: np.where(abs(x - 15) < 1, 0.3, 1.0)))
    (gap,) = seen.gaps[seen.gaps["density"] < 0.75]
    assert gap["centre"] == pytest.approx(15, abs=0.8)
    assert gap["density"] == pytest.approx(0.33, abs=0.08)
    assert 2 <= gap["size"] < 5
    assert seen.counts([0.1, 0.5]).tolist() == [0, 1]
    false = np.mean([view.observe(*drawn(rng)).counts([0.75, 0.9]) for _ in range(30)], axis=0)
    assert false[0] == 0 and false[1] < 0.5


def test_the_baseline_decides_whether_a_broad_dip_is_a_gap(rng):
    def dipped(x):
        return 0.5 + 0.5 * ((abs(x) - 15) / 15) ** 2

    stars = drawn(rng, 40_000, dipped)
    assert view_of(rng, baseline="mean").observe(*stars).counts([0.8]) == 2
    assert view_of(rng).observe(*stars).counts([0.8]) == 0
    settings = Observing(baseline="mean", relative_to_smooth=True)
    view = View.of(stream(), settings, *drawn(rng, 40_000, dipped))
    assert view.observe(*stars).counts([0.8]) == 0


def test_other_wraps_and_stray_stars_are_left_out(rng):
    view, (stars, phase) = view_of(rng), drawn(rng)
    alone = view.profile(stars, phase).count
    wrapped, turns = stars_at(rng.uniform(5, 8, 500), rng)
    stray = sky.from_sky((np.linspace(-20, 20, 50), 9.0, 10.0, 0.0, 0.0, 0.0), view.frame)
    every = np.concatenate([stars, wrapped, stray])
    phases = np.concatenate([phase, turns + 2 * np.pi, np.zeros(50)])
    assert view.profile(every, phases).count.tolist() == alone.tolist()


def test_an_arm_ends_where_it_turns_back_on_the_sky(rng):
    phase = rng.uniform(-1, 2.5, 20_000)
    view = View.of(stream(), Observing(), stars_at(20 * np.sin(phase), rng)[0], phase)
    assert view.wrap[1] == pytest.approx(np.pi / 2, abs=0.15)


def test_the_range_and_the_mask_follow_the_smooth_model(rng):
    view = View.of(stream(extent=(-10, 80)), Observing(), *drawn(rng))
    assert view.edges[[0, -1]] == pytest.approx([-10, 30], abs=0.2)
    assert abs(view.phi1[view.masked]).max() == pytest.approx(np.degrees(0.25 / 10), abs=0.2)
    view = View.of(stream(mass=1e9), Observing(), *drawn(rng))
    assert view.masked.mean() == pytest.approx(0.25, abs=0.02)
    hollow = drawn(rng, density=lambda x: abs(x) > 5)
    view = View.of(stream(dissolved=0.5), Observing(), *hollow)
    assert abs(view.phi1[view.masked]).max() == pytest.approx(5, abs=0.4)


def test_a_stream_that_has_lost_its_stars_has_no_spectrum_and_no_gaps(rng):
    seen = view_of(rng).observe(*stars_at(np.array([100.0]), rng))
    assert np.isnan(seen.spectra.power("density")).all() and not len(seen.gaps)


@pytest.mark.parametrize(
    ("progenitor", "settings", "count", "message"),
    [
        ({}, {}, 400, "Raise --stars at least 2.6-fold"),
        ({}, {}, 1, "only 1 stars"),
        ({"extent": (50, 90)}, {}, 5000, "outside its extent"),
        ({}, {"mask": 40}, 5000, "Lower observing.mask"),
    ],
)
def test_what_cannot_be_measured_is_refused(rng, progenitor, settings, count, message):
    with pytest.raises(InputError, match=message):
        View.of(stream(**progenitor), Observing(**settings), *drawn(rng, count))
