"""The smooth curves that a profile is compared with."""

import functools

import numpy as np
from numpy.polynomial.legendre import legvander

from streamgaps.observing.profile import Profile
from streamgaps.physics.numerics.units import Floats

# A polynomial can reach zero where a stream tapers, so a baseline stops at this share of the mean.
LEAST_BASELINE = 0.1


@functools.lru_cache(maxsize=256)
def _basis(bins: int, degree: int) -> Floats:
    return np.asarray(legvander(np.linspace(-1.0, 1.0, bins), degree), float)


def polynomial(values: Floats, weights: Floats, degree: int) -> Floats:
    """The least-squares fit along the last axis, in every bin. NaN values carry no weight."""
    known = np.isfinite(values) & np.isfinite(weights)
    values, weights = np.where(known, values, 0.0), np.where(known, weights, 0.0)
    basis = _basis(values.shape[-1], degree)
    weighted = basis.T * weights[..., None, :]
    normal = weighted @ basis
    # The small ridge gives an answer when fewer bins have data than the fit has terms.
    ridge = 1e-13 * normal[..., :1, :1] + 1e-300
    terms = np.linalg.solve(normal + ridge * np.eye(degree + 1), weighted @ values[..., None])
    return np.asarray(terms[..., 0] @ basis.T)


def _by_arm(profile: Profile, values: Floats, weights: Floats, degree: int) -> Floats:
    values = np.where(profile.masked, np.nan, values)
    fit = np.full(values.shape, np.nan)
    for arm in profile.arms:
        fit[..., arm] = polynomial(values[..., arm], weights[..., arm], degree)
    return np.where(profile.masked, np.nan, fit)


def baseline(profile: Profile, degree: int, shape: Floats | None = None) -> Floats:
    """The density without its gaps: a polynomial on each arm, times `shape`. NaN where masked."""
    shape = np.ones(len(profile.masked)) if shape is None else shape
    relative = profile.values["density"] / shape
    mean = np.nanmean(relative[..., ~profile.masked], axis=-1, keepdims=True)
    floor = LEAST_BASELINE * np.where(mean > 0, mean, np.nan)

    def fit(weights: Floats) -> Floats:
        return np.asarray(np.maximum(_by_arm(profile, relative, weights, degree), floor))

    if profile.count is None:
        return shape * fit((shape / profile.errors.get("density", 1.0)) ** 2)
    # Errors taken from the counts would give the gaps most weight. These steps reach the Poisson
    # likelihood's maximum instead.
    best = fit(shape)
    for _ in range(3):
        best = fit(shape / best)
    return shape * best


def residual(profile: Profile, name: str, degree: int, smooth: Floats | float = 0.0) -> Floats:
    """A quantity less `smooth`, and less a polynomial on each arm."""
    values = profile.values[name] - smooth
    if profile.count is not None:
        weights = profile.count
    else:
        weights = profile.errors[name] ** -2.0 if name in profile.errors else np.ones(values.shape)
    return values - _by_arm(profile, values, weights, degree)
