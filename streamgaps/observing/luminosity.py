"""How many of a stream's stars there are at each magnitude."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from streamgaps.physics.numerics.units import Floats

# Absolute r magnitude (Pan-STARRS) and initial mass along the MIST 1.2 isochrone of 12 Gyr and
# [Fe/H] = −1.35 (Choi et al. 2016). The first point carries the giant branch on to its tip. The
# horizontal branch is left out.
_ISOCHRONE = np.array([
    (-2.5, 0.8122), (1.13, 0.80976), (2.02, 0.80772), (2.92, 0.80391), (4.37, 0.76164),
    (5.00, 0.71995), (5.28, 0.69754), (6.91, 0.55354), (7.94, 0.46934), (9.13, 0.34648),
    (10.22, 0.20654), (11.35, 0.13943), (12.40, 0.10584),
])  # fmt: skip
_MASS = PchipInterpolator(*_ISOCHRONE.T)
# Kroupa 2001: slopes of −1.3 and −2.3 meet at 0.5 Msun, between 0.08 and 100 Msun.
_BREAK = 0.5
_TOTAL = (_BREAK**0.7 - 0.08**0.7) / 0.7 + _BREAK * (_BREAK**-0.3 - 100.0**-0.3) / 0.3


def brighter_than(magnitude: Floats | float, distance: Floats | float) -> Floats:
    """Stars above an apparent r magnitude, for each Msun of stars at birth."""
    absolute = magnitude - 5.0 * np.log10(distance) - 10.0
    mass = _MASS(np.clip(absolute, *_ISOCHRONE[[0, -1], 0]))
    light = (np.minimum(mass, _BREAK) ** -0.3 - _BREAK**-0.3) / 0.3
    heavy = _BREAK * (np.maximum(mass, _BREAK) ** -1.3 - _ISOCHRONE[0, 1] ** -1.3) / 1.3
    return np.asarray(np.maximum(light + heavy, 0.0) / _TOTAL)
