"""Populations in a zarr store, or in a dataset of the same form."""

import dataclasses
import functools
import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from dask.base import tokenize
from zarr.codecs import BloscCodec

from streamgaps.errors import InputError, warn
from streamgaps.files import formats, ours, revisions
from streamgaps.physics.numerics.units import Floats, Integers
from streamgaps.populations.base import Header, Limit, Population, Reader
from streamgaps.populations.dataset import (
    REQUIRED,
    ROW_VARIABLES,
    assemble,
    columns_of,
    first_fault,
)

_CHUNK = 1 << 14
_SHARD = 16 * _CHUNK  # few, large files: clusters limit their number
# These recur in each of a subhalo's snapshots, and shuffling their bytes would hide that.
_REPEATED = {"weight", "infall_mass", "virial_radius", "scale_radius", "lot"}
_REMEDY = "Make one with `streamgaps ingest`."


@dataclasses.dataclass(frozen=True)
class _StoredHeader(Header):
    revisions: dict[str, int] = dataclasses.field(default_factory=dict)
    faults: dict[str, float] = dataclasses.field(default_factory=dict)


def revisions_of(header: Header) -> dict[str, int]:
    """The physics that makes a population's rows. A store keeps that of the day it was made."""
    if isinstance(header, _StoredHeader):
        return header.revisions
    return revisions.current(header.name) if header.endless else {}


def faults_of(header: Header) -> dict[str, float]:
    """What went wrong in making a whole store. Other populations tell theirs piece by piece."""
    return header.faults if isinstance(header, _StoredHeader) else {}


def _stored_revisions(attributes: Mapping[str, Any]) -> dict[str, int]:
    if "revisions" in attributes:
        return revisions.recorded(attributes, "revisions")
    return revisions.unrecorded(attributes.get("identity"))


def open_dataset(path: Path) -> xr.Dataset:
    return formats.open_store(path, "population", _REMEDY, chunks={"row": _SHARD})


def header_attributes(header: Header) -> dict[str, Any]:
    return {
        **formats.stamp("population"),
        "source": header.name,
        "identity": header.identity,
        "limits": [dataclasses.asdict(limit) for limit in header.limits],
        "lacks": header.lacks,
        "revisions": revisions_of(header),
        "faults": faults_of(header),
    }


def check_target(path: Path, *, overwrite: bool) -> None:
    if path.name in ("", ".."):
        raise InputError(f"--out {path}: give the store a name, such as subhalos.zarr.")
    if _is_empty_folder(path):
        return
    ours.check(path.parent, [path.name])
    if path.exists():
        formats.open_store(path, "population", "It is left alone: choose another --out.")
        if not overwrite:
            raise InputError(f"{path} exists. Choose another --out, or pass --overwrite.")


def _is_empty_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink() and not any(path.iterdir())


def write_store(path: Path, header: Header, pieces: Iterable[xr.Dataset]) -> None:
    """Write `pieces`, which come in row order, holding about one shard in memory at a time."""
    if _is_empty_folder(path):
        path.rmdir()
    with ours.writing(path) as draft:
        group = zarr.open_group(draft, mode="w")
        pending: dict[str, list[Floats]] = {name: [] for name in header.variables}
        counts, digest = [], hashlib.sha256()
        faults = Counter(faults_of(header))
        for piece in pieces:
            counts.append(piece["row_count"].values.ravel())
            digest.update(piece["mass"].values.tobytes())
            faults.update(piece.attrs.get("faults", {}))
            for name, column in columns_of(piece).items():
                pending[name].append(column)
            _flush(group, pending, _SHARD)
        _flush(group, pending, 1)

        snapshots = range(len(header.lookback))
        row_count = np.concatenate(counts).reshape(-1, len(snapshots))
        index = assemble({}, row_count, range(len(row_count)), header.lookback, snapshots)
        # The stamp goes on last, so that even the hidden draft of a killed run is refused.
        index.attrs = header_attributes(header) | {"digest": digest.hexdigest()[:16]}
        index.attrs["faults"] = {what: float(count) for what, count in faults.items() if count}
        whole = {"row_count": {"chunks": row_count.shape}}
        with formats.consolidating():
            index.to_zarr(draft, mode="a", encoding=whole, consolidated=True)
    for line in revisions.cautions({"faults": faults - Counter(faults_of(header))}):
        warn(f"{path}: {line}")


def _flush(group: zarr.Group, pending: dict[str, list[Floats]], multiple: int) -> None:
    for name, parts in pending.items():
        rows = sum(map(len, parts)) // multiple * multiple
        if rows == 0 and multiple > 1:
            continue
        column, shape = np.concatenate(parts), parts[0].shape[1:]
        if name not in group:
            group.create_array(
                name,
                shape=(0, *shape),
                dtype=float,
                chunks=(_CHUNK, *shape),
                shards=(_SHARD, *shape),
                compressors=BloscCodec(
                    cname="zstd", shuffle="noshuffle" if name in _REPEATED else "shuffle"
                ),
                fill_value=np.nan,
                dimension_names=ROW_VARIABLES[name].dims,
                attributes=dict(ROW_VARIABLES[name].attrs),
            )
        if rows:
            group[name].with_config({"write_empty_chunks": True}).append(column[:rows])  # type: ignore[union-attr]
        parts[:] = [column[rows:].copy()]


class StoredPopulation(Population):
    def __init__(
        self,
        source: Path | xr.Dataset,
        name: str = "the population dataset",
        identity: str | None = None,
    ) -> None:
        dataset = open_dataset(source) if isinstance(source, Path) else source
        name = str(source) if isinstance(source, Path) else name
        for variable in (*REQUIRED, "row_count", "lookback"):
            if variable not in dataset.variables:
                raise InputError(f"{name} lacks the variable {variable!r}. {_REMEDY}")
        row_count = dataset["row_count"].transpose("tree", "snapshot").values
        if row_count.sum() != dataset.sizes["row"]:
            raise InputError(
                f"{name}: row_count does not add up to the number of rows. To use fewer trees, "
                "set `trees` and leave the dataset whole."
            )
        if not np.isfinite(dataset["lookback"].values).all():
            raise InputError(f"{name}: lookback is NaN or infinite. Copy it or make it again.")
        variables = tuple(variable for variable in ROW_VARIABLES if variable in dataset)
        self._source = source.absolute() if isinstance(source, Path) else dataset[list(variables)]
        self.dataset, self._row_count = dataset, row_count
        self._starts = (np.cumsum(row_count) - row_count.ravel()).reshape(row_count.shape)
        self.rows_per_snapshot = float(row_count.mean())
        attributes = dataset.attrs
        of_store = [attributes.get("identity"), attributes.get("digest")]
        made = {
            "revisions": _stored_revisions(attributes),
            "faults": revisions.recorded(attributes, "faults"),
        }
        for line in revisions.cautions(made):
            warn(f"{name}: {line}")
        self.header = _StoredHeader(
            name=name,
            trees=len(row_count),
            lookback=dataset["lookback"].values,
            variables=variables,
            identity=of_store if isinstance(source, Path) else identity or tokenize(dataset),
            limits=tuple(
                Limit(**limit | {"origin": name}) for limit in attributes.get("limits", ())
            ),
            lacks=dict(attributes.get("lacks", {})),
            revisions=made["revisions"],
            faults=made["faults"],
        )

    def reader(self, trees: range, snapshots: range) -> Reader:
        row_count = self._row_count[trees.start : trees.stop, snapshots.start : snapshots.stop]
        starts = self._starts[trees.start : trees.stop, snapshots.start]
        stops = starts + row_count.sum(axis=1)
        if len(snapshots) == len(self.header.lookback):
            starts, stops = starts[:1], stops[-1:]
        spans = [slice(int(start), int(stop)) for start, stop in zip(starts, stops, strict=True)]
        source = self._source
        parts = source if isinstance(source, Path) else [source.isel(row=span) for span in spans]
        return functools.partial(_read, parts, spans, self.header, row_count, trees, snapshots)


def _read(
    source: Path | list[xr.Dataset],
    spans: list[slice],
    header: Header,
    row_count: Integers,
    trees: range,
    snapshots: range,
) -> xr.Dataset:
    if isinstance(source, Path):
        parts = _read_store(source, spans, header.variables)
    else:
        parts = [columns_of(part.compute(scheduler="synchronous")) for part in source]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in header.variables}
    for name, column in columns.items():
        if fault := first_fault(name, column):
            raise InputError(
                f"{header.name}: {name} is {fault[1]} in trees {trees.start} to {trees.stop - 1}. "
                "Part of it may be missing: copy it or make it again."
            )
    return assemble(columns, row_count, trees, header.lookback, snapshots)


def _read_store(path: Path, spans: list[slice], names: Iterable[str]) -> list[dict[str, Floats]]:
    try:
        arrays = {name: zarr.open_array(path / name, mode="r") for name in names}
        parts = [
            {name: np.asarray(array[span]) for name, array in arrays.items()} for span in spans
        ]
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path}: the store is damaged ({error}). Copy it or make it again."
        ) from None
    filled = [span for span in spans if span.stop > span.start]
    for name, array in arrays.items():
        # zarr reads a lost file as NaNs, which in a table would pass for an unusable profile.
        shards = (range(span.start // _SHARD, (span.stop - 1) // _SHARD + 1) for span in filled)
        for shard in set().union(*shards):
            if not (
                path / name / array.metadata.encode_chunk_key((shard, 0)[: array.ndim])
            ).exists():
                raise InputError(
                    f"{path}: part of {name} is missing. Copy the store or make it again."
                )
    return parts
