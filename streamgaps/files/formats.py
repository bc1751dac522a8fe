"""Every store that we write names its kind and format version, and is checked when opened."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from streamgaps.errors import InputError

VERSIONS = {
    "population": 1,
    "results": 1,
    "checkpoint": 1,
    "encounters": 1,
    "simulation": 1,
    "realisations": 1,
}


def stamp(kind: str) -> dict[str, Any]:
    return {"format": f"streamgaps {kind}", "format_version": VERSIONS[kind]}


def check_stamp(attributes: Mapping[str, Any], kind: str, path: Path, remedy: str) -> None:
    if attributes.get("format") != stamp(kind)["format"]:
        raise InputError(f"{path}: this is not a complete streamgaps {kind} store. {remedy}")
    version = attributes.get("format_version")
    if version not in range(1, VERSIONS[kind] + 1):
        raise InputError(
            f"{path}: format_version is {version}, and this release reads up to {VERSIONS[kind]}. "
            "Upgrade streamgaps."
        )


def open_store(path: Path, kind: str, remedy: str, **options: Any) -> xr.Dataset:
    try:
        dataset: xr.Dataset = xr.open_zarr(
            path, consolidated=False, decode_timedelta=False, **options
        )
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path}: no readable streamgaps {kind} store is here. {remedy}") from None
    check_stamp(dataset.attrs, kind, path, remedy)
    return dataset


@contextmanager
def consolidating() -> Iterator[None]:
    """xarray looks for consolidated metadata, which zarr writes only with a warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        yield
