"""The commands that speak to SLURM or PBS."""

import argparse
from pathlib import Path

from streamgaps.cli.commands.flags import (
    Command,
    cluster_flag,
    folder,
    output_flags,
    path,
    positive,
    recipe_flags,
)


def declare(command: Command) -> None:
    submit = command("submit", "submitting:submit", "send a run to SLURM or PBS, driver and all")
    recipe_flags(submit)
    _submission_flags(submit, "run")

    status = command("status", "watching:status", "show how a run is going")
    folder(status)
    summary = "then serve the page of counts from this host, with no ssh to the driver's node"
    status.add_argument("--serve", nargs="?", const=0, type=int, metavar="PORT", help=summary)
    folder(command("cancel", "watching:cancel", "end a run's driver and its workers"))

    check = command("check", "checking:check", "send a tiny job, and say what works at this site")
    _site_flags(check)
    summary = "a folder on the disk that runs will use (default: this one)"
    check.add_argument("--out", type=path, default=Path(), metavar="DIR", help=summary)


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
