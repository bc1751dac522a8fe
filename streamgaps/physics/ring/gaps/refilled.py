"""The `refilled` measure: the sky density, smoothed by the stars' own random motions.

The stars are laid on an even grid with a quadratic spline, which adds a known variance whatever a
star's place in its bin. A discrete Gaussian adds the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.numerics import cubics
from streamgaps.physics.numerics.compiler import helper, inline
from streamgaps.physics.numerics.units import Floats
from streamgaps.physics.ring.gaps.curve import Curve, cell_at, is_edge

GAUSSIAN_REACH = 4.5  # in σ
_BINS_PER_SIGMA = 4
_MOST_BINS = 1 << 18
_GAUSS_OFFSET = 0.5 / math.sqrt(3.0)  # of two-point Gauss quadrature


class Smoother(NamedTuple):
    taps: Floats
    bins_per_sigma: float
    stars: Floats
    density: Floats


def empty_smoother(refinement: int) -> Smoother:
    per_sigma = _BINS_PER_SIGMA * refinement
    half_width = math.ceil(GAUSSIAN_REACH * per_sigma)
    taps = np.exp(-0.5 * np.arange(-half_width, half_width + 1) ** 2 / (per_sigma**2 - 0.25))
    stars, density = np.empty((2, _MOST_BINS * refinement))
    return Smoother(taps / taps.sum(), float(per_sigma), stars, density)


@inline
def greatest_deficit(curve: Curve, nodes: int, sigma: float) -> float:
    """A bound on 1 − density after smoothing.

    The mass to the left of any point has changed by an amount that lies within the range of the
    stars' displacements, and the Gaussian's slope integrates to 1/(√(2π) σ) on either side. A
    displacement can peak between nodes, by less than a third of its slope at them.
    """
    backward = forward = 0.0
    for node in range(nodes):
        moved, overshoot = curve.s[node] - curve.y[node], abs(curve.ds[node] - curve.dy[node]) / 3.0
        backward, forward = min(backward, moved - overshoot), max(forward, moved + overshoot)
    return (forward - backward) / (math.sqrt(2.0 * math.pi) * sigma)


@helper
def smooth(
    curve: Curve, nodes: int, start: float, stop: float, sigma: float, work: Smoother
) -> int:
    """Fill work.density evenly from `start` to `stop` or just past; 0 bins if they cannot fit."""
    step = sigma / work.bins_per_sigma
    margin = len(work.taps) // 2 + 2
    if not (stop - start) / step < len(work.stars) - 2 * margin - 4:
        return 0
    half = math.ceil(0.5 * (stop - start) / step)
    bins = 2 * half + 1
    stars = work.stars[: bins + 2 * margin]
    for index in range(len(stars)):
        stars[index] = 0.0
    origin = 0.5 * (start + stop) - (half + margin) * step
    for cell in range(nodes - 1):
        if not is_edge(curve, cell):
            _lay_cell(curve, cell, origin, 1.0 / step, stars)
    for index in range(bins):
        work.density[index] = 0.0
    for tap in range(len(work.taps)):
        weight, shifted = work.taps[tap], stars[tap + 2 :]
        for index in range(bins):
            work.density[index] += weight * shifted[index]
    return bins


@inline
def _lay_cell(curve: Curve, cell: int, origin: float, per_step: float, stars: Floats) -> None:
    """Add one cell's stars, by Gauss quadrature over stretches of under three bins."""
    y, s = cell_at(curve, cell)
    fastest = per_step * max(abs(s[1]), abs(s[1] + s[2]), abs(cubics.slope(s, 1.0)), 1e-100)
    stride = 1.0 / np.ceil(fastest / 2.9)
    end = len(stars) - 1.5
    t = 0.0
    while t < 1.0 - 0.5 * stride:
        here = (cubics.value(s, t) - origin) * per_step
        outside = max(-here, here - end)
        if outside > 6.0:
            t += stride * np.floor(outside / 2.9)
            continue
        for offset in (0.5 - _GAUSS_OFFSET, 0.5 + _GAUSS_OFFSET):
            at = (cubics.value(s, t + offset * stride) - origin) * per_step
            if 0.5 < at < end:
                mass = 0.5 * stride * per_step * cubics.slope(y, t + offset * stride)
                nearest = int(at + 0.5)
                apart = at - nearest
                stars[nearest - 1] += mass * 0.5 * (0.5 - apart) ** 2
                stars[nearest] += mass * (0.75 - apart * apart)
                stars[nearest + 1] += mass * 0.5 * (0.5 + apart) ** 2
        t += stride


@helper
def measure_smoothed(density: Floats, step: float, thresholds: Floats, lengths: Floats) -> float:
    """The widest unbroken stretch below each threshold. Returns the least density."""
    deepest = 1
    for index in range(2, len(density) - 1):
        if density[index] < density[deepest]:
            deepest = index
    before, least, after = density[deepest - 1], density[deepest], density[deepest + 1]
    if least < min(before, after):
        least = max(least - 0.125 * (after - before) ** 2 / (before + after - 2.0 * least), 0.0)
    for index in range(len(thresholds)):
        threshold = thresholds[index]
        if least >= threshold:
            continue
        opened = 0.0
        for at in range(1, len(density) - 2):
            if (density[at] < threshold) != (density[at + 1] < threshold):
                boundary = at + cubics.solve(_cubic_through(density, at), threshold, 0.0, 1.0)
                if density[at] < threshold:
                    lengths[index] = max(lengths[index], (boundary - opened) * step)
                opened = boundary
    return min(least, 1.0)


@inline
def _cubic_through(values: Floats, at: int) -> cubics.Cubic:
    """The cubic through four neighbours, with t = 0 at `at`."""
    a, b, c, d = values[at - 1], values[at], values[at + 1], values[at + 2]
    return b, c - a / 3.0 - b / 2.0 - d / 6.0, 0.5 * (a + c) - b, (d - a) / 6.0 + 0.5 * (b - c)
