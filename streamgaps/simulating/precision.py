"""Decide how many realisations a precision takes, from the counts alone."""

import math

import numpy as np

from streamgaps.errors import warn
from streamgaps.running.ledger import Block
from streamgaps.running.tally import Sums
from streamgaps.simulating.counts import estimates
from streamgaps.simulating.job import Job

_MOST_GROWTH = 4.0  # in one step, so that a rough first estimate cannot overshoot far
_SAFETY = 1.15  # on the variance, which is itself uncertain
_FEWEST = 32  # realisations, for a scatter that can be trusted
_LONGEST_SEARCH = 2000  # realisations, for a count that stays at zero


def next_target(sums: Sums, job: Job) -> Block | None:
    """The next block to complete, or None when the precision is reached or out of reach.

    More trees are taken while the population has them, and then more rotations.
    """
    precision, header = job.recipe.precision, job.header
    if precision is None:
        return None
    trees, rotations = map(len, sums.done.extent)
    error, sampling = _relative_errors(sums, job)
    if error <= precision and sums.done.area >= _FEWEST:
        return None
    if math.isinf(error) and sums.done.area >= _LONGEST_SEARCH:
        warn(
            f"{sums.done.area:,} realisations have no gap below {job.headline['threshold']:g}, so "
            "that count has no relative precision. Set a higher headline.threshold."
        )
        return None
    growth = min(max(_SAFETY * (error / precision) ** 2, _FEWEST / sums.done.area), _MOST_GROWTH)
    if header.endless or trees < header.trees:
        pool = job.recipe.simulation.pool_trees
        wanted = pool * math.ceil(trees * growth / pool)
        return Block(
            range(wanted if header.endless else min(wanted, header.trees)), range(rotations)
        )
    if error**2 - sampling**2 > precision**2 and error > 2 * sampling:
        warn(
            f"{header.name} cannot give a precision of {precision:g}: the scatter between its "
            f"{trees:,} trees leaves {error:.2g}. That takes about "
            f"{trees * (error / precision) ** 2:,.0f} trees."
        )
        return None
    return Block(range(trees), range(math.ceil(rotations * growth)))


def _relative_errors(sums: Sums, job: Job) -> tuple[float, float]:
    """Of the headline count, and the part from sampling. Infinite while there is none."""
    values, which = estimates(sums.tally, job), job.recipe.headline.stream
    model = job.dark_matter.index(job.headline["dark_matter"])
    threshold = job.recipe.thresholds.index(job.headline["threshold"])
    names = ("count", "error", "sampling_error")
    if which == "total":
        names = ("total", "total_error", "total_sampling_error")
    mean, *errors = (np.atleast_1d(values[name][..., model, threshold]) for name in names)
    relative = np.divide(errors, mean, out=np.full((2, len(mean)), np.inf), where=mean > 0)
    if which in ("total", "median"):
        return tuple(relative[:, np.argsort(relative[0], kind="stable")[len(mean) // 2]])
    return tuple(relative[:, job.stream_index(which)])
