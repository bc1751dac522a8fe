"""The one grid of times that stars and perturbers share."""

import math
from typing import NamedTuple

import numpy as np

from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats

# Gyr. Subhalos are drawn once an epoch, so that they are the same whatever the step.
EPOCH = 0.01


class Clock(NamedTuple):
    """Tick 0 is the earliest, and tick `steps` is today. Step k runs from tick k to tick k + 1."""

    step: float  # in kpc per km/s
    steps: int
    per_epoch: int

    @property
    def epochs(self) -> int:
        return self.steps // self.per_epoch

    def tick_at(self, lookback: Floats | float) -> Floats:
        """Not rounded."""
        return self.steps - np.asarray(lookback) * (KPC_PER_KMS_GYR / self.step)

    def lookback_at(self, tick: np.ndarray | int) -> Floats:
        return (self.steps - np.asarray(tick)) * (self.step / KPC_PER_KMS_GYR)


def clock_for(span: float, longest_step: float) -> Clock:
    """Whole epochs that reach back at least `span`, in whole steps. Both are in Gyr.

    >>> clock = clock_for(3.4, 0.0009)
    >>> clock.epochs, clock.per_epoch
    (340, 12)
    """
    per_epoch = math.ceil(EPOCH / longest_step - 1e-9)
    epochs = max(math.ceil(span / EPOCH - 1e-9), 1)
    return Clock(EPOCH * KPC_PER_KMS_GYR / per_epoch, epochs * per_epoch, per_epoch)
