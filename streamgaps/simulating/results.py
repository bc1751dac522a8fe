"""The results dataset: counts, and the means and quantiles of all that was measured."""

import functools
import hashlib
import json
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask import delayed
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from streamgaps.files import formats
from streamgaps.files.versions import versions
from streamgaps.observing import QUANTITIES
from streamgaps.running.ledger import Block
from streamgaps.running.reduction import tree_reduction
from streamgaps.simulating.counts import COUNTS, counted, estimates, mean_and_errors, tally_of
from streamgaps.simulating.graph import Outcome, Planner
from streamgaps.simulating.job import Job
from streamgaps.simulating.perturbers.budget import budget_of
from streamgaps.simulating.variables import coordinates_of, numbered, sizes_of, variables_of

QUANTILES = (0.025, 0.16, 0.5, 0.84, 0.975)
_SUMMARISED = (
    *QUANTITIES, "contrast", "power", "cross_power", "encounters", "twin_density", "twin_power",
)  # fmt: skip
# Quantiles need their values at once, so a large run's come from its first realisations.
_MOST_RANKED, _FEWEST_RANKED, _PROFILES_RANKED = 4096, 256, 32_768


def attributes_of(job: Job, extent: Block) -> dict[str, Any]:
    trees, rotations = map(len, extent)
    recipe = job.recipe.model_copy(update={"trees": trees, "rotations": rotations})
    return {
        "population": job.header.name,
        "trees": trees,
        "rotations": rotations,
        "stars": recipe.stars,
        "seed": recipe.seed,
        "definition": recipe.observing.definition,
        "headline": json.dumps(job.headline),
        "configuration": recipe.model_dump_json(),
        "revisions": json.dumps(job.revisions),
        "digest": hashlib.sha256(json.dumps(job.identity).encode()).hexdigest()[:16],
        "versions": json.dumps(versions()),
    }


def results_of(job: Job, counts: dict[str, Any], grid: xr.Dataset) -> xr.Dataset:
    """From the values of `COUNTS` and the realisations by tree and rotation. Either may be lazy."""
    extent = Block(range(grid.sizes["tree"]), range(grid.sizes["rotation"]))
    results = coordinates_of(job).assign(
        {name: (one.dims, counts[name], one.attrs) for name, one in COUNTS.items()}
    )
    values = grid[list(_SUMMARISED)].drop_vars(grid.coords, errors="ignore")
    ranked = _first(values, job)
    parts = dict(zip(("mean", "error"), _means(values, job), strict=True))
    parts["quantiles"] = ranked.map(_quantiles)
    words = {"mean": "mean of", "error": "standard error of the mean", "quantiles": "quantiles of"}
    for name in _SUMMARISED:
        units, meaning = (grid[name].attrs[key] for key in ("units", "long_name"))
        for suffix, part in parts.items():
            about = {"units": units, "long_name": f"{words[suffix]}: {meaning}"}
            results[f"{name}_{suffix}"] = (part[name].dims, part[name].data, about)
    means = functools.partial(_means, job=job)
    results = results.merge(
        budget_of(values["twin_power"], results["wavelength"], job.causes, means)
    )
    streams = job.recipe.streams
    return results.assign_coords(
        quantile=list(QUANTILES),
        stream_counted=("stream", counted(job)),
        stream_age=("stream", [stream.shedding_age for stream in streams], {"units": "Gyr"}),
        stream_flags=("stream", np.array([stream.flags for stream in streams], object)),
    ).assign_attrs(
        formats.stamp("simulation"),
        **attributes_of(job, extent),
        ranked=ranked.sizes["tree"] * ranked.sizes["rotation"],
    )


def _means(values: xr.Dataset, job: Job) -> tuple[xr.Dataset, xr.Dataset]:
    def by_pool(summand: xr.Dataset) -> xr.Dataset:
        trees = summand.sum("rotation").rename(tree="group")
        pools: Any = trees.coarsen(group=job.recipe.simulation.pool_trees, boundary="pad")
        return pools.sum()

    values = values.astype(float)
    sums = map(by_pool, (values.notnull().astype(float), values, values**2))
    return mean_and_errors(*sums)[:2]


def _first(values: xr.Dataset, job: Job) -> xr.Dataset:
    cases = len(job.recipe.streams) * len(job.dark_matter)
    most = min(max(_PROFILES_RANKED // cases, _FEWEST_RANKED), _MOST_RANKED)
    trees = min(values.sizes["tree"], most)
    return values.isel(tree=slice(trees), rotation=slice(most // trees))


def _quantiles(values: xr.DataArray) -> xr.DataArray:
    if values.chunks:
        values = values.chunk(tree=-1, rotation=-1, stream=1)
    return xr.DataArray(
        xr.apply_ufunc(
            _nan_quantiles,
            values,
            input_core_dims=[["tree", "rotation"]],
            output_core_dims=[["quantile"]],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {"quantile": len(QUANTILES)}},
        )
    )


def _nan_quantiles(values: np.ndarray) -> np.ndarray:
    """Over the last two axes. numpy's own loops over the others in Python."""
    ordered = np.sort(values.reshape(*values.shape[:-2], -1))  # NaN comes last
    place = np.maximum(np.isfinite(ordered).sum(-1, keepdims=True) - 1, 0) * np.array(QUANTILES)
    low, high = (np.take_along_axis(ordered, f(place).astype(int), -1) for f in (np.floor, np.ceil))
    return np.asarray(low + place % 1 * (high.astype(float) - low))


def _variable_of(name: str, outcome: Outcome) -> np.ndarray:
    return outcome.values[name]


def results_later(planner: Planner) -> xr.Dataset:
    """The results with every realisation, as Dask arrays that share their tasks."""
    job, sizes = planner.job, sizes_of(planner.job)
    tasks, blocks = zip(*planner.tasks(job.block), strict=True)
    trees, rotations = (list(dict.fromkeys(side)) for side in zip(*blocks, strict=True))
    token, grid = tokenize([task.key for task in tasks]), {}
    shared = HighLevelGraph.merge(*(task.dask for task in tasks))
    for name, variable in variables_of(job).items():
        key, rest = f"{name}-{token}", (0,) * len(variable.dims)
        layer: Any = {
            (key, *divmod(k, len(rotations)), *rest): (
                functools.partial(_variable_of, name),
                task.key,
            )
            for k, task in enumerate(tasks)
        }
        graph = HighLevelGraph(
            {**shared.layers, key: layer},
            {**shared.dependencies, key: {task.key for task in tasks}},
        )
        chunks = [tuple(map(len, side)) for side in (trees, rotations)]
        chunks += [(sizes[dim],) for dim in variable.dims]
        array = dask.array.Array(graph, key, tuple(chunks), np.float32)
        grid[name] = (("tree", "rotation", *variable.dims), array, variable.attrs)

    held = delayed(job, traverse=False)
    tallies = [
        delayed(tally_of)(task, held, delayed(block, traverse=False))
        for task, block in zip(tasks, blocks, strict=True)
    ]
    found = delayed(estimates)(tree_reduction(tallies), held)
    counts = {
        name: dask.array.from_delayed(found[name], tuple(sizes[dim] for dim in one.dims), float)
        for name, one in COUNTS.items()
    }
    realisations = xr.Dataset(grid)
    return results_of(job, counts, realisations).merge(numbered(realisations))
