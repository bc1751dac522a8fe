"""From observed streams and simulations across a prior to a posterior, with its cautions."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from streamgaps.errors import InputError, suggestion, warn
from streamgaps.inference import abc
from streamgaps.inference.cautions import cautions
from streamgaps.inference.simulations import Parameter, Simulations
from streamgaps.inference.summaries import DRAWS, Summariser, generator_for, summarise_mocks
from streamgaps.observing import QUANTITIES
from streamgaps.observing.mocks import Mocks, like, within_reach
from streamgaps.observing.observation import Observation
from streamgaps.physics.numerics.units import Floats

JOINT = "all"
LEVELS = (0.68, 0.95)
_SHARES = {
    "median": 0.5, "lower_68": 0.16, "upper_68": 0.84, "lower_95": 0.025, "upper_95": 0.975,
}  # fmt: skip
_RESAMPLES = 100


@dataclass(frozen=True)
class Compared:
    """One stream's summaries: observed, and as (simulation, draw of the noise, summary)."""

    observation: Observation
    mocks: Mocks
    names: list[str]
    observed: Floats
    simulated: Floats


@dataclass(frozen=True)
class Inference:
    posterior: xr.Dataset
    streams: list[Compared]


def compared(
    simulations: Simulations, observation: Observation, use: Sequence[str], seed: int
) -> Compared:
    simulated = simulations.of(observation.stream)
    observation = within_reach(with_errors(observation, simulations), simulated)
    mocks = like(observation, simulated)
    summariser = Summariser(mocks, simulations.observing, use)
    generator = generator_for(seed, observation.stream.name)
    names, values = summarise_mocks(mocks.draws(DRAWS, generator), summariser)
    observed = np.array(list(summariser(observation.profile).values()))
    return Compared(observation, mocks, names, observed, values)


def with_errors(observation: Observation, simulations: Simulations) -> Observation:
    if "density" not in observation.profile.errors:
        raise InputError(
            f"{observation.origin} has no errors, without which it cannot be compared with "
            "simulations. Add the column density_error."
        )
    return observation.quoted(simulations.observing)


def quantities(use: Sequence[str], observations: Sequence[Observation] = ()) -> list[str]:
    """Those that were asked for. "all" is all that were measured with errors."""
    names = [name.strip().casefold() for name in use]
    if "all" in names:
        return list(QUANTITIES)
    for name in names:
        if name not in QUANTITIES:
            raise InputError(f"--use: unknown quantity {name!r}. {suggestion(name, QUANTITIES)}")
        if observations and not any(name in one.profile.errors for one in observations):
            raise InputError(f"--use: no table has {name} with errors. Add {name}_error.")
    for one in observations:
        if not one.profile.errors.keys() & names:
            raise InputError(f"{one.origin} has none of {', '.join(names)}. Add density to --use.")
    return names


def infer(
    simulations: Simulations,
    observations: Sequence[Observation],
    parameter: Parameter,
    use: Sequence[str],
    seed: int,
) -> Inference:
    """Each stream's posterior, and that of all of them together, which comes last.

    Streams are compared realisation by realisation, and not one by one. That marginalises over all
    that they share: the host, its subhalos and the baryons.
    """
    use = quantities(use, [with_errors(one, simulations) for one in observations])
    streams = [compared(simulations, one, use, seed) for one in observations]
    groups = {one.observation.stream.name: [one] for one in streams}
    groups |= {JOINT: streams} if len(streams) > 1 else {}
    rows = [_row(group, parameter, seed) for group in groups.values()]
    found = xr.concat(rows, "streams").assign_coords(streams=list(groups))

    warnings = cautions(found, parameter, {name: one[0].mocks for name, one in groups.items()})
    for line in warnings:
        warn(line)
    about = {
        "use": ", ".join(
            name for name in use if any(name in o.profile.errors for o in observations)
        ),
        "seed": seed,
        "cautions": json.dumps(warnings),
    }
    return Inference(found.assign_attrs(simulations.attrs | parameter.attrs | about), streams)


def limit_share(parameter: Parameter) -> float:
    return 0.95 if parameter.limited_from == "above" else 0.05


def _row(streams: list[Compared], parameter: Parameter, seed: int) -> xr.Dataset:
    simulated = np.concatenate([one.simulated for one in streams], axis=-1)
    observed = np.concatenate([one.observed for one in streams])
    estimator = abc.Estimator(simulated, parameter.ranks)
    posterior, share = estimator(observed), limit_share(parameter)

    # The sampling error of the limit, from simulations drawn again with replacement.
    repeats = generator_for(seed, "resampling").exponential(size=(_RESAMPLES, len(simulated)))
    limits = [
        posterior._replace(density=estimator.smoothed(posterior.weights, one)).quantile(share)
        for one in repeats
    ]
    mocks = abc.held_out(simulated, parameter.ranks)
    truths = parameter.ranks[list(mocks)]
    covered = np.array([abc.coverage(list(mocks.values()), truths, level) for level in LEVELS])
    unusual = int(np.abs(scaled := estimator.scaled(observed)).argmax())
    names = [f"{one.observation.stream.name} {name}" for one in streams for name in one.names]
    return xr.Dataset(
        {
            "density": ("value", posterior.density / parameter.decades, {"units": "1/dex"}),
            "cumulative": ("value", posterior.cumulative),
            **{name: parameter.at(posterior.quantile(one)) for name, one in _SHARES.items()},
            "limit": parameter.at(posterior.quantile(share)),
            "limit_error": ((), np.std(limits) * parameter.decades, {"units": "dex"}),
            "information": ((), posterior.information, {"units": "bit"}),
            "near": posterior.near,
            "fit": estimator.fit(observed),
            "least_usual": names[unusual],
            "least_usual_sigma": scaled[unusual],
            "coverage": ("level", covered[:, 0]),
            "coverage_error": ("level", covered[:, 1]),
            "weight": ("realisation", posterior.weights / posterior.weights.sum()),
        },
        {"value": parameter.at(abc.RANKS), "level": list(LEVELS)},
    )


def as_arrays(
    simulations: Simulations, parameter: Parameter, summaries: dict[str, tuple[list[str], Floats]]
) -> dict[str, np.ndarray]:
    """`theta` and `x` have a row for each simulation and draw of the noise, as `sbi` takes them."""
    x = np.concatenate([values for _, values in summaries.values()], axis=-1)
    columns = {f"log10 {parameter.name}": np.log10(parameter.values)}
    for name in ("abundance", "warm", "fuzzy", "host"):
        if name in simulations.data and name != parameter.name:
            columns[f"log10 {name}"] = np.log10(simulations.data[name].values)
    for name in ("age", "progenitor_mass"):
        for stream in summaries if name in simulations.data else ():
            values = simulations.data[name].sel(stream=stream).values
            columns[f"log10 {name} of {stream}"] = np.log10(values)
    draws = x.shape[1]
    return {
        "theta": np.repeat(np.transpose(list(columns.values())), draws, axis=0).astype(np.float32),
        "theta_names": np.array(list(columns)),
        "x": x.reshape(-1, x.shape[-1]).astype(np.float32),
        "x_names": np.array(
            [f"{one} {name}" for one, (names, _) in summaries.items() for name in names]
        ),
        "realisation": np.repeat(np.arange(len(x)), draws),
        "prior": np.log10([parameter.low, parameter.high]),
    }
