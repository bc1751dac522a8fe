"""Whoever reaches a Dask port can run code as its owner, so every run has its own TLS key."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from distributed import Security

from streamgaps.files import ours

CERTIFICATE, KEY = "certificate.pem", "key.pem"


@contextlib.contextmanager
def credentials(folder: Path) -> Iterator[Security]:
    """New credentials, in files that the owner alone can read, until the run ends."""
    security = Security.temporary()
    ours.remove(folder)
    folder.mkdir(mode=0o700, parents=True)
    try:
        for name, text in ((CERTIFICATE, security.tls_worker_cert), (KEY, security.tls_worker_key)):
            with os.fdopen(
                os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w"
            ) as file:
                file.write(text)
        files = {"cert": str(folder / CERTIFICATE), "key": str(folder / KEY)}
        roles = {
            f"tls_{role}_{kind}": files[kind]
            for role in ("client", "scheduler", "worker")
            for kind in files
        }
        yield Security(require_encryption=True, tls_ca_file=files["cert"], **roles)
    finally:
        ours.remove(folder)
