import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamgaps.physics.ring.geometry import approach_to_flat_ring
from tests.flybys import PAL5
from tests.reference.geometry import Stream, closest_approach


def approach(position, velocity):
    return approach_to_flat_ring(tuple(map(float, position)), tuple(map(float, velocity)), PAL5)


@pytest.mark.parametrize("seed", range(4))
def test_matches_a_search_around_the_ring(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        flatten = [1, 1, 10 ** rng.uniform(-3, 0)]
        position, velocity = rng.normal(0, 10, 3) * flatten, rng.normal(0, 150, 3) * flatten
        ours, expected = (
            approach(position, velocity),
            closest_approach(position, velocity, Stream()),
        )
        np.testing.assert_allclose([ours.b_x, 0, ours.b_z], expected.b, atol=1e-9)
        np.testing.assert_allclose(ours[2:5], expected.w, atol=1e-7)
        assert ours.delay == pytest.approx(expected.delay, abs=1e-10)


@pytest.mark.parametrize(
    ("position", "velocity", "b"),
    [
        ((0, 0, 5), (0, 0, -100), 13.0),  # down the axis
        ((3, 4, 5), (0, 0, 100), 8.0),
        ((-30, 0, 2), (100, 0, 0), 2.0),  # over the centre
        ((-30, 15, 0), (100, 0, 0), 2.0),  # in the plane, outside
        ((-30, 5, 0), (100, 0, 0), 0.0),  # in the plane, through the ring
        ((0, 0, 0), (100, 0, 100), 13 / 2**0.5),
    ],
)
def test_symmetric_lines_where_the_quartic_is_singular(position, velocity, b):
    found = approach(position, velocity)
    assert np.hypot(found.b_x, found.b_z) == pytest.approx(b, abs=1e-12)


coordinates = st.tuples(*[st.floats(-40, 40)] * 3)


@given(coordinates, coordinates.filter(lambda v: np.linalg.norm(v) > 1e-3))
def test_no_point_of_the_ring_is_closer(position, velocity):
    found = approach(position, velocity)
    angle = np.linspace(0, 2 * np.pi, 20_000)
    offsets = 13 * np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1) - position
    nearest = np.linalg.norm(np.cross(offsets, velocity), axis=1).min() / np.linalg.norm(velocity)
    assert nearest - 3e-3 <= np.hypot(found.b_x, found.b_z) <= nearest + 1e-7
