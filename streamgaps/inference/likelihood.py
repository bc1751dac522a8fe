"""The likelihood of observed counts, and the limits that it sets."""

from typing import Any

import numpy as np
import xarray as xr

from streamgaps.errors import InputError, warn
from streamgaps.inference.counts import log_probability
from streamgaps.inference.families import Family, Grid
from streamgaps.inference.forecast import DECISIVE
from streamgaps.inference.selection import Observation, read_rules
from streamgaps.inference.survey import Survey, survey_of

DROP = 0.5 * DECISIVE**2  # in ln L, at a one-sided 95% limit
_STEPS = 49


class Likelihood:
    """ln L of a model by its name, or of a family at any value of its parameter.

    Outside the run's range of the parameter it is −∞.
    """

    def __init__(self, survey: Survey, counts: np.ndarray) -> None:
        self._counts, self._background = counts, survey.background
        self._grid = Grid(survey.results, _rates(survey), survey.together.host_variance)
        self.families = self._grid.families

    def __call__(self, dark_matter: str, parameter: float | None = None) -> float:
        found = self._grid.at(dark_matter, parameter)
        if found is None:
            return -np.inf
        return log_probability(self._counts, found[0], float(found[1]), self._background)

    def along(self, family: Family) -> tuple[np.ndarray, np.ndarray]:
        """Positions from one end of the family to the other, and ln L at each."""
        positions = np.linspace(family.positions[0], family.positions[-1], _STEPS)
        return positions, np.array([self(family.name, one) for one in family.parameter(positions)])

    def limit(self, family: Family) -> float:
        """The farthest value from cold that is allowed; NaN if the grid's farthest is."""
        positions, logs = self.along(family)
        if not np.isfinite(logs).any():
            return np.nan
        distance = np.sqrt(np.minimum(logs.max() - logs, 1e6))  # nearly straight in the position
        last = np.flatnonzero(distance <= DROP**0.5)[-1]
        if last == _STEPS - 1:
            return np.nan
        pair = slice(last, last + 2)
        return float(family.parameter(np.interp(DROP**0.5, distance[pair], positions[pair])))


def _rates(survey: Survey) -> np.ndarray:
    """Each stream's mean, plus one more typical draw.

    Else one gap would rule out a model that, by chance, drew none in that stream.
    """
    mean, error, _ = survey.each
    totals, richest = mean.sum(axis=1), (mean.argmax(axis=0), np.arange(mean.shape[1]))
    one_draw = error[richest] ** 2 / np.maximum(mean[richest], 1e-100)
    return mean + np.outer(totals / max(totals.max(), 1e-100), one_draw)


def observe(
    results: xr.Dataset, observed: Any, selection: Any = None, **chosen: Any
) -> tuple[Survey, np.ndarray]:
    """The survey that the observations describe, and their counts."""
    rules = read_rules(observed, Observation)
    survey = survey_of(results, selection, observed=rules, **chosen)
    counts = np.array([rule.count for _, rule in rules if isinstance(rule, Observation)])
    impossible = (counts > 0) & (survey.each.mean.max(axis=0) + survey.background == 0)
    for index in np.flatnonzero(impossible):
        raise InputError(
            f"{rules[index][0]}: count is {counts[index]}, and the run drew no such gap in "
            f"{survey.streams[index]} under any model. Check least_size, give the row a "
            "background, or run more trees."
        )
    return survey, counts


def compare(survey: Survey, counts: np.ndarray) -> xr.Dataset:
    likelihood, (mean, error, variance) = Likelihood(survey, counts), survey.together
    survey.check_scatter()
    families, models = likelihood.families, "dark_matter"
    curves = [likelihood.along(family) for family in families.values()]
    redrawn = [Likelihood(other, counts) for other in survey.redrawn()]
    limits = np.reshape(
        [[one.limit(family) for family in families.values()] for one in (likelihood, *redrawn)],
        (len(redrawn) + 1, len(families)),
    )
    errors = [np.nanstd(draws) if np.isfinite(draws[0]) else np.nan for draws in limits.T]
    for name, draws in zip(families, limits.T, strict=True):
        if np.isfinite(draws[0]) and (lost := np.isnan(draws[1:]).mean()) > 0.16:
            warn(
                f"In {lost:.0%} of redraws of the trees, {name} has no limit within the run's "
                "models, so its error is too small. Add models further from cold."
            )
    parameters = [
        family.parameter(positions)
        for family, (positions, _) in zip(families.values(), curves, strict=True)
    ]
    dataset = survey.dataset(
        {
            "count": (models, mean + survey.background.sum()),
            "error": (models, error),
            "host_scatter": (models, np.sqrt(variance)),
            "log_likelihood": (models, [likelihood(name) for name in survey.models]),
            "observed": ("stream", counts),
            "limit": ("family", limits[0]),
            "limit_error": ("family", np.array(errors, float)),
            "curve_parameter": (("family", "step"), np.reshape(parameters, (-1, _STEPS))),
            "curve_log_likelihood": (
                ("family", "step"),
                np.reshape([logs for _, logs in curves], (-1, _STEPS)),
            ),
        },
        family=np.array(list(families), object),
        stream=np.array(survey.streams, object),
    )
    return dataset
