"""Commands and flags. Nothing heavy is imported here, so that --help answers at once."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

import streamgaps
from streamgaps.errors import suggestion

# The flags that override the recipe key of the same name.
RECIPE_FLAGS = (
    "population", "streams", "stream_table", "catalogue", "profiles", "measures", "thresholds",
    "trees", "rotations", "sampling", "seed", "precision", "encounter_table", "allow_unfinished",
    "dark_matter",
)  # fmt: skip


class _Parser(argparse.ArgumentParser):
    """Suggests the nearest command or flag. Abbreviations are off: a new flag would break them."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        options, unknown = super().parse_known_args(args, namespace)
        if unknown:
            flags = [flag for action in self._actions for flag in action.option_strings]
            hint = suggestion(unknown[0].split("=")[0], flags) if unknown[0].startswith("-") else ""
            self.error(f"cannot place {unknown[0]!r}. {hint.partition('Choose')[0]}".strip())
        return options, unknown

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            self.error(f"unknown {action.dest} {value!r}. {suggestion(value, action.choices)}")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}\nSee `{self.prog} --help`.\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"streamgaps {streamgaps.__version__}")
        parser.exit()


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="streamgaps",
        description="Predict the gaps that dark subhalos open in stellar streams.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, handler: str, summary: str) -> argparse.ArgumentParser:
        new = commands.add_parser(
            name, help=summary, description=summary[0].upper() + summary[1:] + "."
        )
        new.set_defaults(handler=handler)
        return new

    run = command("run", "running:run", "predict the gaps in one or more streams")
    _recipe_flags(run)
    _output_flags(run, "DIR", "the output folder (default: results)", default=Path("results"))
    where = run.add_mutually_exclusive_group()
    _workers_flag(where)
    _cluster_flag(where)
    where.add_argument(
        "--scheduler", metavar="ADDRESS|FILE", help="join a Dask cluster that is already up"
    )

    submit = command("submit", "running:submit", "send a run to SLURM or PBS, driver and all")
    _recipe_flags(submit)
    _output_flags(submit, "DIR", "the output folder (default: results)", default=Path("results"))
    _cluster_flag(submit, required=True)
    submit.add_argument(
        "--dry-run", action="store_true", help="print both job scripts, and submit nothing"
    )

    _folder(command("status", "watching:status", "show how a run is going"))
    _folder(command("cancel", "watching:cancel", "end a run's driver and its workers"))

    ingest = command(
        "ingest", "populations:ingest", "turn Galacticus outputs, or a table, into a store"
    )
    ingest.add_argument("files", nargs="+", metavar="FILE", help="HDF5 files, or patterns")
    _output_flags(ingest, "STORE", "the zarr store to write", required=True)
    _unfinished_flag(ingest)

    populate = command("populate", "populations:populate", "grow subhalos, and save them for reuse")
    _recipe_flags(populate, counting=False)
    _output_flags(populate, "STORE", "the zarr store to write", required=True)
    _workers_flag(populate)

    summary = "write a Galacticus parameter file for given streams"
    parameters = command("galacticus-parameters", "populations:galacticus_parameters", summary)
    _recipe_flags(parameters, counting=False)
    _output_flags(parameters, "FILE.xml", "the file to write (default: standard output)")
    summary = "the file that Galacticus is to write (default: galacticus.hdf5)"
    parameters.add_argument("--hdf5", default="galacticus.hdf5", metavar="FILE", help=summary)

    flyby = command("flyby", "flybys:flyby", "compute the kick and gap of each flyby in a table")
    flyby.add_argument("table", type=_path, metavar="FILE.csv")
    _many(flyby, "--threshold", "X", "densities at which to measure sizes (default: 0.2 0.5 0.9)")
    summary = "draw one encounter, in this file (default: flyby.png)"
    flyby.add_argument(
        "--plot", nargs="?", const=Path("flyby.png"), type=_path, metavar="FILE", help=summary
    )
    flyby.add_argument(
        "--row", type=_positive, default=1, metavar="N", help="the flyby to draw (default: 1)"
    )

    _folder(
        command("report", "reporting:report", "make a run's report again, from its results alone")
    )

    summary = "how many streams tell each model from cold dark matter"
    forecast = command("forecast", "inferring:forecast", summary)
    _folder(forecast)
    _survey_flags(forecast, "forecast")
    add = forecast.add_argument
    add("--threshold", metavar="X", help="the density below which a gap is seen")
    add("--least-size", metavar="DEG", help="the size from which a gap is seen")
    add("--selection", type=_path, metavar="FILE", help="a table of these, stream by stream")
    _many(forecast, "--stream", "NAME", "only these streams")
    add("--unflagged", action="store_true", help="only streams that suit the model")

    summary = "the likelihood of observed counts, and limits on dark matter"
    compare = command("compare", "inferring:compare", summary)
    compare.add_argument("folder", type=_path, metavar="DIR", help="the run's output folder")
    summary = "a table of stream, threshold, least_size and count"
    compare.add_argument("observed", type=_path, metavar="OBSERVED.csv", help=summary)
    _survey_flags(compare, "compare")

    streams = command("streams", "streams:streams", "list the catalogue of streams")
    streams.add_argument("name", nargs="*", help="only streams with this in a name")
    streams.add_argument(
        "--catalogue", type=_positive, metavar="N", help="make up N with synthetic ones"
    )
    for key, unit in (("radius", "KPC"), ("length", "KPC"), ("age", "GYR")):
        streams.add_argument(f"--min-{key}", type=float, default=0.0, metavar=unit)
        streams.add_argument(f"--max-{key}", type=float, default=float("inf"), metavar=unit)
    streams.add_argument("--unflagged", action="store_true", help="only those that suit the model")
    streams.add_argument("--csv", action="store_true", help="print CSV, which --streams can read")
    return parser


def _many(
    parser: argparse.ArgumentParser, flag: str, metavar: str, summary: str, dest: str = ""
) -> None:
    dest = dest or flag.lstrip("-") + "s"
    parser.add_argument(flag, dest=dest, action="extend", nargs="+", metavar=metavar, help=summary)


def _recipe_flags(parser: argparse.ArgumentParser, *, counting: bool = True) -> None:
    add = parser.add_argument
    add(
        "recipe",
        nargs="?",
        metavar="RECIPE.toml",
        help="a file, or a built-in name; flags override it",
    )
    _many(parser, "--stream", "NAME", "streams by name (default: Pal 5)")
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
    _many(parser, "--population", "SOURCE", summary, "population")
    _many(
        parser,
        "--profile",
        "NAME",
        "point, plummer, shell, constant, nfw, truncated (default: all)",
    )
    summary = "cold (default), warm:KEV, fuzzy:EV, sidm:CM2_PER_G, or your own FILE.py:NAME"
    _many(parser, "--dark-matter", "MODEL", summary, "dark_matter")
    _many(parser, "--measure", "NAME", "initial, sky, refilled (default: all)")
    _many(parser, "--threshold", "X", "densities below which there is a gap (default: 0.1 to 0.9)")
    add("--rotations", metavar="N", help="rotations of each tree (default: 400)")
    add("--sampling", metavar="HOW", help="weighted (default), or the paper's plain rotations")
    add("--precision", metavar="X", help="go on until the chosen count has this relative error")
    summary = "also list each encounter that opened a gap, as Parquet"
    add("--encounter-table", action="store_true", default=None, help=summary)
    _unfinished_flag(parser)


def _survey_flags(parser: argparse.ArgumentParser, name: str) -> None:
    add = parser.add_argument
    add("--out", type=_path, metavar="FOLDER", help=f"for tables and figures (default: DIR/{name})")
    add("--profile", metavar="NAME", help="default: the run's headline")
    add("--measure", metavar="NAME", help="default: the run's headline")
    add("--background", metavar="N", help="gaps expected from other causes, in each stream")


def _workers_flag(parser: Any) -> None:
    parser.add_argument(
        "--workers", type=_positive, metavar="N", help="local workers (default: one a core)"
    )


def _unfinished_flag(parser: argparse.ArgumentParser) -> None:
    summary = "use the complete trees of a Galacticus run that did not finish"
    parser.add_argument("--allow-unfinished", action="store_true", default=None, help=summary)


def _output_flags(
    parser: argparse.ArgumentParser, metavar: str, summary: str, **options: Any
) -> None:
    parser.add_argument("--out", type=_path, metavar=metavar, help=summary, **options)
    parser.add_argument(
        "--overwrite", action="store_true", help="replace what an earlier command left there"
    )


def _cluster_flag(parser: Any, **options: Any) -> None:
    parser.add_argument(
        "--cluster", metavar="PROFILE", help="a site profile: a file, slurm or pbs", **options
    )


def _folder(parser: argparse.ArgumentParser) -> None:
    summary = "the run's output folder (default: results)"
    parser.add_argument(
        "folder", nargs="?", type=_path, default=Path("results"), metavar="DIR", help=summary
    )
