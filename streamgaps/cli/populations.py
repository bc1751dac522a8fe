"""Commands that write population stores."""

import argparse

from streamgaps.cli.display import progress_bar, say
from streamgaps.errors import warn
from streamgaps.populations import find_population, store
from streamgaps.runs.populating import save_population
from streamgaps.settings.recipe import load_recipe


def ingest(options: argparse.Namespace) -> None:
    store.check_target(options.out, overwrite=options.overwrite)
    settings = {"population": options.files, "allow_unfinished": options.allow_unfinished}
    population = find_population(load_recipe(None, settings))
    for reason in population.header.lacks.values():
        warn(f"{reason} The profiles that need it cannot be computed from this store.")
    with progress_bar("Reading") as progress:
        save_population(population, options.out, progress)
    sizes = store.open_dataset(options.out).sizes
    say(
        f"{options.out}: {sizes['tree']:,} trees, {sizes['snapshot']:,} snapshots, "
        f"{sizes['row']:,} rows"
    )
