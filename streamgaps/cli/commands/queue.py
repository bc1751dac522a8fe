"""The commands that speak to SLURM or PBS."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from streamgaps.cli.commands.flags import (
    Command,
    cluster_flag,
    folder,
    output_flags,
    path,
    positive,
    recipe_flags,
    whole,
)
from streamgaps.cli.commands.simulating import simulation_flags


def declare(command: Command) -> None:
    submit = command("submit", "submitting:submit", "send a run to SLURM or PBS, driver and all")
    recipe_flags(submit)
    _submission_flags(submit, "run")
    submit.epilog = "To send a simulation, write `submit simulate`, which has its own --help."
    simulation = type(submit)(
        prog=f"{submit.prog} simulate", description="Send `simulate` to SLURM or PBS."
    )
    simulation_flags(simulation)
    _submission_flags(simulation, "simulate")
    simulation.set_defaults(handler=submit.get_default("handler"))
    _branch(submit, {"simulate": simulation})

    status = command("status", "watching:status", "show how a run is going")
    folder(status)
    summary = "then serve the page of counts from this host, with no ssh to the driver's node"
    status.add_argument("--serve", nargs="?", const=0, type=whole, metavar="PORT", help=summary)
    folder(command("cancel", "watching:cancel", "end a run's driver and its workers"))

    check = command("check", "checking:check", "send a tiny job, and say what works at this site")
    _site_flags(check)
    summary = "a folder on the disk that runs will use (default: this one)"
    check.add_argument("--out", type=path, default=Path(), metavar="DIR", help=summary)


def _branch(parser: argparse.ArgumentParser, others: Mapping[str, argparse.ArgumentParser]) -> None:
    """Let another parser take over after the first word NAME, or given the flag --NAME.

    argparse's own sub-commands cannot be left out where a recipe stands in the same place.
    """
    usual = parser.parse_known_args

    def parse(args: list[str], namespace: Any = None) -> Any:
        for name, other in others.items():
            if args[:1] == [name] and not Path(name).is_file():  # or else it is a recipe
                return other.parse_known_args(args[1:], namespace)
            if f"--{name}" in args:
                return other.parse_known_args([w for w in args if w != f"--{name}"], namespace)
        return usual(args, namespace)

    parser.parse_known_args = parse  # type: ignore[method-assign, assignment]


def _submission_flags(parser: argparse.ArgumentParser, kind: str) -> None:
    parser.set_defaults(kind=kind)
    output_flags(parser, "DIR", "the output folder (default: results)", default=Path("results"))
    _site_flags(parser)
    summary = "print both job scripts and the size of the work, and submit nothing"
    parser.add_argument("--dry-run", action="store_true", help=summary)
    summary = "with --dry-run, leave out the size, which takes a short trial"
    parser.add_argument("--no-trial", action="store_true", help=summary)


def _site_flags(parser: argparse.ArgumentParser) -> None:
    cluster_flag(parser, required=True)
    summary = "ask for N nodes in one job, and start the workers inside it"
    parser.add_argument("--nodes", type=positive, metavar="N", help=summary)
