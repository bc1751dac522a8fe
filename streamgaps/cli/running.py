"""`streamgaps run`."""

import argparse
import contextlib
from collections.abc import Iterator

from distributed import Client

from streamgaps import runs
from streamgaps.cli.display import progress_bar, say, show_counts
from streamgaps.cli.settings import recipe_and_overrides
from streamgaps.clusters.local import local_client
from streamgaps.physics.compiler import nothing_cached


def run(options: argparse.Namespace) -> None:
    job, population = runs.prepare(*recipe_and_overrides(options))

    @contextlib.contextmanager
    def connect() -> Iterator[Client]:
        say(f"{population.header.name}: {job.trees:,} trees × {job.recipe.rotations:,} rotations")
        with local_client(options.workers, processes=True) as client:
            say(f"Dashboard: {client.dashboard_link}")
            if nothing_cached():
                say("Compiling the kernels, which the next run will not need to do.")
            yield client

    with progress_bar("Counting gaps") as progress:
        results = runs.execute(
            job, population, options.out, connect, overwrite=options.overwrite, progress=progress
        )
    show_counts(results)
    say(f"\nResults are in {options.out}")
