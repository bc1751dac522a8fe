"""Start a machine's workers as copies of one process, so that they do not each import it all."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from multiprocessing import forkserver

import dask.config
from distributed.utils import get_mp_context

from streamgaps.garbage import KEEP_FREED_MEMORY

_METHOD = "distributed.worker.multiprocessing-method"


@contextlib.contextmanager
def forked_workers(modules: Sequence[str]) -> Iterator[None]:
    """Workers that start in this block have `modules` imported, where that can be done."""
    with contextlib.ExitStack() as stack:
        # Elsewhere, the system's own libraries do not survive a fork.
        if sys.platform == "linux" and dask.config.get(_METHOD) == "spawn":
            stack.enter_context(dask.config.set({_METHOD: "forkserver"}))
            get_mp_context()  # whose first call chooses modules of its own
            forkserver.set_forkserver_preload(["streamgaps.clusters.worker_start", *modules])
            try:
                with _workers_environment():
                    forkserver.ensure_running()  # it imports while the scheduler starts
            except OSError:  # TMPDIR is too long for a socket's name, or can hold no socket
                stack.close()
        yield


@contextlib.contextmanager
def _workers_environment() -> Iterator[None]:
    """What Dask gives a new worker, and this process's own path: the server would search `.`."""
    defaults = dask.config.get("distributed.nanny.pre-spawn-environ") | KEEP_FREED_MEMORY
    wanted = {name: os.environ.get(name, value) for name, value in defaults.items()} | {
        "PYTHONPATH": os.pathsep.join(entry or "." for entry in sys.path),
        "PYTHONSAFEPATH": 1,
    }
    usual = dict(os.environ)
    os.environ.update({name: str(value) for name, value in wanted.items() if value is not None})
    try:
        yield
    finally:
        for name in wanted.keys() - usual.keys():
            os.environ.pop(name, None)
        os.environ.update(usual)
