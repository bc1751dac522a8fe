"""Simulated streams as they would have been recorded: in an observation's bins, or by a survey.

A simulation has shot noise of its own, from its finite number of stars. That counts towards the
noise that is wanted, and only the rest is added.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from streamgaps.errors import InputError, warn
from streamgaps.observing.masks import LEAST_BINS_AN_ARM, span, without_stubs
from streamgaps.observing.measuring import correlated_noise
from streamgaps.observing.observation import Observation
from streamgaps.observing.profile import Profile
from streamgaps.observing.surveys import Survey
from streamgaps.physics.numerics.units import Floats
from streamgaps.streams import Stream, sky

SPREADS = ("width", "dispersion")
_STARS_A_BIN = 10  # of a survey's
_BAND = 4.0  # the width in which a survey counts stars, in the stream's σ
_LEAST_STARS = 3  # for a simulated bin to have a track


@dataclass(frozen=True)
class Simulated:
    """One stream's realisations, as a profile whose arrays are (realisation, bin)."""

    stream: Stream
    frame: Floats
    profile: Profile


@dataclass(frozen=True)
class Mocks:
    """`clean` has the errors that an observer would quote, and `noise` is what `draw` adds."""

    clean: Profile
    noise: Mapping[str, Floats]
    correlation: Floats
    least_scale: float  # the shortest wavelength that they can be trusted on
    shot_noise: float  # the simulations' own variance in density, over the observation's

    def draw(self, generator: np.random.Generator) -> Profile:
        """Every realisation once, with fresh noise."""
        values = {
            name: value
            + self.noise[name] * correlated_noise(generator, value.shape, self.correlation)
            for name, value in self.clean.values.items()
        }
        return replace(self.clean, values=values)

    def draws(self, count: int, generator: np.random.Generator) -> Iterator[Profile]:
        return (self.draw(generator) for _ in range(count))


def within_reach(observation: Observation, simulated: Simulated) -> Observation:
    """The rows that the simulations cover, away from their progenitor."""
    profile, edges = observation.profile, np.median(_edges(simulated, observation.coordinate), 0)
    low, high = edges[[0, -1]]
    outside = (profile.centres < low - 1e-6) | (profile.centres > high + 1e-6)
    place = np.searchsorted(edges[1:-1], profile.centres)
    masked = profile.masked | outside | simulated.profile.masked[place]
    masked = without_stubs(masked, profile.edges, profile.progenitor)
    ends = f"{observation.stream.name} was simulated from {low:.3g}° to {high:.3g}°"
    if masked.all():
        raise InputError(
            f"{observation.origin}: {ends}, which holds fewer than {LEAST_BINS_AN_ARM} of its "
            "rows. Check that it is this stream, in the same frame."
        )
    if lost := np.count_nonzero(outside & ~profile.masked):
        warn(f"{observation.origin}: {ends}, so {lost} of its rows are left out.")
    return replace(observation, profile=replace(profile, masked=masked)).cut(span(masked))


def like(observation: Observation, simulated: Simulated) -> Mocks:
    """With the observation's bins, windows, errors and correlations, and its mean density."""
    seen, edges = observation.profile, _edges(simulated, observation.coordinate)
    count, values, width = _rebinned(simulated.profile, edges, seen.centres, observation.window)
    kept = ~seen.masked
    total = (count / width)[:, kept].mean(axis=1, keepdims=True)
    weight = seen.values["density"][kept].mean() / np.where(total > 0, total, np.inf) / width
    own = _own_variances(count, values) | {"density": weight**2 * count}
    values["density"] = weight * count
    names = [name for name in seen.values if name in seen.errors]
    clean = {name: np.where(np.isnan(seen.values[name]), np.nan, values[name]) for name in names}
    wanted = {name: seen.errors[name] ** 2 for name in names}
    resolved = 4 * simulated.profile.step
    overlapping = 1.5 * observation.window * (observation.window > 1.01 * seen.step)
    least = max(2 * seen.step, resolved, overlapping)
    return _mocks(replace(seen, values=clean), wanted, own, observation.correlation, least)


def surveyed(survey: Survey, simulated: Simulated) -> Mocks | None:
    """With the background subtracted. None if the survey sees too little of the stream."""
    fine = simulated.profile
    usual = {name: _typical(fine, name) for name in ("density", "track", "distance")}
    share = usual["density"] / usual["density"].sum()
    covered = survey.covers(sky.direction(fine.centres, usual["track"]) @ simulated.frame)
    hidden = fine.masked | ~covered
    mass = survey.mass_of(simulated.stream)
    if mass is None:
        raise InputError(
            f"{simulated.stream.name} has no known stellar mass. Give its progenitor a "
            "stellar_mass, or add it under [stellar_mass] in a survey's file."
        )
    stars = mass * (share * survey.stars(usual["distance"]))[~hidden].sum()
    if stars < 2 * LEAST_BINS_AN_ARM:
        return None
    seen = span(hidden)
    most = max((seen.stop - seen.start) // 2, 1)
    merged = (seen.stop - seen.start) // int(min(max(stars / _STARS_A_BIN, 24), most))
    edges = fine.edges[seen.start : seen.stop + 1 : merged]
    bins, step = len(edges) - 1, merged * fine.step
    masked = np.asarray(hidden[seen][: bins * merged].reshape(bins, merged).any(axis=1))
    masked = without_stubs(masked, edges, fine.progenitor)
    if masked.all():
        return None

    centres = edges[:-1] + step / 2
    count, values, _ = _rebinned(fine, _edges(simulated, "phi1"), centres, step)
    own, coarse = _own_variances(count, values), Profile(edges, values, {}, masked)
    width, distance, dispersion = (
        _typical(coarse, name) for name in ("width", "distance", "dispersion")
    )
    assert fine.count is not None
    mass_a_star = mass / np.maximum(fine.count.sum(axis=1, keepdims=True), 1.0)
    # A bin's mass is given a floor so that an empty one has large errors, and not infinite ones.
    held = mass_a_star * np.maximum(count, 0.5)
    weight = mass_a_star * survey.stars(distance)
    members = np.maximum(held * survey.stars(distance), 1e-3)
    background = survey.background * _BAND * width * step
    # The background's latitudes are uniform in the band, with a variance of 4/3 σ².
    track = width**2 * (members + 4 / 3 * background) / members**2
    wanted = {"density": (members + background) / step**2, "track": track, "width": track / 2}
    values["density"], own["density"] = weight * count / step, (weight / step) ** 2 * count

    def variance(errors: tuple, spread: Floats, of_spread: bool = False) -> Floats:
        """Of a bin's mean, or of its spread, with each star given its best weight."""
        number, error = survey.measured(errors, distance)
        total = spread[:, None] ** 2 + error**2
        information = 2 * spread[:, None] ** 2 / total**2 if of_spread else 1 / total
        return np.asarray(1 / (held * np.maximum((number * information).sum(axis=1), 1e-12)))

    if survey.proper_motion:
        spread = dispersion / (sky.KMS_PER_KPC_MASYR * distance)
        wanted["pm_phi1"] = wanted["pm_phi2"] = variance(survey.proper_motion, spread)
    if survey.velocity:
        wanted["radial_velocity"] = variance(survey.velocity, dispersion)
        wanted["dispersion"] = variance(survey.velocity, dispersion, of_spread=True)
    quoted = {name: np.sqrt(np.median(value, axis=0)) for name, value in wanted.items()}
    clean = Profile(
        edges, {name: values[name] for name in wanted}, quoted, masked, None, fine.progenitor
    )
    return _mocks(clean, wanted, own, np.eye(bins), 2 * step)


def _mocks(
    clean: Profile,
    wanted: Mapping[str, Floats],
    own: Mapping[str, Floats],
    correlation: Floats,
    least_scale: float,
) -> Mocks:
    noise = {name: np.sqrt(np.maximum(wanted[name] - own[name], 0.0)) for name in wanted}
    shot_noise = float(np.median((own["density"] / wanted["density"])[:, ~clean.masked]))
    return Mocks(clean, noise, correlation, least_scale, shot_noise)


def _typical(profile: Profile, name: str) -> Floats:
    """The median over realisations, carried across any bin in which none has a value."""
    values = profile.values[name]
    known = np.isfinite(values).any(axis=0)
    return np.interp(
        profile.centres, profile.centres[known], np.nanmedian(values[:, known], axis=0)
    )


def _edges(simulated: Simulated, coordinate: str) -> Floats:
    """Each realisation's edges in an observation's coordinate. For xi, its track decides them."""
    profile, source = simulated.profile, simulated.stream.progenitor
    track = profile.values["track"]
    if coordinate == "phi1" or source is None:
        return np.broadcast_to(profile.edges, (len(track), len(profile.edges)))
    usual = _typical(profile, "track")
    track = usual + gaussian_filter1d(np.nan_to_num(track - usual), 3.0, axis=1)
    track = np.array([np.interp(profile.edges, profile.centres, row) for row in track])
    ra, dec, *_ = map(float, sky.to_sky(source.state))
    turn = sky.frame((ra, dec + 90.0), (ra, dec)) @ simulated.frame.T
    x, y, _ = np.moveaxis(sky.direction(profile.edges, track) @ turn.T, -1, 0)
    xi = np.degrees(np.arctan2(y, x))
    if np.median(xi[:, -1] - xi[:, 0]) < 0.2 * profile.length:
        raise InputError(
            f"{simulated.stream.name} does not run from west to east, so xi does not follow it. "
            "Give its profile against phi1."
        )
    return np.maximum.accumulate(xi, axis=1)


def _rebinned(
    profile: Profile, edges: Floats, centres: Floats, window: float
) -> tuple[Floats, dict[str, Floats], Floats]:
    """The stars in each window, their means, and how much of the window was simulated."""
    ends = np.stack([centres - window / 2, centres + window / 2])
    places = np.array([np.interp(ends, row, np.arange(len(row))) for row in edges])
    whole = np.minimum(places.astype(int), edges.shape[1] - 2)
    rows = np.arange(len(edges))[:, None, None]

    def summed(terms: Floats) -> Floats:
        before = np.cumsum(terms, axis=1) - terms
        reached = before[rows, whole] + (places - whole) * terms[rows, whole]
        return np.asarray(reached[:, 1] - reached[:, 0])

    assert profile.count is not None
    values = {}
    for name, value in profile.values.items():
        power, known = 1 + (name in SPREADS), np.isfinite(value)
        # Means are taken about the usual track, whose slope would turn uneven counts into noise.
        usual = _typical(profile, name) * (name not in SPREADS)
        weight = summed(profile.count * known)
        total = summed(profile.count * np.where(known, value - usual, 0.0) ** power)
        mean = total / np.where(weight >= _LEAST_STARS, weight, np.nan)
        trend = np.interp(places.mean(axis=1) - 0.5, np.arange(len(usual)), usual)
        values[name] = np.sqrt(np.maximum(mean, 0.0)) if name in SPREADS else mean + trend
    width = np.maximum(np.maximum(summed(np.diff(edges)), 0.0), 1e-3 * window)
    return np.maximum(summed(profile.count), 0.0), values, width


def _own_variances(count: Floats, values: Mapping[str, Floats]) -> dict[str, Floats]:
    """The simulations' shot noise in each mean and spread."""
    count = np.maximum(count, 1.0)
    track, velocity = values["width"] ** 2 / count, values["dispersion"] ** 2 / count
    motion = velocity / (sky.KMS_PER_KPC_MASYR * values["distance"]) ** 2
    return {
        "track": track,
        "width": track / 2,
        "distance": track * np.radians(values["distance"]) ** 2,
        "pm_phi1": motion,
        "pm_phi2": motion,
        "radial_velocity": velocity,
        "dispersion": velocity / 2,
    }
