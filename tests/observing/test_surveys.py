import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from streamgaps import InputError
from streamgaps.inference.simulations import Simulations
from streamgaps.observing import Observing
from streamgaps.observing.binning import bin_stars
from streamgaps.observing.luminosity import brighter_than
from streamgaps.observing.mocks import like, surveyed
from streamgaps.observing.observation import Reading
from streamgaps.observing.surveys import PRESETS, find_survey
from streamgaps.observing.tables import open_table, read_observation
from streamgaps.streams import sky
from tests.observing.toy import DISPERSION, DISTANCE, WIDTH, toy


@pytest.fixture(scope="module")
def flat():
    """So few stars that their shot noise is a good part of what is wanted."""
    held = Simulations(toy(stars=4000, strength=0.0))
    return {stream.name: held.of(stream) for stream in held.streams}


def test_the_number_of_stars_follows_kroupas_mass_function():
    def number(mass):
        return mass**-1.3 if mass < 0.5 else 0.5 * mass**-2.3

    total = quad(lambda mass: mass * number(mass), 0.08, 100, points=[0.5])[0]
    for absolute, mass in ((5.0, 0.71995), (9.13, 0.34648)):
        expected = quad(number, mass, 0.8122, points=[0.5])[0] / total
        assert brighter_than(absolute + 15, 10.0) == pytest.approx(expected, rel=1e-6)


def test_footprints_have_their_areas():
    directions = np.random.default_rng(0).normal(size=(50_000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    holed = {"depth": 20, "least_latitude": 0, "holes": [(350, -20, 60)]}
    for survey, share in (
        ("des", 5000 / 41253),
        ("gaia", 1 - np.sin(np.radians(10))),
        (holed, 0.75),
    ):
        assert find_survey(survey).covers(directions).mean() == pytest.approx(share, abs=0.006)
    assert all(find_survey(name).source for name in PRESETS)


def test_a_surveys_noise_is_that_of_drawing_its_stars_one_by_one(flat):
    survey = {"depth": 20.0, "background": 5.0, "velocity": [(15, 3.0), (20, 3.0)]}
    survey = find_survey(survey | {"stellar_mass": {"gd1": 3e4}})
    mocks, rng = surveyed(survey, flat["GD-1"]), np.random.default_rng(1)
    drawn, edges, kept = mocks.draw(rng), mocks.clean.edges, ~mocks.clean.masked
    stars = 3e4 * brighter_than(20.0, DISTANCE) * mocks.clean.length / 72
    assert 0.1 < mocks.shot_noise < 0.5
    assert drawn.values["density"].mean() * mocks.clean.length == pytest.approx(stars, rel=0.02)

    background, brute = 5.0 * 4 * WIDTH * mocks.clean.step, []
    for count in rng.poisson(stars, 100):
        velocity = rng.normal(0, DISPERSION, count) + rng.normal(0, 3.0, count)
        seen = {"phi1": rng.uniform(*edges[[0, -1]], count), "track": np.zeros(count)}
        one = bin_stars(seen | {"radial_velocity": velocity}, edges, ~kept, 1.0)
        density = (one.count + rng.poisson(background, len(kept)) - background) / one.step
        brute.append((density, one.values["radial_velocity"]))
    for name, scatter in zip(("density", "radial_velocity"), np.std(brute, axis=0), strict=True):
        assert np.std(drawn.values[name], axis=0).mean() == pytest.approx(scatter.mean(), rel=0.05)
        assert drawn.errors[name].mean() == pytest.approx(scatter.mean(), rel=0.05)


def test_a_hole_is_masked_and_a_stream_outside_the_footprint_is_not_seen(flat):
    gd1 = flat["GD-1"]
    ra, dec = sky.angles(sky.direction(-30.0, 0.0) @ gd1.frame)
    clean = surveyed(find_survey({"like": "gaia", "holes": [(ra, dec, 3.0)]}), gd1).clean
    assert clean.masked[abs(clean.centres + 30) < 3].all() and clean.masked.mean() < 0.2
    assert surveyed(find_survey("DES"), gd1) is None


def observation(simulated, coordinate, position, **reading):
    table = pd.DataFrame({coordinate: position, "density": 10.0, "density_error": 1.5})
    return read_observation(open_table(table), simulated.stream, Reading(**reading), Observing())


def test_mocks_have_an_observations_errors_and_correlations(flat):
    seen = observation(flat["GD-1"], "phi1", np.arange(-50.0, 10, 2), window=4)
    density = like(seen, flat["GD-1"]).draw(np.random.default_rng(0)).values["density"]
    assert (density.mean(), density.std()) == pytest.approx((10, 1.5), rel=0.03)
    correlation = np.corrcoef(density.T)
    assert [np.diagonal(correlation, lag).mean() for lag in (1, 2)] == pytest.approx(
        [0.5, 0], abs=0.04
    )


def test_xi_is_the_offset_in_right_ascension(flat):
    pal5, xi = flat["Pal 5"], np.arange(1.0, 12.0, 0.5)
    density = like(observation(pal5, "xi", xi), pal5).clean.values["density"].mean(axis=0)
    ra = sky.to_sky(sky.from_sky((np.linspace(0, 17, 200_000), 0, 20, 0, 0, 0), pal5.frame))[0]
    expected = np.histogram(ra - pal5.stream.progenitor.ra, np.append(xi, 12) - 0.25)[0]
    assert density / 10 == pytest.approx(expected / expected.mean(), abs=0.015)


def test_a_users_survey_is_a_file(tmp_path):
    path = tmp_path / "deep.toml"
    path.write_text('like = "Rubin"\ndepth = 26.5\nvelocity = [[22, 5], [18, 1]]\n')
    survey = find_survey(path)
    assert (survey.name, survey.depth, survey.saturation) == ("deep", 26.5, 16)
    path.write_text("dept = 26.5\n")
    with pytest.raises(InputError, match="Did you mean 'depth'"):
        find_survey(path)
    with pytest.raises(InputError, match="Did you mean 'rubin'"):
        find_survey("ruben")
