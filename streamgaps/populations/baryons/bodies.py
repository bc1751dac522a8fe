"""Plummer spheres with known states: clusters, dwarfs, and a user's own."""

import functools
import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamgaps.physics.galaxy.field import Galaxy
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats
from streamgaps.physics.stars.clock import EPOCH, clock_for
from streamgaps.physics.stars.leapfrog import advance, coast, rewind
from streamgaps.physics.stars.pulls import joined
from streamgaps.streams import sky

STATE = ("x", "y", "z", "vx", "vy", "vz")
# Errors in ln(distance), in the velocity east, north and away (km/s), and in ln(mass).
SCATTER = ("distance_scatter", "east_scatter", "north_scatter", "away_scatter", "mass_scatter")
_STEP = 5e-4  # Gyr: their own, so that all streams meet the same bodies
_SAME_PLACE, _SAME_DISTANCE, _SAME_SPEED = 1.0, 0.25, 0.3  # degrees, and two fractions


class Bodies(NamedTuple):
    name: np.ndarray
    state: Floats
    mass: Floats
    radius: Floats
    scatter: Floats  # (body, SCATTER)
    lookback: Floats  # at which the state holds
    lifetime: Floats  # with that time in its middle

    def only(self, chosen: np.ndarray) -> "Bodies":
        return Bodies(*(column[chosen] for column in self))

    def drawn(self, generator: np.random.Generator) -> "Bodies":
        """Within their errors."""
        further, east, north, away, heavier = (
            self.scatter * generator.normal(size=self.scatter.shape)
        ).T
        ra, dec, distance, pmra, pmdec, radial = sky.to_sky(self.state)
        per_kms = 1.0 / (sky.KMS_PER_KPC_MASYR * distance)
        moving = pmra + east * per_kms, pmdec + north * per_kms, radial + away
        state = sky.from_sky([ra, dec, distance * np.exp(further), *moving])
        return self._replace(state=state, mass=self.mass * np.exp(heavier))

    def are(self, today: Floats) -> np.ndarray:
        """Which of them are the body at `today`, as far as two catalogues can agree."""
        ours, theirs = self.state - sky.SUN, today - sky.SUN
        distance, their_distance = np.linalg.norm(ours[:, :3], axis=1), np.linalg.norm(theirs[:3])
        cosine = ours[:, :3] @ theirs[:3] / (distance * their_distance)
        slip = np.linalg.norm(ours[:, 3:] - theirs[3:], axis=1) / np.linalg.norm(theirs[3:])
        return np.asarray(
            (cosine > np.cos(np.radians(_SAME_PLACE)))
            & (np.abs(np.log(distance / their_distance)) < _SAME_DISTANCE)
            & (slip < _SAME_SPEED)
            & (self.lookback == 0)
        )

    def orbits(self, galaxy: Galaxy, epochs: int) -> Floats:
        """(epoch, body, 6), until today."""
        clock = clock_for(EPOCH * epochs, _STEP)
        return rewind(galaxy, clock, self._today(galaxy), clock.per_epoch)

    def _today(self, galaxy: Galaxy) -> Floats:
        if not self.lookback.any():
            return self.state
        clock, order = clock_for(self.lookback.max(), _STEP), np.argsort(-self.lookback)
        tick = np.rint(clock.tick_at(self.lookback[order])).astype(np.int64)
        lag = (self.lookback[order] - clock.lookback_at(tick)) * KPC_PER_KMS_GYR
        start = coast(galaxy, self.state[order], lag, clock.step)
        moved = advance(galaxy, joined(clock.steps, []), clock, start, tick)
        return moved.state[np.argsort(order)]


def digest(columns: Iterable[Any]) -> str:
    """By which a checkpoint knows that a table's numbers have changed."""
    numbers = (np.ravel(one) for one in columns if np.asarray(one).dtype.kind == "f")
    digits = " ".join(f"{value:.6e}" for column in numbers for value in column)
    return hashlib.sha256(digits.encode()).hexdigest()[:12]


def derived(name: str) -> np.ndarray:
    """One of the tables that tools/derive_perturbers.py makes."""
    lines = (Path(__file__).parent / f"{name}.csv").read_text("utf-8").splitlines()
    rows = [line for line in lines if not line.startswith("#")]
    return np.genfromtxt(rows, delimiter=",", names=True, dtype=None, encoding="utf-8")


@functools.cache
def known(kind: str) -> Bodies:
    """The Galaxy's `clusters` or `dwarfs`."""
    table = derived(kind)
    state, scatter = (np.column_stack([table[key] for key in keys]) for keys in (STATE, SCATTER))
    always = np.zeros(len(table)), np.full(len(table), np.inf)
    return Bodies(
        table["name"], state, 10.0 ** table["log_mass"], table["radius"], scatter, *always
    )
