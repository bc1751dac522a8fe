"""Every encounter that opened a gap under the headline model, profile and measure, as Parquet."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import xarray as xr
from distributed import Client

from streamgaps.counting import stages
from streamgaps.counting.graph import Planner
from streamgaps.counting.job import Job
from streamgaps.files import formats, ours
from streamgaps.physics.halos import profiles
from streamgaps.physics.ring.gaps import measure_gaps
from streamgaps.physics.ring.gaps.shapes import Shaper, observables
from streamgaps.populations.base import Reader
from streamgaps.running.driver import in_order
from streamgaps.running.ledger import Block

_UNITS = {
    "weight": "gaps per stream",
    "mass": "Msun",
    "b": "kpc",
    "w_perp": "km/s",
    "w_parallel": "km/s",
    "age": "Gyr",
    "min_density": "1",
    "size": "deg",
    "edge_slope": "1/deg",
    "displaced_mass": "deg",
}


def write_encounters(
    client: Client, planner: Planner, block: Block, target: Path, tend: Callable[[], None]
) -> None:
    job = planner.job
    about = formats.stamp("encounters") | job.headline
    columns = [
        pa.field(name, pa.float64(), metadata={"units": units}) for name, units in _UNITS.items()
    ]
    schema = pa.schema(
        [("stream", pa.string()), ("tree", pa.int64()), *columns],
        {key: str(value) for key, value in about.items()},
    )

    def tasks() -> Iterator[Callable[[], pa.Table]]:
        for trees, turns in planner.chunks(block):
            for rotations in turns:
                for reader, batches in planner.readers(trees):
                    yield functools.partial(
                        tabulate, reader, job, batches, rotations, block.area, schema
                    )

    with ours.writing(target) as draft, pq.ParquetWriter(draft, schema) as writer:
        for table in in_order(client, tasks(), "tabulate", tend):
            writer.write_table(table)


def tabulate(
    reader: Reader,
    job: Job,
    batches: list[np.ndarray],
    rotations: range,
    realisations: int,
    schema: pa.Schema,
) -> pa.Table:
    subhalos = reader()
    return pa.concat_tables(
        _rows(subhalos, job, streams, rotations, realisations, schema) for streams in batches
    )


def _rows(
    subhalos: xr.Dataset,
    job: Job,
    streams: np.ndarray,
    rotations: range,
    realisations: int,
    schema: pa.Schema,
) -> pa.Table:
    found = stages.encounter(stages.filter(subhalos, job, streams), job, rotations)
    profile = job.shapes[job.shape_of[job.chosen["dark_matter"], job.chosen["profile"]]]
    halos = profiles.prepared(profile, profiles.with_sizes(found.halos, job.size_rules))
    abundance = job.recipe.dark_matter[job.chosen["dark_matter"]].abundance(halos)
    measure, threshold = job.headline["measure"], job.headline["threshold"]
    shaper, refinement = Shaper(), job.recipe.model.grid_refinement
    levels, tables = np.array([threshold, job.thresholds[-1]]), [schema.empty_table()]
    for k, flybys in found.flybys.items():
        stream = job.recipe.streams[k]
        perturbers = profiles.perturbers(profile, halos, flybys, refinement)
        gaps = measure_gaps(
            flybys, perturbers, stream.ring, levels, refinement=refinement, measures=(measure,)
        )
        opened = np.flatnonzero(gaps.size[:, 0, 0] > 0)
        shapes = (
            shaper.shape(flybys, perturbers, index, stream.ring, measure)
            for index in opened.tolist()
        )
        slope, missing = np.reshape([observables(shape) for shape in shapes], (-1, 2)).T
        some = flybys[opened]
        columns = {
            "stream": [stream.name] * len(some),
            "tree": found.tree[some["row"]],
            "weight": some["weight"] * abundance[some["row"]] * stream.share_of_ring / realisations,
            "mass": some["mass"],
            "b": np.hypot(some["b_x"], some["b_z"]),
            "w_perp": np.hypot(some["w_x"], some["w_z"]),
            "w_parallel": -some["w_y"],
            "age": some["age"],
            "min_density": gaps.least_density[opened, 0],
            "size": gaps.size[opened, 0, 0],
            "edge_slope": slope,
            "displaced_mass": missing,
        }
        tables.append(pa.table(columns, schema))
    return pa.concat_tables(tables)
