"""The whole density curve of one flyby, and the two observables that the paper proposes."""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.halos.profiles import Perturbers
from streamgaps.physics.numerics.compiler import kernel
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, Records, Ring
from streamgaps.physics.ring.gaps import MEASURES, Workspace, empty_workspace
from streamgaps.physics.ring.gaps.curve import disturbed_length, trace
from streamgaps.physics.ring.gaps.pieces import cut
from streamgaps.physics.ring.gaps.refilled import GAUSSIAN_REACH, smooth
from streamgaps.physics.ring.gaps.sky import overlay
from streamgaps.physics.ring.kicks import flyby_at

_FAINTEST = 0.003  # the curve runs out to where the density is this near to 1
_REFINEMENT = 3  # its points are joined by straight lines


class Shape(NamedTuple):
    angle: Floats  # degrees along the stream, from the impact; repeated at a jump
    density: Floats


class Shaper:
    def __init__(self) -> None:
        self._work = empty_workspace(_REFINEMENT)

    def shape(
        self, encounters: Records, halos: Perturbers, index: int, ring: Ring, measure: str
    ) -> Shape:
        work = self._work
        nodes, spans, bins, step = _trace(
            encounters, halos, index, ring, MEASURES.index(measure), work
        )
        if nodes == 0:
            return Shape(np.array([-1.0, 1.0]), np.ones(2))
        if measure == "initial":
            dy, ds = work.curve.dy[:nodes], work.curve.ds[:nodes]
            place = work.curve.y[:nodes][dy > 0]
            density = np.divide(dy, ds, out=np.full(nodes, np.inf), where=ds > 0)[dy > 0]
        elif bins:
            place, density = (
                step * (np.arange(bins, dtype=np.float64) - bins // 2),
                work.smoother.density[:bins].copy(),
            )
        else:
            some = work.spans[:spans]
            some = some[np.isfinite(some["start_density"]) & (some["stop"] > some["start"])]
            place = np.column_stack([some["start"], some["stop"]]).ravel()
            density = np.column_stack([some["start_density"], some["stop_density"]]).ravel()
        return Shape(np.degrees(place / ring.radius), density)


@kernel
def _trace(
    encounters: Records, halos: Perturbers, index: int, ring: Ring, measure: int, work: Workspace
) -> tuple[int, int, int, float]:
    flyby = flyby_at(encounters, halos, index)
    if not (flyby.sine > 1e-9 and flyby.age > 0.0):
        return 0, 0, 0, 0.0
    sigma = ring.dispersion * flyby.age * KPC_PER_KMS_GYR
    shown = disturbed_length(flyby, _FAINTEST, ring) + 4.0 * sigma
    extent = 1.1 * (shown + (GAUSSIAN_REACH + 1.0) * sigma)
    nodes = trace(flyby, halos.tables[halos.table[index]], extent, ring, _REFINEMENT, work.curve)
    bins = smooth(work.curve, nodes, -shown, shown, sigma, work.smoother) if measure == 2 else 0
    spans = 0
    if measure > 0 and bins == 0:
        pieces = work.pieces[: cut(work.curve, nodes, 1e300, work.pieces, work.knots)]
        spans = overlay(work.curve, pieces, work.knots, work.spans)
    return nodes, spans, bins, sigma / work.smoother.bins_per_sigma


def observables(shape: Shape) -> tuple[float, float]:
    """The slope of the deepest dip's edges, per degree, and the mass missing from it, in degrees.

    The slope is half the depth over the mean distance in which an edge climbs from a quarter to
    three quarters of the way back. It is infinite where both edges are caustics. The mass is
    ∫(1 − ρ) between the points where the density is back to 1.
    """
    deepest = int(np.argmin(shape.density))
    least = shape.density[deepest]
    climb = missing = 0.0
    for side in (np.s_[deepest:], np.s_[deepest::-1]):
        angle, density = (
            np.abs(shape.angle[side] - shape.angle[deepest]),
            np.minimum(shape.density[side], 1e6),
        )
        low, high, end = (
            _first_reaching(angle, density, least + part * (1 - least))
            for part in (0.25, 0.75, 1.0)
        )
        inside = angle <= end
        inside &= np.maximum.accumulate(density) < 1.0
        climb += 0.5 * (high - low)
        missing += float(
            np.trapezoid(np.append(1.0 - density[inside], 0.0), np.append(angle[inside], end))
        )
    return 0.5 * (1.0 - least) / climb if climb > 0 else math.inf, missing


def _first_reaching(angle: Floats, density: Floats, level: float) -> float:
    after = int(np.argmax(density >= level))
    if after == 0:
        return float(angle[-1] if density[0] < level else 0.0)
    return float(np.interp(level, density[after - 1 : after + 1], angle[after - 1 : after + 1]))
