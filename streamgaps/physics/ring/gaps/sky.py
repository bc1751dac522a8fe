"""The `sky` measure: the density where the stars are now, summed over the folds of the map."""

import math

import numpy as np

from streamgaps.physics.numerics import cubics
from streamgaps.physics.numerics.compiler import helper, inline
from streamgaps.physics.numerics.units import Floats, Records
from streamgaps.physics.ring.gaps.curve import Curve, cell_at
from streamgaps.physics.ring.gaps.pieces import crossing, density_at, insert_in_order, is_dense

# The ends of all pieces cut the sky into spans. The same pieces cover the whole of a span, so a
# caustic is always a boundary, and nothing is interpolated across one.
SPAN = np.dtype(
    [
        ("start", np.float64),
        ("stop", np.float64),
        ("start_density", np.float64),
        ("stop_density", np.float64),
        ("layers", np.int64),
        ("piece", np.int64),  # one of those that cover it
    ]
)


@helper
def overlay(curve: Curve, pieces: Records, knots: Floats, spans: Records) -> int:
    """Fill `spans` in order of s, and return their number."""
    count = insert_in_order(knots, 0, -math.inf)
    for piece in pieces:
        count = insert_in_order(knots, count, piece["s1"])
    count -= 1
    for index in range(count):
        span = spans[index]
        span["start"], span["stop"], span["layers"] = knots[index], knots[index + 1], 0
        span["start_density"] = span["stop_density"] = 0.0

    # Dense pieces go first, so that no work is spent on the spans that they rule out.
    for dense in (True, False):
        at = 0
        for index in range(len(pieces)):
            piece = pieces[index]
            if is_dense(piece) != dense:
                continue
            low, high = min(piece["s0"], piece["s1"]), max(piece["s0"], piece["s1"])
            while at > 0 and knots[at] > low:
                at -= 1
            while knots[at] < low:
                at += 1
            while knots[at] < high:
                span = spans[at]
                if dense:
                    span["start_density"] = span["stop_density"] = math.inf
                elif span["start_density"] < math.inf:
                    span["start_density"] += _density(curve, piece, span["start"])
                    span["stop_density"] += _density(curve, piece, span["stop"])
                    span["layers"] += 1
                    span["piece"] = index
                at += 1
    return count


@helper
def measure_sky(
    curve: Curve, pieces: Records, spans: Records, thresholds: Floats, lengths: Floats
) -> float:
    """The widest unbroken stretch below each threshold. Returns the least density."""
    least = 1.0
    for span in spans:
        if span["stop"] > span["start"]:
            least = min(least, span["start_density"], span["stop_density"])
    for index in range(len(thresholds)):
        threshold = thresholds[index]
        if least >= threshold:
            continue
        opened, inside = 0.0, False
        for span in spans:
            if span["stop"] == span["start"]:
                continue
            starts_low, stops_low = (
                span["start_density"] < threshold,
                span["stop_density"] < threshold,
            )
            if starts_low and not inside:
                opened = span["start"]
            if starts_low != stops_low:
                boundary = _boundary(curve, pieces, span, threshold)
                opened = boundary if stops_low else opened
                lengths[index] = max(lengths[index], boundary - opened)
            if stops_low:
                lengths[index] = max(lengths[index], span["stop"] - opened)
            inside = stops_low
    return least


@inline
def thin_region(spans: Records, ceiling: float) -> tuple[float, float]:
    """The range of s outside which the density is at least `ceiling`."""
    start, stop = math.inf, -math.inf
    for span in spans:
        if (
            span["stop"] > span["start"]
            and min(span["start_density"], span["stop_density"]) < ceiling
        ):
            start, stop = min(start, span["start"]), span["stop"]
    return start, stop


@helper
def _density(curve: Curve, piece: np.void, at: float) -> float:
    if at == piece["s0"]:
        return float(piece["density0"])
    if at == piece["s1"]:
        return float(piece["density1"])
    y, s = cell_at(curve, piece["cell"])
    return density_at(y, s, cubics.solve(s, at, piece["t0"], piece["t1"]))


@helper
def _boundary(curve: Curve, pieces: Records, span: np.void, threshold: float) -> float:
    """Where the density crosses the threshold within a span."""
    low, high = float(span["start"]), float(span["stop"])
    if span["layers"] == 1:
        return min(max(crossing(curve, pieces[span["piece"]], threshold)[1], low), high)
    for _ in range(12):
        middle, density = 0.5 * (low + high), 0.0
        for piece in pieces:
            if (piece["s0"] < middle) != (piece["s1"] < middle):
                density += math.inf if is_dense(piece) else _density(curve, piece, middle)
        if (density < threshold) == (span["start_density"] < threshold):
            low = middle
        else:
            high = middle
    return 0.5 * (low + high)
