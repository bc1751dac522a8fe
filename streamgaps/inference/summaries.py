"""The few numbers by which an observed stream is compared with simulated ones."""

import itertools
import zlib
from collections.abc import Collection, Iterable, Mapping

import numpy as np
from scipy.fft import dct
from scipy.ndimage import gaussian_filter1d

from streamgaps.observing import Observing, Profile
from streamgaps.observing.fitting import baseline, residual
from streamgaps.observing.mocks import SPREADS, Mocks
from streamgaps.observing.settings import DEGREES
from streamgaps.physics.numerics.units import Floats

DRAWS = 8  # of the noise, on each simulation
# Bands of cosine modes. The baseline takes most of the first few, so that band is wider.
_BANDS = (1, 6, 10, 16, 28, 52, 100, 200)
_BANDS_OF_SPREADS = (1, 10, 28)


class Summariser:
    """The power in a few bands of each quantity's residuals, in units of their errors.

    The density also gives its deepest trough and highest peak, and a spread gives its mean. Power
    comes from a cosine transform, which needs no window and so keeps the ends of the stream.
    """

    def __init__(self, mocks: Mocks, observing: Observing, quantities: Collection[str]) -> None:
        self._observing, clean = observing, mocks.clean
        self._quantities = [name for name in clean.values if name in quantities]
        least = max(mocks.least_scale, observing.least_size)
        self._modes = min(int(2 * clean.length / least) + 1, len(clean.masked))
        self._modes = max(self._modes, _BANDS[1])
        # The shape that all simulations share is more than a polynomial can take out of a track.
        self._usual = {
            name: np.ma.median(np.ma.masked_invalid(clean.values[name]), axis=0).filled(np.nan)
            for name in self._quantities
            if name not in ("density", *SPREADS)
        }

    def __call__(self, profile: Profile) -> dict[str, Floats]:
        """Named as "quantity: what". NaN for a stream that has no stars left."""
        found: dict[str, Floats] = {}
        for name in self._quantities:
            for what, values in self._of(profile, name).items():
                found[f"{name}: {what}"] = values
        return found

    def _of(self, profile: Profile, name: str) -> Mapping[str, Floats]:
        value, error = profile.values[name], profile.errors[name]
        if name == "density":
            left = value - baseline(profile, DEGREES[self._observing.baseline])
        else:
            left = residual(profile, name, self._observing.track_degree, self._usual.get(name, 0.0))
        known = np.isfinite(left / error)
        scaled = np.where(known, left / error, 0.0)
        scaled[~known.any(axis=-1)] = np.nan
        power, found = dct(scaled, norm="ortho") ** 2, {}
        bands = _BANDS_OF_SPREADS if name in SPREADS else _BANDS
        starts = [k for k in bands[:-1] if k == 1 or 1.25 * k <= self._modes]
        for first, last in itertools.pairwise([*starts, min(self._modes, bands[-1])]):
            longest, shortest = 2 * profile.length / first, 2 * profile.length / (last - 1)
            mean = power[..., first:last].mean(axis=-1)
            found[f"power at {shortest:.3g}° to {longest:.3g}°"] = np.log(mean + 1e-6)
        if name == "density":
            blurred = gaussian_filter1d(scaled, max(len(profile.masked) / 50, 0.5), axis=-1)
            found["deepest trough"] = np.log(np.abs(blurred.min(axis=-1)) + 1e-3)
            found["highest peak"] = np.log(np.abs(blurred.max(axis=-1)) + 1e-3)
        if name in SPREADS:
            weight = np.where(known, error**-2.0, 0.0)
            total = np.where(known.any(axis=-1), weight.sum(axis=-1), np.nan)
            mean = np.where(known, value * weight, 0.0).sum(axis=-1) / total
            found["mean"] = np.arcsinh(mean * np.sqrt(np.nansum(error[~profile.masked] ** -2.0)))
        return found


def generator_for(seed: int, purpose: str) -> np.random.Generator:
    """So that a stream's noise does not depend on which other streams there are."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def summarise_mocks(drawn: Iterable[Profile], summariser: Summariser) -> tuple[list[str], Floats]:
    """The summaries' names, and their values as (realisation, draw of the noise, summary)."""
    found = [summariser(profile) for profile in drawn]
    return list(found[0]), np.moveaxis(np.array([list(one.values()) for one in found]), -1, 0)
