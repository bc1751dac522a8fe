"""The gaps of many realisations, as sums that add, and the means and errors that they give."""

from typing import TypeVar

import numpy as np
import xarray as xr

from streamgaps.populations.dataset import Variable
from streamgaps.running.ledger import Block
from streamgaps.running.statistics import Histogram
from streamgaps.running.tally import EMPTY, Cells, Tally, fault_tally
from streamgaps.simulating.graph import Outcome
from streamgaps.simulating.job import Job

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

_CASE, _TWIN = ("stream", "dark_matter", "threshold"), ("stream", "cause", "threshold")
COUNTS = {
    "count": Variable(_CASE, "1", "mean gaps in a stream, the false ones included"),
    "error": Variable(_CASE, "1", "standard error of count"),
    "sampling_error": Variable(_CASE, "1", "error, if all realisations were independent"),
    "false_count": Variable(("stream", "threshold"), "1", "mean gaps with no perturbers"),
    "false_error": Variable(("stream", "threshold"), "1", "standard error of false_count"),
    "count_by_cause": Variable(_TWIN, "1", "mean gaps from one cause alone"),
    "count_by_cause_error": Variable(_TWIN, "1", "standard error of count_by_cause"),
    "total": Variable(_CASE[1:], "1", "count, summed over the streams that are counted"),
    "total_error": Variable(_CASE[1:], "1", "standard error of total"),
    "total_sampling_error": Variable(_CASE[1:], "1", "total_error, if all were independent"),
    "false_total": Variable(("threshold",), "1", "false_count, summed likewise"),
    "false_total_error": Variable(("threshold",), "1", "standard error of false_total"),
}


def counted(job: Job) -> np.ndarray:
    """The streams that belong in a sum: all of them, if none does by the catalogue."""
    flags = np.array([stream.counted for stream in job.recipe.streams])
    return flags if flags.any() else ~flags


def tally_of(outcome: Outcome, job: Job, block: Block) -> Tally:
    """The sum over the streams is held as one more stream."""
    recipe, values, tally = job.recipe, outcome.values, fault_tally(outcome.faults)
    groups = np.array(block.trees) // recipe.simulation.pool_trees % recipe.tree_groups
    for name in ("gaps", "twin_gaps"):
        i, j = np.nonzero(np.isfinite(values[name][:, :, 0, 0, 0]))
        if len(i):
            gaps = values[name][i, j].astype(float)
            gaps = np.concatenate([gaps, gaps[:, counted(job)].sum(1, keepdims=True)], axis=1)
            row, case = np.nonzero(flat := gaps.reshape(len(i), -1))
            tally[name] = Cells.of(case * recipe.tree_groups + groups[i[row]], flat[row, case])
            tally[f"{name} sought"] = Cells.of(groups[i], np.ones(len(i)))
    return tally


def mean_and_errors(
    number: Labelled, total: Labelled, squares: Labelled
) -> tuple[Labelled, Labelled, Labelled]:
    """From sums over each `group`: the mean, its error, and its error if all were independent.

    The realisations of a pool share subhalos, so the error comes from the scatter between groups
    of pools. A few groups can agree by chance, so it is never taken as less than the other.
    """
    groups, many = (number > 0).sum("group"), number.sum("group")
    mean = total.sum("group") / many.where(many > 0)
    within = (squares.sum("group") / many.where(many > 1) - mean**2) / (many - 1).where(many > 1)
    scatter = (total**2 / number.where(number > 0)).sum("group") / many.where(many > 0) - mean**2
    between = (scatter / (groups - 1).where(groups > 1)).fillna(0.0)
    within = within.clip(min=0.0)  # it is below that by rounding alone
    return mean, between.where(between > within, within) ** 0.5, within**0.5


def estimates(tally: Tally, job: Job) -> dict[str, np.ndarray]:
    """The values of `COUNTS`. They are NaN until a realisation of their kind is done."""
    count, error, sampling = _estimate(tally, "gaps", len(job.dark_matter), job)
    twins, twin_error, _ = _estimate(tally, "twin_gaps", len(job.causes), job)
    return {
        "count": count[:-1],
        "error": error[:-1],
        "sampling_error": sampling[:-1],
        "false_count": twins[:-1, 0],
        "false_error": twin_error[:-1, 0],
        "count_by_cause": twins[:-1],
        "count_by_cause_error": twin_error[:-1],
        "total": count[-1],
        "total_error": error[-1],
        "total_sampling_error": sampling[-1],
        "false_total": twins[-1, 0],
        "false_total_error": twin_error[-1, 0],
    }


def _estimate(tally: Tally, name: str, versions: int, job: Job) -> list[np.ndarray]:
    recipe = job.recipe
    groups = {"group": recipe.tree_groups}
    axes = {"stream": len(recipe.streams) + 1, "version": versions}
    axes |= {"threshold": len(recipe.thresholds), **groups}
    gaps = Histogram(tally.get(name, EMPTY), axes)
    sought = Histogram(tally.get(f"{name} sought", EMPTY), groups).dense()
    total, squares = (xr.DataArray(gaps.dense(one), dims=list(axes)) for one in Cells._fields[1:])
    found = mean_and_errors(xr.DataArray(sought, dims="group"), total, squares)
    mean, *errors = (part.values for part in found)
    # Where no scatter shows, as when no gap was found, the error is Poisson's, of at least one gap.
    poisson = np.sqrt(np.maximum(total.sum("group").values, 1.0)) / (sought.sum() or np.nan)
    return [mean, *(np.where(error > 0, error, poisson) for error in errors)]
