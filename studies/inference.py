"""Fill docs/inference.md and docs/surveys.md: the real result, coverage, bias and forecasts.

    python -m studies.inference FOLDER OBSERVED [real] [bias] [forecast]

FOLDER is that of `studies.inference_sets`. OBSERVED holds gd1_deboer2020.csv and
pal5_ibata2016.csv, which docs/observing.md says where to get.
"""

import json
import sys
from pathlib import Path

import numpy as np
import xarray as xr

import streamgaps
from streamgaps.inference import abc, posterior
from streamgaps.inference.simulations import Simulations
from streamgaps.inference.summaries import Summariser, generator_for, summarise_mocks
from streamgaps.observing import QUANTITIES
from streamgaps.observing.mocks import like
from streamgaps.observing.observation import Reading
from streamgaps.observing.tables import open_table, read_observation
from streamgaps.phrases import with_error
from streamgaps.report import observed_charts as charts
from streamgaps.report import observed_tables as tables
from streamgaps.simulating.store import open_realisations
from studies.inference_sets import MISSPECIFIED
from studies.pages import DOCS, fill, table

TABLES = ("gd1_deboer2020.csv", "pal5_ibata2016.csv")


def fitted(folder: Path, observed: Path) -> tuple[Simulations, posterior.Inference]:
    held = Simulations(folder / "real")
    observations = [
        read_observation(open_table(observed / name), stream, Reading(), held.observing)
        for name, stream in zip(TABLES, held.streams, strict=True)
    ]
    return held, posterior.infer(held, observations, held.parameter(), ["density"], 0)


def real(held: Simulations, inference: posterior.Inference) -> None:
    found = inference.posterior
    warnings = "".join(f"\n\n> {line}" for line in json.loads(found.attrs["cautions"]))
    fill("inference.md", "real", table(*tables.posterior_rows(found)) + warnings)
    beside = charts.side_by_side(inference, held.parameter().values, held.observing)
    beside.figure.savefig(DOCS / "figures/side-by-side.png", dpi=130)
    charts.posterior(found).figure.savefig(DOCS / "figures/posterior.png", dpi=150)


def bias(folder: Path, held: Simulations, inference: posterior.Inference) -> None:
    """Mocks of another model, in the real bins and errors, under the recipe's own estimator."""
    parameter = held.parameter()
    summaries = np.concatenate([one.simulated for one in inference.streams], axis=-1)
    estimator, own = (
        abc.Estimator(summaries, parameter.ranks),
        abc.held_out(summaries, parameter.ranks),
    )
    rows = [
        _errors("the same model, held out", list(own.values()), parameter.ranks, parameter.decades)
    ]
    for name in MISSPECIFIED:
        other, parts = Simulations(folder / name), []
        for one in inference.streams:
            mocks = like(one.observation, other.of(one.observation.stream))
            drawn = mocks.draws(1, generator_for(1, one.observation.stream.name))
            summariser = Summariser(one.mocks, held.observing, ["density"])
            parts.append(summarise_mocks(drawn, summariser)[1][:, 0])
        posteriors = [estimator(row) for row in np.concatenate(parts, axis=-1)]
        rows.append(_errors(name, posteriors, other.parameter().ranks, parameter.decades))
    fill(
        "inference.md",
        "bias",
        table(["the mocks have", "mocks", "bias (dex)", "68% cover", "95% cover"], rows),
    )


def _errors(
    name: str, posteriors: list[abc.Posterior], truths: np.ndarray, decades: float
) -> list[str]:
    """The bias is that of the posterior's mean, which is zero over the prior if the model holds."""
    means = np.array([np.trapezoid(one.density * abc.RANKS, abc.RANKS) for one in posteriors])
    off = decades * (means - truths)
    covered = [
        _share(abc.coverage(posteriors, truths, level)[0], level, len(off))
        for level in posterior.LEVELS
    ]
    return [
        name,
        str(len(off)),
        with_error(off.mean(), off.std(ddof=1) / len(off) ** 0.5),
        *covered,
    ]


def _share(share: float, level: float, mocks: int) -> str:
    return f"{share:.1%} ± {(level * (1 - level) / mocks) ** 0.5:.1%}"


def five_streams(folder: Path) -> xr.Dataset:
    parts = [open_realisations(folder / name) for name in ("real", "others")]
    parts = [
        part.isel(realisation=slice(min(p.sizes["realisation"] for p in parts))) for part in parts
    ]
    shared = parts[0][["abundance", "host"]].load()
    assert all(shared[name].equals(parts[1][name]) for name in shared)
    both = xr.concat(
        [
            part[["stars", *QUANTITIES]].assign_coords(pole=part.pole, origin=part.origin)
            for part in parts
        ],
        "stream",
    )
    first, second = (json.loads(part.attrs["configuration"]) for part in parts)
    recipe = first | {"streams": first["streams"] + second["streams"]}
    return both.assign(shared).load().assign_attrs(configuration=json.dumps(recipe))


def forecast(folder: Path, inference: posterior.Inference) -> None:
    found = streamgaps.survey_forecast(five_streams(folder))
    masses, limits = tables.forecast_tables(found).items()
    warnings = "".join(f"\n\n> {line}" for line in json.loads(found.attrs["cautions"]))
    fill("surveys.md", "masses", table(*masses[1]))
    fill("surveys.md", "limits", f"{limits[0]}:\n\n{table(*limits[1])}{warnings}")

    real, rows = inference.posterior, []
    cases = {
        f"{name}, with the real bins and errors": real.sel(streams=name)
        for name in ("GD-1", "Pal 5")
    }
    cases["both, with the real bins and errors"] = real.sel(streams=posterior.JOINT)
    for survey, data in (
        ("gaia", "density"),
        ("rubin", "positions"),
        ("spectroscopic", "velocities"),
    ):
        one = found.sel(survey=survey, data=data)
        cases[f"{int(one['stars'].count())} streams in `{survey}`, with {data}"] = one
    for name, one in cases.items():
        mocks = one.attrs["simulations"]
        shares = zip(one["coverage"].values, posterior.LEVELS, strict=True)
        rows.append([name, str(mocks), *(_share(*pair, mocks) for pair in shares)])
    fill("inference.md", "coverage", table(["streams", "mocks", "68% cover", "95% cover"], rows))


def main(folder: Path, observed: Path, parts: list[str]) -> None:
    held, inference = fitted(folder, observed)
    if "real" in parts:
        real(held, inference)
    if "bias" in parts:
        bias(folder, held, inference)
    if "forecast" in parts:
        forecast(folder, inference)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:] or ["real", "bias", "forecast"])
