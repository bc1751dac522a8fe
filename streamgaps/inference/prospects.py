"""Forecasts as observed: the posteriors that a survey would give, were dark matter cold."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from streamgaps.errors import InputError, warn
from streamgaps.inference import abc
from streamgaps.inference.posterior import LEVELS, limit_share
from streamgaps.inference.sensitivity import Sensitivity, least_mass
from streamgaps.inference.simulations import Parameter, Simulations
from streamgaps.inference.summaries import DRAWS, Summariser, generator_for, summarise_mocks
from streamgaps.observing import QUANTITIES
from streamgaps.observing.mocks import Mocks, surveyed
from streamgaps.observing.surveys import Survey
from streamgaps.physics.numerics.units import Floats
from streamgaps.streams import Stream

# Each adds to the one before.
DATA = {
    "density": ("density",),
    "positions": ("density", "track", "width"),
    "velocities": tuple(QUANTITIES),
}
_COLD_SHARE = 0.15  # of the simulations, those nearest to cold dark matter, stand for it
_FIGURES = ("limit", "limit_error", "width", "width_error", "information")


def prospects(
    simulations: Simulations,
    streams: Sequence[Stream],
    surveys: Sequence[Survey],
    parameter: Parameter,
    seed: int,
) -> xr.Dataset:
    """NaN stands where a survey does not see a stream, or measures no velocities."""
    labels: dict[str, list[Any]] = {
        "survey": [survey.name for survey in surveys],
        "stream": [stream.name for stream in streams],
        "data": list(DATA),
        "level": list(LEVELS),
    }
    dims = dict.fromkeys(_FIGURES, ("survey", "data")) | {
        "coverage": ("survey", "data", "level"),
        "least_mass": ("survey", "stream", "data"),
        "stars": ("survey", "stream"),
        "shot_noise": ("survey", "stream"),
    }
    found = xr.Dataset(
        {
            name: (some, np.full([len(labels[dim]) for dim in some], np.nan))
            for name, some in dims.items()
        },
        labels,
    )
    summaries: dict[tuple[str, str], list[Floats]] = {}
    for stream in streams:
        simulated = simulations.of(stream)
        sensitivity = Sensitivity(simulations.model(stream), simulations.observing)
        for survey in surveys:
            if (mocks := surveyed(survey, simulated)) is None:
                continue
            case = {"survey": survey.name, "stream": stream.name}
            found["stars"].loc[case], found["shot_noise"].loc[case] = (
                _stars(mocks),
                mocks.shot_noise,
            )
            summariser = Summariser(mocks, simulations.observing, QUANTITIES)
            generator = generator_for(seed, f"{survey.name} {stream.name}")
            names, values = summarise_mocks(mocks.draws(DRAWS, generator), summariser)
            chi_squared = sensitivity.chi_squared(mocks)
            for data, used in DATA.items():
                if data != "velocities" or survey.proper_motion or survey.velocity:
                    chosen = [name.partition(":")[0] in used for name in names]
                    summaries.setdefault((survey.name, data), []).append(values[..., chosen])
                    found["least_mass"].loc[case | {"data": data}] = least_mass(chi_squared, used)
    if not summaries:
        raise InputError("No survey sees any of these streams. Check its depth and footprint.")

    cold = _coldest(parameter)
    for (name, data), parts in summaries.items():
        figures = _expected(np.concatenate(parts, axis=-1), parameter, cold)
        for figure, value in figures.items():
            found[figure].loc[{"survey": name, "data": data}] = value
    cautions = _shot_noise(found["shot_noise"])
    for line in cautions:
        warn(line)
    truths = parameter.values[cold]
    about = {
        "truth": [float(truths.min()), float(truths.max())],
        "mocks": len(cold),
        "cautions": json.dumps(cautions),
        "seed": seed,
    }
    return found.assign_attrs(simulations.attrs | parameter.attrs | about)


def _stars(mocks: Mocks) -> float:
    clean = mocks.clean
    return float(np.median(clean.values["density"][:, ~clean.masked].sum(axis=1)) * clean.step)


def _coldest(parameter: Parameter) -> np.ndarray:
    """The simulations with an abundance nearest to 1, or with the heaviest particles."""
    values = parameter.values[: abc.MOST_HELD_OUT]
    away = np.abs(np.log(values)) if parameter.name == "abundance" else -values
    return np.argsort(away)[: max(round(_COLD_SHARE * len(values)), 5)]


def _expected(
    summaries: Floats, parameter: Parameter, cold: np.ndarray
) -> dict[str, Floats | float]:
    """The medians over cold mocks, with their errors in dex, and the coverage over all mocks."""
    posteriors = abc.held_out(summaries, parameter.ranks)
    limits = np.array([posteriors[row].quantile(limit_share(parameter)) for row in cold])
    widths = np.array(
        [np.ptp(posteriors[row].quantile(np.array([0.16, 0.84]))) / 2 for row in cold]
    )
    error = 1.25 * parameter.decades / np.sqrt(len(cold))  # of a median, for each unit of scatter
    every, truths = list(posteriors.values()), parameter.ranks[list(posteriors)]
    return {
        "limit": parameter.at(np.median(limits)),
        "limit_error": error * limits.std(),
        "width": parameter.decades * np.median(widths),
        "width_error": error * widths.std(),
        "information": np.median([posteriors[row].information for row in cold]),
        "coverage": np.array([abc.coverage(every, truths, level)[0] for level in LEVELS]),
    }


def _shot_noise(ratios: xr.DataArray) -> list[str]:
    noisy = ratios.to_series().loc[lambda ratio: ratio > 1]
    cases = ", ".join(f"{stream} with {survey}" for survey, stream in noisy.index)
    return [
        f"The simulations are noisier than the survey for {cases}, by up to {noisy.max():.2g} in "
        "variance, so those limits are too weak. Raise --stars by that factor."
    ] * bool(cases)
