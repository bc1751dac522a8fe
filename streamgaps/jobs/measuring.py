"""`measure`: an observed stream's profiles, spectra and gaps."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from streamgaps.errors import InputError, warn
from streamgaps.files.disk import find_shipped
from streamgaps.files.settings import read_toml
from streamgaps.observing import PAIRS, QUANTITIES, Observing
from streamgaps.observing.measuring import noise_spectra
from streamgaps.observing.observation import Observation, Reading, stream_key
from streamgaps.observing.tables import open_table, read_observation, stream_named
from streamgaps.streams import Stream
from streamgaps.streams.catalogue import find

_OF_A_GAP = {"centre": "deg", "size": "deg", "density": "1", "significance": "1"}


def measure(
    table: Any,
    stream: str | Mapping[str, Any] | None = None,
    recipe: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> xr.Dataset:
    """An observed stream's profiles, spectra and gaps, from a binned profile or its member stars.

    `table` is a file or a table in memory. `settings` are `range`, `background`, `window`,
    `correlation` and `bins`, and `observing`, which holds any keys of that section of a recipe.
    `recipe` may give that section, and describe the stream.
    """
    described = {} if recipe is None else read_toml(find_shipped(recipe, "workflow", "recipe"))
    section = settings.pop("observing", None) or {}
    if not (isinstance(section, Mapping) and isinstance(described.get("observing", {}), Mapping)):
        raise InputError("observing is a section. Give its keys, as in observing.baseline=line.")
    observing = Observing.checked({**described.get("observing", {}), **section}, "observing")
    reading, opened = Reading.checked(settings), open_table(table)
    if not (stream := stream or stream_named(opened)):
        raise InputError(f"{opened.origin} does not say which stream it is. Add --stream NAME.")
    chosen = _stream(stream, described.get("streams", described.get("stream", [])))
    return as_dataset(read_observation(opened, chosen, reading, observing), observing)


def _stream(wanted: str | Mapping[str, Any], described: Any) -> Stream:
    """As the recipe or the catalogue describes it."""
    for one in described if isinstance(described, list) else [described]:
        if isinstance(wanted, str) and isinstance(one, Mapping):
            wanted = one if stream_key(str(one.get("name"))) == stream_key(wanted) else wanted
    if isinstance(wanted, str) and not find(wanted):
        try:
            Stream.checked({"name": wanted})
        except InputError as error:
            warn(f"{str(error).partition(' `')[0]} It is measured with no progenitor to mask.")
        return Stream.model_construct(name=wanted)
    return Stream.checked({"name": wanted} if isinstance(wanted, str) else wanted)


def as_dataset(observation: Observation, observing: Observing) -> xr.Dataset:
    seen, quoted = observation.measured(observing), observation.quoted(observing).profile
    profile, spectra = seen.profile, seen.spectra
    variables: dict[str, Any] = {}
    for name, values in profile.values.items():
        unit = (
            "as in the table"
            if name == "density" and profile.count is None
            else QUANTITIES[name][0]
        )
        variables[name] = ("bin", values, {"units": unit})
        if name in quoted.errors:
            variables[f"{name}_error"] = ("bin", quoted.errors[name], {"units": unit})
    variables |= {"baseline": ("bin", seen.baseline), "contrast": ("bin", seen.contrast)}
    noise = noise_spectra(quoted, observing, observation.correlation)
    variables["power"] = (("quantity", "scale"), [spectra.power(name) for name in profile.values])
    variables["noise_power"] = (("quantity", "scale"), [noise[name] for name in profile.values])
    pairs = [pair for pair in PAIRS if profile.values.keys() >= set(pair)]
    cross = np.reshape([spectra.cross(*pair) for pair in pairs], (len(pairs), len(spectra.scales)))
    variables["cross_power"] = (("pair", "part", "scale"), np.stack([cross.real, cross.imag], 1))
    for name, unit in _OF_A_GAP.items():
        variables[f"gap_{name}"] = ("gap", seen.gaps[name], {"units": unit})
    coordinates = {
        observation.coordinate: ("bin", profile.centres, {"units": "deg"}),
        "masked": ("bin", profile.masked),
        "wavelength": ("scale", spectra.scales, {"units": "deg"}),
        "quantity": list(profile.values),
        "pair": [" × ".join(pair) for pair in pairs],
        "part": ["real", "imaginary"],
    }
    about = {
        "stream": observation.stream.name,
        "source": observation.origin,
        "coordinate": observation.coordinate,
        "window": observation.window,
        "correlation": float(np.median(np.diagonal(observation.correlation, 1))),
        "definition": observing.definition,
        "configuration": json.dumps({"observing": observing.model_dump()}),
        "notes": json.dumps(observation.notes),
    }
    return xr.Dataset(variables, coordinates, about)
