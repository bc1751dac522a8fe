"""The distribution of counts.

Given its host, a stream's count is Poisson, with a mean of h × (the expected gaps) + background.
All streams share h, which follows a gamma distribution with a mean of 1.
"""

import numpy as np
import xarray as xr
from scipy import special, stats

from streamgaps.inference.survey import Survey

_LEAST_VARIANCE = 1e-7  # at which the gamma distribution is as good as a spike
_TAIL = 1e-12
_NODES = 48


def shape_of(variance: np.ndarray | float) -> np.ndarray:
    return 1.0 / np.maximum(variance, _LEAST_VARIANCE)


def _negative_binomial(mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shape = shape_of(variance)
    return shape, shape / (shape + mean)


def probabilities(mean: np.ndarray, variance: np.ndarray, background: np.ndarray) -> np.ndarray:
    """P(N) along a new last axis, which runs from 0 until a millionth is left."""
    mean, variance, background = np.broadcast_arrays(mean, variance, background)
    law = _negative_binomial(mean[..., None], variance[..., None])
    most = stats.nbinom.isf(5e-7, *law)[..., 0] + stats.poisson.isf(5e-7, background + 1e-100)
    gaps = np.arange(int(most.max()) + 2)
    chances = stats.nbinom.pmf(gaps, *law)
    for index in map(tuple, np.argwhere(background > 0)):
        others = stats.poisson.pmf(gaps, background[index])
        chances[index] = np.convolve(chances[index], others)[: len(gaps)]
    return chances


def median(mean: np.ndarray, variance: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Of the negative binomial with the sum's mean and variance."""
    total = mean + background
    diluted = variance * (mean / np.maximum(total, 1e-100)) ** 2
    return stats.nbinom.ppf(0.5, *_negative_binomial(total, diluted))


def at_most(
    gaps: np.ndarray, mean: np.ndarray, variance: np.ndarray, background: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """P(N ≤ gaps) and P(N > gaps), each to full precision when it is small."""
    others, weights = np.zeros(1), np.ones(1)
    if np.any(background):  # sum over its values, in strides where they are many
        rate = np.asarray(background)[..., None]
        reach = 8.0 * np.sqrt(rate) + 8.0
        first = np.floor(np.maximum(rate - reach, 0.0))
        others = first + np.ceil((rate + reach - first) / _NODES) * np.arange(_NODES)
        weights = stats.poisson.pmf(others, rate)
        weights /= weights.sum(axis=-1, keepdims=True)
    shape, chance = _negative_binomial(np.asarray(mean)[..., None], np.asarray(variance)[..., None])
    room = np.asarray(gaps)[..., None] - others + 1.0
    enough = np.maximum(room, 1.0)
    lower = np.where(room > 0, special.betainc(shape, enough, chance), 0.0)
    upper = np.where(room > 0, special.betainc(enough, shape, 1.0 - chance), 1.0)
    return (lower * weights).sum(axis=-1), (upper * weights).sum(axis=-1)


def log_probability(
    counts: np.ndarray, means: np.ndarray, variance: float, background: np.ndarray
) -> float:
    """Of these counts in all the streams at once, integrated over their shared h."""
    shape, total = float(shape_of(variance)), int(counts.sum())
    # Given the counts, h is a mixture of gamma distributions, with shapes up to shape + total.
    least = shape + counts[background == 0].sum()
    low, high = np.log(
        [special.gammaincinv(least, _TAIL), special.gammainccinv(shape + total, _TAIL)]
    ) - np.log(shape + means.sum())
    step = 0.5 / np.sqrt(shape + total + 1.0)
    log_h = np.arange(low, high + step, step)
    h, some = np.exp(log_h), counts > 0
    log_prior = shape * (np.log(shape) + log_h - h) - special.gammaln(shape)
    with np.errstate(divide="ignore"):
        log_rates = np.log(np.outer(h, means[some]) + background[some]) @ counts[some]
    constant = np.log(step) - background.sum() - special.gammaln(counts + 1.0).sum()
    return float(special.logsumexp(log_prior + log_rates - h * means.sum()) + constant)


def distribution(survey: Survey) -> xr.Dataset:
    survey.check_scatter()
    variables: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}
    for prefix, part, dims, background in (
        ("", "each", ("dark_matter", "stream"), survey.background),
        ("total_", "together", ("dark_matter",), survey.background.sum()),
    ):
        mean, error, variance = getattr(survey, part)
        redrawn = [getattr(other, part).host_variance ** 0.5 for other in survey.redrawn()]
        every = error * np.sqrt(survey.trees.sum()) / np.maximum(mean, 1e-100)
        values = {
            "count": mean,
            "error": error,
            "host_scatter": np.sqrt(variance),
            "host_scatter_error": np.std(redrawn, axis=0),
            "sampling_scatter": np.sqrt(np.maximum(every**2 - variance, 0.0)),
        }
        variables |= {prefix + name: (dims, value) for name, value in values.items()}
        chances = probabilities(mean, variance, background)
        variables[f"{prefix}probability"] = (*dims, f"{prefix}gaps"), chances
    axes = {
        f"{prefix}gaps": np.arange(variables[f"{prefix}probability"][1].shape[-1])
        for prefix in ("", "total_")
    }
    variables["background"] = ("stream",), survey.background
    return survey.dataset(variables, stream=np.array(survey.streams, object), **axes)
