import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamgaps.physics.numerics import elementary
from streamgaps.physics.ring.orbits import angular_shift
from tests.flybys import PAL5
from tests.reference import KPC
from tests.reference import gaps as reference
from tests.reference.geometry import Stream


@pytest.mark.parametrize("size", [0.01, 3, 40, 400], ids="{} km/s".format)
@pytest.mark.parametrize("gamma", [1.0, 2**0.5, 1.9])
@pytest.mark.parametrize("age", [0.01, 3.0])
def test_closed_form_solves_the_ode_in_every_regime(size, gamma, age):
    ring = PAL5._replace(gamma=gamma)
    dv_x, dv_y = np.random.default_rng(0).normal(0, size, (2, 40))
    expected = reference.angular_shift(dv_x, dv_y, age, Stream(*ring), 1e-12)
    np.testing.assert_allclose(
        angular_shift(dv_x, dv_y, age, ring), expected, rtol=1e-7, atol=1e-11
    )


def test_the_marginal_regime_and_its_neighbours():
    dv_x = 220 / 2**0.5 * (1 + np.array([-1e-6, -1e-14, 0, 1e-14, 1e-6]))  # c_o = c_L
    expected = reference.angular_shift(dv_x, 0 * dv_x, 0.5, Stream(), 1e-12)
    np.testing.assert_allclose(angular_shift(dv_x, 0 * dv_x, 0.5, PAL5), expected, rtol=1e-9)


def test_a_forward_kick_leaves_a_star_behind_in_a_flat_rotation_curve():
    shift = angular_shift(np.zeros(1), np.array([0.01]), 100.0, PAL5)
    assert shift[0] == pytest.approx(-0.01 * 100 * KPC / 13, rel=2e-3)


@given(st.floats(-1e3, 1e3), st.floats(-1e3, 1e3).filter(lambda x: abs(x) > 1e-100))
def test_elementary_functions(y, x):
    assert elementary.arctan2(y, x) == pytest.approx(np.arctan2(y + 0.0, x), abs=1e-12)
    cosine, sine = elementary.axis_at(x)
    assert abs(cosine * np.cos(x) + sine * np.sin(x)) == pytest.approx(1, abs=1e-12)
    assert cosine * np.sin(x) == pytest.approx(sine * np.cos(x), abs=1e-12)
