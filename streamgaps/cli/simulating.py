"""`streamgaps simulate` and `streamgaps realisation`."""

import argparse
import sys
import textwrap

import xarray as xr

from streamgaps.cli.display import console, say, show_rows
from streamgaps.cli.running import compute
from streamgaps.cli.settings import recipe_and_overrides
from streamgaps.errors import InputError
from streamgaps.files.tables.writing import as_csv
from streamgaps.headline import headline
from streamgaps.jobs.kinds import work_for
from streamgaps.jobs.simulating import simulator_for
from streamgaps.phrases import with_error
from streamgaps.physics.numerics.compiler import nothing_cached
from streamgaps.report import budget
from streamgaps.report import simulation_tables as tables
from streamgaps.report.simulation_folder import open_results, results_store
from streamgaps.running.work import Work

_COLUMNS, _RANKED = 80, 10


def work_from(options: argparse.Namespace) -> Work:
    first = ", after compiling the kernels" * nothing_cached()
    with console(stderr=True).status(f"Making the unperturbed streams{first}"):
        return work_for("simulate", *recipe_and_overrides(options))


def simulate(options: argparse.Namespace) -> None:
    work = work_from(options)
    _show(compute(work, options, "Simulating streams"))
    say(f"\nResults are in {options.out}" + ". Open report.html there." * work.settings["report"])


def _show(results: xr.Dataset) -> None:
    screen = console()
    for line in ("", *tables.in_words(results), "", results.attrs["definition"]):
        screen.print(textwrap.fill(line, _COLUMNS), soft_wrap=True)
    for title, counts in tables.shown_counts(results).items():
        screen.print(f"\n{title}: mean gaps, by density threshold", style="bold")
        header, rows = tables.counts_rows(counts)
        # Thresholds run down the page, so that it fits a terminal.
        first, *others = map(list, zip(["threshold", *header[1:]], *rows, strict=True))
        show_rows((first, others))
    if budget.has_budget(results):
        stream = str(headline(results)["stream"])
        screen.print(f"\n{stream}: mean gaps by cause", style="bold")
        header, rows = budget.gaps_rows(results, stream)
        show_rows(([header[0], *header[1:][-3:]], [[row[0], *row[1:][-3:]] for row in rows]))
    if results.sizes["stream"] > 3:
        best = "with the most gaps, beyond their false ones"
        best = "whose subhalos stand highest above the rest" if "margin" in results else best
        screen.print(f"\nThe streams {best}", style="bold")
        rows = [
            [
                one["stream"],
                with_error(one["count"], one["error"]),
                with_error(one["false_count"], one["false_error"]),
            ]
            for one in tables.ranked(results).head(_RANKED).to_dict("records")
        ]
        show_rows((["stream", "gaps", tables.FALSE], rows))


def realisation(options: argparse.Namespace) -> None:
    about = open_results(options.folder).attrs
    if options.number >= (held := about["trees"] * about["rotations"]):
        raise InputError(
            f"{options.folder} holds realisations 0 to {held - 1}, and the number is "
            f"{options.number}. Give one of those."
        )
    names = (words and " ".join(words) for words in (options.stream, options.dark_matter))
    one = simulator_for(results_store(options.folder).parent, {})(options.number, *names)
    dim = "encounter" if options.encounters else "star"
    columns = {
        str(name).removeprefix(f"{dim}_"): values.values.tolist()
        for name, values in one.data_vars.items()
        if values.dims == (dim,)
    }
    sys.stdout.write(as_csv(list(columns), zip(*columns.values(), strict=True)))
