"""Time and expansion in a flat universe of matter and a cosmological constant."""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats


class Clock(NamedTuple):
    h: float
    omega_matter: float

    @property
    def today(self) -> float:
        """
        >>> round(Clock(0.6736, 0.3153).today, 2)
        13.8
        """
        return float(self.age(np.float64(1.0)))

    def age(self, scale_factor: Floats | np.float64) -> Floats:
        return np.arcsinh(self._balance * scale_factor**1.5) / self._rate

    def scale_factor(self, age: Floats) -> Floats:
        return (np.sinh(self._rate * age) / self._balance) ** (2 / 3)

    def hubble(self, scale_factor: Floats | float) -> Floats:
        """In km/s per kpc."""
        return 0.1 * self.h * np.sqrt(self.omega_matter * (scale_factor**-3.0 - 1.0) + 1.0)

    @property
    def _balance(self) -> float:
        return math.sqrt(max(1.0 / self.omega_matter - 1.0, 1e-12))  # the limit, for matter alone

    @property
    def _rate(self) -> float:
        return 0.15 * self.h * KPC_PER_KMS_GYR * self._balance * math.sqrt(self.omega_matter)
