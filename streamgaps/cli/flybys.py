"""`streamgaps flyby`."""

import argparse
import sys
from pathlib import Path

from streamgaps.errors import InputError
from streamgaps.files import ours
from streamgaps.files.tables.writing import as_csv
from streamgaps.jobs import flybys
from streamgaps.recipe.ring import load_recipe
from streamgaps.report.flyby_figure import flyby_figure
from streamgaps.report.style import styled


def flyby(options: argparse.Namespace) -> None:
    thresholds = load_recipe(
        None, {"thresholds": options.thresholds or flybys.THRESHOLDS}
    ).thresholds
    table = flybys.read_flybys(options.table)
    if options.plot:
        _plot(table, options.row, options.plot)
    rows = [flybys.describe(one, thresholds) for one in table]
    sys.stdout.write(as_csv(list(rows[0]), [list(row.values()) for row in rows]))


@styled
def _plot(table: list[flybys.Flyby], row: int, path: Path) -> None:
    if row > len(table):
        raise InputError(f"--row is {row}, and the table has {len(table)} flybys. Lower it.")
    if path.suffix.casefold() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot {path}: name a .png, .pdf or .svg file.")
    with ours.writing(path) as draft:
        figure = flyby_figure(flybys.portrait(table, row - 1))
        figure.savefig(draft, format=path.suffix[1:].casefold(), dpi=200)
    print(f"The figure is in {path}", file=sys.stderr)
