import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamgaps.physics.halos.profiles import PROFILES
from streamgaps.physics.ring.gaps import MEASURES, measure_gaps
from streamgaps.physics.ring.gaps.curve import greatest_stretch
from streamgaps.physics.ring.kicks import flyby_at
from tests.flybys import PAL5, Case, random_case
from tests.reference import KPC, G
from tests.reference import gaps as reference

THRESHOLDS = np.array([0.1, 0.2, 0.3, 0.5, 0.75, 0.9])
cases = st.builds(random_case, st.sampled_from(list(PROFILES)), st.integers(0, 10**6))


def measured(case, thresholds=THRESHOLDS):
    gaps = measure_gaps(case.encounter, case.perturber(), case.ring, thresholds)
    return gaps.least_density[0], gaps.size[0]


def assert_matches_reference(case, measures=MEASURES, **grid):
    expected = reference.gaps(case.halo, case.b, case.w, case.age, case.stream, THRESHOLDS, **grid)
    least, sizes = measured(case)
    for measure in measures:
        index, (depth, size) = MEASURES.index(measure), expected[measure]
        assert min(least[index], 0.9) == pytest.approx(min(depth, 0.9), abs=0.002)
        clear = np.abs(THRESHOLDS - depth) > 0.01  # a size is ill-conditioned at the very bottom
        np.testing.assert_allclose(sizes[index, clear], size[clear], rtol=0.005)


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("seed", range(8))
def test_matches_dense_grids(profile, seed):
    assert_matches_reference(
        random_case(profile, seed), ["refilled"] if profile == "shell" else MEASURES
    )


@pytest.mark.parametrize("age", [0.01, 0.03, 1.5])
def test_strong_kicks_that_compress_fold_and_ripple(age):
    b, w = np.array([0.2, 0, 0]), np.array([0, 40.0, 150])
    assert_matches_reference(
        Case("point", {"mass": np.array([3e8])} | structure(), b, w, age), stars=3001
    )


def structure():
    return {
        name: column for name, column in random_case("point", 0).columns.items() if name != "mass"
    }


def test_late_central_density_is_erkal_and_belokurovs():
    mass, b, w, age = 1e6, 0.1, np.array([0, 100.0, 200]), 12.0
    case = Case("plummer", {"mass": np.array([mass])} | structure(), np.array([b, 0, 0]), w, age)
    growth = 2 * G * mass * age * KPC * w[2] ** 2 / (np.linalg.norm(w) ** 3 * (b**2 + 0.162**2))
    assert measured(case)[0][0] == pytest.approx(1 / (1 + growth), rel=0.01)


def test_a_shells_initial_gap_spans_its_chord_at_any_threshold():
    case = Case(
        "shell",
        {"mass": np.array([1e7])} | structure(),
        np.array([0.05, 0, 0]),
        np.array([0, 0, 200.0]),
        2.0,
    )
    chord = 2 * np.sqrt(case.halo.radius**2 - 0.05**2)
    np.testing.assert_allclose(measured(case)[1][0], np.degrees(chord / PAL5.radius), rtol=1e-3)


@given(cases)
def test_measures_and_thresholds_are_ordered(case):
    least, sizes = measured(case)
    assert np.isfinite(sizes).all()
    assert (np.diff(sizes, axis=1) >= -1e-9).all()
    assert least[2] >= min(least[1], 0.9) - 1e-3  # smoothing never deepens a gap


@given(cases)
def test_bounds_that_skip_work_lose_no_gap(case):
    """A higher last threshold loosens every bound."""
    least, loose = measured(case, np.array([0.5, 0.99]))
    clear = np.abs(least - 0.5) > 0.01
    np.testing.assert_allclose(
        measured(case, np.array([0.5]))[1][clear, 0], loose[clear, 0], 5e-3, 1e-6
    )


@pytest.mark.parametrize("profile", ["point", "plummer"])
@pytest.mark.parametrize("seed", range(10, 20))
def test_the_stretch_bound_holds(profile, seed):
    case = random_case(profile, seed)
    y, s = reference.stream_map(case.halo, case.b, case.w, case.age, case.stream, 201, 2001)
    flyby = flyby_at(case.encounter, case.perturber(), 0)
    r = np.hypot(flyby.b, flyby.sine * np.minimum(abs(y[1:]), abs(y[:-1])) * (y[1:] * y[:-1] > 0))
    bound = [greatest_stretch(flyby, at, case.ring) for at in r]
    assert (np.abs(np.diff(s) / np.diff(y) - 1) <= bound).all()


def test_without_dispersion_nothing_refills():
    b, w, cold = np.array([0.2, 0, 0]), np.array([0, 40.0, 150]), PAL5._replace(dispersion=0.0)
    case = Case("point", {"mass": np.array([1e7])}, b, w, 2.0, cold)
    sizes = measured(case)[1]
    assert sizes[1].any()
    np.testing.assert_array_equal(sizes[2], sizes[1])


@pytest.mark.parametrize("profile", PROFILES)
def test_dead_centre_parallel_and_instant_flybys_are_finite(profile):
    case = random_case(profile, 2)
    case.b = np.zeros(3)
    assert np.isfinite(measured(case)[1]).all()
    for change in ({"w": np.array([0, 50.0, 0])}, {"age": 0.0}):
        assert not measured(Case(**vars(random_case(profile, 2)) | change))[1].any()
