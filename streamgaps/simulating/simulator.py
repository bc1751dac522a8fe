"""One realisation at a time, with its stars and encounters, as a plain function."""

import math
import numbers
from typing import Any

import numpy as np
import xarray as xr

from streamgaps.dark_matter.parsing import model_name
from streamgaps.errors import InputError, suggestion
from streamgaps.physics.numerics.units import Floats, Records
from streamgaps.simulating.drawing import Draw
from streamgaps.simulating.job import Job
from streamgaps.simulating.pools import Pool
from streamgaps.simulating.priors import MOST_ABUNDANCE, OF_A_STREAM, OF_THE_GALAXY, Priors
from streamgaps.simulating.realisation import Realisation
from streamgaps.simulating.subhalos import Supply
from streamgaps.simulating.variables import MEASURED, coordinates_of, measured

_PARAMETERS = OF_THE_GALAXY | OF_A_STREAM
_POOLS_KEPT = 4
_OF_AN_ENCOUNTER = {"lookback": "Gyr", "mass": "Msun", "radius": "kpc", "b": "kpc", "speed": "km/s"}
_STATE = {"x": "kpc", "y": "kpc", "z": "kpc", "vx": "km/s", "vy": "km/s", "vz": "km/s"}
_ON_SKY = {
    "phi1": ("phi1", "deg"),
    "track": ("phi2", "deg"),
    "distance": ("distance", "kpc"),
    "pm_phi1": ("pm_phi1", "mas/yr"),
    "pm_phi2": ("pm_phi2", "mas/yr"),
    "radial_velocity": ("radial_velocity", "km/s"),
}


def encounter_columns(encounters: Records) -> dict[str, tuple[Floats, str]]:
    """Each with its unit."""
    plain = [name for name in encounters.dtype.names or () if encounters[name].ndim == 1]
    columns = {name: (encounters[name].copy(), _OF_AN_ENCOUNTER.get(name, "1")) for name in plain}
    state = np.vstack([encounters["position"].T, encounters["velocity"].T])
    return columns | {
        name: (state[k].copy(), unit) for k, (name, unit) in enumerate(_STATE.items())
    }


class StreamSimulator:
    def __init__(self, job: Job, supply: Supply, rotations: int | None = None) -> None:
        self._rotations = rotations or job.recipe.rotations
        self._job, self._supply = job, supply
        self._pools: dict[range, Pool] = {}
        self._coordinates: dict[int, xr.Dataset] = {}

    def __call__(
        self,
        number: int = 0,
        stream: str | None = None,
        dark_matter: str | None = None,
        **parameters: float,
    ) -> xr.Dataset:
        """Realisation `number`, of the headline stream and dark matter unless others are named.

        Any of `abundance`, `host`, `warm` (keV), `fuzzy` (eV), `age` (Gyr) and `progenitor_mass`
        (Msun) replaces what the priors drew. With an abundance of 0, no subhalo comes near.
        So does any that a perturber draws, such as `bar_speed`.
        """
        job, recipe = self._job, self._job.recipe
        draw = self._draw(number)
        index = job.stream_index(stream or job.headline["stream"])
        name = model_name(dark_matter or job.headline["dark_matter"], job.dark_matter)
        given, drawn = (
            self._checked(parameters, index),
            job.drawn(draw, recipe.streams[index]),
        )
        if given.keys() & {"warm", "fuzzy"}:
            drawn = {key: value for key, value in drawn.items() if key not in ("warm", "fuzzy")}
            name = "warm" if "warm" in given else "fuzzy"
            plugin = recipe.dark_matter[0]
        else:
            plugin = recipe.dark_matter[job.dark_matter.index(name)]
        drawn |= given
        one = job.perturbed(job.model(index, drawn), draw, self._pool(draw.tree), plugin, drawn)
        about = {"realisation": number, "tree": draw.tree, "rotation": draw.rotation}
        return self._described(one, index).assign_attrs(about, dark_matter=name, **drawn)

    def smooth(self, stream: str | None = None) -> xr.Dataset:
        """The stream with no perturbers, at its own age and mass."""
        index = self._job.stream_index(stream or self._job.headline["stream"])
        return self._described(self._job.model(index, {}).smooth(self._job.recipe.stars), index)

    def _described(self, one: Realisation, stream: int) -> xr.Dataset:
        """Its stars, its encounters and all that is measured of it."""
        view = self._job.view(stream)
        seen = measured(view.observe(one.state, one.phase), self._job.recipe.thresholds)
        variables: dict[str, Any] = {
            name: (about.dims, seen[name], about.attrs) for name, about in MEASURED.items()
        }
        stars = {name: (one.state[:, k], unit) for k, (name, unit) in enumerate(_STATE.items())}
        stars |= {"released": (one.released, "Gyr"), "phase": (one.phase, "rad")}
        for key, values in view.on_sky(one.state).items():
            stars[_ON_SKY[key][0]] = values, _ON_SKY[key][1]
        for name, (values, unit) in stars.items():
            variables[f"star_{name}"] = ("star", values, {"units": unit})
        for name, (values, unit) in encounter_columns(one.encounters).items():
            variables[f"encounter_{name}"] = ("encounter", values, {"units": unit})
        if stream not in self._coordinates:
            every = coordinates_of(self._job, [stream]).isel(stream=0)
            self._coordinates[stream] = every.drop_vars(["dark_matter", "cause"])
        return xr.Dataset(variables, self._coordinates[stream].coords)

    def _draw(self, number: int) -> Draw:
        header, rotations = self._job.header, self._rotations
        if isinstance(number, bool) or not isinstance(number, numbers.Integral) or number < 0:
            raise InputError(f"the realisation is {number!r}. Give a whole number, from 0.")
        tree, rotation = divmod(int(number), rotations)
        if tree >= header.trees and not header.endless:
            raise InputError(
                f"{header.name} holds {header.trees} trees, so with {rotations} rotations "
                f"its last realisation is {header.trees * rotations - 1}. Raise rotations."
            )
        return Draw(self._job.recipe.seed, tree, rotation)

    def _pool(self, tree: int) -> Pool:
        trees = self._supply.pool_of(tree)
        pool = self._pools.get(trees) or self._supply.reader(trees)()
        others = [item for item in self._pools.items() if item[0] != trees]
        self._pools = dict([*others[1 - _POOLS_KEPT :], (trees, pool)])
        return pool

    def _checked(self, parameters: dict[str, float], index: int) -> dict[str, float]:
        perturbing = self._job.perturbing
        theirs = perturbing.checked(parameters)
        parameters = {name: value for name, value in parameters.items() if name not in theirs}
        for name, value in parameters.items():
            if name not in _PARAMETERS:
                known = [*_PARAMETERS, *perturbing.parameters]
                raise InputError(f"unknown parameter {name!r}. {suggestion(name, known)}")
            if not (isinstance(value, numbers.Real) and 0 <= value < math.inf):
                unit = _PARAMETERS[name][0]
                raise InputError(
                    f"{name} is {value!r}. Give a number{f' in {unit}' * (unit != '1')}."
                )
        given = {name: float(value) for name, value in parameters.items()}
        Priors.checked({name: (given[name],) * 2 for name in given.keys() & {"warm", "fuzzy"}})
        if (abundance := given.get("abundance", 1.0) * given.get("host", 1.0)) > MOST_ABUNDANCE:
            raise InputError(f"abundance is {abundance:g}. Give at most {MOST_ABUNDANCE:g}.")
        recipe = self._job.recipe
        stream = recipe.streams[index]
        oldest = stream.shedding_age * max(1.0, *(recipe.priors.age or (1.0,)))
        if given.get("age", 0.0) > oldest * (1 + 1e-9):
            raise InputError(
                f"age is {given['age']:g} Gyr, and the subhalos were made for {oldest:g}. Give "
                "priors.age a range of factors that holds it."
            )
        return given | theirs
