"""Decide how many trees and rotations a precision takes.

With N trees and R rotations, a count's variance is (between + within/R)/N. The choice rests on the
counts and on nominal costs, never on a clock, so a run to a precision still depends on its seed
alone.
"""

import math

import numpy as np

from streamgaps.counting.job import Job
from streamgaps.counting.results import gaps_above_minimum
from streamgaps.errors import warn
from streamgaps.populations.base import Population
from streamgaps.running.ledger import Block
from streamgaps.running.tally import Sums, Tally, fault_tally

_MOST_GROWTH = 8  # in one step, so that a rough first estimate cannot overshoot far
_SAFETY = 1.05  # on the variance, which is itself uncertain
_FEWEST_TREES = 16  # for a scatter that can be trusted
_NEGLIGIBLE = 0.3  # a sampling error this fraction of the rest adds under 5%
_LONGEST_SEARCH = 1e7  # rotations of a tree, for a count that stays at zero


def next_target(sums: Sums, job: Job, population: Population) -> Block | None:
    """The next block to complete, or None when the precision is reached or out of reach."""
    precision = job.recipe.precision
    if precision is None:
        return None
    trees, rotations = map(len, sums.done.extent)
    available = math.inf if population.header.endless else population.header.trees
    error, sampling = relative_errors(sums, job)
    if math.isinf(error):
        if trees * rotations >= _LONGEST_SEARCH:
            warn(
                "The chosen count is still zero, so it has no precision. Choose another in "
                "[headline]."
            )
            return None
        more = min(available, 4 * trees)
        return Block(range(int(more)), range(rotations if more > trees else 4 * rotations))
    if trees < min(_FEWEST_TREES, available):
        return Block(range(int(min(_FEWEST_TREES, available))), range(rotations))
    if error <= precision:
        return None

    between = trees * max(error**2 - sampling**2, 0.0)
    within = trees * rotations * min(sampling, error) ** 2
    allowed = precision**2 / _SAFETY
    if between / available >= allowed and trees >= available:
        if sampling > _NEGLIGIBLE * math.sqrt(between / trees):
            return Block(range(trees), range(4 * rotations))
        warn(
            f"{population.header.name} cannot give a precision of {precision:g}: the scatter "
            f"between its {trees:,} trees alone is {math.sqrt(between / trees):.2g}. That takes "
            f"about {between / precision**2:,.0f} trees."
        )
        return None

    # In rotations, each of which every stream pays for.
    tree_cost = population.tree_cost / (len(job.recipe.streams) if job.thinned else 1)

    def plan(factor: int) -> tuple[bool, float, Block]:
        turns = rotations * factor
        needed = max(math.ceil((between + within / turns) / allowed), trees)
        total = int(min(needed, available))
        reloaded = total if factor > 1 else total - trees
        cost = reloaded * tree_cost + total * turns - trees * rotations
        return (
            needed > available,
            cost,
            Block(range(min(total, _MOST_GROWTH * trees)), range(turns)),
        )

    plans = [plan(factor) for factor in (1, 2, 3, 4, 6, _MOST_GROWTH)]
    if all(short for short, _, _ in plans):
        return plans[0 if trees < available else -1][2]
    return min(plans, key=lambda one: one[:2])[2]


def shortfall(sums: Sums, job: Job) -> Tally:
    """So that the results themselves say if the search gave up."""
    precision = job.recipe.precision
    if precision is None or relative_errors(sums, job)[0] <= precision:
        return {}
    return fault_tally({f"Headline counts that fall short of the precision of {precision:g}": 1})


def relative_errors(sums: Sums, job: Job) -> tuple[float, float]:
    """The chosen count's error, and the part of it from sampling. Infinite if the count is zero."""
    gaps = gaps_above_minimum(sums.tally, job)
    for axis, index in job.chosen.items():
        gaps = gaps.where(gaps.index(axis) == index)
    which = job.recipe.headline.stream
    estimate = gaps.estimate(
        [] if which == "total" else ["stream"], sums.done.per_group(job.recipe.tree_groups)
    )
    mean, error, sampling = (np.atleast_1d(part) for part in estimate)
    relative = np.divide(
        [error, sampling], mean, out=np.full((2, len(mean)), np.inf), where=mean > 0
    )
    if which in ("total", "median"):
        return tuple(relative[:, np.argsort(relative[0], kind="stable")[len(mean) // 2]])
    return tuple(relative[:, job.stream_index(which)])
