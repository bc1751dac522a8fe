"""Progress bars and tables for the terminal. Progress goes to stderr, and answers to stdout."""

import contextlib
from collections.abc import Callable, Iterator

import xarray as xr
from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)
from rich.table import Table

from streamgaps.phrases import with_error


def console(*, stderr: bool = False) -> Console:
    """Users' names are shown as they are, never as markup. A log file has no width to fit."""
    width = None if Console(stderr=stderr).is_terminal else 160
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def say(message: str) -> None:
    console(stderr=True).print(message, soft_wrap=True)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    columns = label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=console(stderr=True), refresh_per_second=4)
    task = bar.add_task(label, total=None)

    def update(done: int, total: int) -> None:
        bar.start()  # not before, so that a refusal shows no bar
        bar.update(task, completed=done, total=total)

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()


def show_rows(content: tuple[list[str], list[list[str]]], widest: int = 160) -> None:
    (first, *others), rows = content
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for heading in others:
        table.add_column(heading, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    screen = console()
    screen.print(table, width=min(screen.width, widest))


def counts_table(count: xr.DataArray, error: xr.DataArray, width: int) -> Table:
    """Where the terminal is narrow, each error goes under its count."""
    thresholds = count["threshold"].values
    sign = " ± " if width >= 22 + 19 * len(thresholds) else "\n±"
    table = Table(
        box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=sign != " ± ", show_edge=False
    )
    table.add_column("measure", no_wrap=True)
    table.add_column("profile", no_wrap=True)
    for threshold in thresholds:
        table.add_column(f"{threshold:g}", justify="right", overflow="fold")
    for measure in count["measure"].values:
        for index, profile in enumerate(count["profile"].values):
            case = {"measure": measure, "profile": profile}
            pairs = zip(count.sel(case).values, error.sel(case).values, strict=True)
            table.add_row(
                "" if index else measure, profile, *(with_error(*pair, sign) for pair in pairs)
            )
        table.add_section()
    return table
