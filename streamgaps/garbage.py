"""How often our own processes look for cycles of garbage, and hand freed memory back."""

import contextlib
import gc
from collections.abc import Iterator

# Importing, compiling and drawing make millions of small objects that live on. At Python's usual
# 700, walking over them again and again takes a tenth of a short run.
RARELY = 50_000, 10, 10
# For glibc, in a worker's environment. Dask has it hand back all but 64 kB, so every large array is
# then mapped and zeroed anew, which takes a quarter of a catalogue's run.
KEEP_FREED_MEMORY = {"MALLOC_TRIM_THRESHOLD_": 128 * 2**20, "MALLOC_MMAP_THRESHOLD_": 32 * 2**20}


@contextlib.contextmanager
def collected_rarely() -> Iterator[None]:
    usual = gc.get_threshold()
    gc.set_threshold(*RARELY)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
