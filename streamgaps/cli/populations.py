"""Commands that make populations."""

import argparse
import sys
from pathlib import Path

from streamgaps.cli.display import progress_bar, say
from streamgaps.cli.settings import recipe_and_overrides
from streamgaps.clusters.local import local_client
from streamgaps.errors import InputError, warn
from streamgaps.files import ours
from streamgaps.jobs.populating import save_population
from streamgaps.populations import find_population, store
from streamgaps.populations.galacticus.writing import parameter_file
from streamgaps.recipe.ring import load_recipe


def ingest(options: argparse.Namespace) -> None:
    store.check_target(options.out, overwrite=options.overwrite)
    settings = {"population": options.files, "allow_unfinished": options.allow_unfinished}
    population = find_population(load_recipe(options.recipe, settings))
    if population.header.endless:
        raise InputError(
            f"{population.header.name} is not a file. Save it with `streamgaps populate`."
        )
    for reason in dict.fromkeys(population.header.lacks.values()):
        warn(f"{reason} The profiles that need it cannot be computed from this store.")
    with progress_bar("Reading") as progress:
        save_population(population, population.header.trees, options.out, progress=progress)
    _describe(options.out)


def populate(options: argparse.Namespace) -> None:
    store.check_target(options.out, overwrite=options.overwrite)
    recipe = load_recipe(*recipe_and_overrides(options))
    population = find_population(recipe)
    population.check(recipe.streams, recipe.model)
    population.require_shared_rows(recipe.streams)
    trees = population.trees_for(recipe)
    with (
        local_client(options.workers, processes=True) as client,
        progress_bar("Growing trees") as progress,
    ):
        say(f"Dashboard: {client.dashboard_link}")
        save_population(population, trees, options.out, client, progress)
    _describe(options.out)


def galacticus_parameters(options: argparse.Namespace) -> None:
    text = parameter_file(load_recipe(*recipe_and_overrides(options)), options.hdf5)
    if options.out is None:
        sys.stdout.write(text)
        return
    if options.out.is_dir():
        raise InputError(f"{options.out} exists, and is a folder. Give --out a file's name.")
    ours.check(options.out.parent, [options.out.name])
    if options.out.exists() and not options.overwrite:
        raise InputError(f"{options.out} exists. Choose another --out, or pass --overwrite.")
    ours.write_text(options.out, text)


def _describe(path: Path) -> None:
    sizes = store.open_dataset(path).sizes
    say(f"{path}: {sizes['tree']:,} trees, {sizes['snapshot']:,} snapshots, {sizes['row']:,} rows")
