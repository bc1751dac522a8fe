"""From encounters to gap sizes. One curve serves every measure and threshold."""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.halos.profiles import Perturbers
from streamgaps.physics.numerics.compiler import helper, kernel
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, Records, Ring
from streamgaps.physics.ring.gaps.curve import (
    Curve,
    disturbed_length,
    empty_curve,
    greatest_stretch,
    trace,
)
from streamgaps.physics.ring.gaps.initial import measure_initial
from streamgaps.physics.ring.gaps.pieces import MOST_PIECES_PER_CELL, PIECE, cut
from streamgaps.physics.ring.gaps.refilled import (
    GAUSSIAN_REACH,
    Smoother,
    empty_smoother,
    greatest_deficit,
    measure_smoothed,
    smooth,
)
from streamgaps.physics.ring.gaps.sky import SPAN, measure_sky, overlay, thin_region
from streamgaps.physics.ring.kicks import Flyby, flyby_at

MEASURES = ("initial", "sky", "refilled")
_INITIAL, _SKY, _REFILLED = range(3)


class Gaps(NamedTuple):
    size: Floats  # (encounter, measure, threshold), in degrees; 0 where there is no gap
    least_density: Floats  # (encounter, measure); only known where it is under a threshold


class Workspace(NamedTuple):
    curve: Curve
    pieces: Records
    spans: Records
    knots: Floats
    smoother: Smoother


def empty_workspace(refinement: int) -> Workspace:
    curve = empty_curve(refinement)
    room = MOST_PIECES_PER_CELL * len(curve.y)
    pieces, spans = np.empty(room, PIECE), np.empty(room, SPAN)
    return Workspace(curve, pieces, spans, np.empty(room), empty_smoother(refinement))


def measure_gaps(
    encounters: Records,
    halos: Perturbers,
    ring: Ring,
    thresholds: Floats,
    *,
    refinement: int = 1,
    measures: tuple[str, ...] = MEASURES,
) -> Gaps:
    """The gap that each encounter has opened, under each of `measures`."""
    gaps = Gaps(
        np.zeros((len(encounters), len(MEASURES), len(thresholds))),
        np.ones((len(encounters), len(MEASURES))),
    )
    work = empty_workspace(refinement)
    wanted = [MEASURES.index(measure) for measure in measures]
    highest = float(thresholds.max())
    _measure_gaps(encounters, halos, ring, thresholds, highest, max(wanted), refinement, work, gaps)
    return Gaps(np.degrees(gaps.size[:, wanted] / ring.radius), gaps.least_density[:, wanted])


@kernel
def _measure_gaps(
    encounters: Records,
    halos: Perturbers,
    ring: Ring,
    thresholds: Floats,
    highest: float,
    last_measure: int,
    refinement: int,
    work: Workspace,
    gaps: Gaps,
) -> None:
    for index in range(len(encounters)):
        flyby = flyby_at(encounters, halos, index)
        # A halo that moves along the stream kicks every star alike.
        if not (flyby.sine > 1e-9 and flyby.age > 0.0):
            continue
        if flyby.radius == 0.0 and greatest_stretch(flyby, flyby.b, ring) <= 1.0 / highest - 1.0:
            continue
        table = halos.tables[halos.table[index]]
        lengths, least = gaps.size[index], gaps.least_density[index]
        _measure(
            flyby, table, ring, thresholds, highest, last_measure, refinement, work, lengths, least
        )


@helper
def _measure(
    flyby: Flyby,
    table: Floats,
    ring: Ring,
    thresholds: Floats,
    highest: float,
    last_measure: int,
    refinement: int,
    work: Workspace,
    lengths: Floats,
    least: Floats,
) -> None:
    # Smoothing can only bring the density under `highest` within `spread` of where it is under
    # `ceiling`, because a Gaussian holds less than exp(−k²/2)/2 beyond kσ.
    ceiling = 0.5 * (1.0 + highest)
    sigma = ring.dispersion * flyby.age * KPC_PER_KMS_GYR
    spread = sigma * (0.75 + math.sqrt(max(-2.0 * math.log(2.0 - 2.0 * highest / ceiling), 0.0)))
    stretch = min(1.0 / ceiling - 1.0, 0.25)
    margin = (spread + (GAUSSIAN_REACH + 1.0) * sigma) / (1.0 - stretch)
    extent = disturbed_length(flyby, stretch, ring) + margin

    curve = work.curve
    nodes = trace(flyby, table, extent, ring, refinement, curve)
    pieces = work.pieces[: cut(curve, nodes, ceiling, work.pieces, work.knots)]
    least[_INITIAL] = measure_initial(curve, pieces, thresholds, lengths[_INITIAL])
    if last_measure < _SKY:
        return

    spans = work.spans[: overlay(curve, pieces, work.knots, work.spans)]
    least[_SKY] = measure_sky(curve, pieces, spans, thresholds, lengths[_SKY])
    if last_measure < _REFILLED or least[_SKY] >= highest:
        return
    if greatest_deficit(curve, nodes, sigma) <= 1.0 - highest:
        return

    start, stop = thin_region(spans, ceiling)
    smoother = work.smoother
    bins = smooth(curve, nodes, start - spread, stop + spread, sigma, smoother)
    if bins:
        step = sigma / smoother.bins_per_sigma
        least[_REFILLED] = measure_smoothed(
            smoother.density[:bins], step, thresholds, lengths[_REFILLED]
        )
    else:  # σ is under 1/60,000 of the gap's region, and changes nothing that a size can show
        least[_REFILLED] = least[_SKY]
        for index in range(len(thresholds)):
            lengths[_REFILLED, index] = lengths[_SKY, index]
