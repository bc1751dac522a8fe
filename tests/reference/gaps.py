"""Orbits from the ODE, and gaps from dense grids."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve

from tests.reference import KPC, G
from tests.reference.halos import kick


def angular_shift(dv_x, dv_y, age, stream, tolerance=1e-10):
    """Δθ, from the paper's dθ/dt = c_L + c_o cos(γθ + α)."""
    gamma, radius, unkicked = stream.gamma, stream.radius, stream.speed / stream.radius
    linear = np.abs(unkicked + dv_y * (gamma**2 - 4) / (gamma**2 * radius))
    swing = 2 * np.hypot(gamma * dv_x, 2 * dv_y) / (gamma**2 * radius)
    phase = np.arctan2(gamma * dv_x, 2 * dv_y)

    def rate(t, shift):
        return linear - unkicked + swing * np.cos(gamma * (unkicked * t + shift) + phase)

    span = (0, age * KPC)
    options = {"method": "DOP853", "rtol": tolerance, "atol": 1e-4 * tolerance, "t_eval": span[1:]}
    return solve_ivp(rate, span, np.zeros(len(dv_x)), **options).y[:, -1]


def stream_map(halo, b, w, age, stream, stars=1001, points=40_001, tolerance=1e-10):
    """(y, s) on a dense grid. `stars` of them are integrated, and splines fill in the rest."""
    speed, sine = np.linalg.norm(w), np.hypot(w[0], w[2]) / np.linalg.norm(w)
    miss = np.linalg.norm(b)
    size = halo.radius if np.isfinite(halo.radius) else 1.62 * np.sqrt(halo.mass / 1e8)
    caustic = np.sqrt(2 * G * halo.mass * (age * KPC + 0.2) / speed / sine)
    extent = 12 * max(miss / sine, size / sine, caustic) + 10 * stream.dispersion * age * KPC
    scale = miss / sine
    end = np.arcsinh(extent / scale)
    edge = np.arcsinh(np.sqrt(size**2 - miss**2) / miss) if miss < halo.radius < np.inf else 0.0
    bounds = np.unique([-end, -edge, edge, end] if edge else [-end, end])

    # Each stretch has its own spline, in a variable that crowds towards the halo's edge.
    def spread(count):
        u = np.linspace(0, 1, count // (len(bounds) - 1))
        stretches = [lo + (hi - lo) * np.sin(u * np.pi / 2) ** 2 for lo, hi in pairwise(bounds)]
        return u, scale * np.sinh(stretches)

    (u, y), (fine_u, fine_y) = spread(stars), spread(points)
    kicks = np.array([kick(halo, b, w, at) for at in y.ravel()])
    shift = angular_shift(kicks[:, 0], kicks[:, 1], age, stream, tolerance).reshape(y.shape)
    fine_s = fine_y + stream.radius * CubicSpline(u, shift, axis=1)(fine_u)
    # The innermost points at an edge are so close that their differences would be noise.
    keep = np.s_[:, 10:-10]
    return fine_y[keep].ravel(), fine_s[keep].ravel()


def mass_left_of(y, s, places):
    """The length of unperturbed stream that now lies left of each place, over every fold."""
    turns = np.flatnonzero(np.diff(np.sign(np.diff(s)))) + 1
    total = np.zeros(len(places))
    for start, stop in zip([0, *turns], [*turns, len(s) - 1], strict=True):
        branch_y, branch_s = y[start : stop + 1], s[start : stop + 1]
        if branch_s[0] > branch_s[-1]:
            branch_y, branch_s = -branch_y[::-1], branch_s[::-1]
        total += np.interp(places, branch_s, branch_y) - branch_y[0]
    return total


def densities(y, s, age, stream):
    """For each measure, the edges of its cells and the density in each."""
    stretch = np.diff(s) / np.diff(y)
    initial = y, np.where(stretch > 0, 1 / stretch, np.inf)

    # Every star's place is an edge, so the caustics are too.
    places = np.unique(s[(s >= s[0]) & (s <= s[-1])])
    places = places[np.r_[True, np.diff(places) > 1e-10 * np.abs(places[1:])]]
    sky = places, np.diff(mass_left_of(y, s, places)) / np.diff(places)

    sigma = stream.dispersion * age * KPC
    if sigma == 0:
        return {"initial": initial, "sky": sky, "refilled": sky}
    places, step = np.linspace(
        s[0], s[-1], int(np.clip(60 * (s[-1] - s[0]) / sigma, 2e4, 2e6)), retstep=True
    )
    reach = int(6 * sigma / step) + 1
    gaussian = np.exp(-0.5 * (np.arange(-reach, reach + 1) * step / sigma) ** 2)
    excess = np.diff(mass_left_of(y, s, places)) / step - 1
    refilled = places, 1 + fftconvolve(excess, gaussian / gaussian.sum(), mode="same")
    return {"initial": initial, "sky": sky, "refilled": refilled}


def length_below(measure, edges, density, threshold):
    below = np.r_[False, density < threshold, False]
    starts, stops = np.flatnonzero(below[1:] & ~below[:-1]), np.flatnonzero(~below[1:] & below[:-1])
    if len(starts) == 0:
        return 0.0
    if measure == "refilled":  # smooth, so the crossings lie between the cells' centres
        step = edges[1] - edges[0]

        def crossing(k):
            k = np.clip(k, 1, len(density) - 1)
            return edges[k] + step * (
                (threshold - density[k - 1]) / (density[k] - density[k - 1]) - 0.5
            )

        return (crossing(stops) - crossing(starts)).max()
    if measure == "initial":
        return edges[stops[-1]] - edges[starts[0]]
    return (edges[stops] - edges[starts]).max()


def gaps(halo, b, w, age, stream, thresholds, **grid):
    """For each measure, the least density and the size in degrees at each threshold."""
    y, s = stream_map(halo, b, w, age, stream, **grid)
    found = {}
    for measure, (edges, density) in densities(y, s, age, stream).items():
        lengths = [length_below(measure, edges, density, threshold) for threshold in thresholds]
        found[measure] = density.min(), np.degrees(np.array(lengths) / stream.radius)
    return found
