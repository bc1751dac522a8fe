"""How much of each gap lies on the stream, which is only a part of its ring."""

from collections.abc import Sequence

import numpy as np

from streamgaps.counting.job import Job
from streamgaps.physics.numerics.units import Floats
from streamgaps.running.statistics import Histogram
from streamgaps.running.tally import Cells

_WIDEST_BIN = 2.0  # as a ratio of its edges; a bin's gaps are taken to be at its middle
_TINY = 0.1  # degrees: any stream holds such a gap


def share_on_stream(size: Floats) -> Floats:
    """Of a gap whose centre is anywhere on the stream. Its size is in lengths of the stream.

    >>> share_on_stream(np.array([0.0, 1.0, 2.0, 10.0])).tolist()
    [1.0, 0.75, 0.5, 0.1]
    """
    return np.where(size < 2.0, 1.0 - 0.25 * size, 1.0 / np.maximum(size, 2.0))


def gaps_on_stream(
    gaps: Histogram, axes: Sequence[str], realisations: Floats, count: Floats, job: Job
) -> tuple[Floats, Floats]:
    """`count` with each gap taken by its share, and the error. NaN if the bins are too coarse."""
    least = job.recipe.model.minimum_size
    lower, upper = job.size_edges[:-1], job.size_edges[1:].copy()
    upper[-1] = max(360.0, _WIDEST_BIN * lower[-1])
    if ((upper > _WIDEST_BIN * lower) & (upper > max(least, _TINY))).any():
        return np.full_like(count, np.nan), np.full_like(count, np.nan)
    start = np.clip(least, lower, upper)
    lengths = np.array([360.0 * stream.share_of_ring for stream in job.recipe.streams])
    shares = share_on_stream(np.sqrt(start * upper) / lengths[:, np.newaxis])
    gaps = gaps.where(gaps.index("slot") < len(lower)).scaled(
        "slot", (upper - start) / (upper - lower)
    )
    share, (cell, weight, square) = shares[gaps.index("stream"), gaps.index("slot")], gaps.cells
    kept = Histogram(Cells(cell, weight * share, square * share**2), gaps.axes)
    whole, part = (one.estimate(axes, realisations) for one in (gaps, kept))
    # This is 1, unless the minimum size lies inside a bin.
    exact = np.divide(count, whole.mean, out=np.zeros_like(count), where=whole.mean > 0)
    return part.mean * exact, part.error * exact
