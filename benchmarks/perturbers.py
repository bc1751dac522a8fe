"""What each perturber costs: python -m benchmarks.perturbers prints the table of its page."""

import functools
import time

import numpy as np

import streamgaps
from benchmarks.timing import machine, seconds, spread
from streamgaps.simulating.perturbers.settings import BUILT_IN

STREAMS, REALISATIONS = ("Pal 5", "GD-1"), 2


def each() -> None:
    """One realisation with its measurements, over the same one with subhalos alone."""
    print(f"| perturbers | {' | '.join(STREAMS)} |\n|---|{'---|' * len(STREAMS)}")
    names = ["none", *BUILT_IN, "all"]
    makers = [streamgaps.stream_simulator(streams=STREAMS, perturbers=one) for one in names]
    times = np.empty((len(names), len(STREAMS), REALISATIONS + 1))
    for number, stream, k in np.ndindex(times.shape[::-1]):  # the first makes the pool
        times[k, stream, number] = seconds(functools.partial(makers[k], number, STREAMS[stream]))
    usual = times[names.index("subhalos"), :, 1:]
    for name, spent in zip(names, times[..., 1:], strict=True):
        cells = [
            spread(ours, " s") if name == "subhalos" else spread(ours / theirs)
            for ours, theirs in zip(spent, usual, strict=True)
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def whole_run(perturbers: str) -> float:
    """One pool of the default run, with its trees and the twins of its budget."""
    start = time.process_time()
    streamgaps.simulate(perturbers=perturbers, trees=8, rotations=1).compute(
        scheduler="synchronous"
    )
    return time.process_time() - start


if __name__ == "__main__":
    print(machine())
    each()
    alone, together = whole_run("subhalos"), whole_run("all")
    print(f"A run of Pal 5 takes {together / alone:.2f} times as long with all: {together:.0f} s.")
