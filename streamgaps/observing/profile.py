"""A stream in even bins along the sky, whether simulated or observed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from streamgaps.physics.numerics.units import Floats

Flags = NDArray[np.bool_]

# Each quantity's unit and meaning.
QUANTITIES = {
    "density": ("1/deg", "stars per degree along the stream"),
    "track": ("deg", "mean latitude in the stream's frame, phi2"),
    "width": ("deg", "standard deviation of phi2"),
    "distance": ("kpc", "mean distance from the Sun"),
    "pm_phi1": ("mas/yr", "mean proper motion along the stream, with cos phi2"),
    "pm_phi2": ("mas/yr", "mean proper motion across the stream"),
    "radial_velocity": ("km/s", "mean heliocentric radial velocity"),
    "dispersion": ("km/s", "standard deviation of the radial velocity"),
}


@dataclass(frozen=True)
class Profile:
    """`values` and `errors` hold some of `QUANTITIES`, with NaN where there is no measurement.

    Their last axis is the bins. Any axes before it hold many streams, to be measured at once.
    `count` is given where the density is a plain count of stars, whose noise is then Poisson's.
    `progenitor` is the longitude that parts two arms, each with a baseline of its own.
    """

    edges: Floats
    values: Mapping[str, Floats]
    errors: Mapping[str, Floats]
    masked: Flags
    count: Floats | None = None
    progenitor: float | None = None

    @property
    def centres(self) -> Floats:
        return 0.5 * (self.edges[1:] + self.edges[:-1])

    @property
    def step(self) -> float:
        return float(self.edges[1] - self.edges[0])

    @property
    def length(self) -> float:
        return float(self.edges[-1] - self.edges[0])

    @property
    def arms(self) -> list[slice]:
        bins = len(self.masked)
        cut = 0 if self.progenitor is None else int(np.searchsorted(self.centres, self.progenitor))
        return [arm for arm in (slice(0, cut), slice(cut, bins)) if not self.masked[arm].all()]

    def noise(self, baseline: Floats) -> Floats:
        """The density's error were there no gaps. NaN if the profile came without errors."""
        if self.count is not None:
            return np.sqrt(baseline / self.step)
        return self.errors.get("density", np.full(len(self.masked), np.nan))

    def cut(self, bins: slice) -> "Profile":
        first, last, _ = bins.indices(len(self.masked))
        return replace(
            self,
            edges=self.edges[first : last + 1],
            values={name: value[..., bins] for name, value in self.values.items()},
            errors={name: error[..., bins] for name, error in self.errors.items()},
            masked=self.masked[bins],
            count=None if self.count is None else self.count[..., bins],
        )
