"""The least subhalo mass whose fly-by would stand out of a survey's noise."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from streamgaps.observing import Observing, Profile, View
from streamgaps.observing.fitting import residual
from streamgaps.observing.mocks import Mocks
from streamgaps.observing.settings import DEGREES
from streamgaps.physics.numerics.units import Floats
from streamgaps.simulating.realisation import StreamModel
from streamgaps.simulating.single import SingleFlyby

MASSES = 1e5 * 4.0 ** np.arange(8)
SIGNIFICANCE = 5.0
_STARS = 24_000
# Each fly-by's place, as a share of the stars in the measured range, and the angle of its path.
_AIMS = tuple((0.1 + 0.2 * k, k * np.pi / 5) for k in range(5))
_NEIGHBOURS = 100


class Sensitivity:
    def __init__(self, model: StreamModel, observing: Observing) -> None:
        flyby = SingleFlyby(model, _STARS)
        self._smooth = smooth = flyby.smooth
        self._view = view = View.of(model.stream, observing, smooth.state, smooth.phase)
        phi1 = view.on_sky(smooth.state)["phi1"]
        place = np.searchsorted(view.edges, phi1)
        wanted = np.concatenate([[False], ~view.masked, [False]])[place] & flyby.exposed
        wanted &= (smooth.phase >= view.wrap[0]) & (smooth.phase <= view.wrap[1])
        ordered = np.flatnonzero(wanted)[np.argsort(phi1[wanted])]
        self._struck: dict[float, list[Floats]] = {}  # by the target's φ1
        for share, angle in _AIMS if len(ordered) > 10 * _NEIGHBOURS else ():
            first = int(share * len(ordered))
            near = ordered[first : first + _NEIGHBOURS]
            # On one arm only: the mean of stars on both sides of the progenitor is on neither.
            near = near[np.sign(smooth.phase[near]) == np.sign(smooth.phase[near[0]])]
            target = smooth.state[near].mean(axis=0)
            self._struck[phi1[near].mean()] = [flyby(mass, target, angle) for mass in MASSES]

    def chi_squared(self, mocks: Mocks) -> dict[str, Floats]:
        """Of each quantity's change after a smooth fit, by (fly-by in the footprint, mass).

        The change is measured on two halves of the stars. Their product has none of the shot noise
        that a square would have.
        """
        clean, observing = mocks.clean, self._view.observing
        view = replace(self._view, edges=clean.edges, masked=clean.masked)
        low, high = clean.edges[[0, -1]]
        struck = [row for place, row in self._struck.items() if low < place < high]
        usual = np.median(clean.values["density"], axis=0)[~clean.masked].sum()

        def changes(half: slice) -> dict[str, Floats]:
            phase = self._smooth.phase[half]
            before = view.profile(self._smooth.state[half], phase).values
            after = [view.profile(one[half], phase).values for row in struck for one in row]
            moved = {
                name: np.array([one[name] - before[name] for one in after]) for name in clean.values
            }
            moved["density"] *= usual / before["density"][~clean.masked].sum()
            profile: Profile = replace(clean, values=moved)
            degrees = dict.fromkeys(moved, observing.track_degree) | {
                "density": DEGREES[observing.baseline]
            }
            return {
                name: residual(profile, name, degrees[name]) / clean.errors[name] for name in moved
            }

        if not struck:
            return {}
        first, second = changes(slice(0, None, 2)), changes(slice(1, None, 2))
        return {
            name: np.nansum(first[name] * second[name], axis=-1).reshape(-1, len(MASSES))
            for name in first
        }


def least_mass(chi_squared: Mapping[str, Floats], used: Collection[str]) -> float:
    """The median over the fly-bys. Infinite if the heaviest of `MASSES` would not be seen.

    >>> round(least_mass({"density": 25 * (MASSES[None] / 3e6) ** 2}, ["density"]))
    3000000
    """
    if not chi_squared:
        return np.nan
    total = np.sum([value for name, value in chi_squared.items() if name in used], axis=0)
    rising = np.log(np.maximum.accumulate(np.maximum(total, 1e-3), axis=1))
    wanted = 2 * np.log(SIGNIFICANCE)
    found = [np.interp(wanted, row, np.log(MASSES), right=np.inf) for row in rising]
    return float(np.exp(np.median(found)))
