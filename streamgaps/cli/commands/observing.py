"""`measure` and `infer`."""

import argparse
from pathlib import Path

from streamgaps.cli.commands.flags import Command, many, path, whole


def declare(command: Command) -> None:
    summary = "an observed stream's profiles, spectra and gaps"
    measure = command("measure", "observing:measure", summary)
    add = measure.add_argument
    add("table", type=path, metavar="PROFILE|MEMBERS", help="a table of bins, or of stars")
    add("--stream", nargs="+", metavar="NAME", help="which stream it is")
    _reading_flags(measure)
    add("--recipe", metavar="FILE", help="a recipe, for its [observing] section and its streams")
    summary = "any key of [observing], as in observing.baseline=line"
    add("--set", action="append", default=[], metavar="KEY=VALUE", help=summary)
    summary = "for the tables and the report (default: measured)"
    add("--out", type=path, default=Path("measured"), metavar="FOLDER", help=summary)

    summary = "the posterior of dark matter, from observed streams"
    infer = command("infer", "observing:infer", summary)
    add = infer.add_argument
    add("folder", type=path, metavar="DIR", help="from `simulate`, with [priors]")
    add("tables", type=path, nargs="+", metavar="PROFILE", help="one table for each stream")
    many(infer, "--stream", "NAME", "each table's stream, in order, if the tables do not say")
    parameter_flag(infer)
    summary = "density (default), track, width, pm_phi1, radial_velocity and so on, or all"
    many(infer, "--use", "QUANTITY", summary, "use")
    _reading_flags(infer)
    add("--seed", type=whole, default=0, metavar="N", help="of the mocks' noise (default: 0)")
    summary = "for posterior.csv and the report (default: DIR/infer)"
    add("--out", type=path, metavar="FOLDER", help=summary)


def parameter_flag(parser: argparse.ArgumentParser) -> None:
    summary = "abundance, warm or fuzzy, if the simulations drew more than one"
    parser.add_argument("--parameter", metavar="NAME", help=summary)


def _reading_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--range", nargs=2, metavar=("FROM", "TO"), help="use only this part, in degrees")
    add("--background", metavar="X", help="subtract this from the density")
    add("--window", metavar="DEG", help="the width that each row averages, if rows overlap")
    add("--correlation", metavar="R", help="between the errors of neighbouring rows")
    add("--bins", metavar="N", help="for member stars (default: about 25 stars in each)")
