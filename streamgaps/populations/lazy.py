"""Any population as one lazy dataset."""

from collections import Counter

import dask.array
import numpy as np
import xarray as xr
from dask import delayed

from streamgaps.physics.numerics.units import Floats
from streamgaps.populations.base import Population, Reader
from streamgaps.populations.dataset import assemble
from streamgaps.populations.settings import Subhalos
from streamgaps.populations.store import header_attributes


def lazy_dataset(population: Population, recipe: Subhalos) -> xr.Dataset:
    """Each piece is read once now to count its rows, and again whenever they are computed."""
    header = population.header
    trees = population.trees_for(recipe)
    population.require_shared_rows(recipe.streams)
    counts, columns = [], {name: [] for name in header.variables}  # type: ignore[var-annotated]
    faults: Counter[str] = Counter()
    for reader in population.pieces(trees):
        piece, later = reader(), delayed(_load)(delayed(reader, traverse=False))
        counts.append(piece["row_count"].values.ravel())
        faults.update(piece.attrs.get("faults", {}))
        for name, parts in columns.items():
            parts.append(
                dask.array.from_delayed(delayed(_column)(later, name), piece[name].shape, float)
            )
    dataset = assemble(
        {name: dask.array.concatenate(parts) for name, parts in columns.items()},
        np.concatenate(counts).reshape(trees, -1),
        range(trees),
        header.lookback,
        range(len(header.lookback)),
    )
    return dataset.assign_attrs(header_attributes(header), faults=dict(faults))


def _load(reader: Reader) -> xr.Dataset:
    return reader()


def _column(piece: xr.Dataset, name: str) -> Floats:
    return piece[name].values
