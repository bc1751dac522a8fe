import numpy as np
import pytest

from streamgaps.physics.ring.encounters import find_encounters, plain_poles
from streamgaps.physics.ring.filters import Cuts, Tracks, find_legs, near_rows, sweeps_of
from streamgaps.physics.ring.steering import EVEN, drawing_rows, focused, least_rates
from tests.flybys import PAL5
from tests.reference import geometry


def random_tracks(rows, seed, duration=0.05):
    """Near the ring's sphere, with speeds around the stream's, where the bounds are tightest."""
    rng = np.random.default_rng(seed)
    position = rng.normal(size=(rows, 3))
    position *= rng.uniform(2, 25, (rows, 1)) / np.linalg.norm(position, axis=1, keepdims=True)
    return Tracks(
        position,
        rng.normal(0, 140, (rows, 3)),
        10 ** rng.uniform(6, 9, rows),
        10 ** rng.uniform(0, 1.5, rows),
        rng.uniform(duration, 3.45, rows),
        np.full(rows, duration),
        np.arange(rows) // 10,
    )


def encounters(tracks, rotations, cut=0.1, weighted=False, steering=EVEN, rows=None):
    legs = find_legs(tracks, PAL5, Cuts(1e5, 1e9, cut), rows)
    return find_encounters(
        tracks, legs, PAL5, cut, seed=1, rotations=rotations, weighted=weighted, steering=steering
    )


@pytest.mark.parametrize(("duration", "cut"), [(0.03, 0.1), (0.3, 0.1), (0.1, 0.0), (0.1, 1.0)])
def test_no_filter_drops_an_encounter_that_brute_force_keeps(duration, cut):
    tracks, expected = random_tracks(120, 0, duration), []
    for row, (position, velocity, mass, weight, lookback, _, tree) in enumerate(
        zip(*tracks, strict=True)
    ):
        for pole in plain_poles(1, int(tree), range(8)):
            found = geometry.encounter(
                position, velocity, mass, lookback, duration, pole, geometry.Stream(), cut
            )
            if found:
                age = lookback - found.delay
                expected.append((row, age, *found.b[::2], *found.w, weight * (1 - age / 3.4)))
    names = ["row", "age", "b_x", "b_z", "w_x", "w_y", "w_z", "weight"]
    assert len(expected) > 20
    ours = encounters(tracks, range(8), cut)[names].tolist()
    np.testing.assert_allclose(sorted(ours), sorted(expected), atol=1e-6)


def test_filters_lose_nothing_among_millions_of_flybys():
    tracks = random_tracks(4000, 1)
    every = encounters(tracks, range(500), cut=0.0)
    across = np.hypot(every["w_x"], every["w_z"])
    peak = (
        geometry.G
        * every["mass"]
        * across
        / (across**2 + every["w_y"] ** 2)
        / np.hypot(every["b_x"], every["b_z"])
    )
    np.testing.assert_array_equal(encounters(tracks, range(500)), every[peak >= 0.1])


def test_poles_are_isotropic_and_differ_between_trees_and_seeds():
    poles = plain_poles(0, 0, range(40_000))
    np.testing.assert_allclose(poles.mean(axis=0), 0, atol=0.012)
    np.testing.assert_allclose(poles.T @ poles / len(poles), np.eye(3) / 3, atol=0.006)
    for other in (plain_poles(0, 1, range(40_000)), plain_poles(1, 0, range(40_000))):
        assert abs((poles * other).mean()) < 0.005


@pytest.mark.parametrize("steering", [EVEN, focused(PAL5, 1.0)._replace(draws=8.0)])
@pytest.mark.parametrize("duration", [0.01, 0.3])
def test_weighted_draws_sum_to_the_plain_total_at_every_distance(duration, steering):
    tracks, sums = random_tracks(1000, 2, duration), []
    for weighted in (False, True):
        found = encounters(tracks, range(1500), weighted=weighted, steering=steering)
        b, edges = np.hypot(found["b_x"], found["b_z"]), [0, 0.1, 0.3, 1, 3, 10, 100]
        sums.append(
            [np.histogram(b, edges, weights=found["weight"] ** power)[0] for power in (1, 2)]
        )
    (plain, plain_variance), (ours, our_variance) = sums
    assert (np.abs(ours - plain) < 4 * np.sqrt(plain_variance + our_variance)).all()
    assert ours.sum() == pytest.approx(plain.sum(), rel=0.03)


@pytest.mark.parametrize("weighted", [False, True])
def test_rotations_can_be_split_anywhere(weighted):
    tracks = random_tracks(200, 3)
    parts = [
        encounters(tracks, range(a, b), weighted=weighted) for a, b in [(0, 7), (7, 64), (64, 150)]
    ]
    whole = encounters(tracks, range(150), weighted=weighted)
    np.testing.assert_array_equal(np.sort(np.concatenate(parts)), np.sort(whole))


@pytest.mark.parametrize("steering", [EVEN, focused(PAL5, 1.0)])
@pytest.mark.parametrize("rotations", [range(2), range(60, 70)])
@pytest.mark.parametrize("duration", [0.01, 0.3])
def test_the_rows_that_are_passed_over_draw_nothing(duration, rotations, steering):
    tracks = random_tracks(100_000, 4, duration)
    tracks = tracks._replace(weight=0.1 * tracks.weight)
    sweeps = sweeps_of(tracks, Cuts(1e5, 1e9, 0.1))
    near = near_rows(sweeps, PAL5, 0.1)
    rows = drawing_rows(tracks, sweeps, least_rates(tracks, 1, rotations), near, PAL5, steering)
    some, every = (encounters(tracks, rotations, 0.1, True, steering, one) for one in (rows, near))
    assert len(rows) < 0.7 * len(near)
    assert len(every) > 50
    np.testing.assert_array_equal(some, every)
