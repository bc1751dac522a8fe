"""Models that differ in one parameter, and what lies between them."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator

from streamgaps.dark_matter.parsing import model_name
from streamgaps.errors import InputError, suggestion

COLD = "cold"


class Family:
    """Positions run from cold dark matter, at 0, and are logarithmic across the grid."""

    def __init__(self, labels: xr.Dataset, name: str) -> None:
        members = np.flatnonzero(labels["dark_matter_family"].values == name)
        self.name, self.unit = name, str(labels["dark_matter_unit"].values[members[0]])
        self.falls_to_cold = labels["dark_matter_cold_at"].values[members[0]] == 0
        self._power = 1.0 if self.falls_to_cold else -1.0
        departures = labels["dark_matter_parameter"].values[members] ** self._power
        departures, first = np.unique(departures, return_index=True)
        self._nearest, self.members = departures[0], members[first]
        cold = np.flatnonzero(labels["dark_matter"].values == COLD)
        self.indices = np.r_[cold, self.members]
        self.positions = np.r_[np.zeros(len(cold)), np.arcsinh(departures / self._nearest)]

    def position(self, parameter: float) -> float:
        """NaN outside the grid."""
        with np.errstate(divide="ignore", over="ignore"):
            at = float(np.arcsinh(np.float64(parameter) ** self._power / self._nearest))
        first, last = self.positions[[0, -1]]
        inside = parameter >= 0 and first * (1 - 1e-9) <= at <= last * (1 + 1e-9)
        return min(max(at, first), last) if inside else np.nan

    def parameter(self, position: np.ndarray | float) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return (np.sinh(position) * self._nearest) ** self._power

    def through(self, values: np.ndarray) -> Callable[[float], np.ndarray]:
        """A curve without overshoot through `values`, whose first axis is all the models."""
        if len(self.indices) == 1:
            return PchipInterpolator(self.positions + np.arange(2), values[self.indices.repeat(2)])
        return PchipInterpolator(self.positions, values[self.indices])


def families_of(labels: xr.Dataset) -> dict[str, Family]:
    names = dict.fromkeys(filter(None, labels["dark_matter_family"].values))
    return {name: Family(labels, name) for name in names}


class Grid:
    """Arrays over the models, looked up by a model's name, or by a family and its parameter."""

    def __init__(self, labels: xr.Dataset, *arrays: np.ndarray) -> None:
        self._names, self._arrays = labels["dark_matter"].values.tolist(), arrays
        self.families = families_of(labels)
        self._curves = {
            name: [family.through(values) for values in arrays]
            for name, family in self.families.items()
        }

    def at(self, name: str, parameter: float | None) -> list[np.ndarray] | None:
        """None outside the family's range."""
        if parameter is None:
            index = self._names.index(model_name(name, self._names))
            return [values[index] for values in self._arrays]
        if name not in self.families:
            raise InputError(f"the run has no family {name!r}. {suggestion(name, self.families)}")
        position = self.families[name].position(parameter)
        if np.isnan(position):
            return None
        return [np.maximum(curve(position), 0.0) for curve in self._curves[name]]
