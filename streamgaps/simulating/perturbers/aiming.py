"""Keep a stream on its observed track when the Galaxy changes.

A known stream's progenitor was fitted in a steady Galaxy. A bar or the LMC turns the stream away
from that track, though the progenitor ends in the same place. So its state today is fitted again,
to the steady stream. A progenitor that survives is held within its errors.
"""

import functools

import numpy as np
from numpy.polynomial.legendre import legvander

from streamgaps.physics.galaxy.field import Galaxy
from streamgaps.physics.numerics.units import Floats
from streamgaps.simulating.realisation import StreamModel
from streamgaps.streams import sky

_STARS, _FEWEST = 128, 24
_DEGREE, _CURVE_DEGREE = 3, 6  # of the offset from the steady stream, and of that stream
_TRIES, _GAIN = 8, 1.0  # the fit ends when a step promises to lower χ² by less
_FAR_OFF = 50.0  # in χ²
_ON_TRACK = 0.2  # of the stream's width
_DISTANCE, _SPEED = 0.03, 10.0  # how well a stream's are known: a fraction, and km/s
# How far the progenitor may move, across the stream and in distance (as fractions of the distance),
# and in its three speeds (km/s).
_SURVIVING, _DISSOLVED = (0.0, 0.0, 3.0, 3.0, 3.0), (0.02, 0.1, 30.0, 30.0, 30.0)
_NUDGE = 0.03  # of those, for the slopes


def aimed(model: StreamModel, galaxy: Galaxy) -> StreamModel:
    """A stream with no observed `extent` has no track to keep, and is left as it is."""
    progenitor = model.stream.progenitor
    if galaxy is model.galaxy or not (progenitor and progenitor.extent):
        return model
    return _track_of(model).fitted(galaxy)


class _Track:
    def __init__(self, model: StreamModel) -> None:
        progenitor = model.stream.progenitor
        assert progenitor and progenitor.extent
        self._model, self._today, self._frame = model, progenitor.state, progenitor.frame
        steady = model.smooth(_STARS)
        seen = sky.to_sky(steady.state, self._frame)
        low, high = progenitor.extent
        inside = (low < seen.longitude) & (seen.longitude < high) & (np.abs(steady.phase) < np.pi)
        self._slopes: Floats | None = None
        if inside.sum() < _FEWEST:
            return
        self._ends = seen.longitude[inside].min(), seen.longitude[inside].max()
        self._phases = 1.5 * np.abs(steady.phase[inside]).max()  # beyond lie other wraps
        along, values = self._inside(steady.state, steady.phase)
        self._curves = np.linalg.lstsq(legvander(along, _CURVE_DEGREE), values)[0]
        scatter = (values - legvander(along, _CURVE_DEGREE) @ self._curves).std(axis=0)
        distance = np.median(seen.distance[inside])
        motion = _SPEED / (sky.KMS_PER_KPC_MASYR * distance)
        known = 0.0, _DISTANCE * distance, motion, motion, _SPEED
        self._errors = np.hypot(_ON_TRACK * scatter, known)

        self._freedom = _freedom(self._today, self._frame, progenitor.dissolved is None)
        unmoved = np.zeros(len(self._freedom))
        self._steady = self._offsets(unmoved, model.galaxy)
        self._slopes = self._slopes_at(unmoved, self._steady, model.galaxy)

    def fitted(self, galaxy: Galaxy) -> StreamModel:
        """By Gauss–Newton steps. The steady stream's slopes serve, unless it is far off."""
        if (slopes := self._slopes) is None:
            return self._model
        shift = np.zeros(len(self._freedom))
        offsets, damping = self._offsets(shift, galaxy), 1.0
        for _ in range(_TRIES):
            curvature, cost = slopes.T @ slopes + np.eye(len(shift)), self._cost(shift, offsets)
            gradient = slopes.T @ (offsets - self._steady) + shift
            step = -np.linalg.solve(curvature + (damping - 1.0) * np.eye(len(shift)), gradient)
            if not -step @ gradient > _GAIN:  # or NaN, where the stream has left its stretch
                break
            trial = self._offsets(shift + step, galaxy)
            if better := self._cost(shift + step, trial) < cost:
                shift, offsets = shift + step, trial
            elif cost < _FAR_OFF:
                break
            if self._cost(shift, offsets) > max(_FAR_OFF, 0.25 * cost):
                if better or slopes is self._slopes:
                    slopes = self._slopes_at(shift, offsets, galaxy)
                else:
                    damping *= 30.0
        return self._moved(shift)

    def _moved(self, shift: Floats) -> StreamModel:
        moved = self._today + shift @ self._freedom
        return self._model.ending_at(moved) if shift.any() else self._model

    def _cost(self, shift: Floats, offsets: Floats) -> float:
        return float(((offsets - self._steady) ** 2).sum() + shift @ shift)

    def _slopes_at(self, shift: Floats, offsets: Floats, galaxy: Galaxy) -> Floats:
        nudged = [self._offsets(shift + way, galaxy) for way in _NUDGE * np.eye(len(shift))]
        return (np.array(nudged) - offsets).T / _NUDGE

    def _inside(self, state: Floats, phase: Floats) -> tuple[Floats, Floats]:
        """The stars in the observed stretch: their places in it from −1 to 1, and all else."""
        longitude, *values = sky.to_sky(state, self._frame)
        along = 2.0 * (longitude - self._ends[0]) / (self._ends[1] - self._ends[0]) - 1.0
        kept = (np.abs(along) <= 1.0) & (np.abs(phase) <= self._phases)
        return along[kept], np.column_stack(values)[kept]

    def _offsets(self, shift: Floats, galaxy: Galaxy) -> Floats:
        """Legendre coefficients of the stream less the steady curves, over their errors."""
        model = self._moved(shift)
        stars = model.smooth(_STARS, around=model.alone._replace(galaxy=galaxy))
        along, values = self._inside(stars.state, stars.phase)
        if len(along) < _FEWEST // 2:
            return np.full((_DEGREE + 1) * len(self._errors), np.nan)
        offsets = (values - legvander(along, _CURVE_DEGREE) @ self._curves) / self._errors
        terms = legvander(along, _DEGREE) * np.sqrt(2.0 * np.arange(_DEGREE + 1) + 1.0)
        # One star's weight holds each term down where the stream has none to fix it.
        return np.linalg.solve(terms.T @ terms + np.eye(_DEGREE + 1), terms.T @ offsets).ravel()


@functools.lru_cache(maxsize=256)
def _track_of(model: StreamModel) -> _Track:
    return _Track(model)


def _freedom(today: Floats, frame: Floats, surviving: bool) -> Floats:
    """(way, 6): the changes of the progenitor's state that are each one standard deviation."""
    seen = np.array(sky.to_sky(today, frame))
    per_kms = 1.0 / (sky.KMS_PER_KPC_MASYR * seen[2])
    sizes = np.array(_SURVIVING if surviving else _DISSOLVED)
    ways = np.diag([0.0, *sizes * [np.degrees(1.0), seen[2], per_kms, per_kms, 1.0]])[1:][sizes > 0]
    return sky.from_sky((seen + ways).T, frame) - today
