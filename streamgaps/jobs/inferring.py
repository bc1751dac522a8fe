"""What can be done with a `simulate` folder that spans a prior: infer, forecast, mock, export."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from streamgaps.errors import InputError, warn
from streamgaps.inference import posterior
from streamgaps.inference.prospects import prospects
from streamgaps.inference.simulations import Simulations
from streamgaps.inference.summaries import Summariser, generator_for, summarise_mocks
from streamgaps.observing.mocks import Mocks, surveyed
from streamgaps.observing.observation import Observation, Reading, stream_key
from streamgaps.observing.surveys import PRESETS, Survey, find_survey
from streamgaps.observing.tables import choose_stream, open_table, read_observation, stream_named
from streamgaps.report.observed_pages import check_inference, write_inference
from streamgaps.streams import Stream

Source = str | os.PathLike[str] | xr.Dataset
Names = str | Sequence[str] | None


def infer(
    simulations: Source,
    *observed: Any,
    parameter: str | None = None,
    use: str | Sequence[str] = "density",
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """The posterior of the abundance or of the particle's mass, as `streamgaps infer` finds it.

    Each of `observed` is a file or a table. It may also be a dict that has one under `table`, with
    its `stream` and any of `range`, `background`, `window`, `correlation` and `bins`. The last
    entry along `streams` is the joint result. With `out`, the tables and the report are written.
    """
    held = Simulations(simulations)
    chosen, folder = held.parameter(parameter), out and Path(out).expanduser()
    observations = _observations(held, observed)
    if folder:
        check_inference(Path(folder))
    found = posterior.infer(held, observations, chosen, _listed(use), _whole(seed))
    if folder:
        summaries = {
            one.observation.stream.name: (one.names, one.simulated) for one in found.streams
        }
        arrays = posterior.as_arrays(held, chosen, summaries)
        arrays["x_observed"] = np.concatenate([one.observed for one in found.streams])
        write_inference(found, held, arrays, Path(folder))
    return found.posterior


def survey_forecast(
    simulations: Source,
    surveys: Any = tuple(PRESETS),
    streams: Names = None,
    *,
    parameter: str | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """For each survey: the least mass that each stream shows, and the limit from all of them."""
    held = Simulations(simulations)
    chosen = [
        find_survey(one) for one in (surveys if isinstance(surveys, list | tuple) else [surveys])
    ]
    if len({survey.name for survey in chosen}) < len(chosen):
        raise InputError("two surveys have the same name. Give one of them a `name` of its own.")
    for survey in chosen:
        _check_masses(survey, held)
    wanted = _streams(held, streams)
    unknown = [one for one in wanted if any(survey.mass_of(one) is None for survey in chosen)]
    if not streams and 0 < len(unknown) < len(wanted):
        warn(f"Left out, for lack of a stellar mass: {', '.join(one.name for one in unknown)}.")
        wanted = [one for one in wanted if one not in unknown]
    return prospects(held, wanted, chosen, held.parameter(parameter), _whole(seed))


def mock_observation(
    simulations: Source, number: int, survey: Any = "gaia", stream: str | None = None, seed: int = 0
) -> pd.DataFrame:
    """Realisation `number` as a survey would record it: a table that `measure` and `infer` read."""
    held = Simulations(simulations)
    if not 0 <= _whole(number, "the realisation") < len(held):
        raise InputError(f"there is no realisation {number}. The last is {len(held) - 1}.")
    one = _streams(held, stream)[0]
    profile = _surveyed(held, one, survey).draw(generator_for(_whole(seed), "a mock"))
    columns = {"stream": one.name, "phi1": profile.centres}
    for name, values in profile.values.items():
        columns[name] = np.where(profile.masked, np.nan, values[number])
        columns[f"{name}_error"] = profile.errors[name]
    return pd.DataFrame(columns)


def training_set(
    simulations: Source,
    survey: Any = "gaia",
    streams: Names = None,
    *,
    use: str | Sequence[str] = "density",
    draws: int = 8,
    seed: int = 0,
) -> dict[str, np.ndarray]:
    """Plain arrays for `sbi` and its kin, with `draws` of a survey's noise on each realisation.

    `theta` holds the parameters, `x` the summaries, and `profiles` (row, bin) the binned values of
    every stream and quantity, end to end. Each has its `_names`. Rows that share a `realisation`
    belong on the same side of any split into training and test sets.
    """
    held, wanted = Simulations(simulations), posterior.quantities(_listed(use))
    summaries, profiles, labels = {}, [], []
    for stream in _streams(held, streams):
        mocks = _surveyed(held, stream, survey)
        names = [name for name in mocks.clean.values if name in wanted]
        if not (names and _whole(draws, "draws")):
            raise InputError("there is nothing to export. Raise draws, or add density to use.")
        generator, kept = generator_for(_whole(seed), stream.name), ~mocks.clean.masked
        drawn = list(mocks.draws(draws, generator))
        summaries[stream.name] = summarise_mocks(drawn, Summariser(mocks, held.observing, names))
        for name in names:
            profiles.append(np.stack([one.values[name][:, kept] for one in drawn], axis=1))
            labels += [f"{stream.name} {name} at {x:.4g}°" for x in mocks.clean.centres[kept]]
    joined = np.concatenate(profiles, axis=-1).reshape(-1, len(labels)).astype(np.float32)
    arrays = posterior.as_arrays(held, held.parameter(), summaries)
    return arrays | {"profiles": joined, "profiles_names": np.array(labels)}


def _observations(simulations: Simulations, observed: Sequence[Any]) -> list[Observation]:
    found: dict[str, Observation] = {}
    listed = [
        one for entry in observed for one in (entry if isinstance(entry, list | tuple) else [entry])
    ]
    for entry in listed:
        given = dict(entry) if isinstance(entry, Mapping) and "table" in entry else {"table": entry}
        source = given.pop("table")
        table = open_table(source)
        name = given.pop("stream", None) or stream_named(table) or _guessed(source, simulations)
        if not name:
            raise InputError(f"{table.origin} does not say which stream it is. Add --stream NAME.")
        stream = choose_stream(name, simulations.streams, table.origin)
        if stream.name in found:
            raise InputError(
                f"{found[stream.name].origin} and {table.origin} are both of {stream.name}, whose "
                "stars would count twice. Keep one."
            )
        reading = Reading.checked(given, table.origin)
        found[stream.name] = read_observation(table, stream, reading, simulations.observing)
    if not found:
        raise InputError("there is no observed stream. Give at least one table.")
    return list(found.values())


def _guessed(source: Any, simulations: Simulations) -> str | None:
    """The only stream that was simulated, or the one that a file's name begins with."""
    names = [stream.name for stream in simulations.streams]
    if len(names) > 1:
        stem = Path(source).name.partition(".")[0] if isinstance(source, str | os.PathLike) else ""
        starts = {stream_key(stem), stream_key(stem.partition("_")[0])}
        names = [name for name in names if stream_key(name) in starts]
    return names[0] if len(names) == 1 else None


def _streams(simulations: Simulations, names: Names) -> list[Stream]:
    chosen = [
        choose_stream(name, simulations.streams, simulations.origin) for name in _listed(names)
    ]
    return list(dict.fromkeys(chosen)) or simulations.streams


def _surveyed(simulations: Simulations, stream: Stream, given: Any) -> Mocks:
    survey = find_survey(given)
    _check_masses(survey, simulations)
    if (mocks := surveyed(survey, simulations.of(stream))) is None:
        raise InputError(
            f"{survey.name} sees too little of {stream.name}. Choose another survey or stream."
        )
    return mocks


def _check_masses(survey: Survey, simulations: Simulations) -> None:
    known = {stream_key(stream.name) for stream in simulations.streams}
    if unused := [name for name in survey.stellar_mass if stream_key(name) not in known]:
        warn(
            f"{survey.name} gives a stellar_mass for {', '.join(unused)}, which was not simulated."
        )


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _whole(number: Any, what: str = "seed") -> int:
    if isinstance(number, bool) or not isinstance(number, int | np.integer) or number < 0:
        raise InputError(f"{what} is {number!r}. Give a whole number, from 0.")
    return int(number)
