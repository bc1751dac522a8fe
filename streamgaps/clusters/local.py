"""A cluster on this machine."""

import contextlib
import logging
import math
import warnings
from collections.abc import Iterator, Sequence

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from streamgaps.clusters.forking import forked_workers
from streamgaps.clusters.limits import most_workers, raise_file_limit
from streamgaps.errors import warn

# At Dask's 10 and 20 ms, each process spends a twentieth of a core on watching itself.
_SELDOM = {
    "distributed.worker.profile.interval": "200ms",
    "distributed.admin.tick.interval": "500ms",
}


@contextlib.contextmanager
def local_client(
    workers: int | None = None, *, processes: bool, needs: Sequence[str] = ()
) -> Iterator[Client]:
    """One worker for each core. Kernels release the GIL, so threads work too, up to about eight.

    Threads need no `if __name__ == "__main__"` guard in the caller's script, and start at once.
    Processes share one import of the modules that `needs` names.
    """
    cores = workers or CPU_COUNT
    most = most_workers(limit := raise_file_limit(), local=True)
    if processes and cores > most:
        warn(
            f"The hard limit of {limit} open files (ulimit -Hn) is too low for {cores} processes, "
            "so some workers are threads, which can be slower."
        )
        processes = most > 0
    count = int(min(cores, most)) if processes else 1
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(_SELDOM))
        if processes and needs:
            stack.enter_context(forked_workers(needs))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Port 8787 is already in use")
            cluster = LocalCluster(
                n_workers=count,
                threads_per_worker=math.ceil(cores / count),
                processes=processes,
                host="127.0.0.1" if processes else None,  # threads need no socket
                dashboard_address="127.0.0.1:8787",
                # An address makes a worker import bokeh. Without one, it listens on `host`.
                worker_dashboard_address=None if processes else "127.0.0.1:0",
                security=processes or None,  # other users of this machine can reach a port
                silence_logs=logging.CRITICAL,
                memory_limit="auto" if processes else None,
            )
        stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))
