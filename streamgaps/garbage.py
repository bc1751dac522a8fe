"""How often our own processes look for cycles of garbage."""

import contextlib
import gc
from collections.abc import Iterator

# Importing, compiling and drawing make millions of small objects that live on. At Python's usual
# 700, walking over them again and again takes a tenth of a short run.
RARELY = 50_000, 10, 10


@contextlib.contextmanager
def collected_rarely() -> Iterator[None]:
    usual = gc.get_threshold()
    gc.set_threshold(*RARELY)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
