"""The versions of the software that made a result."""

import functools
import platform
from importlib import metadata

_PACKAGES = ("streamgaps", "dask", "distributed", "numba", "numpy", "scipy", "xarray", "zarr")


@functools.cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {
        name: metadata.version(name) for name in _PACKAGES
    }
