"""From a profile to its spectra and gaps: one path for simulated streams and real ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from streamgaps.observing.fitting import baseline, residual
from streamgaps.observing.gaps import find_gaps
from streamgaps.observing.profile import Profile
from streamgaps.observing.settings import DEGREES, Observing
from streamgaps.observing.spectra import Spectra
from streamgaps.physics.numerics.units import Floats, Integers, Records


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
