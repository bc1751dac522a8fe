"""If dark matter is cold, how firmly will a survey's total count rule each other model out?"""

import numpy as np
import xarray as xr
from scipy import stats

from streamgaps.errors import InputError, warn
from streamgaps.inference.counts import at_most, median
from streamgaps.inference.families import COLD
from streamgaps.inference.survey import Moments, Survey, moments

DECISIVE = float(stats.norm.isf(0.05))  # one-sided 95%
_SIZES = np.unique(np.round(np.geomspace(1, 1e5, 121)))


def significance(models: Moments, cold: int, background: np.ndarray) -> np.ndarray:
    """In σ: each model's chance of a count as far out as cold dark matter's median."""
    mean, _, variance = models
    expected, fewer = median(mean[cold], variance[cold], background), mean < mean[cold]
    below, above = at_most(expected - fewer, mean, variance, background)
    return stats.norm.isf(np.clip(np.where(fewer, above, below), 1e-300, 0.5))


def _against_size(survey: Survey, cold: int, *, known_host: bool = False) -> np.ndarray:
    """For any number of streams that are like the survey's average."""
    mean, error, variance = (part[:, None] for part in survey.together)
    scale = _SIZES / len(survey.cuts)
    scaled = Moments(mean * scale, error * scale, variance * (not known_host))
    return significance(scaled, cold, survey.background.sum() * scale)


def _needed(sigmas: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The size from which on it stays decisive; infinite if it never does."""
    decisive = np.logical_and.accumulate(sigmas[:, ::-1] >= DECISIVE, axis=1).sum(axis=1)
    return np.r_[sizes, np.inf][len(sizes) - decisive]


def _figures(survey: Survey, cold: int) -> dict[str, np.ndarray]:
    together = survey.together
    best = np.argsort(-survey.each.mean[cold], kind="stable")
    sizes = np.r_[_SIZES[len(best) > _SIZES], len(best)].astype(int)
    leading = moments(survey.hosts[:, best].cumsum(axis=1)[:, sizes - 1], survey.trees)
    curve = _against_size(survey, cold)
    return {
        "ratio": together.mean / max(together.mean[cold], 1e-100),
        "significance": significance(together, cold, survey.background.sum()),
        "significance_by_size": curve,
        "streams_needed": _needed(curve, _SIZES),
        "best_streams_needed": _needed(
            significance(leading, cold, survey.background[best].cumsum()[sizes - 1]), sizes
        ),
        "streams_needed_known_host": _needed(_against_size(survey, cold, known_host=True), _SIZES),
    }


def forecast(survey: Survey) -> xr.Dataset:
    if COLD not in survey.models or len(survey.models) < 2:
        raise InputError(
            f"A forecast sets other models beside cold, and the run has only "
            f"{', '.join(survey.models)}. Run `streamgaps run dark-matter`, or pass "
            "`--dark-matter cold warm:3`."
        )
    cold, (mean, error, variance) = survey.models.index(COLD), survey.together
    if not mean[cold] > 0:
        warn(
            "The run drew no such gap in cold dark matter, so the forecast's ratios mean nothing. "
            "Relax the selection, or run more trees."
        )
    survey.check_scatter()
    redrawn = [(other.together, _figures(other, cold)) for other in survey.redrawn()]
    values = {
        "count": mean,
        "error": error,
        "host_scatter": np.sqrt(variance),
        "host_scatter_error": np.std([one.host_variance**0.5 for one, _ in redrawn], axis=0),
    }
    for name, value in _figures(survey, cold).items():
        values[name], draws = value, [figures[name] for _, figures in redrawn]
        if "needed" in name:  # it may be infinite, so it has a range and not an error
            ends = np.percentile(draws, [16, 84], axis=0, method="nearest")
            values[f"{name}_low"] = np.minimum(ends[0], value)
            values[f"{name}_high"] = np.maximum(ends[1], value)
        else:
            values[f"{name}_error"] = np.std(draws, axis=0)
    dims = "dark_matter", "survey_size"
    return survey.dataset(
        {name: (dims[: value.ndim], value) for name, value in values.items()}, survey_size=_SIZES
    )
