"""The results dataset, from which every table and figure is made."""

import json
import operator
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask import delayed
from dask.delayed import Delayed

from streamgaps.counting.census import EDGES, erkal16_curves
from streamgaps.counting.job import Job
from streamgaps.counting.on_stream import gaps_on_stream
from streamgaps.errors import warn
from streamgaps.files import formats, revisions
from streamgaps.files.versions import versions
from streamgaps.physics.numerics.units import Floats
from streamgaps.physics.ring.counting import DEPTH_BINS, EXACT_SLOTS, SIZE_CLASSES
from streamgaps.populations.dataset import Variable
from streamgaps.running.ledger import Block, Ledger
from streamgaps.running.statistics import Histogram
from streamgaps.running.tally import EMPTY, Tally, faults_in

KINDS = ("dark_matter", "profile", "measure", "threshold")
CASES = ("stream", *KINDS)


def _with_error(name: str, dims: tuple[str, ...], meaning: str) -> dict[str, Variable]:
    return {
        name: Variable(dims, "1", meaning),
        f"{name}_error": Variable(dims, "1", f"standard error of {name}"),
    }


VARIABLES = {
    "count": Variable(CASES, "1", "expected gaps above the minimum size"),
    "error": Variable(CASES, "1", "standard error of count, from the scatter between trees"),
    "sampling_error": Variable(CASES, "1", "part of error that more rotations would remove"),
    "population_error": Variable(CASES, "1", "part of error that only more trees would remove"),
    **_with_error("total", KINDS, "count, summed over the streams"),
    **_with_error("count_on_stream", CASES, "count, with only the share of each gap that fits"),
    **_with_error("count_by_mass", (*CASES, "mass_decade"), "count, by the subhalo's bound mass"),
    **_with_error("count_by_size", (*CASES, "gap_size"), "expected gaps in each bin of size"),
    **_with_error(
        "histogram", (*CASES, "mass_decade", "gap_size"), "expected gaps by mass and size"
    ),
    **_with_error(
        "count_by_depth", (*CASES, "least_density", "gap_size"), "expected gaps by depth and size"
    ),
    "count_by_hosts": Variable(
        (*CASES, "size_class", "half", "tree_group"), "1", "count, from half of a group of trees"
    ),
    "extrapolated": Variable(
        ("dark_matter",), "1", "share of the gaps that rests on a fit outside its calibration"
    ),
    **_with_error(
        "encounters", ("stream", "dark_matter"), "expected encounters that pass the kick cut"
    ),
    **_with_error("total_real", KINDS, "count, summed over the streams that are not synthetic"),
    **_with_error("total_counted", KINDS, "total_real, less candidates, duplicates and the like"),
    **_with_error(
        "speeds", ("stream", "relative_speed"), "expected close flybys in each bin of speed"
    ),
    **_with_error("mass_function", ("subhalo_mass",), "subhalos today in each bin of bound mass"),
    **_with_error(
        "radial_distribution", ("subhalo_radius",), "subhalos today in each bin of radius"
    ),
    "erkal16_speeds": Variable(("stream", "relative_speed"), "1", "share of flybys, in erkal16"),
    "erkal16_mass_function": Variable(("subhalo_mass",), "1", "mass_function, in erkal16"),
    "erkal16_radial_distribution": Variable(
        ("subhalo_radius",), "1", "radial_distribution, in erkal16"
    ),
    "tables": Variable((), "1", "rows whose mass table was read"),
    "unusable_tables": Variable((), "1", "rows whose mass table was replaced by the NFW profile"),
    "fault_count": Variable((), "1", "steps that failed: the attribute `faults` says which"),
}
_STREAM_UNITS = {
    "radius": "kpc",
    "length": "kpc",
    "age": "Gyr",
    "speed": "km/s",
    "gamma": "1",
    "dispersion": "km/s",
    "age_error": "Gyr",
    "dispersion_error": "km/s",
}


def gaps_above_minimum(tally: Tally, job: Job) -> Histogram:
    gaps = _per_stream(tally, "gaps", job.gap_axes, job)
    return gaps.where(gaps.index("slot") >= job.gap_axes["slot"] - EXACT_SLOTS)


def _per_stream(tally: Tally, name: str, axes: dict[str, int], job: Job) -> Histogram:
    shares = np.array([stream.share_of_ring for stream in job.recipe.streams])
    return Histogram(tally.get(name, EMPTY), axes).scaled("stream", shares)


def finalise(tally: Tally, job: Job, done: Ledger) -> dict[str, Floats]:
    groups = job.recipe.tree_groups
    realisations = done.per_group(groups)
    values: dict[str, Any] = erkal16_curves(job)

    def add(name: str, histogram: Histogram, per_group: Floats = realisations) -> None:
        dims = VARIABLES[name].dims
        axes = ["slot" if dim == "gap_size" else dim for dim in dims]
        estimate = histogram.estimate(axes, per_group)
        bins = np.s_[..., :-EXACT_SLOTS] if "gap_size" in dims else np.s_[...]
        values[name], values[f"{name}_error"] = estimate.mean[bins], estimate.error[bins]

    above = gaps_above_minimum(tally, job)
    counts = above.estimate(CASES, realisations)
    values["count"], values["error"], values["sampling_error"] = counts
    values["population_error"] = np.sqrt(np.maximum(counts.error**2 - counts.sampling_error**2, 0))
    add("total", above)
    real = np.array([not stream.synthetic for stream in job.recipe.streams])
    add("total_real", above.where(real[above.index("stream")]))
    counted = real & [stream.counted for stream in job.recipe.streams]
    add("total_counted", above.where(counted[above.index("stream")]))
    add("count_by_mass", above)
    bins = {axis: len(edges) - 1 for axis, edges in EDGES.items()}
    axes = {"stream": len(real), "relative_speed": bins["relative_speed"], "tree_group": groups}
    add("speeds", _per_stream(tally, "relative_speed", axes, job))
    trees = Ledger([Block(done.extent.trees, range(1))]).per_group(groups)
    for name, axis in (
        ("mass_function", "subhalo_mass"),
        ("radial_distribution", "subhalo_radius"),
    ):
        add(
            name, Histogram(tally.get(axis, EMPTY), {axis: bins[axis], "tree_group": groups}), trees
        )
    gaps = _per_stream(tally, "gaps", job.gap_axes, job)
    add("count_by_size", gaps)
    add("histogram", gaps)
    values["count_on_stream"], values["count_on_stream_error"] = gaps_on_stream(
        gaps, CASES, realisations, counts.mean, job
    )
    add("encounters", _per_stream(tally, "encounters", job.encounter_axes, job))
    by_depth = _per_stream(tally, "depths", job.depth_axes, job)
    values["count_by_depth"] = by_depth.dense() / max(done.area, 1)
    values["count_by_depth_error"] = np.sqrt(by_depth.dense("square")) / max(done.area, 1)
    values["count_by_hosts"] = _by_hosts(above, realisations)
    values["extrapolated"] = _extrapolated(tally, job)
    unusable, usable = Histogram(tally.get("tables", EMPTY), {"usable": 2}).dense()
    values["tables"], values["unusable_tables"] = np.array(unusable + usable), np.array(unusable)
    if unusable:
        warn(
            f"{job.population['name']}: {unusable:,.0f} of {unusable + usable:,.0f} rows have an "
            "unusable mass table. For those, truncated falls back to nfw, and shell and constant "
            "take its radius."
        )
    values["fault_count"] = np.array(sum(_faults(tally, job).values()), float)
    for line in revisions.cautions({"faults": faults_in(tally)}):
        warn(line)
    return values


def _faults(tally: Tally, job: Job) -> dict[str, float]:
    return job.known_faults | faults_in(tally)


def _by_hosts(above: Histogram, realisations: Floats) -> Floats:
    groups = np.count_nonzero(realisations)
    hosts = np.zeros((*(above.axes[axis] for axis in CASES), len(SIZE_CLASSES), 2, groups))
    group = above.index("tree_group")
    slot = np.divmod(above.index("slot") - above.axes["slot"] + EXACT_SLOTS, 2)
    means = 2.0 * above.cells.weight / realisations[group]
    np.add.at(hosts, (*map(above.index, CASES), *slot, group), means)
    return hosts


def _extrapolated(tally: Tally, job: Job) -> Floats:
    models = job.recipe.dark_matter
    axes = {"dark_matter": len(models), "outside": 2}
    inside, outside = Histogram(tally.get("extrapolated", EMPTY), axes).dense().T
    shares = outside / np.maximum(inside + outside, 1e-300)
    beyond: dict[str, list[str]] = {}
    for model, share in zip(models, shares, strict=True):
        if share >= 0.01:
            fit = model.inner
            limit = f"The {fit.kind} fit was calibrated on {fit.calibration}."
            beyond.setdefault(limit, []).append(f"{share:.0%} for {model.name}")
    for limit, cases in beyond.items():
        warn(f"{limit} The share of gaps from outside that range is {', '.join(cases)}.")
    return shares


def results_now(tally: Tally, job: Job, done: Ledger) -> xr.Dataset:
    results = _dataset(finalise(tally, job, done), job, done)
    faults = _faults(tally, job)
    return results.assign_attrs(faults=json.dumps(faults)) if faults else results


def results_later(tally: Delayed, job: Job, done: Ledger) -> xr.Dataset:
    """The same dataset, of Dask arrays that share one reduction."""
    values = delayed(finalise)(tally, delayed(job, traverse=False), delayed(done, traverse=False))
    sizes = xr.Dataset(coords=_coordinates(job, done)).sizes
    arrays = {
        name: dask.array.from_delayed(
            delayed(operator.getitem)(values, name),
            tuple(sizes[dim] for dim in variable.dims),
            float,
        )
        for name, variable in VARIABLES.items()
    }
    return _dataset(arrays, job, done)


def _dataset(values: dict[str, Any], job: Job, done: Ledger) -> xr.Dataset:
    variables = {
        name: (VARIABLES[name].dims, values[name], VARIABLES[name].attrs) for name in VARIABLES
    }
    trees, rotations = map(len, done.extent)
    recipe = job.recipe.model_copy(update={"trees": trees, "rotations": rotations})
    named = recipe.headline.stream
    shown = 0 if named in ("median", "total") else job.stream_index(named)
    attributes = {
        **formats.stamp("results"),
        "population": job.population["name"],
        "trees": trees,
        "rotations": rotations,
        "seed": recipe.seed,
        "minimum_size": recipe.model.minimum_size,
        "headline": json.dumps({"stream": recipe.streams[shown].name, **job.headline}),
        "configuration": recipe.model_dump_json(),
        "revisions": json.dumps(job.revisions),
        "versions": json.dumps(versions()),
    }
    return xr.Dataset(variables, _coordinates(job, done), attributes)


def _coordinates(job: Job, done: Ledger) -> dict[str, Any]:
    recipe, edges = job.recipe, job.size_edges
    labels = {
        "stream": [stream.name for stream in recipe.streams],
        "dark_matter": job.kinds["dark_matter"],
        "profile": list(job.profiles),
        "measure": recipe.measures,
    }
    coordinates: dict[str, Any] = {
        name: np.array(values, dtype=object) for name, values in labels.items()
    }
    for name, units in _STREAM_UNITS.items():
        values = [getattr(stream, name) for stream in recipe.streams]
        coordinates[f"stream_{name}"] = ("stream", values, {"units": units})
    for name, kind in (
        ("counted", bool),
        ("synthetic", bool),
        ("age_estimated", bool),
        ("flags", object),
    ):
        coordinates[f"stream_{name}"] = (
            "stream",
            np.array([getattr(stream, name) for stream in recipe.streams], kind),
        )
    for name, kind in (
        ("family", object),
        ("parameter", float),
        ("unit", object),
        ("cold_at", float),
    ):
        values = [getattr(model.inner, name) for model in recipe.dark_matter]
        coordinates[f"dark_matter_{name}"] = ("dark_matter", np.array(values, kind))
    trees = Ledger([Block(done.extent.trees, range(1))]).per_group(recipe.tree_groups)
    coordinates["tree_group_trees"] = ("tree_group", trees[trees > 0].astype(np.int64))
    coordinates["half"] = np.arange(2)
    for (name, ends), units in zip(EDGES.items(), ("Msun", "kpc", "km/s"), strict=True):
        coordinates[name] = (
            name,
            ends[:-1],
            {"units": units, "long_name": "lower edge of the bin"},
        )
        coordinates[f"{name}_upper"] = (name, ends[1:], {"units": units})
    described = {
        "threshold": (job.thresholds, "1", "density below which there is a gap, over the mean"),
        "mass_decade": (10.0**job.decades, "Msun", "lower edge of the decade of bound mass"),
        "size_class": (np.array(SIZE_CLASSES), "deg", "lower edge of the class of gap size"),
        "least_density": (np.arange(DEPTH_BINS) / DEPTH_BINS, "1", "lower edge of the bin"),
        "gap_size": (edges[:-1], "deg", "lower edge of the bin of gap size"),
    }
    for name, (ticks, units, meaning) in described.items():
        coordinates[name] = (name, ticks, Variable((name,), units, meaning).attrs)
    coordinates["least_density_upper"] = (
        "least_density",
        np.arange(1, DEPTH_BINS + 1) / DEPTH_BINS,
    )
    coordinates["gap_size_upper"] = ("gap_size", edges[1:], {"units": "deg"})
    return coordinates
