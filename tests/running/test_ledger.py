import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamgaps.running.ledger import Block, Ledger

spans = st.lists(st.integers(0, 12), min_size=2, max_size=2, unique=True).map(
    lambda ends: range(*sorted(ends))
)


@given(st.lists(st.builds(Block, spans, spans), max_size=8))
def test_a_ledger_is_a_set_of_pairs(wanted):
    ledger, grid = Ledger(), np.zeros((12, 12), int)
    for target in wanted:
        for block in ledger.missing(target):
            ledger.add(block)
            grid[np.ix_(*block)] += 1
        assert (grid[np.ix_(*target)] == 1).all()
    assert ledger.area == grid.sum()
    np.testing.assert_array_equal(
        ledger.per_group(5), np.bincount(np.arange(12) % 5, grid.sum(axis=1))
    )
