from collections import Counter

import numpy as np
import pytest

from streamgaps.running.tally import Cells


@pytest.mark.parametrize("cells", [1, 50, 3000, 10**12])
def test_cells_sum_as_a_counter_does_however_sparse_they_are(cells):
    random = np.random.default_rng(cells)
    cell = random.choice(random.integers(cells, size=200), 1000)
    weight = random.integers(3, size=1000) * (cell % 5) / 4  # some cells hold only zeros
    sums, squares = Counter(), Counter()
    for one, value in zip(cell, weight, strict=True):
        sums[one] += value
        squares[one] += value**2

    halves = [Cells.of(cell[part], weight[part]) for part in (slice(400), slice(400, None))]
    for found in (Cells.of(cell, weight), Cells.joined(halves)):
        assert list(zip(*found, strict=True)) == [(k, sums[k], squares[k]) for k in sorted(sums)]
