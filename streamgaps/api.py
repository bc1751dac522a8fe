"""The Python interface. Every setting of a recipe is also a keyword."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from distributed import Client, default_client

from streamgaps.clusters.connection import Connection
from streamgaps.clusters.local import local_client
from streamgaps.counting.graph import Planner
from streamgaps.counting.results import results_later
from streamgaps.dark_matter.base import DarkMatter, DensityProfile
from streamgaps.errors import InputError
from streamgaps.files.tables.reading import is_table
from streamgaps.inference import counts
from streamgaps.inference.forecast import forecast as forecast_of
from streamgaps.inference.likelihood import Likelihood, observe
from streamgaps.inference.likelihood import compare as compare_with
from streamgaps.inference.mocks import Simulator
from streamgaps.inference.survey import survey_of
from streamgaps.jobs import flybys, simulating
from streamgaps.jobs.background import with_background
from streamgaps.jobs.inferring import infer, mock_observation, survey_forecast, training_set
from streamgaps.jobs.measuring import measure
from streamgaps.jobs.populating import save_population
from streamgaps.jobs.ring import RingWork, prepare
from streamgaps.populations import find_population, population_in_memory, store
from streamgaps.populations.base import Population
from streamgaps.populations.lazy import lazy_dataset
from streamgaps.recipe.ring import Recipe, load_recipe
from streamgaps.report import folder as ring_folder
from streamgaps.report.simulation_folder import holds_simulation
from streamgaps.running.execution import execute
from streamgaps.running.ledger import Ledger
from streamgaps.simulating import graph
from streamgaps.simulating import results as simulated
from streamgaps.simulating.perturbers.own import Perturber

__all__ = [
    "DarkMatter",
    "DensityProfile",
    "Perturber",
    "compare",
    "distribution",
    "flyby",
    "forecast",
    "infer",
    "ingest",
    "likelihood",
    "measure",
    "mock_observation",
    "open_population",
    "open_results",
    "predict",
    "run",
    "simulate",
    "simulator",
    "stream_simulator",
    "survey_forecast",
    "training_set",
]

PathLike = str | os.PathLike[str]
Streams = str | Sequence[str] | None


def predict(recipe: PathLike | None = None, **settings: Any) -> xr.Dataset:
    """The expected gaps, as a dataset that computes nothing until you call `.compute()`.

    It then runs on your Dask client if you have one, and otherwise on Dask's threads.

    >>> gaps = predict(stream="GD-1", profile="plummer", trees=4, rotations=50)
    >>> gaps["count"].sizes["threshold"], gaps["count"].chunks is not None
    (6, True)
    """
    job, population = prepare(recipe, settings)
    if job.recipe.precision:
        raise InputError("precision needs the counts so far, so it cannot be lazy. Use `run`.")
    return results_later(Planner(job, population).whole(job.block), job, Ledger([job.block]))


def run(
    recipe: PathLike | None = None,
    *,
    out: PathLike | None = None,
    client: Client | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> xr.Dataset:
    """Compute the expected gaps now, as `streamgaps run` does, and save them in `out` if given.

    It uses `client`, or else your current Dask client, or else a local cluster of its own.
    """
    work = RingWork(*prepare(recipe, settings))
    folder = None if out is None else Path(out).expanduser()
    return execute(work, folder, lambda: _connect(client), overwrite=overwrite)


def simulate(
    recipe: PathLike | None = None,
    *,
    out: PathLike | None = None,
    client: Client | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> xr.Dataset:
    """Streams of stars among subhalos: their gaps, profiles and spectra, and each realisation's.

    The dataset is lazy, like that of `predict`. With `out`, it is computed now and saved there, as
    `streamgaps simulate` does, on `client` or else as for `run`.
    """
    job, supply = simulating.prepare(recipe, settings)
    if out is not None:
        folder, work = Path(out).expanduser(), simulating.SimulationWork(job, supply)
        execute(work, folder, lambda: _connect(client), overwrite=overwrite)
        return simulating.open_simulation(folder)
    for name, given in (
        ("precision", job.recipe.precision),
        ("encounter_table", job.recipe.encounter_table),
        ("client", client),
    ):
        if given:
            raise InputError(f"A lazy simulation cannot take {name}. Give `out` as well.")
    return simulated.results_later(graph.Planner(job, supply))


def stream_simulator(source: PathLike | None = None, **settings: Any) -> Callable[..., xr.Dataset]:
    """A plain function that makes one realisation, with its stars and encounters, using no Dask.

    `source` is a recipe, or the folder of a simulation, whose realisations it makes again:
    `f(7)`, `f(7, stream="GD-1")`, or for a sampler `f(7, abundance=0.5, warm=4.2)`.
    """
    return simulating.simulator_for(source, settings)


def open_results(path: PathLike) -> xr.Dataset:
    """The results in an output folder, or in its `results.zarr`, of `run` or of `simulate`."""
    if holds_simulation(path):
        return simulating.open_simulation(path)
    return ring_folder.open_results(path)


def ingest(
    files: Any,
    out: PathLike,
    *,
    allow_unfinished: bool = False,
    overwrite: bool = False,
    **settings: Any,
) -> xr.Dataset:
    """Turn Galacticus outputs or tables of subhalos into one population store, and open it."""
    target = Path(out).expanduser()
    store.check_target(target, overwrite=overwrite)
    population, _ = _population(files, {**settings, "allow_unfinished": allow_unfinished})
    save_population(population, population.header.trees, target)
    return store.open_dataset(target)


def open_population(source: Any, **settings: Any) -> xr.Dataset:
    """The subhalos of a store, a table, Galacticus files or a built-in name, as a lazy dataset."""
    population, recipe = _population(source, settings)
    if isinstance(population, store.StoredPopulation):
        return population.dataset
    return lazy_dataset(population, recipe)


def flyby(table: Any, thresholds: Sequence[float] = flybys.THRESHOLDS) -> xr.Dataset:
    """The geometry, kick and gap of each flyby in a table, as `streamgaps flyby` prints them."""
    levels = load_recipe(None, {"thresholds": thresholds}).thresholds
    rows = [flybys.describe(one, levels) for one in flybys.read_flybys(table)]
    return xr.Dataset.from_dataframe(pd.DataFrame(rows).rename_axis("flyby"))


def distribution(
    results: xr.Dataset, selection: Any = None, streams: Streams = None, **chosen: Any
) -> xr.Dataset:
    """The probability of seeing N gaps, in each stream and in all together, under each model.

    `selection` is a dict of `threshold` or `depth`, `least_size`, `background` and
    `completeness(depth, size)`; or a list of them, each with its `stream`; or a table of them.
    `chosen` may name the `profile` and `measure`.
    """
    return counts.distribution(
        survey_of(results, streams=streams, **with_background(selection, chosen))
    )


def forecast(
    results: xr.Dataset, selection: Any = None, streams: Streams = None, **chosen: Any
) -> xr.Dataset:
    """How strongly the streams tell each model from cold dark matter, and how many it takes.

    Here and in `compare`, `background=["clouds", "clusters"]` counts their gaps too.
    """
    return forecast_of(survey_of(results, streams=streams, **with_background(selection, chosen)))


def compare(results: xr.Dataset, observed: Any, selection: Any = None, **chosen: Any) -> xr.Dataset:
    """Each model's likelihood and each family's 95% limit, given a table of observed counts."""
    return compare_with(*observe(results, observed, **with_background(selection, chosen)))


def likelihood(
    results: xr.Dataset, observed: Any, selection: Any = None, **chosen: Any
) -> Callable[..., float]:
    """ln L as a plain function for samplers: `f("cold")`, or `f("warm", 4.2)` between models."""
    return Likelihood(*observe(results, observed, **with_background(selection, chosen)))


def simulator(
    results: xr.Dataset, selection: Any = None, streams: Streams = None, **chosen: Any
) -> Callable[..., pd.DataFrame]:
    """A function that lists the gaps seen in one mock host: `f("warm", 4.2, seed=1)`."""
    return Simulator(survey_of(results, streams=streams, **with_background(selection, chosen)))


def _population(source: Any, settings: dict[str, Any]) -> tuple[Population, Recipe]:
    in_memory = is_table(source)
    recipe = load_recipe(None, {**settings, "population": "dataset" if in_memory else source})
    return population_in_memory(source, recipe) if in_memory else find_population(recipe), recipe


@contextlib.contextmanager
def _connect(client: Client | None) -> Iterator[Connection]:
    with contextlib.suppress(ValueError):  # raised where there is no current client
        client = client or default_client()
    with contextlib.nullcontext(client) if client else local_client(processes=False) as chosen:
        yield Connection(chosen)
