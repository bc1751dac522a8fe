"""A `simulate` folder, as the arrays that inference works on."""

import json
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from streamgaps.errors import InputError, suggestion, warn
from streamgaps.observing import QUANTITIES, Observing, Profile
from streamgaps.observing.masks import longitude
from streamgaps.observing.mocks import Simulated
from streamgaps.physics.numerics.units import Floats
from streamgaps.simulating.realisation import StreamModel
from streamgaps.simulating.settings import Simulation
from streamgaps.simulating.store import open_realisations
from streamgaps.streams import Stream, sky

LEAST_SIMULATIONS = 20
# Each parameter's meaning and unit. Where several were drawn, the first is inferred.
PARAMETERS = {
    "warm": ("warm particle's mass", "keV"),
    "fuzzy": ("fuzzy particle's mass", "eV"),
    "abundance": ("subhalo abundance", "× the population's"),
}


@dataclass(frozen=True)
class Parameter:
    """Its prior is even in the logarithm, from `low` to `high`."""

    name: str
    low: float
    high: float
    values: Floats  # in each simulation

    @property
    def decades(self) -> float:
        return float(np.log10(self.high / self.low))

    @property
    def ranks(self) -> Floats:
        return np.clip(np.log10(self.values / self.low) / self.decades, 0.0, 1.0)

    @property
    def limited_from(self) -> str:
        """Streams bound the abundance from above, and a particle's mass from below."""
        return "above" if self.name == "abundance" else "below"

    def at(self, rank: Floats | float) -> Floats:
        return np.asarray(self.low * (self.high / self.low) ** rank)

    @property
    def attrs(self) -> dict[str, Any]:
        meaning, unit = PARAMETERS[self.name]
        about = {"parameter": self.name, "meaning": meaning, "units": unit}
        return about | {"prior": [self.low, self.high], "limited_from": self.limited_from}


class Simulations:
    """From a folder, or from the dataset of its realisations."""

    def __init__(self, source: str | os.PathLike[str] | xr.Dataset) -> None:
        in_memory = isinstance(source, xr.Dataset)
        self.origin = "the simulations" if in_memory else str(source)
        data = source if isinstance(source, xr.Dataset) else open_realisations(source)
        if "stars" not in data or "configuration" not in data.attrs:
            raise InputError("this dataset holds no realisations. Give a `simulate` folder.")
        if data.sizes["dark_matter"] > 1:
            warn(f"Of its models of dark matter, only {data['dark_matter'].values[0]} is used.")
        self.data = data.isel(dark_matter=0)
        self.recipe: dict[str, Any] = json.loads(data.attrs["configuration"])
        self.observing = Observing.model_validate(self.recipe["observing"])
        self.streams = [Stream.model_validate(stream) for stream in self.recipe["streams"]]

    def __len__(self) -> int:
        return self.data.sizes["realisation"]

    def parameter(self, name: str | None = None) -> Parameter:
        priors = self.recipe["priors"]
        drawn = [one for one in PARAMETERS if priors.get(one) and len(set(priors[one])) > 1]
        if not drawn:
            raise InputError(
                f"{self.origin}: every realisation has the same dark matter. Simulate across a "
                "prior, as with --set 'priors.abundance=[0.03, 10]' or 'priors.warm=[1, 20]'."
            )
        if name and name not in drawn:
            raise InputError(f"{self.origin}: {name!r} was not drawn. {suggestion(name, drawn)}")
        if len(self) < LEAST_SIMULATIONS:
            raise InputError(
                f"{self.origin} has {len(self)} realisations. Inference needs {LEAST_SIMULATIONS} "
                "at the very least, and some hundreds to be of use. Raise --trees."
            )
        name = name or drawn[0]
        low, high = priors[name]
        return Parameter(name, low, high, self.data[name].values.astype(float))

    def model(self, stream: Stream) -> StreamModel:
        return StreamModel(stream, Simulation.model_validate(self.recipe["simulation"]))

    def of(self, stream: Stream) -> Simulated:
        one = self.data[["stars", *QUANTITIES]].sel(stream=stream.name).load()
        about = self.data.sel(stream=stream.name)
        centres = about["phi1"].values
        edges = centres[0] + (centres[1] - centres[0]) * (np.arange(len(centres) + 1) - 0.5)
        source = stream.progenitor
        parted = longitude(source) if source and not source.dissolved else None
        values = {name: one[name].values.astype(float) for name in QUANTITIES}
        count, masked = one["stars"].values.astype(float), about["masked"].values
        frame = sky.frame(about["pole"].values.tolist(), about["origin"].values.tolist())
        return Simulated(stream, frame, Profile(edges, values, {}, masked, count, parted))

    @property
    def attrs(self) -> dict[str, Any]:
        """What a result takes over from the simulations that it rests on."""
        kept = ("configuration", "revisions", "faults")
        about = {key: self.data.attrs[key] for key in kept if key in self.data.attrs}
        return about | {"simulations": len(self), "assumptions": json.dumps(self._assumptions())}

    def _assumptions(self) -> list[str]:
        """What a result from these simulations allows for, and what it takes as known."""
        priors, simulation = self.recipe["priors"], self.recipe["simulation"]
        lines = [
            f"{len(self):,} realisations of {self.recipe['stars']:,} stars, with subhalos from "
            f"{', '.join(self.recipe['population'])}."
        ]
        for name, what in (("age", "age"), ("progenitor_mass", "progenitor's mass")):
            ends = priors.get(name)
            varied = f"is {ends[0]:g} to {ends[1]:g} times its nominal one" if ends else "is FIXED"
            lines.append(f"Each stream's {what} {varied}.")
        scatter = priors.get("host_scatter")
        more = f", whose abundance is given a further scatter of {scatter:g} dex" if scatter else ""
        lines.append(f"All streams of a realisation share one host{more}.")
        others = [one for one in self.recipe.get("perturbers", ()) if one != "subhalos"]
        lines.append(
            f"Also acting: {', '.join(map(str, others))}."
            if others
            else "NO bar, clouds or other baryons act, so their marks are put down to subhalos."
        )
        galaxy = simulation["galaxy"] if isinstance(simulation["galaxy"], str) else "your own"
        release = simulation["release"]
        return [*lines, f"The Galaxy ({galaxy}), the orbits and the release ({release}) are fixed."]
