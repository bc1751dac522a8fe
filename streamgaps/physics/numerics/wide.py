"""What a loop needs to run at the full width of the processor's vectors."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial

from streamgaps.physics.numerics.compiler import inline
from streamgaps.physics.numerics.single import Single

_LINE = 64  # bytes, of the cache and of the widest vector
# Less half the bits of x, these are the bits of a y for which x y² lies between 3/4 and 27/32.
_GUESS, _MIDDLE, _SPREAD = 0x5F200000, 51 / 64, 3 / 64


def aligned_zeros(size: int, kind: Any) -> np.ndarray:
    """A vector that straddles two lines of the cache takes twice as long to read or write."""
    itemsize = np.dtype(kind).itemsize
    room = np.zeros(size + _LINE // itemsize, kind)
    return room[-room.ctypes.data % _LINE // itemsize :][:size]


def _widest_vectors(_: Any) -> Any:
    """Let the calling function's loops use AVX-512, which LLVM holds back on Intel's processors.

    It does nothing on any other.
    """

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        # llvmlite's own `add` takes only the attributes that have no value.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), generate


widest_vectors: Any = intrinsic(_widest_vectors)


def _correction(power: float, degree: int) -> tuple[float, ...]:
    """(x y²)^`power`, as a series about the middle of its range, lowest power first."""
    series = Chebyshev.interpolate(lambda u: (_MIDDLE + u) ** power, degree, (-_SPREAD, _SPREAD))
    return tuple(map(Single, series.convert(kind=Polynomial).coef))


_ROOT, _CUBE = _correction(-0.5, 4), _correction(-1.5, 5)


@inline
def _guess(x: float) -> tuple[float, float]:
    """1/√x within a few percent but for a constant factor, and how far off that is."""
    y = np.int32(_GUESS - np.int32(Single(x).view(np.int32) >> 1)).view(Single)
    return y, Single(x) * (y * y) - Single(_MIDDLE)


@inline
def inverse_root(x: float) -> float:
    """1/√x, to single precision.

    A square root and a division take several times as long. The processor's own estimate is a
    little quicker, but differs between makes, and so would the results.
    """
    y, u = _guess(x)
    a, b, c, d, e = _ROOT
    return y * (a + u * (b + u * (c + u * (d + u * e))))


@inline
def inverse_root_cubed(x: float) -> float:
    y, u = _guess(x)
    a, b, c, d, e, f = _CUBE
    return y * y * y * (a + u * (b + u * (c + u * (d + u * (e + u * f)))))
