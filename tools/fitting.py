"""Fit a progenitor, so that the stream that it sheds lies on the members and is as long and wide.

A rough fit takes rounds: it simulates, corrects the age by the length and the mass by the width,
and fits an orbit to the members less the stream's own offset from its orbit. Least squares on the
simulated stream itself then moves all the parameters together.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from streamgaps.errors import InputError
from streamgaps.physics.galaxy.field import speed_to_reach
from streamgaps.physics.numerics.units import Floats
from streamgaps.physics.stars.clock import Clock
from streamgaps.physics.stars.leapfrog import orbit_until_today
from streamgaps.physics.stars.pulls import joined
from streamgaps.simulating.galaxies import galaxy_for
from streamgaps.simulating.realisation import StreamModel
from streamgaps.simulating.settings import Simulation
from streamgaps.streams import Stream, sky
from streamgaps.streams.progenitor import ON_SKY
from tools.members import Curve, Seen, distance_of, mass_of, scatter, track_through
from tools.sources import Measured

GALAXY = galaxy_for(Simulation().galaxy)
# Gyr. Before the last major merger, today's Galaxy is no guide to an orbit.
YOUNGEST, OLDEST = 0.1, 10.0
LIGHTEST, HEAVIEST = 1e2, 1e9
ENDS = (2.5, 97.5)  # the percentiles of φ1 between which a simulated stream's length is taken
STARS = 2000
_ROUNDS, _STEPS = 4, 150
_FURTHEST = 150.0  # kpc, for an apocentre
_SYSTEMATIC = 5.0  # km/s: no static Galaxy fits a stream better
_INDEPENDENT = 40  # stars: more than these do not make a coordinate count for more
_DISTANCE_SLACK = 0.02  # tight, or the many members would outvote the one published distance
# GD-1's progenitor is put in the gap at −40° (de Boer et al. 2020), which then needs this long.
_PLACED = {"GD-1": (-40.0, 0.3)}
_WEIGHTS = np.array([[2.0], [1.0], [1.0], [1.0], [1.0]])  # the track on the sky counts most
_SIGNS = np.array([1, 1, 1, -1, -1, -1])


class Quality(NamedTuple):
    offset: float  # degrees, rms, of the members' track from the simulated one
    width: float  # degrees
    ends: tuple[float, float]
    velocity_offset: float  # km/s, the median along the line of sight; NaN if none is measured
    line: Floats  # (point, 3): the galactocentric track over the observed extent


class Fitted(NamedTuple):
    progenitor: dict[str, Any]
    quality: Quality


def least_mass(one: Measured) -> float:
    """It held the stars that are seen."""
    return float(np.fmax(LIGHTEST, one.summary.mstar))


def simulated(progenitor: dict[str, Any], stars: int = STARS) -> sky.Sky:
    """The stars within half a turn of the progenitor, in the stream's frame."""
    stream = Stream.checked({"name": "trial", "progenitor": progenitor})
    assert stream.progenitor
    shed = StreamModel(stream, Simulation()).smooth(stars)
    return sky.to_sky(shed.state[np.abs(shed.phase) < np.pi], stream.progenitor.frame)


class Fitter:
    """A point is φ1, φ2, the distance, two proper motions and the radial velocity."""

    def __init__(self, one: Measured, seen: Seen, width: float) -> None:
        self._one, self._seen, self._width, self._frame = one, seen, width, seen.frame
        self._phi1 = seen.stars["phi1"].to_numpy()
        self._place, self._dissolved = _PLACED.get(one.name, (None, 0.0))
        self._remnant = None
        if one.remnant:
            self._remnant = self._in_frame(one.remnant.seen)
            self._place, self._dissolved = self._remnant[0], None
        self._least_mass = least_mass(one)
        self._measured_mass = measured.value if (measured := mass_of(one)) else np.nan
        self._distance = distance_of(one)

        stars, slack = seen.stars, _SYSTEMATIC / (sky.KMS_PER_KPC_MASYR * self._distance)
        motion = np.hypot(np.sqrt(stars["pmra_error"] * stars["pmdec_error"]), slack)
        speed = np.hypot(stars["Vr_err"], _SYSTEMATIC)
        self._values = stars[["phi2", "dist", "pm1", "pm2", "Vr"]].to_numpy().T
        self._errors = np.array(
            np.broadcast_arrays(width, 0.1 * stars["dist"], motion, motion, speed)
        )
        counts = np.isfinite(self._values).sum(axis=1, keepdims=True)
        self._shares = _WEIGHTS * np.sqrt(_INDEPENDENT / np.maximum(counts, _INDEPENDENT))

    def _in_frame(self, icrs: Any) -> Floats:
        return np.array(sky.to_sky(sky.from_sky(icrs), self._frame))

    def best(self) -> Fitted:
        """Raises InputError if no orbit that was tried can be simulated."""
        start = self._rough()
        scales = np.r_[self._scales(start), 0.3 * np.isnan(self._measured_mass), 0.1]
        size = len(self._tried(start)[1])

        def residuals(trial: Floats) -> Floats:
            try:
                return self._tried(trial)[1]
            except InputError:  # it is unbound or falls through the centre, so is no answer
                return np.full(size, 1e3)

        return self._tried(_minimised(residuals, start, scales, 0.3, 8))[0]

    def _tried(self, trial: Floats) -> tuple[Fitted, Floats, sky.Sky]:
        """A trial is a point, and then the logarithms of the mass and the age."""
        progenitor = self._progenitor(trial[:6], *self._allowed(trial[6:]))
        stars = simulated(progenitor)
        quality, model = self._quality(stars)
        length = np.log(self._reach(quality)) / 0.02
        width = np.log(quality.width / self._width) / 0.05 * np.isnan(self._measured_mass)
        residuals = np.r_[self._residuals(model), self._priors(trial[:6]), length, width]
        return Fitted(progenitor, quality), residuals, stars

    def _rough(self) -> Floats:
        row, found, refusal = self._one.summary, [], None
        start = self._in_frame([row.ra, row.dec, row.distance, row.pmra, row.pmdec, row.Vr])
        point = self._remnant if self._remnant is not None else self._first_point(start)
        logs = np.log([np.nan_to_num(self._measured_mass, nan=1e5), 1.0])
        offsets: list[Curve] = [np.zeros_like] * 5
        for _ in range(_ROUNDS):
            try:
                for _ in range(3):
                    fitted, residuals, stars = self._tried(np.r_[point, logs])
                    found.append((_cost(residuals), np.r_[point, logs]))
                    logs = self._corrected(logs, fitted.quality)
                offsets = self._offsets(point, stars)
                if self._place is None:
                    shift = np.mean(self._seen.extent) - np.mean(fitted.quality.ends)
                    point = self._moved(point, np.clip(point[0] + 0.7 * shift, *self._seen.extent))
            except InputError as error:
                refusal = error
            point = self._refitted(point, offsets)
        if refusal and not found:
            raise refusal
        return min(found, key=lambda pair: pair[0])[1]

    def _first_point(self, start: Floats) -> Floats:
        """The better of their orbit and of the members' own motion at the published distance."""
        place = np.mean(self._seen.extent) if self._place is None else self._place
        own = np.array([place, *start[1:]])
        own[2] = self._distance
        for index, column in ((1, "phi2"), (3, "pm1"), (4, "pm2"), (5, "Vr")):
            some = self._seen.stars.dropna(subset=column)
            if len(some) >= 5:
                within = np.clip(place, some["phi1"].min(), some["phi1"].max())
                own[index] = track_through(some["phi1"], some[column])(within)
        plain: list[Curve] = [np.zeros_like] * 5
        points = [self._refitted(one, plain) for one in (own, self._moved(start, place))]
        points = [one for one in points if abs(one[0] - place) < 1.0]
        return min(points, key=lambda one: _cost(self._orbit_residuals(one, plain)))

    def _progenitor(self, point: Floats, mass: float, age: float) -> dict[str, Any]:
        """Rounded as it is stored, so that the fit's quality is that of the stored stream."""
        stellar = self._one.summary.mstar
        icrs = np.round(sky.to_sky(sky.from_sky(point, self._frame)), 4).tolist()
        return dict(zip(ON_SKY, icrs, strict=True)) | {
            "mass": float(f"{mass:.3g}"),
            "age": float(f"{age:.3g}"),
            "dissolved": self._dissolved,
            "stellar_mass": None if np.isnan(stellar) else stellar,
            "pole": self._seen.pole,
            "origin": self._seen.origin,
            "extent": self._seen.extent,
        }

    def _orbit(self, point: Floats) -> Floats:
        """(coordinate, step), for as long as φ1 keeps running the same way."""
        state = sky.from_sky(point, self._frame)
        reach = np.radians(np.abs(np.array(self._seen.extent) - point[0]).max() + 2.0) * point[2]
        clock = Clock(min(reach / 40.0, 0.6) / _STEPS, _STEPS, 1)
        past, future = (
            orbit_until_today(GALAXY, joined(_STEPS, []), clock, one)
            for one in (state, state * _SIGNS)
        )
        path = np.array(sky.to_sky(np.vstack([past, future[-2::-1] * _SIGNS]), self._frame))
        if path[0, _STEPS + 1] < path[0, _STEPS - 1]:
            path = path[:, ::-1]
        turns = np.flatnonzero(np.diff(path[0]) <= 0)
        first = turns[turns < _STEPS].max(initial=-1) + 1
        return path[:, first : turns[turns >= _STEPS].min(initial=2 * _STEPS) + 1]

    def _moved(self, point: Floats, phi1: float) -> Floats:
        orbit = self._orbit(point)
        return np.array([np.interp(phi1, orbit[0], row) for row in orbit])

    def _offsets(self, point: Floats, stars: sky.Sky) -> list[Curve]:
        orbit, phi1 = self._orbit(point), stars.longitude
        low, high = np.percentile(phi1, ENDS)

        def offset(values: Floats, along: Floats) -> Curve:
            curve = track_through(phi1, values - np.interp(phi1, orbit[0], along))
            return lambda at: curve(np.clip(at, low, high))

        return [offset(*pair) for pair in zip(stars[1:], orbit[1:], strict=True)]

    def _residuals(self, model: Floats) -> Floats:
        """From the five coordinates of a track at each member, in standard deviations."""
        each = (self._values - model) / self._errors
        tamed = np.sign(each) * np.sqrt(9.0 * np.log1p(each**2 / 9.0)) * self._shares
        further = np.log(np.median(np.abs(model[1])) / self._distance) / _DISTANCE_SLACK
        return np.r_[tamed[np.isfinite(self._values)], further * (self._remnant is None)]

    def _priors(self, point: Floats) -> Floats:
        state = sky.from_sky(point, self._frame)
        excess = np.linalg.norm(state[3:]) - speed_to_reach(GALAXY, state[:3], _FURTHEST)
        bound = [max(excess, 0.0) / 2.0]
        if self._remnant is None:
            return np.r_[bound, np.log(point[2] / self._distance) / (3.0 * _DISTANCE_SLACK)]
        assert self._one.remnant
        distance = max(self._one.remnant.distance_error, 0.02 * self._remnant[2])
        return np.r_[bound, (point - self._remnant)[2:] / [distance, 0.03, 0.03, 1.0]]

    def _orbit_residuals(self, point: Floats, offsets: list[Curve]) -> Floats:
        orbit = self._orbit(point)
        model = [
            np.interp(self._phi1, orbit[0], row) + offset(self._phi1)
            for row, offset in zip(orbit[1:], offsets, strict=True)
        ]
        return np.r_[self._residuals(np.array(model)), self._priors(point)]

    def _scales(self, point: Floats) -> Floats:
        """Of a step in each coordinate; zero for those that are held."""
        motion = 3.0 / (sky.KMS_PER_KPC_MASYR * point[2])
        along = 0.02 * np.ptp(self._seen.extent) * (self._place is None)
        across = 0.5 * self._width * (self._remnant is None)
        return np.array([along, across, 0.02 * point[2], motion, motion, 3.0])

    def _refitted(self, point: Floats, offsets: list[Curve]) -> Floats:
        scales = self._scales(point) * [0, 1, 1, 1, 1, 1]
        return _minimised(lambda at: self._orbit_residuals(at, offsets), point, scales, 0.02, 12)

    def _tracks(self, stars: sky.Sky, at: Floats) -> Floats:
        """The simulated stream's five coordinates, held level beyond its ends."""
        low, high = self._seen.extent
        margin = 0.1 * (high - low)
        near = (stars.longitude > low - margin) & (stars.longitude < high + margin)
        phi1, *rest = np.array(stars)[:, near if near.sum() >= 50 else np.s_[:]]
        within = np.clip(at, *np.percentile(phi1, [0.3, 99.7]))
        return np.array([track_through(phi1, values)(within) for values in rest])

    def _quality(self, stars: sky.Sky) -> tuple[Quality, Floats]:
        """With the simulated track at each member."""
        nodes = np.linspace(*self._seen.extent, 25)
        at = np.concatenate([self._phi1, nodes, stars.longitude])
        model, line, own = np.split(
            self._tracks(stars, at), np.cumsum([len(self._phi1), len(nodes)]), axis=1
        )
        parts = np.array_split(self._values[0] - model[0], np.clip(len(self._phi1) // 12, 1, 12))
        inside = (stars.longitude > nodes[0]) & (stars.longitude < nodes[-1])
        speeds = np.abs(self._values[4] - model[4])[np.isfinite(self._values[4])]
        quality = Quality(
            float(np.sqrt(np.mean([np.median(part) ** 2 for part in parts]))),
            scatter((stars.latitude - own[0])[inside if inside.sum() >= 50 else np.s_[:]]),
            tuple(np.percentile(stars.longitude, ENDS)),
            float(np.median(speeds)) if len(speeds) else np.nan,
            sky.from_sky([nodes, *line], self._frame)[:, :3],
        )
        return quality, model

    def _reach(self, quality: Quality) -> float:
        """The simulated length over the observed. From a fixed place, that of the longer arm.

        An arm that turns back on the sky never gets there, so the whole counts too.
        """
        seen, ends = np.array(self._seen.extent), np.array(quality.ends)
        whole = float(np.ptp(ends) / np.ptp(seen))
        if self._place is None:
            return whole
        arms = (seen - self._place) * [-1, 1]
        reached = np.maximum((ends - self._place) * [-1, 1], 0.1)
        longer = arms >= 0.8 * arms.max()
        return max(float((reached[longer] / arms[longer]).mean()), whole / 2.5)

    def _allowed(self, logs: Floats) -> Floats:
        """The mass and the age, within their limits. One that ends at a limit is flagged."""
        least = self._least_mass if np.isnan(self._measured_mass) else 0.0
        youngest = YOUNGEST + 2.0 * (self._dissolved or 0.0)
        return np.clip(np.exp(logs), [least, youngest], [HEAVIEST, OLDEST])

    def _corrected(self, logs: Floats, quality: Quality) -> Floats:
        """Width goes as the cube root of mass, and length as that times age."""
        wider = np.clip(self._width / quality.width, 0.5, 2.0) ** np.isnan(self._measured_mass)
        mass = np.log(self._allowed(logs + np.array([2.0 * np.log(wider), 0.0]))[0])
        longer = -0.8 * np.log(np.clip(self._reach(quality), 0.3, 3.0))
        return np.log(self._allowed(np.array([mass, logs[1] + longer + (logs[0] - mass) / 3.0])))


def _minimised(
    residuals: Callable[[Floats], Floats], start: Floats, scales: Floats, probe: float, steps: int
) -> Floats:
    """Within 40 `scales` of `start`, with derivatives from `probe` of a scale."""
    free = np.diag(scales)[scales > 0]
    answer = least_squares(
        lambda at: residuals(start + (at - 100.0) @ free),  # about 100, as its probes are relative
        np.full(len(free), 100.0),
        bounds=(60.0, 140.0),
        diff_step=probe / 100.0,
        ftol=3e-3,
        max_nfev=steps,
    )
    return np.asarray(start + (answer.x - 100.0) @ free)


def _cost(residuals: Floats) -> float:
    return float(residuals @ residuals)
