"""Flags that several commands share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from streamgaps.files.whole_numbers import MOST, whole_number

# Adds a command, given its name, its handler as "module:function", and a summary.
Command = Callable[[str, str, str], argparse.ArgumentParser]

# The flags that override the recipe key of the same name.
RECIPE_FLAGS = (
    "population", "streams", "stream_table", "catalogue", "profiles", "measures", "thresholds",
    "trees", "rotations", "sampling", "seed", "precision", "encounter_table", "allow_unfinished",
    "dark_matter", "stars", "perturbers",
)  # fmt: skip


def path(text: str) -> Path:
    return Path(text).expanduser()


def whole(text: str) -> int:
    try:
        number = whole_number(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    if number < 0:
        raise argparse.ArgumentTypeError(f"{text!r} is negative")
    return number


def positive(text: str) -> int:
    if not 1 <= whole(text) <= MOST:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0, up to {MOST:,}")
    return whole(text)


def many(
    parser: argparse.ArgumentParser, flag: str, metavar: str, summary: str, dest: str = ""
) -> None:
    dest = dest or flag.lstrip("-") + "s"
    parser.add_argument(flag, dest=dest, action="extend", nargs="+", metavar=metavar, help=summary)


def recipe_flags(parser: argparse.ArgumentParser, *, counting: bool = True) -> None:
    add = parser.add_argument
    add(
        "recipe",
        nargs="?",
        metavar="RECIPE.toml",
        help="a file, or a built-in name; flags override it",
    )
    many(parser, "--stream", "NAME", "streams by name (default: Pal 5)")
    add("--streams", dest="stream_table", metavar="FILE", help="your own table of streams")
    summary = "every real stream, or N streams, made up with synthetic ones"
    add("--catalogue", nargs="?", const=True, metavar="N", help=summary)
    add("--trees", metavar="N", help="how many trees")
    add("--seed", metavar="N", help="of every random draw (default: 0)")
    summary = "any recipe key, as in model.kick_cut=0.2"
    add("--set", action="append", default=[], metavar="KEY=VALUE", help=summary)
    if not counting:
        return
    summary = "semi-analytic (default), erkal16, a store, a table, or Galacticus files"
    many(parser, "--population", "SOURCE", summary, "population")
    many(
        parser,
        "--profile",
        "NAME",
        "point, plummer, shell, constant, nfw, truncated (default: all)",
    )
    summary = "cold (default), warm:KEV, fuzzy:EV, sidm:CM2_PER_G, or your own FILE.py:NAME"
    many(parser, "--dark-matter", "MODEL", summary, "dark_matter")
    many(parser, "--measure", "NAME", "initial, sky, refilled (default: all)")
    many(parser, "--threshold", "X", "densities below which there is a gap (default: 0.1 to 0.9)")
    add("--rotations", metavar="N", help="rotations of each tree (default: 48 for our trees)")
    add("--sampling", metavar="HOW", help="weighted (default), or the paper's plain rotations")
    add("--precision", metavar="X", help="go on until the chosen count has this relative error")
    summary = "also list each encounter that opened a gap, as Parquet"
    add("--encounter-table", action="store_true", default=None, help=summary)
    unfinished_flag(parser)


def survey_flags(parser: argparse.ArgumentParser, name: str) -> None:
    add = parser.add_argument
    add("--out", type=path, metavar="FOLDER", help=f"for tables and figures (default: DIR/{name})")
    add("--profile", metavar="NAME", help="default: the run's headline")
    add("--measure", metavar="NAME", help="default: the run's headline")
    summary = "gaps from other causes: a number for each stream, or clouds,clusters to count theirs"
    add("--background", metavar="N|CAUSES", help=summary)


def workers_flag(parser: Any) -> None:
    parser.add_argument(
        "--workers", type=positive, metavar="N", help="local workers (default: one a core)"
    )


def unfinished_flag(parser: argparse.ArgumentParser) -> None:
    summary = "use the complete trees of a Galacticus run that did not finish"
    parser.add_argument("--allow-unfinished", action="store_true", default=None, help=summary)


def output_flags(
    parser: argparse.ArgumentParser, metavar: str, summary: str, **options: Any
) -> None:
    parser.add_argument("--out", type=path, metavar=metavar, help=summary, **options)
    parser.add_argument(
        "--overwrite", action="store_true", help="replace what an earlier command left there"
    )


def cluster_flag(parser: Any, **options: Any) -> None:
    parser.add_argument(
        "--cluster", metavar="PROFILE", help="a site profile: a file, slurm or pbs", **options
    )


def folder(parser: argparse.ArgumentParser) -> None:
    summary = "the run's output folder (default: results)"
    parser.add_argument(
        "folder", nargs="?", type=path, default=Path("results"), metavar="DIR", help=summary
    )
