"""Power spectra, in the convention of Bovy, Erkal & Sanders 2017.

The mean is removed, and a one-sided periodogram of the whole length is taken under a Hann window.
It is scaled as a spectrum and multiplied by L, the degrees from the first bin's centre to the
last's, so a wave of amplitude A has the power A² L/2. A scale is a wavelength, with no 2π.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamgaps.physics.numerics.units import Floats

Complexes = NDArray[np.complex128]

# The cross-spectra that a fly-by leaves its mark on.
PAIRS = (
    ("density", "track"),
    ("density", "distance"),
    ("density", "pm_phi1"),
    ("density", "pm_phi2"),
    ("density", "radial_velocity"),
    ("track", "pm_phi2"),
    ("distance", "radial_velocity"),
)


@dataclass(frozen=True)
class Spectra:
    scales: Floats
    amplitudes: Mapping[str, Complexes]

    @classmethod
    def of(cls, fluctuations: Mapping[str, Floats], length: float) -> "Spectra":
        bins = next(iter(fluctuations.values())).shape[-1]
        found = {name: amplitudes(values, length) for name, values in fluctuations.items()}
        return cls(scales(bins, length), found)

    def power(self, name: str) -> Floats:
        """In the quantity's unit squared, times degrees. The density is over its baseline."""
        return np.abs(self.amplitudes[name]) ** 2

    def cross(self, first: str, second: str) -> Complexes:
        return np.asarray(np.conj(self.amplitudes[first]) * self.amplitudes[second])


def scales(bins: int, length: float) -> Floats:
    return length / np.arange(1, bins // 2 + 1)


def amplitudes(values: Floats, length: float) -> Complexes:
    """The roots of the power, with their phases. Bins that are NaN are left out of the window."""
    bins, known = values.shape[-1], np.isfinite(values)
    hann = np.sin(np.pi * np.arange(bins) / bins) ** 2
    window, values = hann * known, np.where(known, values, 0.0)
    with np.errstate(invalid="ignore", divide="ignore"):  # no data gives NaN
        mean = values.sum(axis=-1, keepdims=True) / known.sum(axis=-1, keepdims=True)
        # Holes take power away. This gives it back, so that white noise keeps its level.
        kept = (window**2).sum(axis=-1, keepdims=True) / (hann**2).sum()
        modes = np.fft.rfft(window * (values - mean))[..., 1:] / (hann.sum() * np.sqrt(kept))
    sides = np.where(2 * np.arange(1, bins // 2 + 1) == bins, 1.0, 2.0)
    return np.asarray(modes * np.sqrt(sides * length * (bins - 1) / bins))
