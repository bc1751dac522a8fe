"""Where the time of `simulate --perturbers all` goes, on one core.

python -m benchmarks.simulate_profile [job] [forces] [--streams NAME...] [--trees N]
"""

import argparse
import functools
import tempfile
import warnings

import numpy as np

import streamgaps
from benchmarks.timing import kernel_times, machine, row, seconds, spread
from streamgaps.clusters.local import local_client
from streamgaps.jobs.simulating import prepare
from streamgaps.simulating.drawing import Draw
from streamgaps.simulating.perturbers.causes import Scene
from streamgaps.simulating.perturbers.settings import BUILT_IN

LARGEST, REALISATIONS, REPEATS = 6, 3, 3


def job(stream: str, trees: int | None) -> None:
    """With its trees, twins and scheduler, once all is imported and compiled."""
    with local_client(1, processes=False) as client, tempfile.TemporaryDirectory() as out:
        run = functools.partial(
            streamgaps.simulate, streams=[stream], perturbers="all", client=client
        )
        run(out=f"{out}/first", trees=1, rotations=1, stars=4000)
        total = 0.0
        with kernel_times() as spent:
            for report in (False, True):  # the second finds the realisations made
                total += seconds(
                    functools.partial(run, out=f"{out}/timed", trees=trees, report=report)
                )
                largest = sorted(spent, key=spent.get, reverse=True)[:LARGEST]
                row(
                    f"{stream}: CPU time in kernels, {'with' if report else 'before'} the report",
                    f"{sum(spent.values()) / total:.1%} of {total:.0f} s",
                    ", ".join(f"`{name}` {spent[name] / total:.1%}" for name in largest),
                )


def _a_star_and_step(scene: Scene, stars: int, draw: Draw) -> tuple[float, float]:
    """The integrator's nanoseconds, and how many bodies pull."""
    with kernel_times() as spent:
        released = scene.realised(stars, draw).released
    clock, starts = scene.model.clock, scene.around.pulls.starts
    tick = np.rint(clock.tick_at(released)).astype(int)
    steps = (clock.steps - tick).sum()
    return 1e9 * spent["leapfrog.advance"] / steps, (starts[-1] - starts[tick]).sum() / steps


def forces(stream: str) -> None:
    """What each force adds to the integrator's time in the steady Galaxy."""
    job, supply = prepare(None, {"streams": [stream], "perturbers": "all"})
    pool = supply.reader(supply.pool_of(0))()
    cases = {"the Galaxy, and the step": (), **{name: (name,) for name in BUILT_IN}}
    cases["everything"] = BUILT_IN
    found = np.empty((REALISATIONS, REPEATS, len(cases), 2))
    for tree in range(REALISATIONS):
        draw = Draw(0, tree, 0)
        drawn = job.drawn(draw, job.recipe.streams[0])
        given = job.model(0, drawn), draw, pool, job.headline_dark_matter, drawn
        scenes = [job.perturbers(*given, acting) for acting in cases.values()]
        for repeat in range(REPEATS):
            found[tree, repeat] = [_a_star_and_step(one, job.recipe.stars, draw) for one in scenes]
    times, pulls = found.min(axis=1).T
    for name, time, bodies in zip(cases, times, pulls.mean(axis=1), strict=True):
        added = time - times[0] if name in BUILT_IN else time
        note = f"{bodies:.2g} bodies pull" if bodies else ""
        row(f"{stream}, a star and step: {name}", spread(added, " ns"), note)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=["job", "forces"], help="job, forces")
    parser.add_argument("--streams", nargs="+", default=["Pal 5", "GD-1"])
    parser.add_argument("--trees", type=int, help="of the job; as in a run, if left out")
    options = parser.parse_args()
    sections = {"job": functools.partial(job, trees=options.trees), "forces": forces}
    print(f"{machine()}\n\n| measure | figure | note |\n|---|---|---|")
    for section in options.sections:
        for name in options.streams:
            sections[section](name)
