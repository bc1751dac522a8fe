"""Clocks, and how figures are printed."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import psutil


def seconds(function: Callable[[], Any], repeats: int = 1) -> float:
    start = time.process_time()
    for _ in range(repeats):
        function()
    return (time.process_time() - start) / repeats


def spread(values: Any, unit: str = "×") -> str:
    """The median, and the range."""
    low, middle, high = (
        f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        for value in np.percentile(values, [0, 50, 100])
    )
    return f"{middle}{unit} ({low} to {high})"


def row(measure: str, figure: str, note: str = "") -> None:
    print(f"| {measure} | {figure} | {note} |", flush=True)


class Usage(NamedTuple):
    wall: float
    cpu: float  # of the command and all its workers
    memory: float  # GB: the peak of their sum
    largest: float  # GB: the peak of any one process
    worker: float  # GB: the same, but for the driver


def command(*arguments: Any, python: str | None = None) -> Usage:
    """Run `streamgaps` as a user would, from this environment or that of another `python`."""
    start, cpu, memory, largest, worker = time.monotonic(), {}, 0, 0, 0
    process = psutil.Popen(
        [python or sys.executable, "-P", "-m", "streamgaps", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            sizes = [one.memory_info().rss for one in family]
            cpu |= {one.pid: sum(one.cpu_times()[:2]) for one in family}
            memory, largest = max(memory, sum(sizes)), max(largest, *sizes)
            worker = max([worker, *sizes[1:]])
        time.sleep(0.2 if time.monotonic() - start > 1 else 0.005)
    if process.returncode:
        raise RuntimeError(f"streamgaps {arguments} failed")
    peaks = (size / 1e9 for size in (memory, largest, worker))
    return Usage(time.monotonic() - start, sum(cpu.values()), *peaks)


def kernels() -> Iterator[Any]:
    for name, module in list(sys.modules.items()):
        if name.startswith("streamgaps.physics"):
            yield from (
                one
                for one in vars(module).values()
                if hasattr(one, "compiled") and one.__module__ == name
            )


@contextlib.contextmanager
def kernel_times() -> Iterator[dict[str, float]]:
    """The CPU time spent in each kernel, on any thread of this process."""
    spent: dict[str, float] = {}

    def timed(name: str, compiled: Any) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            start = time.thread_time()
            result = compiled(*arguments)
            spent[name] = spent.get(name, 0.0) + time.thread_time() - start
            return result

        return call

    originals = {one: one.compiled for one in kernels()}
    for one, compiled in originals.items():
        one.compiled = timed(f"{one.__module__.split('.')[-1]}.{one.__name__.strip('_')}", compiled)
    try:
        yield spent
    finally:
        for one, compiled in originals.items():
            one.compiled = compiled


def machine() -> str:
    return f"{os.cpu_count()} cores, Python {sys.version.split()[0]}"
