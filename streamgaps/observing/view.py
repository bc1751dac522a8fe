"""How one stream is looked at: a frame, bins and a mask that all of its realisations share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from streamgaps.errors import InputError
from streamgaps.observing import spectra
from streamgaps.observing.binning import bin_stars, medians, usual_band
from streamgaps.observing.masks import longitude, near_progenitor, without_stubs
from streamgaps.observing.measuring import Seen, measure_profile
from streamgaps.observing.profile import Flags, Profile
from streamgaps.observing.settings import Observing
from streamgaps.physics.numerics.units import Floats
from streamgaps.streams import Stream, sky

COORDINATES = ("phi1", "track", "distance", "pm_phi1", "pm_phi2", "radial_velocity")
LEAST_STARS_A_BIN = 5
_FADED = 0.2  # of the median density: the measured range ends here
_HOLLOW = 0.5  # of the median density: what a dissolved progenitor leaves is masked up to here
_PHASE_STEPS = 24  # along each arm


def on_sky(stars: Floats, frame: Floats | None) -> dict[str, Floats]:
    return dict(zip(COORDINATES, sky.to_sky(stars, frame), strict=True))


@dataclass(frozen=True)
class View:
    """`wrap` is the range of orbital phase that is kept, and `smooth` the smooth model's curves."""

    observing: Observing
    frame: Floats
    edges: Floats
    masked: Flags
    wrap: tuple[float, float]
    band: float
    progenitor: float | None
    smooth: Mapping[str, Floats] | None = None

    @classmethod
    def of(cls, stream: Stream, observing: Observing, stars: Floats, phase: Floats) -> "View":
        """From the unperturbed stream's stars, and their phases (radians from the progenitor)."""
        source = stream.progenitor
        if source is None:
            raise InputError(f"{stream.name} has no progenitor. Give it one in the recipe.")
        centre, seen = longitude(source), on_sky(stars, source.frame)
        along = (seen["phi1"] - centre + 180.0) % 360.0 - 180.0
        wrap = (-_reach(-phase, along), _reach(phase, along))
        kept = (phase >= wrap[0]) & (phase <= wrap[1])
        seen = {name: values[kept] for name, values in seen.items()}
        edges = _edges(stream, seen["phi1"], observing.bins)

        clear = np.zeros(observing.bins, bool)
        rough = bin_stars(seen, edges, clear, 90.0)
        band = observing.band or usual_band(seen, edges)
        masked = near_progenitor(source, observing, edges, centre)
        if source.dissolved and observing.mask is None:
            masked |= _hollow(rough, centre)
        parted = centre if not source.dissolved and edges[0] < centre < edges[-1] else None
        masked = without_stubs(masked, edges, parted)
        if masked.all():
            raise InputError(
                f"{stream.name}: the mask on its progenitor hides nearly all of its "
                f"{rough.length:.2g}°. Lower observing.mask, or raise the stream's age."
            )
        view = cls(observing, source.frame, edges, masked, wrap, band, parted)
        if observing.relative_to_smooth:
            return replace(view, smooth=_smoothed(view.profile(stars, phase)))
        return view

    @property
    def phi1(self) -> Floats:
        return 0.5 * (self.edges[1:] + self.edges[:-1])

    @property
    def scales(self) -> Floats:
        return spectra.scales(len(self.masked), self.edges[-1] - self.edges[0])

    @property
    def pole(self) -> tuple[float, float]:
        return sky.angles(self.frame[2])

    @property
    def origin(self) -> tuple[float, float]:
        return sky.angles(self.frame[0])

    def on_sky(self, stars: Floats) -> dict[str, Floats]:
        return on_sky(stars, self.frame)

    def profile(self, stars: Floats, phase: Floats) -> Profile:
        seen = self.on_sky(stars)
        seen["phi1"][(phase < self.wrap[0]) | (phase > self.wrap[1])] = np.nan
        return bin_stars(seen, self.edges, self.masked, self.band, self.progenitor)

    def observe(self, stars: Floats, phase: Floats) -> Seen:
        return measure_profile(self.profile(stars, phase), self.observing, self.smooth)


def _reach(phase: Floats, along: Floats) -> float:
    """The phase at which an arm turns back on the sky, and at most half a turn of its orbit."""
    arm = np.flatnonzero((phase > 0) & (phase < np.pi))
    if len(arm) < 4 * _PHASE_STEPS:
        return np.pi
    last = np.quantile(phase[arm], 0.99)
    step = np.minimum(phase[arm] * _PHASE_STEPS / last, _PHASE_STEPS).astype(np.int64)
    away = np.abs(medians(step, along[arm], _PHASE_STEPS + 1)[:-1])
    furthest = np.fmax.accumulate(away)
    turned = np.flatnonzero(away < furthest - 0.05 * furthest[-1])
    if not len(turned):
        return np.pi
    return float((np.nanargmax(away[: turned[0]]) + 1) * last / _PHASE_STEPS)


def _edges(stream: Stream, phi1: Floats, bins: int) -> Floats:
    """Even bins over the part of the observed extent that the smooth model fills."""
    extent = (stream.progenitor and stream.progenitor.extent) or (-180.0, 180.0)
    inside = phi1[(phi1 >= extent[0]) & (phi1 <= extent[1])]
    if len(phi1) > 100 and len(inside) < 0.01 * len(phi1):
        raise InputError(
            f"{stream.name}: its stars lie outside its extent, {extent[0]:g}° to {extent[1]:g}°. "
            "Check the progenitor's extent, pole and origin."
        )
    low, high = extent
    if len(inside) > 1:
        low, high = np.quantile(inside, [0.002, 0.998])
        count, coarse = np.histogram(inside, 40, (low, high))
        filled = np.flatnonzero(count >= _FADED * np.median(count))
        low, high, near = coarse[filled[0]], coarse[filled[-1] + 1], coarse[1] - coarse[0]
        low = extent[0] if low - extent[0] < near else low
        high = extent[1] if extent[1] - high < near else high
    stars = int(np.count_nonzero((inside >= low) & (inside <= high)))
    if stars < LEAST_STARS_A_BIN * bins:
        more = LEAST_STARS_A_BIN * bins / max(stars, 1)
        raise InputError(
            f"{stream.name}: only {stars:,} stars fall in its {bins} bins, which need "
            f"{LEAST_STARS_A_BIN} each. Raise --stars at least {np.ceil(10 * more) / 10:g}-fold, "
            "or lower observing.bins."
        )
    return np.linspace(low, high, bins + 1)


def _hollow(profile: Profile, centre: float) -> Flags:
    """The bins about a dissolved progenitor that its last stars have left."""
    density = gaussian_filter1d(profile.values["density"], len(profile.masked) / 200)
    full = profile.centres[density >= _HOLLOW * np.median(density)]
    low, high = full[full <= centre].max(initial=-np.inf), full[full >= centre].min(initial=np.inf)
    return np.asarray((profile.centres > low) & (profile.centres < high))


def _smoothed(profile: Profile) -> dict[str, Floats]:
    """The smooth model's curves, with most of its own stars' noise averaged out."""

    def blurred(values: Floats) -> Floats:
        # Odd reflection carries each slope past the ends.
        padded = np.pad(values, 8, mode="reflect", reflect_type="odd")
        return np.asarray(gaussian_filter1d(padded, 2.0)[8:-8])

    curves = {}
    for name, values in profile.values.items():
        known = np.isfinite(values) & ~profile.masked
        curves[name] = blurred(np.interp(profile.centres, profile.centres[known], values[known]))
    curves["density"] = np.maximum(curves["density"], 0.02 * curves["density"].mean())
    return curves
