"""Tables that know their own columns: astropy's formats, Parquet, and tables in memory."""

import io
import json
import sys
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from streamgaps.errors import InputError
from streamgaps.files.tables.grids import Cells, Grid
from streamgaps.files.tables.headings import trimmed
from streamgaps.files.tables.units import with_logarithms

_CLASSES = {
    "pandas": "DataFrame",
    "xarray": "Dataset",
    "astropy.table": "Table",
    "pyarrow": "Table",
}
_MOST_ROUNDED = 100_000
Named = tuple[str, Any, Any]  # a column's name, unit and values


def is_table(source: object) -> bool:
    """Whether this is a table in memory, and not the name of one."""
    if isinstance(source, Mapping) and source and all(map(np.ndim, source.values())):
        return True
    if isinstance(source, np.ndarray):
        return source.dtype.names is not None
    return any(_is_from(source, module) for module in _CLASSES)


def memory_grid(source: Any, origin: str) -> Grid:
    if _is_from(source, "pyarrow"):
        source = source.to_pandas()
    if _is_from(source, "pandas"):
        return _frame_grid(source, {}, origin)
    if _is_from(source, "xarray"):
        return _dataset_grid(source, origin)
    if _is_from(source, "astropy.table"):
        grid = _grid(_with_units(source.columns.items()), origin)
        grid.comments = [str(line) for line in source.meta.get("comments", [])]
        return grid
    names = source.dtype.names if isinstance(source, np.ndarray) else source
    return _grid(_with_units((name, source[name]) for name in names), origin)


def parquet_grid(data: bytes, origin: str) -> Grid:
    import pyarrow as pa  # slow to import
    from pyarrow import parquet

    try:
        table = parquet.ParquetFile(pa.BufferReader(data)).read()
        frame = table.to_pandas(split_blocks=True)
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(
            f"{origin}: this Parquet file cannot be read ({error}). Write it again."
        ) from None
    units = {
        one.name: unit.decode()
        for one in table.schema
        for label, unit in (one.metadata or {}).items()
        if label in (b"unit", b"units")
    }
    metadata = table.schema.metadata or {}
    if b"PANDAS_ATTRS" in metadata:
        frame.attrs = json.loads(metadata[b"PANDAS_ATTRS"])
    if described := metadata.get(b"table_meta_yaml"):
        from astropy.table import meta

        header = meta.get_header_from_yaml(described.decode().split("\n"))
        units |= {one["name"]: one["unit"] for one in header["datatype"] if "unit" in one}
    # astropy stores a column's mask beside it.
    for mask in [name for name in frame if str(name).endswith(".mask") and name[:-5] in frame]:
        frame[mask[:-5]] = frame[mask[:-5]].mask(frame.pop(mask))
    return _frame_grid(frame, units, origin)


def astropy_grids(source: Any, kind: str, origin: str, **options: Any) -> dict[str, Grid]:
    """Each table in a file, which is bytes or lines of text."""
    from astropy.io import fits, votable  # slow to import
    from astropy.table import Table
    from astropy.utils.exceptions import AstropyWarning

    try:
        with warnings.catch_warnings():
            # They are of departures from the standards. We judge the units and values ourselves.
            warnings.simplefilter("ignore", AstropyWarning)
            if kind == "fits":
                with fits.open(io.BytesIO(source), memmap=False) as file:
                    parts = [
                        one for one in file if isinstance(one, fits.BinTableHDU | fits.TableHDU)
                    ]
                    tables = [Table.read(one, unit_parse_strict="silent") for one in parts]
            elif kind == "votable":
                parts = votable.parse(io.BytesIO(source), verify="ignore").iter_tables()
                tables = [one.to_table(use_names_over_ids=True) for one in parts]
            else:
                tables = [Table.read(source, format=f"ascii.{kind}", guess=False, **options)]
    except (OSError, ValueError, TypeError, LookupError, EOFError, fits.VerifyError) as error:
        raise InputError(
            f"{origin}: no table can be read from it ({error}). Write it again."
        ) from None
    if not tables:
        raise InputError(f"{origin}: there is no table in it. Give a file with one.")
    return {f"table {k}": memory_grid(table, origin) for k, table in enumerate(tables, 1)}


def _is_from(source: object, module: str) -> bool:
    """No library is imported only to find that the source is not its own."""
    return isinstance(source, getattr(sys.modules.get(module), _CLASSES[module], ()))


def _with_units(columns: Iterable[tuple[Any, Any]]) -> list[Named]:
    return [(str(name), getattr(values, "unit", None), values) for name, values in columns]


def _frame_grid(frame: Any, units: Mapping[str, str], origin: str) -> Grid:
    stated = frame.attrs.get("units")
    units = {**(stated if isinstance(stated, Mapping) else {}), **units}
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    columns = [
        *frame.items(),
        *((f"{name} (index)", frame.index.get_level_values(name)) for name in levels),
    ]
    named = []
    for name, column in columns:
        name, unit = (
            (name[0], name[-1]) if isinstance(name, tuple) else (name, units.get(column.name))
        )
        is_nullable = column.dtype.kind in "iuf" and not isinstance(column.dtype, np.dtype)
        values = column.to_numpy(object) if is_nullable and column.hasnans else column.to_numpy()
        named.append((str(name), None if str(unit).startswith("Unnamed") else unit, values))
    return _grid(named, origin)


def _dataset_grid(dataset: Any, origin: str) -> Grid:
    if len(dataset.sizes) != 1:
        raise InputError(f"{origin} has {len(dataset.sizes)} dimensions. Give a table, with one.")
    return _grid(
        [
            (
                str(name),
                one.attrs.get("units") or one.attrs.get("unit"),
                one.set_dims(dataset.sizes).values,
            )
            for name, one in dataset.variables.items()
        ],
        origin,
    )


def _grid(columns: list[Named], origin: str) -> Grid:
    flat: list[Named] = []
    for name, unit, values in columns:
        if np.shape(values)[1:] == (3,):
            flat += [
                (f"{name}_{axis}", unit, np.asanyarray(values)[:, k])
                for k, axis in enumerate("xyz")
            ]
        else:
            flat.append((name, unit, values))
    lengths = {len(values) for _, _, values in flat}
    if len(lengths) > 1:
        raise InputError(
            f"{origin}: its columns differ in length. Give each a value for every row."
        )
    return Grid(
        [trimmed(name) for name, _, _ in flat],
        with_logarithms(["" if unit is None else str(unit) for _, unit, _ in flat]),
        max(lengths, default=0),
        lambda place: _cells(flat[place][2]),
    )


def _cells(column: Any) -> Cells:
    values = np.asarray(getattr(column, "unmasked", column))
    mask = (
        False if hasattr(column, "iloc") else getattr(column, "mask", False)
    )  # pandas' is a method
    if values.ndim == 1 and values.dtype.kind in "iuf":
        if values.dtype.kind == "f" and values.itemsize == 4 and len(values) <= _MOST_ROUNDED:
            values = values.astype(str).astype(float)  # 0.1 as it was typed, not 0.100000001
        if not np.any(mask):
            return values
        if values.dtype.kind == "f":
            return np.where(mask, np.nan, values)
    hidden = np.broadcast_to(mask, len(values)) if values.ndim == 1 else np.zeros(len(values))
    return ["" if gone else _text(cell) for cell, gone in zip(values.tolist(), hidden, strict=True)]


def _text(cell: Any) -> str:
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, str):
        return trimmed(cell)
    return "" if (text := str(cell)) in ("None", "nan", "<NA>", "NaT") else text
