"""python -m benchmarks.simulated_catalogue: the cost of every stream that has an orbit."""

import tempfile
from pathlib import Path

import streamgaps
from benchmarks.timing import command, row

MEASURED, WANTED = 4, 1000  # realisations of each stream


def cost(folder: Path) -> None:
    """With one twin, as usual. Start-up is scaled up too, so it errs on the high side."""
    out = folder / "simulated"
    options = ["--trees", MEASURED, "--rotations", 1, "--workers", 1, "--set", "report=false"]
    usage = command("simulate", "catalogue", *options, "--out", out)
    streams = streamgaps.open_results(out).sizes["stream"]
    row(
        f"{WANTED:,} realisations of each of {streams} streams",
        f"{usage.cpu / MEASURED * WANTED / 3600:.1f} CPU-hours",
        f"extrapolated in proportion from {MEASURED}, which took {usage.cpu:.0f} CPU-seconds with "
        f"start-up; the largest process took {usage.largest:.2f} GB",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        cost(Path(scratch))
