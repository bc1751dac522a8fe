"""Which bins of a profile are left out."""

import numpy as np

from streamgaps.observing.profile import Flags
from streamgaps.observing.settings import Observing
from streamgaps.physics.numerics.units import Floats
from streamgaps.streams import Progenitor, Stream, sky

LEAST_BINS_AN_ARM = 8
MASK = 0.25  # kpc each way: a few tidal radii of a globular cluster


def longitude(progenitor: Progenitor) -> float:
    """Its φ1."""
    return float(sky.to_sky(progenitor.state, progenitor.frame).longitude)


def near_progenitor(
    progenitor: Progenitor, observing: Observing, edges: Floats, centre: float
) -> Flags:
    reach = observing.mask
    if reach is None:
        reach = float(np.degrees(MASK / sky.to_sky(progenitor.state).distance))
    return (edges[1:] > centre - reach) & (edges[:-1] < centre + reach) & (reach > 0)


def as_observed(
    stream: Stream, observing: Observing, edges: Floats, missing: Flags, coordinate: str = "phi1"
) -> tuple[Flags, float | None]:
    """The mask of an observed profile, and the place of any progenitor that parts its arms.

    Nobody knows where a dissolved progenitor would be, so only a surviving one is masked.
    """
    source, parted = stream.progenitor, None
    if source and not source.dissolved:
        centre = longitude(source) if coordinate == "phi1" else 0.0
        if edges[0] < centre < edges[-1]:
            missing, parted = missing | near_progenitor(source, observing, edges, centre), centre
    return without_stubs(missing, edges, parted), parted


def without_stubs(masked: Flags, edges: Floats, progenitor: float | None) -> Flags:
    """Also mask any arm that has too few bins left to fit a baseline to."""
    before = edges[1:] + edges[:-1] < 2 * (np.inf if progenitor is None else progenitor)
    for arm in (before, ~before):
        masked = masked | (arm & (np.sum(arm & ~masked) < LEAST_BINS_AN_ARM))
    return masked


def span(masked: Flags) -> slice:
    """From the first bin that is kept to the last."""
    kept = np.flatnonzero(~masked)
    return slice(int(kept[0]), int(kept[-1]) + 1)
