"""A stream as a line that moves: enough to say how far any point is from its stars."""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.numerics.compiler import helper, kernel
from streamgaps.physics.numerics.units import Floats
from streamgaps.physics.numerics.vectors import Vector, combined, dot, vector_at


class Spine(NamedTuple):
    """At the ends of each epoch."""

    nodes: Floats  # (epoch, node, 6), from the trailing tip to the leading one
    margin: Floats  # how far from the line the stars lie
    # About this direction subhalos are drawn, nearest first. It is the same for all of a stream's
    # realisations, so that a change to the line leaves the subhalos that it meets as they were.
    axis: Floats


@helper
def nearest(nodes: Floats, point: Vector) -> tuple[float, float]:
    """The distance to the line, and the place along it, in nodes."""
    least, place = math.inf, 0.0
    for node in range(len(nodes) - 1):
        start = vector_at(nodes, node)
        along = combined(1.0, vector_at(nodes, node + 1), -1.0, start)
        offset = combined(1.0, point, -1.0, start)
        share = min(max(dot(offset, along) / (dot(along, along) + 1e-30), 0.0), 1.0)
        miss = combined(1.0, offset, -share, along)
        if dot(miss, miss) < least:
            least, place = dot(miss, miss), node + share
    return math.sqrt(least), place


@helper
def state_at(nodes: Floats, place: float) -> tuple[Vector, Vector]:
    node = min(int(place), len(nodes) - 2)
    share, speeds = place - node, nodes[:, 3:]
    return (
        combined(1.0 - share, vector_at(nodes, node), share, vector_at(nodes, node + 1)),
        combined(1.0 - share, vector_at(speeds, node), share, vector_at(speeds, node + 1)),
    )


def distances(nodes: Floats, history: Floats) -> Floats:
    """Of each star from the line, in each epoch. 0 before the star's release."""
    found = np.zeros(history.shape[:2])
    _distances(nodes, history, found)
    return found


@kernel
def _distances(nodes: Floats, history: Floats, found: Floats) -> None:
    for epoch in range(len(history)):
        for star in range(history.shape[1]):
            if not math.isnan(history[epoch, star, 0]):
                found[epoch, star], _ = nearest(nodes[epoch], vector_at(history[epoch], star))
