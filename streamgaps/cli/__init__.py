"""The command line: parse, call, print."""

import argparse
import contextlib
import errno
import importlib
import io
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from streamgaps.cli.parser import build_parser
from streamgaps.errors import InputError, InputWarning
from streamgaps.garbage import collected_rarely

_OF_THE_DISK = (
    errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EROFS, errno.ESTALE, errno.EIO,
    errno.ENAMETOOLONG,
)  # fmt: skip


def main(arguments: Sequence[str] | None = None) -> int:
    parser = build_parser()
    options = parser.parse_args(arguments)
    if options.command is None:
        parser.print_help()
        return 2
    return carry_out(options)


def carry_out(options: argparse.Namespace) -> int:
    """Call the command's handler, and turn what can go wrong into a message and an exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a batch job's locale may have no ° or ±
    try:
        with _plain_warnings(), _terminate_as_interrupt(), collected_rarely():
            module, function = options.handler.split(":")
            getattr(importlib.import_module(f"streamgaps.cli.{module}"), function)(options)
            sys.stdout.flush()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as when piped into `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        if error.errno not in _OF_THE_DISK:
            raise
        where = error.filename or getattr(options, "out", None) or "the output"
        print(
            f"error: {where}: {error.strerror}. Put that right, and repeat the command.",
            file=sys.stderr,
        )
        return 1
    return 0


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *rest: Any) -> None:
            if issubclass(category, InputWarning):
                print(f"warning: {message}", file=sys.stderr)
            else:
                usual(message, category, *rest)

        warnings.showwarning = show  # type: ignore[assignment]
        warnings.simplefilter("default", InputWarning)
        yield


@contextlib.contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """A batch system ends a job with SIGTERM. Clean up then just as after Ctrl-C."""
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)
