"""Constants, and the types that every kernel shares."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

G = 4.300917270e-6  # kpc (km/s)² / Msun
KPC_PER_KMS_GYR = 1.0227121650537  # how far 1 km/s goes in 1 Gyr

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Records = NDArray[np.void]


class Ring(NamedTuple):
    """A stream as the physics sees it: a whole circle of stars."""

    radius: float
    speed: float
    gamma: float
    age: float
    dispersion: float
