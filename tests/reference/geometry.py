"""Closest approaches by search, and encounters with no filter at all."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from tests.reference import KPC, G


@dataclass
class Stream:
    radius: float = 13.0
    speed: float = 220.0
    gamma: float = 2**0.5
    age: float = 3.4
    dispersion: float = 1.2


@dataclass
class Approach:
    b: np.ndarray  # star minus subhalo, as (outward, along the motion, up)
    w: np.ndarray
    delay: float

    def peak_kick(self, mass):
        across = np.hypot(self.w[0], self.w[2])
        return G * mass * across / (self.w @ self.w * np.linalg.norm(self.b))


def closest_approach(position, velocity, stream):
    """To a ring that turns anticlockwise in the x–y plane."""
    position, velocity = np.asarray(position, float), np.asarray(velocity, float)
    heading = velocity / np.linalg.norm(velocity)

    def outward(angle):
        return np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=-1)

    def miss(angle):
        offset = stream.radius * outward(angle) - position
        return offset - (offset @ heading)[..., None] * heading

    def squared(angle):
        return (miss(angle) ** 2).sum(axis=-1)

    def derivative(angle):
        return miss(angle) @ outward(angle + np.pi / 2)

    angles, step = np.linspace(0, 2 * np.pi, 720, endpoint=False, retstep=True)
    values = squared(angles)
    dips = angles[(values <= np.roll(values, 1)) & (values <= np.roll(values, -1))]
    fits = [minimize_scalar(squared, bounds=(a - step, a + step), method="bounded") for a in dips]
    # A minimiser finds half the digits; the derivative's root gives the rest.
    polished = [
        brentq(derivative, fit.x - 1e-4, fit.x + 1e-4, xtol=1e-15)
        if derivative(fit.x - 1e-4) * derivative(fit.x + 1e-4) < 0
        else fit.x
        for fit in fits
    ]
    angle = min(polished, key=squared)
    frame = np.array([outward(angle), outward(angle + np.pi / 2), [0, 0, 1]])
    delay = (stream.radius * outward(angle) - position) @ velocity / (velocity @ velocity) / KPC
    return Approach(frame @ miss(angle), np.array([0, stream.speed, 0]) - frame @ velocity, delay)


def rotation_to(pole):
    """A proper rotation that takes `pole` to +z."""
    first = np.cross(pole, [0.3, -0.5, 0.8])
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(pole, first), pole])


def encounter(position, velocity, mass, lookback, duration, pole, stream, kick_cut=0.1):
    """The approach, if it is before the next snapshot, in the stream's life, and kicks enough."""
    turn = rotation_to(pole)
    approach = closest_approach(turn @ position, turn @ velocity, stream)
    in_time = 0 <= approach.delay < duration and lookback - approach.delay <= stream.age
    return approach if in_time and approach.peak_kick(mass) >= kick_cut else None
