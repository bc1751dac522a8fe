"""The one place that calls numba's decorators, and the cache of what they compile."""

import functools
import gc
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np

from streamgaps.physics.numerics import linking
from streamgaps.physics.numerics.turns import first_or_after

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so reference counting (_nrt) is off: it would cost atomic operations at
# every call that passes an array. Dask owns the threads, so nothing here is parallel.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_IMPORT = re.compile(r"from (streamgaps[\w.]*) import (\([^)]*\)|.*)")


def helper(function: Function) -> Function:
    """Let kernels call `function`. Called from Python, it stays plain Python."""
    linking.register(function, _OPTIONS, inlined=False)
    return function


def inline(function: Function) -> Function:
    """A helper that is always inlined, so that loops which call it can vectorise."""
    linking.register(function, _OPTIONS, inlined=True)
    return function


def kernel(function: Function) -> Function:
    """Compile `function` on its first call from Python, and keep the code on disk.

    Results go into arrays that the caller passes, which must be C-contiguous and writable.
    """

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        # Compiling makes millions of small objects, and collecting them as it goes is slow.
        pause = not wrapper.called and gc.isenabled()
        if pause:
            gc.disable()
        try:
            return wrapper.compiled(*map(_with_plain_layout, arguments))
        finally:
            wrapper.called = True
            if pause:
                gc.enable()

    wrapper: Any = call
    wrapper.called = False
    wrapper.compiled = _dispatcher(function)  # for tests and benchmarks to inspect
    return cast(Function, call)


def _with_plain_layout(argument: Any) -> Any:
    # A strided or read-only array is another type to numba, and would compile the kernel again.
    if isinstance(argument, np.ndarray) and not argument.flags.carray:
        return np.array(argument, order="C")
    return argument


def _dispatcher(function: Callable[..., Any]) -> Any:
    folder = cache_folder()
    if folder is None:
        return numba.njit(pipeline_class=linking.Pipeline, **_OPTIONS)(function)
    folder /= _sources_digest(function.__module__)
    settings: Any = numba.config
    users_folder, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)
    try:
        dispatcher: Any = numba.njit(cache=True, pipeline_class=linking.Pipeline, **_OPTIONS)(
            function
        )
    finally:
        settings.CACHE_DIR = users_folder
    load_or_compile = dispatcher.compile

    def in_turn(signature: Any) -> Any:
        with first_or_after(folder / f"{function.__name__}.lock"):
            return load_or_compile(signature)

    dispatcher.compile = in_turn
    return dispatcher


@functools.cache
def _sources_digest(module: str) -> str:
    """Of a module and all that it imports of ours: numba only notices changes to the first."""
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources:
            sources[name], imported = _source(name)
            waiting += imported
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:16]


@functools.cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """A module's text, and the names that it imports of ours. Both are empty if it is no module."""
    stem = Path(__file__).parents[3].joinpath(*module.split("."))
    path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
    text = path.read_bytes() if path.is_file() else b""
    imported = []
    for package, names in _IMPORT.findall(text.decode()):
        imported += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    return text, imported


@functools.cache
def cache_folder() -> Path | None:
    """A writable folder for this kind of CPU, or None if there is none.

    numba's index is not safe when unlike CPUs write to it at once.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    digest.update(llvmlite.binding.get_host_cpu_name().encode())
    digest.update(llvmlite.binding.get_host_cpu_features().flatten().encode())
    digest.update(
        repr([os.environ.get(f"NUMBA_CPU_{key}") for key in ("NAME", "FEATURES")]).encode()
    )
    try:
        root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
        folder = Path(root or Path.home() / ".cache") / "streamgaps" / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


def nothing_cached() -> bool:
    folder = cache_folder()
    return folder is None or not any(folder.rglob("*_measure_gaps*.nbc"))
