"""Elementary functions as plain arithmetic, good to about 1e-13.

A call to the C library stops a loop from vectorising, and these do not.
"""

import math

import numpy as np

from streamgaps.physics.numerics.compiler import inline

# Taylor coefficients, highest power first.
_SINE = tuple((-1.0) ** k / math.factorial(2 * k + 1) for k in reversed(range(10)))
_COSINE = tuple((-1.0) ** k / math.factorial(2 * k) for k in reversed(range(10)))
_ARCTANGENT = tuple((-1.0) ** k / (2 * k + 1) for k in reversed(range(15)))


@inline
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@inline
def axis_at(angle: float) -> tuple[float, float]:
    """(cos, sin) of `angle`, up to a sign that they share."""
    x = angle - math.pi * np.rint(angle * (1.0 / math.pi))
    return _polynomial(_COSINE, x * x), x * _polynomial(_SINE, x * x)


@inline
def arctan2(y: float, x: float) -> float:
    small, large = min(abs(x), abs(y)), max(abs(x), abs(y))
    steep = small > (math.sqrt(2.0) - 1.0) * large
    ratio = (small - large if steep else small) / (small + large if steep else large)
    angle = ratio * _polynomial(_ARCTANGENT, ratio * ratio) + (0.25 * math.pi if steep else 0.0)
    angle = 0.5 * math.pi - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0.0 else angle
    return -angle if y < 0.0 else angle
