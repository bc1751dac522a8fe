"""Many streams in one pass."""

from pathlib import Path

import streamgaps
from benchmarks.timing import command, row, seconds
from benchmarks.whole_runs import QUIET
from streamgaps.streams.catalogue import catalogue


def sharing() -> None:
    """With no start-up on either side, which would favour the single pass."""

    def cost(**settings: object) -> float:
        return seconds(
            lambda: streamgaps.predict("catalogue", trees=16, precision=False, **settings).compute(
                scheduler="sync"
            )
        )

    cost(stream="Pal 5")
    together, alone = cost(), sum(cost(stream=entry.name) for entry in catalogue(250))
    row(
        "250 single runs over one run of 250 streams",
        f"{alone / together:.1f}×",
        "16 trees, in CPU time",
    )


def growth(folder: Path) -> None:
    """Under `erkal16`, where every stream has rows of its own."""
    options = ["--population", "erkal16", "--trees", 2, "--rotations", 32, "--workers", 1, *QUIET]
    few, many = (
        command(
            "run",
            "catalogue",
            "--catalogue",
            size,
            "--set",
            "precision=false",
            *options,
            "--out",
            folder / str(size),
        )
        for size in (250, 2500)
    )
    row(
        "2,500 streams over 250",
        f"{many.cpu / few.cpu:.1f}× the CPU time",
        f"the worker took {many.worker:.2f} GB, against {few.worker:.2f}; the largest process "
        f"{many.largest:.2f}, against {few.largest:.2f}",
    )
