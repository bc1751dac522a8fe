"""From a profile to its spectra and gaps: one path for simulated streams and real ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamgaps.observing.fitting import baseline, residual
from streamgaps.observing.gaps import find_gaps
from streamgaps.observing.profile import Profile
from streamgaps.observing.settings import DEGREES, Observing
from streamgaps.observing.spectra import Spectra
from streamgaps.physics.numerics.units import Floats, Integers, Records

_NOISE_DRAWS = 1000


@dataclass(frozen=True)
class Seen:
    profile: Profile
    baseline: Floats
    spectra: Spectra
    gaps: Records

    @property
    def contrast(self) -> Floats:
        """The density over its baseline."""
        return self.profile.values["density"] / self.baseline

    def counts(self, thresholds: Sequence[float] | Floats) -> Integers:
        """How many gaps have a density below each threshold."""
        return np.asarray((self.gaps["density"][:, None] < np.asarray(thresholds)).sum(axis=0))


def fluctuations(
    profile: Profile, observing: Observing, smooth: Mapping[str, Floats] | None = None
) -> tuple[Floats, dict[str, Floats]]:
    """The baseline, and what is left of each quantity once its trend is gone."""
    smooth = smooth or {}
    fit = baseline(profile, DEGREES[observing.baseline], smooth.get("density"))
    left = {"density": profile.values["density"] / fit - 1.0}
    for name in profile.values:
        if name != "density":
            left[name] = residual(profile, name, observing.track_degree, smooth.get(name, 0.0))
    return fit, left


def measure_profile(
    profile: Profile,
    observing: Observing,
    smooth: Mapping[str, Floats] | None = None,
    correlation: Floats | None = None,
) -> Seen:
    fit, left = fluctuations(profile, observing, smooth)
    gaps = find_gaps(profile, fit, observing, correlation)
    return Seen(profile, fit, Spectra.of(left, profile.length), gaps)


def noise_spectra(profile: Profile, observing: Observing, correlation: Floats) -> dict[str, Floats]:
    """The median power of the errors alone, about the baseline. NaN without errors."""
    generator, bins = np.random.default_rng(0), len(profile.masked)
    fit = baseline(profile, DEGREES[observing.baseline])
    values = {}
    for name, value in profile.values.items():
        noise = correlated_noise(generator, (_NOISE_DRAWS, bins), correlation)
        centre = fit if name == "density" else 0.0 * value
        values[name] = centre + noise * profile.errors.get(name, 0.0)
    spectra = Spectra.of(
        fluctuations(replace(profile, values=values), observing)[1], profile.length
    )
    return {
        name: np.median(spectra.power(name), axis=0) * (1.0 if name in profile.errors else np.nan)
        for name in values
    }


def correlated_noise(
    generator: np.random.Generator, shape: tuple[int, ...], correlation: Floats
) -> Floats:
    """Normal, with unit variance and this correlation along the last axis."""
    mixing = np.linalg.cholesky(correlation + 1e-9 * np.eye(len(correlation)))
    return np.asarray(generator.standard_normal(shape) @ mixing.T)
