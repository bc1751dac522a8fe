"""`realisations.zarr`: each realisation's profiles, spectra and gaps, in shards.

The driver alone writes it, and zarr replaces a shard in one step. A chunk is marked as `made`
last of all, and before the checkpoint hears of it. So a kill loses nothing that counts as done,
and what it cuts short is written again with the same values.
"""

import contextlib
import itertools
import json
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr
import zarr

from streamgaps.errors import InputError
from streamgaps.files import formats, ours
from streamgaps.files.disk import remove
from streamgaps.running.identity import differences
from streamgaps.running.ledger import Block, Ledger
from streamgaps.simulating.job import Job
from streamgaps.simulating.variables import coordinates_of, numbered, sizes_of, variables_of

REALISATIONS = "realisations.zarr"
_GRID = ("tree", "rotation")
_PROFILES_A_CHUNK = 32
_CHUNKS_A_SIDE = 4  # of a shard, which is rewritten whole for each chunk of work
_MADE = 64  # trees and rotations in a file of `made`


class Store:
    """What another job left at `path` is replaced, at the first write."""

    def __init__(self, folder: Path, job: Job) -> None:
        self.path, self._job = folder / REALISATIONS, job
        self.changed = False
        self._arrays: dict[str, zarr.Array] = {}

    def write(self, block: Block, values: dict[str, np.ndarray], target: Block) -> None:
        """It grows to hold `target`."""
        where = tuple(slice(some.start, some.stop) for some in block)
        self.changed = True
        values = {**values, "made": np.ones(tuple(map(len, block)), bool)}
        with readable(self.path):
            for name, array in self._opened().items():
                if any(side.stop > held for side, held in zip(where, array.shape, strict=False)):
                    grid = np.maximum(array.shape[:2], tuple(map(len, target))).tolist()
                    array.resize((*grid, *array.shape[2:]))
                array[where] = values[name]

    def lacks(self, done: Ledger) -> list[Block]:
        """What is done and is not here, as when the store was deleted."""
        made, lost = np.zeros(tuple(map(len, done.extent)), bool), Ledger()
        with readable(self.path):
            held = np.asarray(self._opened()["made"][: made.shape[0], : made.shape[1]])
        made[: held.shape[0], : held.shape[1]] = held
        for trees, rotations in done:
            if not made[trees.start : trees.stop, rotations.start : rotations.stop].all():
                for tree, rotation in itertools.product(trees, rotations):
                    if not made[tree, rotation]:
                        lost.add(Block(range(tree, tree + 1), range(rotation, rotation + 1)))
        return list(lost)

    def finish(self, extent: Block, attributes: dict[str, object]) -> None:
        """Cut it to `extent`, and record that as whole."""
        grid = tuple(map(len, extent))
        for array in self._opened().values():
            if array.shape[:2] != grid:
                array.resize((*grid, *array.shape[2:]))
        group = self._group()
        if any(group.attrs.get(key) != value for key, value in attributes.items()) or (
            zarr.open_group(self.path, mode="r").metadata.consolidated_metadata is None
        ):
            group.update_attributes(attributes)
            with formats.consolidating():
                zarr.consolidate_metadata(self.path)

    def _group(self) -> zarr.Group:
        return zarr.open_group(self.path, mode="r+", use_consolidated=False)

    def _opened(self) -> dict[str, zarr.Array]:
        if not self._arrays:
            if not self._is_this_jobs():
                self._create()
            for draft in self.path.rglob("*.partial"):  # zarr's own, from a kill
                remove(draft)
            group = self._group()
            names = [*variables_of(self._job), "made"]
            self._arrays = {name: zarr.open_array(group.store, path=name) for name in names}
        return self._arrays

    def _is_this_jobs(self) -> bool:
        try:
            held = self._group().attrs
            identity, physics = (json.loads(str(held[key])) for key in ("identity", "revisions"))
        except (OSError, ValueError, KeyError):
            return False
        return physics == self._job.revisions and not any(differences(identity, self._job.identity))

    def _create(self) -> None:
        job, sizes = self._job, sizes_of(self._job)
        profiles = max(_PROFILES_A_CHUNK // (sizes["stream"] * sizes["dark_matter"]), 1)
        chunk = min(profiles, 8), max(profiles // 8, 1)
        shard = tuple(_CHUNKS_A_SIDE * side for side in chunk)
        about = {"identity": json.dumps(job.identity), "revisions": json.dumps(job.revisions)}
        with ours.writing(self.path) as draft:
            empty = coordinates_of(job).assign_attrs(formats.stamp("realisations") | about)
            empty.to_zarr(draft, consolidated=False)
            group = zarr.open_group(draft, mode="r+")
            for name, variable in variables_of(job).items():
                rest = tuple(sizes[dim] for dim in variable.dims)
                group.create_array(
                    name,
                    shape=(0, 0, *rest),
                    dtype="float32",
                    chunks=(*chunk, *rest),
                    shards=(*shard, *rest),
                    fill_value=np.nan,
                    dimension_names=(*_GRID, *variable.dims),
                    attributes=dict(variable.attrs),
                )
            group.create_array(
                "made", shape=(0, 0), dtype=bool, chunks=(_MADE, _MADE), dimension_names=_GRID
            )


@contextlib.contextmanager
def readable(path: Path) -> Iterator[None]:
    """Name the remedy for a store that was cut short or altered."""
    try:
        yield
    except (ValueError, RuntimeError, KeyError, FileNotFoundError) as error:
        raise InputError(
            f"{path} is damaged ({error}). Delete it, and repeat the command, which makes it again."
        ) from error


def open_grid(folder: Path) -> xr.Dataset:
    """By tree and rotation, with a Dask chunk for each shard."""
    path, remedy = folder / REALISATIONS, "Repeat the `simulate` command that made this folder."
    try:
        attributes = zarr.open_group(path, mode="r", use_consolidated=False).attrs
        shard = zarr.open_array(path / "gaps", mode="r").shards
        trees, rotations = (int(str(attributes[key])) for key in ("trees", "rotations"))
    except (OSError, ValueError, KeyError):
        raise InputError(f"{path}: no finished realisations are here. {remedy}") from None
    chunks = dict(zip(_GRID, shard or (), strict=False))
    grid = formats.open_store(path, "realisations", remedy, chunks=chunks, drop_variables="made")
    return grid.isel(tree=slice(trees), rotation=slice(rotations))


def open_realisations(folder: str | os.PathLike[str]) -> xr.Dataset:
    """Those of the folder's last finished run, as a lazy dataset."""
    grid = open_grid(Path(folder).expanduser())
    return numbered(grid.assign_coords({name: one.load() for name, one in grid.coords.items()}))
