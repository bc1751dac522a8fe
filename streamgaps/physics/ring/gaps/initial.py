"""The `initial` measure: the density as a function of where each star started."""

import math

import numpy as np

from streamgaps.physics.numerics import cubics
from streamgaps.physics.numerics.compiler import helper, inline
from streamgaps.physics.numerics.units import Floats, Records
from streamgaps.physics.ring.gaps.curve import Curve, cell_at
from streamgaps.physics.ring.gaps.pieces import crossing


@helper
def measure_initial(curve: Curve, pieces: Records, thresholds: Floats, lengths: Floats) -> float:
    """The paper's gap size, from the first crossing to the last. Returns the least density."""
    least = 1.0
    for piece in pieces:
        least = min(least, _least_density(piece))
    for index in range(len(thresholds)):
        threshold = thresholds[index]
        if least >= threshold:
            continue
        first, last = 0, len(pieces) - 1
        while _least_density(pieces[first]) >= threshold:
            first += 1
        while _least_density(pieces[last]) >= threshold:
            last -= 1
        opening, closing = pieces[first], pieces[last]
        start = _boundary(curve, opening, opening["t0"], opening["density0"], threshold)
        lengths[index] = (
            _boundary(curve, closing, closing["t1"], closing["density1"], threshold) - start
        )
    return least


@inline
def _least_density(piece: np.void) -> float:
    """Stars whose order has been reversed have no density under this measure."""
    if piece["s1"] <= piece["s0"]:
        return math.inf
    return float(min(piece["density0"], piece["density1"]))


@inline
def _boundary(curve: Curve, piece: np.void, t: float, density: float, threshold: float) -> float:
    """The y at which the gap ends in this piece: its outer end, if the density jumps there."""
    if density < threshold:
        return cubics.value(cell_at(curve, piece["cell"])[0], t)
    return crossing(curve, piece, threshold)[0]
