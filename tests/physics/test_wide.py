import numpy as np
import pytest

from streamgaps.physics.numerics.wide import aligned_zeros, inverse_root, inverse_root_cubed


@pytest.mark.parametrize(("function", "power"), [(inverse_root, -0.5), (inverse_root_cubed, -1.5)])
def test_inverse_roots_have_single_precision_and_no_bias(function, power):
    x = np.geomspace(1e-14, 1e14, 400_001).astype(np.float32)
    found = function(x)
    assert found.dtype == np.float32
    error = found / x.astype(float) ** power - 1.0
    assert np.abs(error).max() < 4 * np.finfo(np.float32).eps
    assert abs(error.mean()) < 0.5 * np.finfo(np.float32).eps
    assert np.isnan(function(np.float32("nan")))


@pytest.mark.parametrize("kind", [np.float32, float])
def test_scratch_arrays_begin_a_line_of_the_cache(kind):
    for size, array in [(size, aligned_zeros(size, kind)) for size in range(1, 40)]:
        assert array.ctypes.data % 64 == 0 and array.flags.carray
        np.testing.assert_array_equal(array, np.zeros(size, kind), strict=True)
