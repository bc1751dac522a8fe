"""Cut the curve at its caustics and its extremes of density, so that each piece is monotonic."""

import math

import numpy as np

from streamgaps.physics.numerics import cubics
from streamgaps.physics.numerics.compiler import helper, inline
from streamgaps.physics.numerics.cubics import Cubic
from streamgaps.physics.numerics.units import Floats, Records
from streamgaps.physics.ring.gaps.curve import Curve, cell_at, is_edge

# A piece is part of one cell, from t0 to t1. A run of stars too dense to be in any gap is kept as
# one piece, of infinite density.
PIECE = np.dtype(
    [("cell", np.int64)]
    + [(name, np.float64) for name in ("t0", "t1", "s0", "s1", "density0", "density1")]
)
MOST_PIECES_PER_CELL = 5

# At a halo's edge the density is a limit, 0/0, so it is taken this far inside a cell.
_INSET = 1e-6


@inline
def density_at(y: Cubic, s: Cubic, t: float) -> float:
    """The paper's 1/|ds/dy|, for one branch of the map."""
    t = min(max(t, _INSET), 1.0 - _INSET)
    return abs(cubics.slope(y, t) / cubics.slope(s, t))


@inline
def is_dense(piece: np.void) -> bool:
    return bool(piece["cell"] < 0)


@helper
def crossing(curve: Curve, piece: np.void, threshold: float) -> tuple[float, float]:
    """The (y, s) at which a piece's own density passes through `threshold`."""
    y, s = cell_at(curve, piece["cell"])
    stretch = math.copysign(threshold, piece["s1"] - piece["s0"])
    c0, c1, c2 = stretch * s[1] - y[1], stretch * s[2] - y[2], stretch * s[3] - y[3]
    first, second = cubics.quadratic_roots(c0, 2.0 * c1, 3.0 * c2)
    # Measured from the inset ends, since an edge is a root of its own.
    low, high = max(piece["t0"], _INSET), min(piece["t1"], 1.0 - _INSET)
    middle = 0.5 * (low + high)
    t = second if abs(second - middle) < abs(first - middle) else first
    t = min(max(t, low), high) if math.isfinite(t) else middle
    return cubics.value(y, t), cubics.value(s, t)


@helper
def cut(curve: Curve, nodes: int, ceiling: float, pieces: Records, cuts: Floats) -> int:
    """Fill `pieces` in order of y, and return their number. Dense means at least `ceiling`."""
    count = _add_dense(pieces, 0, -math.inf, curve.s[0])
    for cell in range(nodes - 1):
        if is_edge(curve, cell):
            continue
        if _surely_dense(curve, cell, ceiling):
            count = _add_dense(pieces, count, curve.s[cell], curve.s[cell + 1])
            continue
        y, s = cell_at(curve, cell)
        t0, s0, density0 = 0.0, curve.s[cell], density_at(y, s, 0.0)
        for index in range(_find_cuts(y, s, cuts)):
            t1 = cuts[index]
            s1, density1 = (
                curve.s[cell + 1] if t1 == 1.0 else cubics.value(s, t1),
                density_at(y, s, t1),
            )
            if min(density0, density1) >= ceiling:
                count = _add_dense(pieces, count, s0, s1)
            else:
                piece = pieces[count]
                piece["cell"], piece["t0"], piece["t1"] = cell, t0, t1
                piece["s0"], piece["s1"] = s0, s1
                piece["density0"], piece["density1"] = density0, density1
                count += 1
            t0, s0, density0 = t1, s1, density1
    return _add_dense(pieces, count, curve.s[nodes - 1], math.inf)


@inline
def _surely_dense(curve: Curve, cell: int, ceiling: float) -> bool:
    """A quadratic lies between its Bernstein coefficients, which bounds ds/dy over the cell."""
    dy0, dy1, ds0, ds1 = curve.dy[cell], curve.dy[cell + 1], curve.ds[cell], curve.ds[cell + 1]
    dy_middle = 3.0 * (curve.y[cell + 1] - curve.y[cell]) - dy0 - dy1
    ds_middle = 3.0 * (curve.s[cell + 1] - curve.s[cell]) - ds0 - ds1
    one_way = min(ds0, ds_middle, ds1) >= 0.0 or max(ds0, ds_middle, ds1) <= 0.0
    room = min(
        dy0 - ceiling * abs(ds0), dy_middle - ceiling * abs(ds_middle), dy1 - ceiling * abs(ds1)
    )
    return bool(one_way and room >= 0.0)


@inline
def _find_cuts(y: Cubic, s: Cubic, cuts: Floats) -> int:
    """The zeros and extremes of ds/dy within a cell, in order, and then its end."""
    caustics = cubics.quadratic_roots(s[1], 2.0 * s[2], 3.0 * s[3])
    extremes = cubics.quadratic_roots(
        s[2] * y[1] - s[1] * y[2],
        3.0 * (s[3] * y[1] - s[1] * y[3]),
        3.0 * (s[3] * y[2] - s[2] * y[3]),
    )
    count = 0
    for t in (caustics[0], caustics[1], extremes[0], extremes[1]):
        if 100.0 * _INSET < t < 1.0 - 100.0 * _INSET:
            count = insert_in_order(cuts, count, t)
    cuts[count] = 1.0
    return count + 1


@inline
def insert_in_order(values: Floats, count: int, value: float) -> int:
    """Add to the first `count` values, which are sorted, and return the new count."""
    at = count
    while at > 0 and values[at - 1] > value:
        values[at] = values[at - 1]
        at -= 1
    values[at] = value
    return count + 1


@inline
def _add_dense(pieces: Records, count: int, s0: float, s1: float) -> int:
    if count > 0:
        last = pieces[count - 1]
        if is_dense(last) and (last["s1"] > last["s0"]) == (s1 > s0):
            last["s1"] = s1
            return count
    piece = pieces[count]
    piece["cell"], piece["s0"], piece["s1"] = -1, s0, s1
    piece["density0"] = piece["density1"] = math.inf
    return count + 1
