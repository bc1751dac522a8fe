"""Many streams in one pass."""

from pathlib import Path

import numpy as np

import streamgaps
from benchmarks.timing import command, row, seconds
from streamgaps.streams.catalogue import catalogue


def sharing() -> None:
    """With no start-up on either side, which would favour the single pass."""

    def cost(**settings: object) -> float:
        return seconds(
            lambda: streamgaps.predict("catalogue", trees=2, precision=False, **settings).compute(
                scheduler="sync"
            )
        )

    cost(stream="Pal 5")
    together, alone = cost(), sum(cost(stream=entry.name) for entry in catalogue(250))
    row(
        "250 single runs over one run of 250 streams",
        f"{alone / together:.1f}×",
        "2 trees × 200 rotations, in CPU time",
    )


def growth(folder: Path) -> None:
    options = ["--trees", 2, "--set", "precision=false", "--set", "report=false"]
    few, many = (
        command("run", "catalogue", "--catalogue", size, *options, "--out", folder / str(size))
        for size in (250, 2500)
    )
    row(
        "2,500 streams over 250",
        f"{many.wall / few.wall:.1f}× the time",
        f"2 trees, start-up included; the largest process took {many.largest:.2f} GB",
    )


def whole(folder: Path) -> None:
    usage = command("run", "catalogue", "--out", folder / "catalogue")
    one = streamgaps.open_results(folder / "catalogue").sel(
        dark_matter="cold", profile="truncated", measure="initial", threshold=0.5
    )
    typical = float(np.median(np.nan_to_num((one["error"] / one["count"]).values, nan=np.inf)))
    size = "{trees} trees × {rotations} rotations".format(**one.attrs)
    row(
        "the catalogue to 10% on the median stream",
        f"{usage.wall / 60:.1f} min, {usage.cpu / 3600:.3f} CPU-hours",
        f"it reached {typical:.1%}, with {size}",
    )
    row(
        "the catalogue to 1%",
        f"{usage.cpu / 3600 * (typical / 0.01) ** 2:.0f} CPU-hours",
        "extrapolated, as the inverse square of the error",
    )
