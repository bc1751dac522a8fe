"""A stream's frame, extent, width and velocity dispersion, from its members."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy.stats import norm

from streamgaps.physics.numerics.units import Floats
from streamgaps.streams import sky
from tools.sources import Measured

FEWEST = 5  # stars, for a track or a dispersion
_FOR_WIDTH = 20
_APART = 25.0  # degrees from the frame's equator: only ω Centauri's second stream lies beyond
_WIDEST_ARM = 100.0  # degrees
_OUTLIERS, _OUTLIER_RANGE = 0.1, 300.0  # their share of the velocities, and their range in km/s
_PARALLAX_ZERO, _PARALLAX_FLOOR = -0.017, 0.015  # mas: Gaia's zero point, and its systematic error
# The pole and origin of Erkal, Koposov & Belokurov 2017, and of Koposov, Rix & Hogg 2010.
_FRAMES = {
    "Pal5": ((138.95, 53.78), (229.0, 0.036)),
    "GD-1": ((34.5987, 29.7331), (200.0, 59.4504)),
}

Curve = Callable[[Floats], Floats]


class Value(NamedTuple):
    value: float
    error: float
    source: str


class Seen(NamedTuple):
    pole: tuple[float, float]
    origin: tuple[float, float]
    stars: pd.DataFrame  # with phi1, phi2, pm1 and pm2, in order of phi1
    extent: tuple[float, float]

    @property
    def frame(self) -> Floats:
        return sky.frame(self.pole, self.origin)


def seen_stream(one: Measured) -> Seen | None:
    """Of its members. Where they are too few and the progenitor survives, of its track."""
    stars = one.members
    if len(stars) < FEWEST:
        if one.remnant is None or one.summary is None or np.isnan(one.summary.ra):
            return None
        near = sky.direction(one.track.ra, one.track.dec) @ sky.direction(*one.remnant.seen[:2])
        points = pd.DataFrame({"ra": one.track.ra, "dec": one.track.dec}, columns=stars.columns)
        stars = points[near > np.cos(np.radians(_WIDEST_ARM))].astype(float)
        stars = stars.iloc[:: max(len(stars) // 100, 1)]
    row = one.summary
    rough = sky.frame((row.ra_pole, row.dec_pole), (row.ra0, row.dec0))
    stars = _in_frame(stars, rough)
    stars = _joined(stars[stars["phi2"].abs() < _APART])
    pole, origin = _FRAMES.get(one.name) or _along(stars, rough)
    stars = _in_frame(stars, sky.frame(pole, origin))
    return Seen(pole, origin, stars, tuple(np.round(stars["phi1"].iloc[[0, -1]], 1)))


def _in_frame(stars: pd.DataFrame, frame: Floats) -> pd.DataFrame:
    motions = stars[["pmra", "pmdec"]]
    states = sky.from_sky([stars["ra"], stars["dec"], 1.0, *motions.fillna(0.0).to_numpy().T, 0.0])
    there, known = sky.to_sky(states, frame), np.where(motions["pmra"].isna(), np.nan, 1.0)
    return stars.assign(
        phi1=there.longitude,
        phi2=there.latitude,
        pm1=known * there.pm_longitude,
        pm2=known * there.pm_latitude,
    ).sort_values("phi1")


def _joined(stars: pd.DataFrame) -> pd.DataFrame:
    """Less any stragglers: under 5% of the stars, beyond a void of a fifth of the length."""
    phi1 = stars["phi1"].to_numpy()
    voids, few = 1 + np.flatnonzero(np.diff(phi1) > 0.2 * np.ptp(phi1)), 0.05 * len(phi1)
    first = voids[voids < few].max(initial=0)
    return stars.iloc[first : voids[voids > len(phi1) - few].min(initial=len(phi1))]


def _along(stars: pd.DataFrame, rough: Floats) -> tuple[tuple[float, float], ...]:
    """The great circle that the track follows most nearly, with its origin at the middle."""
    phi1 = stars["phi1"].to_numpy()
    nodes = phi1[0] + np.ptp(phi1) * np.array([0.2, 0.5, 0.8])
    first, middle, last = sky.direction(nodes, track_through(phi1, stars["phi2"])(nodes)) @ rough
    pole, origin = np.round([sky.angles(np.cross(first, last)), sky.angles(middle)], 3).tolist()
    return tuple(pole), tuple(origin)


def track_through(phi1: Floats, values: Floats, bins: int | None = None) -> Curve:
    """A polynomial, which outliers do not sway, and then the medians of what it leaves."""
    order = np.argsort(phi1)
    phi1, values = np.asarray(phi1)[order], np.asarray(values)[order]
    degree, weights = 1 + (len(phi1) >= 15) + (len(phi1) >= 100), np.ones(len(phi1))
    for _ in range(3):
        trend = Polynomial.fit(phi1, values, degree, w=weights)
        left = values - trend(phi1)
        weights = 1.0 / np.hypot(1.0, left / (2.0 * scatter(left) + 1e-9))
    parts = np.array_split(np.array([phi1, left]), bins or min(1 + len(phi1) // 40, 12), axis=1)
    nodes, shifts = np.array([np.median(part, axis=1) for part in parts]).T
    return lambda at: trend(at) + np.interp(at, nodes, shifts)


def scatter(residuals: Floats) -> float:
    """A Gaussian's σ, from the median deviation."""
    return float(1.4826 * np.median(np.abs(residuals - np.median(residuals))))


def distance_of(one: Measured) -> float:
    """The published one, of its track or else of its orbit, unless parallaxes rule that out."""
    # Kwando's track lies at 8 kpc, and its members at 28.
    if not one.track.placeholder and one.summary.name != "Kwando":
        return float(one.summary.dhelio)
    return float(by_parallax(one) or one.summary.distance)


def by_parallax(one: Measured) -> float | None:
    """A distance, if it is good to 15% and over a factor of two from the published orbit's."""
    weights = one.members["parallax_error"] ** -2.0
    if not (one.track.placeholder and len(weights)):
        return None
    parallax = np.average(one.members["parallax"], weights=weights) - _PARALLAX_ZERO
    sure = np.hypot(weights.sum() ** -0.5, _PARALLAX_FLOOR) < 0.15 * parallax
    return 1.0 / parallax if sure and not 0.5 < parallax * one.summary.distance < 2.0 else None


def mass_of(one: Measured) -> Value | None:
    """The progenitor's, where it is measured."""
    if one.name == "GD-1":  # its initial stellar mass
        return Value(1.58e4, 700.0, "deBoer2020")
    if one.remnant is None or np.isnan(one.remnant.mass):
        return None
    # On average it held what it has now, and half of what it has shed.
    mass = one.remnant.mass + 0.5 * np.nan_to_num(one.summary.mstar)
    return Value(mass, one.remnant.mass_error, one.remnant.source)


def width_of(one: Measured, seen: Seen | None) -> Value | None:
    """Gaussian σ, in degrees. Interlopers and wiggles only widen a stream, so it is the least."""
    found = [Value(one.photometric_width, np.nan, "Patrick2022")]
    stars = min(len(one.members), len(seen.stars)) if seen else 0
    if seen and stars >= _FOR_WIDTH:
        phi1, phi2 = seen.stars["phi1"].to_numpy(), seen.stars["phi2"].to_numpy()
        width = scatter(phi2 - track_through(phi1, phi2)(phi1))
        found.append(Value(width, 1.17 * width / np.sqrt(stars), f"{stars} members"))
    known = [width for width in found if np.isfinite(width.value)]
    if not known and np.isfinite(one.track.width):
        return Value(one.track.width, np.nan, "galstreams")
    return min(known, default=None)


def dispersion_of(seen: Seen | None) -> Value | None:
    """Along the line of sight, about a polynomial in φ1, beyond the stars' own errors.

    Outliers are weighed out as a flat background. The polynomial is then integrated out, so that
    few stars give a wide error and no bias. The prior is flat in the dispersion.
    """
    stars = seen.stars.dropna(subset=["Vr", "Vr_err"]) if seen else ()
    if len(stars) < FEWEST:
        return None
    phi1, speed, error = stars[["phi1", "Vr", "Vr_err"]].to_numpy().T
    bends = (len(stars) >= 12) + int(min(np.ptp(phi1) / 25.0, len(stars) / 25.0))
    design = np.polynomial.legendre.legvander(2 * (phi1 - phi1[0]) / np.ptp(phi1) - 1, 1 + bends)
    grid = np.geomspace(0.1, 150.0, 300)
    left = speed - track_through(phi1, speed)(phi1)
    dispersion = max(scatter(left), 3.0)
    for _ in range(12):
        inside = (1.0 - _OUTLIERS) * norm.pdf(left, scale=np.hypot(dispersion, error))
        member = inside / (inside + _OUTLIERS / _OUTLIER_RANGE)
        variance = grid[:, None] ** 2 + error**2
        weights = member / variance
        normal = np.einsum("gs,si,sj->gij", weights, design, design)
        best = np.linalg.solve(normal, ((weights * speed) @ design)[..., None])[..., 0]
        residuals = speed - best @ design.T
        misfit = (weights * residuals**2 + member * np.log(variance)).sum(axis=1)
        log_posterior = np.log(grid) - 0.5 * (misfit + np.linalg.slogdet(normal)[1])
        total = np.cumsum(np.exp(log_posterior - log_posterior.max()))
        low, middle, high = np.searchsorted(total / total[-1], [0.16, 0.5, 0.84])
        dispersion, left = grid[middle], residuals[middle]
    spread = dispersion * (np.sqrt(grid[high] / grid[low]) - 1.0)
    return Value(float(dispersion), float(spread), f"{len(stars)} members")
