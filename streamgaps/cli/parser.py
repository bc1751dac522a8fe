"""Commands and flags. Nothing heavy is imported here, so that --help answers at once."""

import argparse
import importlib
from typing import Any, NoReturn

import streamgaps
from streamgaps.errors import suggestion

# The files of `commands/`, in the order that --help lists them.
_GROUPS = (
    "ring",
    "simulating",
    "perturbing",
    "queue",
    "populations",
    "inferring",
    "observing",
    "streams",
)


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

    for group in _GROUPS:
        importlib.import_module(f"streamgaps.cli.commands.{group}").declare(command)
    return parser
