"""Whole runs: where their time goes, how they scale, and what 1% costs."""

import time
from pathlib import Path

import streamgaps
from benchmarks.timing import command, kernel_times, row, seconds, spread
from streamgaps.clusters.local import local_client
from streamgaps.counting.graph import Planner
from streamgaps.jobs.ring import RingWork, prepare
from streamgaps.physics.numerics.compiler import cache_folder
from streamgaps.running.driver import Driver
from streamgaps.running.ledger import Block, Ledger
from streamgaps.running.tally import Sums

HEADLINE = ["--profile", "truncated", "--measure", "initial", "--threshold", "0.5"]
QUIET = ["--set", "report=false"]


def start_up(folder: Path) -> None:
    row("`streamgaps --help`", spread([command("--help").wall for _ in range(7)], " s"))
    command("run", "--trees", 2, *QUIET, "--out", folder / "warm")
    before = {path: path.stat().st_mtime for path in cache_folder().rglob("*")}
    usage = command("run", "--out", folder / "default")
    compiled = sum(
        before.get(path) != path.stat().st_mtime for path in cache_folder().rglob("*.nbc")
    )
    row(
        "the default run, with its report",
        f"{usage.wall:.0f} s, {usage.memory:.2f} GB",
        f"kernels compiled again: {compiled}",
    )


def tree_cost() -> None:
    _, population = prepare(None, {})
    every = range(len(population.header.lookback))
    population.reader(range(1), every)()
    pieces = (range(first, first + 20) for first in range(0, 400, 20))
    costs = [1e3 * seconds(population.reader(trees, every)) / len(trees) for trees in pieces]
    row("growing one tree for Pal 5", spread(costs, " ms"), "20 at a time")


def profile() -> None:
    with local_client(2, processes=False) as client:
        streamgaps.run(trees=2, client=client)
        with kernel_times() as spent:
            total = seconds(lambda: streamgaps.run(trees=1600, client=client))
    shares = ", ".join(
        f"`{name}` {cost / total:.0%}"
        for name, cost in sorted(spent.items(), key=lambda item: -item[1])[:6]
    )
    row(
        "share of CPU time in kernels, scheduler included",
        f"{sum(spent.values()) / total:.0%}",
        shares,
    )


def scaling(folder: Path) -> None:
    runs = {
        (trees, workers): command(
            "run",
            "--trees",
            trees,
            "--workers",
            workers,
            *QUIET,
            "--out",
            folder / f"{trees}-{workers}",
        )
        for trees, workers in ((400, 2), (4000, 2), (400, 1), (4000, 1))
    }
    small, large, small_alone, alone = runs.values()
    speed_up = (alone.wall - small_alone.wall) / (large.wall - small.wall)
    row(
        "two workers over one",
        f"{speed_up:.2f}×",
        f"from 400 trees to 4,000; with start-up, {alone.wall / large.wall:.2f}× at 4,000",
    )
    row(
        "ten times the trees",
        f"{large.wall / small.wall:.1f}× the time, {large.memory / small.memory:.2f}× the memory",
        "4,000 trees over 400",
    )


def scheduler() -> None:
    """This process holds the scheduler and the driver, and they share one core."""
    job, population = prepare(None, {"trees": 10**6})
    trees, turns = next(Planner(job, population).chunks(job.block))
    tasks = 6  # in a chunk: load, filter, encounter, kick, gap, count
    with local_client(2, processes=True) as client:
        planner = Planner(job, population)
        client.compute(
            [planner.whole(Block(range(4), range(1)))],
            sync=True,
        )
        start = time.monotonic()
        tally = client.compute(planner.tally(trees, planner.loads(trees), next(turns))).result()
        chunk = time.monotonic() - start

        # Chunks with next to nothing to compute, and a real chunk's sums to add for each.
        job, population = prepare(
            None,
            {
                "population": "erkal16",
                "trees": 600,
                "rotations": 1,
                "profile": "point",
                "chunks": {"trees": 1},
            },
        )
        total, unsaved, start = Sums(), Sums(), time.process_time()
        with Driver(client, RingWork(job, population), [job.block]) as driver:
            while driver.busy:
                for block, _ in driver.collect():
                    total.add(Ledger([block]), tally)
                    unsaved.add(Ledger([block]), tally)  # the checkpoint's
        cost = (time.process_time() - start) / job.trees
    note = (
        f"a chunk of {tasks} tasks takes {chunk:.1f} s, so one core keeps {chunk / cost:,.0f} "
        "workers busy (extrapolated)"
    )
    row("scheduler and driver, per task", f"{1e3 * cost / tasks:.2f} ms", note)
