"""Add tallies in a tree, so that no task holds many."""

from collections.abc import Sequence

from dask import delayed
from dask.delayed import Delayed

from streamgaps.running.tally import combine

_FAN_IN = 8


def tree_reduction(tallies: Sequence[Delayed]) -> Delayed:
    while len(tallies) > 1:
        tallies = [
            delayed(combine)(*tallies[k : k + _FAN_IN]) for k in range(0, len(tallies), _FAN_IN)
        ]
    return tallies[0]
