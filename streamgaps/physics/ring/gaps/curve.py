"""The map s(y) from where a star was to where it is, on a grid that adapts to the flyby.

Nodes are even in ξ, with y ∝ sinh ξ, so one grid resolves both b and the far wings. A halo's edge
is a node twice over, and the nodes inside it crowd towards it so as to absorb its square-root
singularity. Each node has exact derivatives per cell, so between nodes y and s are cubics.
"""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.numerics import cubics
from streamgaps.physics.numerics.compiler import helper, inline
from streamgaps.physics.numerics.cubics import Cubic
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, Ring
from streamgaps.physics.ring.kicks import Flyby, kick, pull_inside, pull_outside
from streamgaps.physics.ring.orbits import drift, steepest_drift

_SPACING = 0.125  # in ξ
_FEWEST_CHORD_CELLS = 12
_LARGEST_PHASE_STEP = 0.5  # radians of epicycle between neighbouring nodes
_MOST_NODES = 4096


class Curve(NamedTuple):
    y: Floats
    dy: Floats
    s: Floats
    ds: Floats
    kicks: Floats  # Δv_x, Δv_y and their derivatives


def empty_curve(refinement: int) -> Curve:
    y, dy, s, ds = np.empty((4, _MOST_NODES * refinement))
    return Curve(y, dy, s, ds, np.empty((4, len(y))))


@inline
def cell_at(curve: Curve, cell: int) -> tuple[Cubic, Cubic]:
    """y and s between node `cell` and the next."""
    return (
        cubics.hermite(curve.y[cell], curve.y[cell + 1], curve.dy[cell], curve.dy[cell + 1]),
        cubics.hermite(curve.s[cell], curve.s[cell + 1], curve.ds[cell], curve.ds[cell + 1]),
    )


@inline
def is_edge(curve: Curve, cell: int) -> bool:
    """Whether the cell is the empty one between the two nodes at a halo's edge."""
    return bool(curve.y[cell + 1] == curve.y[cell])


@helper
def greatest_stretch(flyby: Flyby, r: float, ring: Ring) -> float:
    """A bound on |ds/dy − 1| for all stars that miss the halo by r or more, outside its edge.

    There Δv is the gradient of a softened logarithmic potential in the plane normal to w. Its size
    is at most strength/ρ, and its derivative in that plane at most strength/ρ², with ρ² = r² +
    r_p².
    """
    pull = pull_outside(flyby, r * r)
    slope = flyby.strength * pull * flyby.sine
    largest_kick = flyby.strength * math.sqrt(pull)
    return ring.radius * steepest_drift(largest_kick, slope * flyby.sine, slope, flyby.age, ring)


@helper
def disturbed_length(flyby: Flyby, stretch: float, ring: Ring) -> float:
    """A |y| beyond which |ds/dy − 1| stays under `stretch`."""
    r = max(math.hypot(flyby.b, flyby.softening), flyby.radius) * 1.5
    for _ in range(200):
        bound = greatest_stretch(flyby, r, ring)
        if bound <= stretch:
            break
        r *= min(4.0, 1.05 * math.sqrt(bound / stretch))
    return r / flyby.sine


@helper
def trace(
    flyby: Flyby, table: Floats, extent: float, ring: Ring, refinement: int, curve: Curve
) -> int:
    """Fill `curve` for |y| up to `extent`, and return the number of nodes."""
    spacing = _SPACING / refinement
    nodes = _place_nodes(flyby, table, extent, spacing, curve)

    # After a strong kick, neighbours fall out of step on their epicycles, and s(y) ripples.
    steepest = 0.0
    for node in range(nodes):
        steepest = max(steepest, abs(curve.kicks[3, node]) + 0.1 * abs(curve.kicks[2, node]))
    phase_per_kick = (4.0 / ring.gamma) * flyby.age * KPC_PER_KMS_GYR / ring.radius
    excess = refinement * steepest * phase_per_kick / _LARGEST_PHASE_STEP
    if excess > 1.0:
        finer = min(excess, 0.9 * len(curve.y) / nodes)
        nodes = _place_nodes(flyby, table, extent, spacing / finer, curve)

    drift(curve.kicks, nodes, flyby.age, ring, curve.s, curve.ds)
    for node in range(nodes):
        curve.s[node] = curve.y[node] + ring.radius * curve.s[node]
        curve.ds[node] = curve.dy[node] + ring.radius * curve.ds[node]
        # Rounding must not part the two nodes at an edge, or the sky would have a hole there.
        if node > 0 and is_edge(curve, node - 1):
            curve.s[node] = curve.s[node - 1]
    return nodes


@helper
def _place_nodes(flyby: Flyby, table: Floats, extent: float, spacing: float, curve: Curve) -> int:
    scale = max(math.hypot(flyby.b, flyby.softening), 1e-6 * flyby.radius) / flyby.sine
    half_chord = math.sqrt(max(flyby.radius**2 - flyby.b**2, 0.0)) / flyby.sine
    edge = math.asinh(half_chord / scale)
    inner = 0
    if half_chord > 0.0:
        inner = math.ceil(max(1.5 * edge, _FEWEST_CHORD_CELLS * _SPACING) / spacing) + 1
    outer = math.ceil((math.asinh(extent / scale) - edge) / spacing) + 1
    centre = min(inner + outer, len(curve.y) // 2) - 1

    for node in range(inner):
        u = node / (inner - 1)
        growth = math.exp(0.5 * edge * u * (3.0 - u * u))
        y, y_per_xi = 0.5 * scale * (growth - 1.0 / growth), 0.5 * scale * (growth + 1.0 / growth)
        if node < inner - 1:
            dy = y_per_xi * 1.5 * edge * (1.0 - u * u) / (inner - 1)
            q = math.sqrt(max(half_chord**2 - y * y, 1e-300)) * flyby.sine / flyby.radius
            sweep = flyby.sine**2 * y * dy / q
        else:  # dy and q vanish together at the edge, and their ratio has this limit
            y, dy, q = half_chord, 0.0, 0.0
            sweep = flyby.sine * flyby.radius * math.sqrt(3.0 * y * y_per_xi * edge) / (inner - 1)
        r_squared = flyby.b**2 + (y * flyby.sine) ** 2
        pull, log_slope = pull_inside(flyby, table, r_squared, q)
        change = -pull * (log_slope * sweep + 2.0 * flyby.sine**2 * y * dy) / r_squared
        _set_pair(flyby, curve, centre, node, y, dy, pull, change)

    growth, ratio = math.exp(edge), math.exp(spacing)
    for node in range(inner, centre + 1):
        y = half_chord if node == inner else 0.5 * scale * (growth - 1.0 / growth)
        dy = 0.5 * scale * (growth + 1.0 / growth) * spacing
        pull = pull_outside(flyby, flyby.b**2 + (y * flyby.sine) ** 2)
        _set_pair(flyby, curve, centre, node, y, dy, pull, -2.0 * (pull * flyby.sine) ** 2 * y * dy)
        growth *= ratio
    return 2 * centre + 1


@inline
def _set_pair(
    flyby: Flyby,
    curve: Curve,
    centre: int,
    node: int,
    y: float,
    dy: float,
    pull: float,
    pull_change: float,
) -> None:
    """Set the nodes at ±y, which share one pull."""
    for side in (-1, 1):
        at = centre + side * node
        curve.y[at], curve.dy[at] = side * y, dy
        curve.kicks[0, at], curve.kicks[1, at], _ = kick(flyby, side * y, pull)
        from_pull = kick(flyby, side * y, side * pull_change)
        from_offset = -flyby.strength * pull * dy
        curve.kicks[2, at] = from_pull[0] + from_offset * flyby.miss_per_y[0]
        curve.kicks[3, at] = from_pull[1] + from_offset * flyby.miss_per_y[1]
