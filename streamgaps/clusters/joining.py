"""Join a Dask cluster that is already up."""

import contextlib
import json
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from distributed import Client

from streamgaps.errors import InputError
from streamgaps.files.disk import read_text

_PATIENCE = "5s"


@contextlib.contextmanager
def joined_client(scheduler: str) -> Iterator[Client]:
    """`scheduler` is an address, or a scheduler file. Dask's configuration gives any TLS keys."""
    address = scheduler
    if Path(scheduler).exists() or ":" not in scheduler:
        try:
            address = str(json.loads(read_text(Path(scheduler)))["address"])
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{scheduler}: it has no address. Give Dask's --scheduler-file."
            ) from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--scheduler: cannot join {address} ({error}). Check that it is up, and for TLS that "
            "your Dask configuration has its keys, under distributed.comm.tls."
        ) from None
    with client:
        ours = metadata.version("streamgaps")
        try:
            theirs = {client.run_on_scheduler(metadata.version, "streamgaps")}
            theirs |= set(client.run(metadata.version, "streamgaps").values())
        except metadata.PackageNotFoundError:
            theirs = set()
        if theirs != {ours}:
            raise InputError(
                f"--scheduler: install streamgaps {ours} on the scheduler and workers of {address}."
            )
        yield client
