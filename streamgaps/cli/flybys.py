"""`streamgaps flyby`."""

import argparse
import sys

from streamgaps import flybys
from streamgaps.settings.recipe import load_recipe
from streamgaps.tables.writing import as_csv


def flyby(options: argparse.Namespace) -> None:
    thresholds = load_recipe(
        None, {"thresholds": options.thresholds or flybys.THRESHOLDS}
    ).thresholds
    rows = [flybys.describe(one, thresholds) for one in flybys.read_flybys(options.table)]
    sys.stdout.write(as_csv(list(rows[0]), [list(row.values()) for row in rows]))
