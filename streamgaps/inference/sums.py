"""Which streams a sum takes, and how far it hangs on one stream, or on ages and dispersions."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from streamgaps.physics.numerics.units import Floats

DOMINANT = 0.2  # of a sum
FEWEST = 20  # streams with gaps, from which the counts' response can be fitted
_OLDEST, _DRAWS = 13.0, 1000
_SHARED = 0.5  # of each error's variance, since one method gives every stream's value
_SOFT = 1.0  # km/s: well below this, a dispersion refills nothing


def label(results: xr.Dataset, name: str, otherwise: float | bool) -> np.ndarray:
    """A coordinate of the streams that earlier releases did not record."""
    if f"stream_{name}" in results.coords:
        return results[f"stream_{name}"].values
    return np.full(results.sizes["stream"], otherwise)


def usual_streams(results: xr.Dataset) -> np.ndarray:
    """The real streams that are counted. Failing any, the real ones, and failing those, all."""
    real = ~results["stream_synthetic"].values
    choices = real & label(results, "counted", True), real, np.ones_like(real)
    return next(some for some in choices if some.any())


def dominant(names: list[str], counts: Floats) -> list[str]:
    """A warning for each stream that holds over a fifth of the sum.

    >>> dominant(["a", "b"], np.array([9.0, 1.0]))
    ['a holds 90% of this sum, which so rests on its values.']
    """
    total = counts.sum()
    return [
        f"{names[k]} holds {counts[k] / total:.0%} of this sum, which so rests on its values."
        for k in np.argsort(-counts, kind="stable")
        if len(names) > 1 and counts[k] > DOMINANT * total
    ]


class Response(NamedTuple):
    """The count goes as a power of age, and of the dispersion once that is above 1 km/s."""

    age: float
    dispersion: float

    def scaled(self, older: Floats, dispersion: Floats, hotter: Floats) -> Floats:
        warmth = np.hypot(dispersion * hotter, _SOFT) / np.hypot(dispersion, _SOFT)
        return np.asarray(older**self.age * warmth**self.dispersion)


def response_of(results: xr.Dataset, counts: Floats, refilled: bool) -> Response | None:
    """By Poisson regression over the streams, at a fixed radius and length.

    Only refilling feels the dispersion. None if the streams are too few or too alike to tell.
    """
    age, dispersion, radius, length = (
        results[f"stream_{name}"].values for name in ("age", "dispersion", "radius", "length")
    )
    varied = [np.log(age), *[np.log(np.hypot(dispersion, _SOFT))] * refilled]
    design = np.column_stack([*varied, np.log(radius), np.log(radius) ** 2, np.ones(len(age))])
    if np.count_nonzero(counts) < FEWEST or np.linalg.matrix_rank(design) < design.shape[1]:
        return None
    expected = counts + 0.1 * counts.mean()
    for _ in range(50):
        working, root = np.log(expected / length) + counts / expected - 1.0, np.sqrt(expected)
        powers = np.linalg.lstsq(design * root[:, np.newaxis], working * root)[0]
        before, expected = expected, length * np.exp(design @ powers)
        if np.allclose(before, expected, rtol=1e-6, atol=0.0):
            return Response(float(powers[0]), float(powers[1]) if refilled else 0.0)
    return None


def has_errors(results: xr.Dataset) -> bool:
    return bool(_log_errors(results).any())


def _log_errors(results: xr.Dataset) -> Floats:
    """(age or dispersion, stream). An estimated age with no error is good to a factor of two."""
    age, dispersion = results["stream_age"].values, results["stream_dispersion"].values
    age_error = label(results, "age_error", 0.0)
    age_error = np.where(results["stream_age_estimated"].values & (age_error == 0), age, age_error)
    relative = label(results, "dispersion_error", 0.0) / np.where(dispersion, dispersion, np.inf)
    return np.log1p([age_error / age, relative])


def redrawn_counts(results: xr.Dataset, counts: Floats, response: Response) -> Floats:
    """(draw, stream), with ages and dispersions drawn from their errors."""
    generator = np.random.default_rng(0)
    shared, own = (generator.standard_normal((2, _DRAWS, n)) for n in (1, len(counts)))
    deviates = np.sqrt(_SHARED) * shared + np.sqrt(1.0 - _SHARED) * own
    older, hotter = np.exp(deviates * _log_errors(results)[:, np.newaxis])
    older = np.minimum(older, np.maximum(_OLDEST / results["stream_age"].values, 1.0))
    return counts * response.scaled(older, results["stream_dispersion"].values, hotter)
