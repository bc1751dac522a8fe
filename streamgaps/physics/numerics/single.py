"""Single-precision functions as plain arithmetic, so that a loop takes eight stars at a time.

In a kernel, any Python float in an expression makes all of it double. Hence `Single(...)`.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamgaps.physics.numerics.compiler import inline

Single: Any = np.float32  # to a type checker, kernels' numbers are all alike
Singles = NDArray[np.float32]

_LN_2 = Single(math.log(2.0))
_ROOT_HALF = 0x3F3504F3  # the bits of √½
_ODD = tuple(Single(2.0 / k) for k in (9, 7, 5, 3, 1))
_TAYLOR = tuple(Single(1.0 / math.factorial(k)) for k in reversed(range(8)))


@inline
def polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Highest power first."""
    total = Single(0.0)
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@inline
def log(x: float) -> float:
    bits = Single(x).view(np.int32)
    twos = np.int32(np.int32(bits - _ROOT_HALF) >> 23)
    rest = np.int32(bits - np.int32(twos << 23)).view(Single)
    t = (rest - Single(1.0)) / (rest + Single(1.0))
    return t * polynomial(_ODD, t * t) + Single(twos) * _LN_2


@inline
def exp(x: float) -> float:
    """For x up to 87. Below −87 it stays at 1e-38."""
    x = x if x > Single(-87.0) else Single(-87.0)
    twos = np.rint(x * (Single(1.0) / _LN_2))
    scale = np.int32((np.int32(twos) + 127) << 23).view(Single)
    return Single(scale * polynomial(_TAYLOR, x - twos * _LN_2))
