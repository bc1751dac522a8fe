"""F(r): the fraction of a halo's mass inside a cylinder of radius r, as a small table.

The table runs over the depth x = arcsech(r/R). In it F is smooth at the halo's edge, and ln F is
a straight line wherever the mass is a power law. Every halo is sampled at the same fractions of
its radius, so the paper's kick integral is one fixed matrix.
"""

import functools
import math

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from streamgaps.physics.numerics import cubics
from streamgaps.physics.numerics.compiler import inline, kernel
from streamgaps.physics.numerics.units import Floats

_DEEPEST = 12.8  # r = 5.5e-6 R; a power law continues inside
_KNOTS, _SHELLS = 80, 124


@functools.cache
def shells(refinement: int) -> Floats:
    """The values of r/R, rising to 1, at which `project` needs the enclosed mass."""
    return np.exp(np.linspace(math.log(2.0) - _DEEPEST, 0.0, _SHELLS * refinement))


def project(enclosed: Floats, refinement: int) -> Floats:
    """Tables of ln F and its slope per knot, from each halo's mass fractions inside `shells`.

    Mass that is not inside the last shell lies on the surface.
    """
    matrix, outside = _projection(refinement)
    tables = np.empty((len(enclosed), 2, len(outside)))
    knots = np.arange(len(outside), dtype=float)
    _project(enclosed, matrix, outside, knots, tables, np.empty(len(outside)))
    return tables


@inline
def look_up(table: Floats, depth: float) -> tuple[float, float]:
    """F, and d(ln F)/dx, at the depth x."""
    last = table.shape[1] - 1
    per_depth = last / _DEEPEST
    position = depth * per_depth
    if not position < last:
        log_fraction = table[0, last] + table[1, last] * (position - last)
        return math.exp(log_fraction), table[1, last] * per_depth
    k = int(position)
    cubic = cubics.hermite(table[0, k], table[0, k + 1], table[1, k], table[1, k + 1])
    t = position - k
    return math.exp(cubics.value(cubic, t)), cubics.slope(cubic, t) * per_depth


@functools.cache
def _projection(refinement: int) -> tuple[Floats, Floats]:
    """The paper's bracketed integral, F = 1 − q + ∫₀ˣ M(r cosh η)/cosh² η dη, as weights on M."""
    log_shells = np.log(shells(refinement))
    depths = np.linspace(0.0, _DEEPEST, _KNOTS * refinement + 1)
    basis = make_interp_spline(log_shells, np.eye(len(log_shells)), k=5)
    nodes, weights = np.polynomial.legendre.leggauss(96)
    rows = []
    for depth in depths:
        stretch = np.cosh(0.5 * depth * (nodes + 1.0))
        points = np.clip(np.log(stretch / np.cosh(depth)), log_shells[0], 0.0)
        rows.append(0.5 * depth * weights / stretch**2 @ BSpline.design_matrix(points, basis.t, 5))
    # einsum, not BLAS, whose last digit depends on its thread count.
    matrix = np.einsum("kb,bs->sk", np.array(rows), basis.c, order="C")
    return matrix, 2.0 / (1.0 + np.exp(2.0 * depths))


@kernel
def _project(
    enclosed: Floats,
    matrix: Floats,
    outside: Floats,
    knots: Floats,
    tables: Floats,
    scratch: Floats,
) -> None:
    size = len(knots)
    for halo in range(len(enclosed)):
        for k in range(size):
            scratch[k] = outside[k]
        for shell in range(enclosed.shape[1]):
            mass = enclosed[halo, shell]
            for k in range(size):
                scratch[k] += matrix[shell, k] * mass
        logs = tables[halo, 0]
        for k in range(size):
            logs[k] = math.log(max(scratch[k], 1e-300))
        # The slope at the edge must be exact: any excess would act as a thin shell there.
        on_surface = 1.0 - enclosed[halo, -1]
        edge = 1.0, 0.0, -on_surface * _DEEPEST / (size - 1) if on_surface > 1e-9 else 0.0
        straight = 2.0, 1.0, 3.0 * (logs[size - 1] - logs[size - 2])
        cubics.spline_slopes(knots, logs, edge, straight, tables[halo, 1], scratch)
