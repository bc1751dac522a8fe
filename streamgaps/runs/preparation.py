"""From a recipe to a checked job."""

import os
from collections.abc import Mapping
from typing import Any

import xarray as xr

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
    return settle(recipe, population), population
