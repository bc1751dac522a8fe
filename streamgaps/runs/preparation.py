"""From a recipe to a checked job."""

import os
import pickle
from collections.abc import Mapping
from typing import Any

import xarray as xr

from streamgaps.inference.selection import Cut, cuts_for, read_rules
from streamgaps.pipeline.job import Job, settle
from streamgaps.populations import find_population
from streamgaps.populations.base import Population
from streamgaps.populations.store import StoredPopulation
from streamgaps.populations.table import table_population
from streamgaps.settings.recipe import load_recipe


def prepare(
    source: str | os.PathLike[str] | None, settings: Mapping[str, Any]
) -> tuple[Job, Population]:
    """Check the recipe and its inputs, reading no rows."""
    dataset = settings.get("population")
    if isinstance(dataset, xr.Dataset):
        recipe = load_recipe(source, {**settings, "population": "dataset"})
        population: Population = (
            StoredPopulation(dataset) if "row_count" in dataset else table_population(dataset)
        )
    else:
        recipe = load_recipe(source, settings)
        population = find_population(recipe)
    job = settle(recipe, population)
    # The report needs the selection, and only once all the work is done.
    rules = read_rules([one.model_dump() for one in recipe.selection])
    cuts_for([rules], [one.name for one in recipe.streams], recipe.thresholds, Cut(0.0, 0.0))
    pickle.dumps((recipe.dark_matter, recipe.profiles))  # refuses what cannot reach a worker
    return job, population
