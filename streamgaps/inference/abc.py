"""Approximate Bayesian computation, on summaries compressed by regression.

The parameter is handled as its rank in the prior, from 0 to 1. As in Fearnhead & Prangle 2012, a
regression on the simulations turns many summaries into estimates of its moments, and simulations
are weighted by how near their estimates lie to the data's. The second moment tells data that suit
both ends of the prior from data that suit its middle.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from streamgaps.physics.numerics.units import Floats

RANKS = np.linspace(0.0, 1.0, 201)
FOLDS = 5
MOST_HELD_OUT = 1000
_PENALTIES = np.geomspace(1e-3, 1e2, 11)
_TOLERANCE = 0.6  # the kernel's radius, in the regression's own scatter
_LEAST_NEAR = 0.1  # the share of the simulations that the kernel always reaches
_NEIGHBOURS = 5


class Posterior(NamedTuple):
    density: Floats  # at RANKS, where the prior's is 1
    weights: Floats  # of each simulation
    near: float  # the effective number of simulations within the tolerance

    @property
    def cumulative(self) -> Floats:
        steps = np.cumsum(self.density[1:] + self.density[:-1])
        return np.concatenate([[0.0], steps / steps[-1]])

    def quantile(self, share: Floats | float) -> Floats:
        return np.asarray(np.interp(share, self.cumulative, RANKS))

    @property
    def information(self) -> float:
        """What the data add to the prior, in bits."""
        density = np.maximum(self.density, 1e-300)
        return float(np.trapezoid(density * np.log2(density), RANKS))


def effective(weights: Floats) -> float:
    """
    >>> effective(np.array([2.0, 2.0, 0.0]))
    2.0
    """
    return float(weights.sum() ** 2 / (weights**2).sum()) if weights.any() else 0.0


class Estimator:
    """From `summaries` (simulation, draw of the noise, summary) and each simulation's rank."""

    def __init__(self, summaries: Floats, ranks: Floats) -> None:
        self.ranks = ranks
        flat = np.ma.masked_invalid(summaries.reshape(-1, summaries.shape[-1]))
        self._mean, self._spread = flat.mean(0).filled(0.0), flat.std(0).filled(1.0) + 1e-12
        self._scaled = self.scaled(summaries)
        offset = ranks - 0.5
        targets = np.stack([offset, offset**2 - 1 / 12], axis=-1)
        self._centre = _terms(self._scaled).mean(axis=(0, 1))
        self._slopes, self._estimates = _cross_fitted(_terms(self._scaled) - self._centre, targets)
        self._scatter = np.std(self._estimates - targets[:, None], axis=(0, 1))

    def scaled(self, summaries: Floats) -> Floats:
        """In standard deviations. A stream with no stars left counts as an extreme one."""
        return np.nan_to_num((summaries - self._mean) / self._spread, nan=4.0)

    def __call__(self, summary: Floats) -> Posterior:
        estimate = (_terms(self.scaled(summary)) - self._centre) @ self._slopes
        squared = (((self._estimates - estimate) / self._scatter) ** 2).sum(axis=-1)

        def weights(radius_squared: float) -> Floats:
            return np.asarray(np.maximum(1.0 - squared / radius_squared, 0.0).mean(axis=1))

        tolerance = _TOLERANCE**2
        widened = max(tolerance, 1.001 * float(np.quantile(squared, _LEAST_NEAR)))
        chosen = weights(widened)
        return Posterior(self.smoothed(chosen), chosen, effective(weights(tolerance)))

    def smoothed(self, weights: Floats, repeats: Floats | float = 1.0) -> Floats:
        """The mean weight of simulations about each rank, which is the likelihood there."""
        counted = weights * repeats
        mean = np.average(self.ranks, weights=counted)
        spread = np.sqrt(np.average((self.ranks - mean) ** 2, weights=counted))
        spread = min(spread, 0.2)  # a wider posterior may be two narrow peaks
        width = max(0.7 * spread * effective(counted) ** -0.2, 0.005, 2 / len(self.ranks))
        kernel = np.exp(-0.5 * ((RANKS[:, None] - self.ranks) / width) ** 2) * repeats
        density = kernel @ weights / (kernel.sum(axis=1) + 1e-12)
        return np.asarray(density / np.trapezoid(density, RANKS))

    def fit(self, summary: Floats) -> float:
        """The share of simulations that are as far from all the others as the data are."""
        points = np.concatenate([self._scaled[:, 0], self.scaled(summary)[None]])
        # Summaries rise and fall together, so distances are taken along their principal axes.
        variance, axes = np.linalg.eigh(np.atleast_2d(np.cov(points.T)))
        points = points @ axes / np.sqrt(np.maximum(variance, 0.0) + 0.05)
        distances = np.concatenate(
            [
                np.partition(cdist(part, points), _NEIGHBOURS, axis=1)[:, _NEIGHBOURS]
                for part in np.array_split(points, len(points) // 1000 + 1)
            ]
        )
        return float(np.mean(distances >= distances[-1]))


def _terms(scaled: Floats) -> Floats:
    held = np.clip(scaled, -4.0, 4.0)
    return np.concatenate([held, 0.35 * held**2], axis=-1)


def _cross_fitted(terms: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Ridge regression's slopes, and each simulation's estimates from a fit that left it out."""
    simulations, draws, size = terms.shape
    parts = [terms[fold::FOLDS].reshape(-1, size) for fold in range(FOLDS)]
    squares = [part.T @ part for part in parts]
    products = [terms[fold::FOLDS].sum(axis=1).T @ targets[fold::FOLDS] for fold in range(FOLDS)]
    slopes = np.empty((FOLDS, len(_PENALTIES), size, 2))
    estimates = np.empty((len(_PENALTIES), simulations, draws, 2))
    for fold in range(FOLDS):
        values, axes = np.linalg.eigh(sum(squares) - squares[fold])
        turned = axes.T @ (sum(products) - products[fold])
        shrunk = values + simulations * draws * _PENALTIES[:, None]
        slopes[fold] = axes @ (turned / shrunk[..., None])
        estimates[:, fold::FOLDS] = (parts[fold] @ slopes[fold]).reshape(len(shrunk), -1, draws, 2)
    best = ((estimates - targets[:, None]) ** 2).sum(axis=(1, 2)).argmin(axis=0)
    return (
        np.stack([slopes[:, k, :, one].mean(axis=0) for one, k in enumerate(best)], axis=-1),
        np.stack([estimates[k, ..., one] for one, k in enumerate(best)], axis=-1),
    )


def held_out(summaries: Floats, ranks: Floats) -> dict[int, Posterior]:
    """Simulations as mock observations, each under an estimator that has not seen it."""
    folds, found = np.arange(len(ranks)) % (2 * FOLDS), {}
    for fold in range(2 * FOLDS):
        estimator = Estimator(summaries[folds != fold], ranks[folds != fold])
        for row in np.flatnonzero(folds[:MOST_HELD_OUT] == fold):
            found[int(row)] = estimator(summaries[row, 0])
    return dict(sorted(found.items()))


def coverage(posteriors: list[Posterior], truths: Floats, level: float) -> tuple[float, float]:
    """How often the central interval holds the truth, with the binomial error expected."""
    below = [
        np.interp(truth, RANKS, one.cumulative)
        for one, truth in zip(posteriors, truths, strict=True)
    ]
    inside = np.abs(np.array(below) - 0.5) <= level / 2
    return float(inside.mean()), float(np.sqrt(level * (1 - level) / len(inside)))
