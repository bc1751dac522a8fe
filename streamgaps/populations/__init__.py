"""From any source of subhalos to the one dataset."""

import glob
from collections.abc import Callable, Sequence
from pathlib import Path

import h5py

from streamgaps.errors import InputError, suggestion
from streamgaps.files.disk import read_bytes
from streamgaps.populations.base import Population
from streamgaps.populations.erkal16 import Erkal16Population
from streamgaps.populations.galacticus import GalacticusPopulation
from streamgaps.populations.semi_analytic.population import SemiAnalyticPopulation
from streamgaps.populations.settings import Subhalos
from streamgaps.populations.store import StoredPopulation
from streamgaps.populations.table import PARQUET_SUFFIXES, TEXT_SUFFIXES, table_population

BUILT_IN: dict[str, Callable[[Subhalos], Population]] = {
    "semi-analytic": SemiAnalyticPopulation,
    "erkal16": Erkal16Population,
}


def find_population(recipe: Subhalos) -> Population:
    """The population that the recipe names: a built-in one, a store, or Galacticus outputs."""
    sources = recipe.population
    if len(sources) == 1 and sources[0].casefold() in BUILT_IN:
        return BUILT_IN[sources[0].casefold()](recipe)
    paths = expand(sources)
    if len(paths) == 1 and paths[0].is_dir():
        return StoredPopulation(paths[0])
    if len(paths) == 1 and paths[0].suffix.casefold() in TEXT_SUFFIXES + PARQUET_SUFFIXES:
        return table_population(paths[0])
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give one store alone, or only HDF5 files.")
        read_bytes(path, 1)
        if not h5py.is_hdf5(path):
            raise InputError(
                f"{path}: this is not an HDF5 file. Give Galacticus outputs, one store, or one "
                "CSV or Parquet table."
            )
    return GalacticusPopulation(paths, allow_unfinished=recipe.allow_unfinished)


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
