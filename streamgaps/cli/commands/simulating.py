"""`simulate` and `realisation`."""

import argparse
from pathlib import Path

from streamgaps.cli.commands.flags import (
    Command,
    cluster_flag,
    many,
    output_flags,
    path,
    recipe_flags,
    whole,
    workers_flag,
)

# What differs from `run`, by each flag's key.
_HELP = {
    "catalogue": "every stream of the catalogue that has an orbit, or the first N",
    "profiles": "one of point, plummer, shell, constant, nfw and truncated (the default)",
    "trees": "how many trees (default: 40)",
    "rotations": "realisations of each tree (default: 2)",
    "set": "any recipe key, as in observing.baseline=line",
    "encounter_table": "also list every encounter, as Parquet",
    "measures": argparse.SUPPRESS,
    "sampling": argparse.SUPPRESS,
}


def simulation_flags(parser: argparse.ArgumentParser) -> None:
    recipe_flags(parser)
    for action in parser._actions:
        action.help = _HELP.get(action.dest, action.help)
    summary = "stars in each stream (default: 20,000; at most 2,000,000)"
    parser.add_argument("--stars", metavar="N", help=summary)
    summary = (
        "any of subhalos (the default), bar, spirals, clouds, clusters, dwarfs and lmc; all; or "
        "FILE.py:NAME for your own"
    )
    many(parser, "--perturbers", "NAME", summary, "perturbers")


def declare(command: Command) -> None:
    summary = "simulate streams of stars on their real orbits, with every subhalo at once"
    simulate = command("simulate", "simulating:simulate", summary)
    simulation_flags(simulate)
    output_flags(simulate, "DIR", "the output folder (default: results)", default=Path("results"))
    where = simulate.add_mutually_exclusive_group()
    workers_flag(where)
    cluster_flag(where)
    where.add_argument(
        "--scheduler", metavar="ADDRESS|FILE", help="join a Dask cluster that is already up"
    )

    summary = "make one realisation of a simulation again, and print its stars as CSV"
    add = command("realisation", "simulating:realisation", summary).add_argument
    add("folder", type=path, metavar="DIR", help="the output folder of `simulate`")
    add("number", type=whole, metavar="NUMBER", help="from 0: tree × rotations + rotation")
    add("--stream", nargs="+", metavar="NAME", help="default: the run's headline")
    add("--dark-matter", nargs="+", metavar="MODEL", help="default: the run's headline")
    add("--encounters", action="store_true", help="print its encounters instead")
