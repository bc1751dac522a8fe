"""The gap finder. `Observing.definition` says in words what it finds."""

import numpy as np

from streamgaps.observing.profile import Profile
from streamgaps.observing.settings import Observing
from streamgaps.physics.numerics.units import Floats, Records

GAP = np.dtype([(name, np.float64) for name in ("centre", "size", "density", "significance")])


def find_gaps(
    profile: Profile, baseline: Floats, observing: Observing, correlation: Floats | None = None
) -> Records:
    """One stream's gaps, in order. `correlation` is that of the density's errors between bins."""
    density = profile.values["density"]
    error = profile.noise(baseline)
    known = np.isfinite(baseline) & np.isfinite(density)
    window = _window(observing.least_size / profile.step)
    with np.errstate(invalid="ignore"):
        running = _running(density, known, window) / _running(baseline, known, window)
    running[~known] = np.nan

    below = np.concatenate([[False], running < 1.0, [False]])
    gaps = []
    for first, last in np.flatnonzero(below[1:] != below[:-1]).reshape(-1, 2):
        if first == 0 or last == len(known) or not (known[first - 1] and known[last]):
            continue  # it may be the stream's end, or the edge of a hole in the data
        inside = slice(first, last)
        noise = error[inside]
        spread = noise if correlation is None else correlation[inside, inside] @ noise
        significance = (baseline[inside] - density[inside]).sum() / np.sqrt(noise @ spread)
        if not significance < observing.significance:  # a table without errors has none
            deepest = first + np.argmin(running[inside])
            size = (last - first) * profile.step
            gaps.append((profile.centres[deepest], size, running[deepest], significance))
    return np.array(gaps, dtype=GAP)


def _window(bins: float) -> Floats:
    """The share of each bin in a window this many bins wide.

    >>> _window(2.0).tolist()
    [0.5, 1.0, 0.5]
    """
    reach = int(np.ceil(bins / 2 - 0.5))
    return np.minimum(bins / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1)), 1.0)


def _running(values: Floats, known: np.ndarray, window: Floats) -> Floats:
    reach = len(window) // 2
    return np.convolve(np.where(known, values, 0.0), window)[reach : reach + len(values)]
