"""Every encounter of every realisation, under the headline dark matter, as Parquet."""

import functools
import itertools
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from distributed import Client

from streamgaps.files import formats, ours
from streamgaps.populations.base import split
from streamgaps.running.driver import in_order
from streamgaps.running.ledger import Block
from streamgaps.simulating.drawing import Draw
from streamgaps.simulating.graph import Planner
from streamgaps.simulating.job import Job
from streamgaps.simulating.pools import Pool
from streamgaps.simulating.simulator import encounter_columns

_STREAMS_A_TASK = 1024  # which bounds its memory


def write_encounters(
    client: Client, planner: Planner, block: Block, target: Path, tend: Callable[[], None]
) -> None:
    job = planner.job
    turns = max(_STREAMS_A_TASK // (job.recipe.simulation.pool_trees * len(job.recipe.streams)), 1)
    tasks = (
        functools.partial(
            tabulate, planner.supply.reader(pool), job, Block(trees, some), len(block.rotations)
        )
        for pool, trees in planner.pools(block.trees)
        for some in split(block.rotations, turns)
    )
    tables = in_order(client, tasks, "tabulate", tend)
    first = next(tables)
    about = formats.stamp("encounters") | {"dark_matter": job.headline["dark_matter"]}
    schema = first.schema.with_metadata({key: str(value) for key, value in about.items()})
    with ours.writing(target) as draft, pq.ParquetWriter(draft, schema) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)


def tabulate(reader: Callable[[], Pool], job: Job, block: Block, rotations: int) -> pa.Table:
    """No star is moved for this."""
    recipe, pool, tables = job.recipe, reader(), []
    dark_matter = job.headline_dark_matter
    for tree, rotation, k in itertools.product(*block, range(len(recipe.streams))):
        draw, stream = Draw(recipe.seed, tree, rotation), recipe.streams[k]
        drawn = job.drawn(draw, stream)
        met = job.perturbers(job.model(k, drawn), draw, pool, dark_matter, drawn).encounters
        labels = {
            "stream": pa.repeat(stream.name, len(met)),
            "realisation": pa.repeat(tree * rotations + rotation, len(met)),
        }
        columns = {name: values for name, (values, _) in encounter_columns(met).items()}
        tables.append(pa.table(labels | columns))
    return pa.concat_tables(tables)
