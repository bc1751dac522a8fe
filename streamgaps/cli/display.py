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

from streamgaps.headline import headline
from streamgaps.phrases import with_error
from streamgaps.report.ranking import sums

_MOST_TABLES = 3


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


def show_counts(results: xr.Dataset) -> None:
    screen, size = console(), f"gaps above {results.attrs['minimum_size']:g}°"
    chosen, every_model = headline(results), results
    results = results.sel(dark_matter=chosen["dark_matter"])
    if every_model.sizes["dark_matter"] > 1 or chosen["dark_matter"] != "cold":
        size += f" if dark matter is {chosen['dark_matter']}"
    many = results.sizes["stream"] > _MOST_TABLES
    for title, (count, error) in sums(results).items() if many else ():
        screen.print(f"\n{title}: expected {size}, by density threshold", style="bold")
        screen.print(counts_table(count, error, screen.width))
    for name in () if many else results["stream"].values:
        one = results.sel(stream=name)
        encounters = with_error(float(one["encounters"]), float(one["encounters_error"]))
        screen.print(f"\n{name}: expected {size}, by density threshold", style="bold")
        screen.print(counts_table(one["count"], one["error"], screen.width))
        screen.print(f"From {encounters} encounters in the stream's life.")
    if every_model.sizes["dark_matter"] > 1:
        _show_models(every_model.sel(profile=chosen["profile"], measure=chosen["measure"]))


def _show_models(results: xr.Dataset) -> None:
    alone = {str(results["stream"].values[0]): (results["count"][0], results["error"][0])}
    kind = f"{results['profile'].item()}, {results['measure'].item()}"
    for title, (count, error) in (sums(results) or alone).items():
        console().print(f"\n{title}: by dark matter ({kind})", style="bold")
        rows = [
            [name, *map(with_error, values, errors)]
            for name, values, errors in zip(
                count["dark_matter"].values, count.values, error.values, strict=True
            )
        ]
        show_rows((["dark matter", *(f"{one:g}" for one in count["threshold"].values)], rows))


def show_rows(content: tuple[list[str], list[list[str]]]) -> None:
    (first, *others), rows = content
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for heading in others:
        table.add_column(heading, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console().print(table)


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
