"""Move given stars past given perturbers, with the kernels that a realisation uses."""

from collections.abc import Mapping, Sequence

import numpy as np

from streamgaps.errors import InputError, warn
from streamgaps.physics.galaxy.field import Galaxy
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats
from streamgaps.physics.stars.bodies import Passages, Shapes, on_orbits
from streamgaps.physics.stars.clock import Clock, clock_for
from streamgaps.physics.stars.leapfrog import advance, coast
from streamgaps.physics.stars.pulls import Pulls, joined

# `lookback`, `state` and, for perturbers, `window`.
Bodies = Mapping[str, Floats]

_LONGEST_STEP, _SHORTEST_STEP = 6.25e-5, 2e-5  # Gyr
_FASTEST = 500.0  # km/s at a pericentre, so that L/v² is less than r/v there
_MOST_PULLS = 20_000_000  # about 2 GB


def suitable_step(state: Floats) -> float:
    momentum = np.linalg.norm(np.cross(state[:, :3], state[:, 3:]), axis=1)
    needed = 0.03 * momentum / _FASTEST**2
    if plunging := int((needed < 0.2 * _SHORTEST_STEP).sum()):
        warn(
            f"{plunging:,} of the stars have so little angular momentum that they may pass within "
            "0.1 kpc of the centre, where the step is too long for them. Check them with --step."
        )
    return max(min(float(needed.min()), _LONGEST_STEP), _SHORTEST_STEP)


def moved_to_today(
    galaxy: Galaxy, stars: Bodies, perturbers: Sequence[tuple[Bodies, Shapes]], step: float
) -> Floats:
    """In the stars' own order."""
    oldest = max(bodies["lookback"].max() for bodies in (stars, *(one for one, _ in perturbers)))
    clock = clock_for(oldest, step)
    spans = [np.diff(_span(clock, bodies)).sum() for bodies, _ in perturbers]
    if sum(spans) > _MOST_PULLS:
        raise InputError(
            f"The perturbers act for {sum(spans):.2g} steps in all, and the limit is "
            f"{_MOST_PULLS:.2g}. Give each a shorter window, or raise --step."
        )
    pulls = joined(clock.steps, [_pulls(galaxy, clock, *one) for one in perturbers])
    state, tick = _on_the_clock(galaxy, clock, stars)
    order, today = np.argsort(tick, kind="stable"), np.empty_like(state)
    today[order] = advance(galaxy, pulls, clock, state[order], tick[order]).state
    return today


def _on_the_clock(galaxy: Galaxy, clock: Clock, bodies: Bodies) -> tuple[Floats, np.ndarray]:
    exact = clock.tick_at(bodies["lookback"])
    tick = np.rint(exact).astype(np.int64)
    return coast(galaxy, bodies["state"], (tick - exact) * clock.step, clock.step), tick


def _span(clock: Clock, bodies: Bodies) -> Floats:
    half = bodies["window"] * KPC_PER_KMS_GYR / clock.step
    middle = clock.tick_at(bodies["lookback"])
    return np.clip(np.stack([middle - half, middle + half], axis=1), 0, clock.steps)


def _pulls(galaxy: Galaxy, clock: Clock, bodies: Bodies, shapes: Shapes) -> Pulls:
    state, tick = _on_the_clock(galaxy, clock, bodies)
    always = np.tile([0, clock.steps], (len(tick), 1))
    return on_orbits(galaxy, clock, Passages(state, tick, _span(clock, bodies), always), shapes)
