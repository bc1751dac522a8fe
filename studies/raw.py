"""Keep a study's raw output, so that its page can be made again without running it."""

from collections.abc import Callable
from pathlib import Path

import numpy as np


def kept(path: Path, make: Callable[[], dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The arrays at `path`, which are made first if it does not exist."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, **make())
    with np.load(path) as saved:
        return dict(saved)
