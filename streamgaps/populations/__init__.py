"""From any source of subhalos to the one dataset."""

import functools
import glob
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import h5py
import xarray as xr

from streamgaps.errors import InputError, suggestion
from streamgaps.files.disk import read_bytes
from streamgaps.populations.baryons.ring import BaryonPopulation
from streamgaps.populations.base import Population
from streamgaps.populations.erkal16 import Erkal16Population
from streamgaps.populations.galacticus import GalacticusPopulation
from streamgaps.populations.semi_analytic.population import SemiAnalyticPopulation
from streamgaps.populations.settings import Subhalos
from streamgaps.populations.store import StoredPopulation
from streamgaps.populations.tables.population import TablePopulation

BUILT_IN: dict[str, Callable[[Subhalos], Population]] = {
    "semi-analytic": SemiAnalyticPopulation,
    "erkal16": Erkal16Population,
    "clouds": functools.partial(BaryonPopulation, "clouds"),
    "clusters": functools.partial(BaryonPopulation, "clusters"),
}


def find_population(recipe: Subhalos) -> Population:
    """What the recipe names: a built-in population, a store, tables or Galacticus outputs."""
    sources = recipe.population
    if len(sources) == 1 and sources[0].casefold() in BUILT_IN:
        return BUILT_IN[sources[0].casefold()](recipe)
    paths = expand(sources)
    if len(paths) == 1 and paths[0].is_dir():
        return StoredPopulation(paths[0])
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give one store alone, or only files.")
        read_bytes(path, 1)
    tables = [path for path in paths if not h5py.is_hdf5(path)]
    if tables == paths and not any(path.suffix.casefold() in (".hdf5", ".h5") for path in paths):
        return TablePopulation(paths, recipe)
    if tables:
        raise InputError(
            f"{tables[0]}: this is not an HDF5 file. Give only Galacticus outputs, only tables, or "
            "one store."
        )
    return GalacticusPopulation(paths, allow_unfinished=recipe.allow_unfinished)


def population_in_memory(given: Any, recipe: Subhalos) -> Population:
    """From a dataset in the form of a store, or from a table of any kind."""
    if isinstance(given, xr.Dataset) and "row_count" in given:
        return StoredPopulation(given)
    return TablePopulation([given], recipe)


def expand(sources: Sequence[str]) -> list[Path]:
    """The files that paths and patterns stand for, each once."""
    paths: dict[Path, Path] = {}
    for source in sources:
        path = Path(source).expanduser()
        # A pattern may be absolute, which Path.glob refuses.
        matches = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
        if not matches:
            is_name = not path.suffix and len(path.parts) == 1
            remedy = suggestion(source, BUILT_IN) if is_name else "Check the path."
            raise InputError(f"{source}: no such file, store or built-in population. {remedy}")
        paths |= {match.resolve(): match for match in matches}
    return list(paths.values())
