"""From stars on the sky to a profile."""

from collections.abc import Mapping

import numpy as np

from streamgaps.observing.fitting import polynomial
from streamgaps.observing.profile import QUANTITIES, Flags, Profile
from streamgaps.physics.numerics.units import Floats, Integers

_SPREADS = {"track": "width", "radial_velocity": "dispersion"}
_LEAST_FOR_SPREAD = 3
_LEAST_BAND, _BAND_IN_WIDTHS = 1.5, 5.0


def bin_stars(
    sky: Mapping[str, Floats],
    edges: Floats,
    masked: Flags,
    band: float,
    progenitor: float | None = None,
    star_errors: Mapping[str, Floats] | None = None,
) -> Profile:
    """Bin the stars that lie within `band` of the stream's own track.

    `sky` holds each star's `phi1`, its `track` (phi2), and any of the other means among
    `QUANTITIES`, with NaN where a star lacks one.
    """
    bins, step = len(masked), edges[1] - edges[0]
    place = (sky["phi1"] - edges[0]) / step
    chosen = np.flatnonzero((place >= 0) & (place < bins))
    index = place[chosen].astype(np.int64)
    across = sky["track"][chosen]
    near = np.abs(across - medians(index, across, bins)[index]) <= band
    chosen, index = chosen[near], index[near]
    offset = place[chosen] - index - 0.5

    count = np.bincount(index, minlength=bins).astype(np.float64)
    values = {"density": count / step}
    errors = {"density": np.sqrt(np.maximum(count, 1.0)) / step}
    for name in sky.keys() & QUANTITIES.keys():
        noise = star_errors[name][chosen] if star_errors and name in star_errors else None
        mean, error, spread, spread_error = _moments(index, offset, sky[name][chosen], noise, bins)
        values[name], errors[name] = mean, error
        if name in _SPREADS:
            values[_SPREADS[name]], errors[_SPREADS[name]] = spread, spread_error
    values = {name: values[name] for name in QUANTITIES if name in values}
    return Profile(edges, values, errors, masked, count, progenitor)


def usual_band(sky: Mapping[str, Floats], edges: Floats) -> float:
    """Five times the stream's typical σ in φ2, and at least 1.5°."""
    index = np.searchsorted(edges, sky["phi1"]) - 1
    inside = (index >= 0) & (index < len(edges) - 1)
    index, across = index[inside], sky["track"][inside]
    width = 1.4826 * np.median(np.abs(across - medians(index, across, len(edges))[index]))
    return max(_LEAST_BAND, _BAND_IN_WIDTHS * float(width))


def medians(index: Integers, angles: Floats, bins: int) -> Floats:
    """Each bin's median angle, by one sort. NaN for an empty bin."""
    count = np.bincount(index, minlength=bins)
    ordered = np.append(np.sort(angles + 1000.0 * index), np.nan)
    middle = np.where(count > 0, np.cumsum(count) - (count + 1) // 2, -1)
    return np.asarray(ordered[middle] - 1000.0 * np.arange(bins))


def _moments(
    index: Integers, offset: Floats, values: Floats, noise: Floats | None, bins: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """The mean at each bin's centre and the spread about it, each followed by its error."""
    known = np.isfinite(values if noise is None else values + noise)
    if not known.all():
        index, offset, values = index[known], offset[known], values[known]
        noise = None if noise is None else noise[known]
    count = np.bincount(index, minlength=bins).astype(np.float64)
    weight, total, effective = None, count, count
    if noise is not None and len(noise):
        weight = 1.0 / (noise**2 + np.median(noise**2) + 1e-12)
        total = np.bincount(index, weight, bins).astype(float)
        effective = total**2 / np.maximum(np.bincount(index, weight**2, bins), 1e-300)

    def mean_of(terms: Floats) -> Floats:
        summed = np.bincount(index, terms if weight is None else weight * terms, bins)
        return summed / np.where(count > 0, total, np.nan)

    # The stream's slope across a bin would otherwise pass for width, or for dispersion.
    degree = min(int(np.count_nonzero(count)) // 3, 7)
    slope = np.gradient(polynomial(mean_of(values), count, degree))
    values = values - slope[index] * offset
    mean = mean_of(values)
    freedom = np.where(count >= _LEAST_FOR_SPREAD, effective - 1.0, np.nan)
    variance = mean_of((values - mean[index]) ** 2) * effective / freedom
    error = np.sqrt(variance / effective)
    intrinsic = variance if noise is None else variance - mean_of(noise**2)
    # Where the stars' errors explain all of the scatter, no spread has been measured.
    spread = np.sqrt(np.where(intrinsic > 0, intrinsic, np.nan))
    return mean, error, spread, variance / (spread * np.sqrt(2.0 * freedom))
