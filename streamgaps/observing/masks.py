"""Which bins of a profile are left out."""

import numpy as np

from streamgaps.observing.profile import Flags
from streamgaps.observing.settings import Observing
from streamgaps.physics.numerics.units import Floats, G
from streamgaps.streams import Progenitor, Stream, sky

LEAST_BINS_AN_ARM = 8
MASK, MASK_IN_TIDAL_RADII = 0.25, 3.5  # each way, whichever is more; the first is in kpc
_CIRCULAR_SPEED = 220.0


def longitude(progenitor: Progenitor) -> float:
    """Its φ1."""
    return float(sky.to_sky(progenitor.state, progenitor.frame).longitude)


def near_progenitor(
    progenitor: Progenitor, observing: Observing, edges: Floats, centre: float
) -> Flags:
    reach = observing.mask
    if reach is None:
        turning = _CIRCULAR_SPEED / np.linalg.norm(progenitor.state[:3])
        tidal = (G * progenitor.mass / (2 * turning**2)) ** (1 / 3)
        size = max(MASK, MASK_IN_TIDAL_RADII * float(tidal))
        reach = float(np.degrees(size / sky.to_sky(progenitor.state).distance))
        reach = min(reach, (edges[-1] - edges[0]) / 8)  # for a short stream, or a near one
    return (edges[1:] > centre - reach) & (edges[:-1] < centre + reach) & (reach > 0)


def as_observed(
    stream: Stream, observing: Observing, edges: Floats, missing: Flags, coordinate: str = "phi1"
) -> tuple[Flags, float | None]:
    """The mask of an observed profile, and the place of any progenitor that parts its arms.

    Nobody knows where a dissolved progenitor would be, so only a surviving one is masked.
    """
    source, parted = stream.progenitor, None
    if source and source.dissolved is None:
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
