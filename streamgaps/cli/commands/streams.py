"""`streams`."""

from streamgaps.cli.commands.flags import Command, positive


def declare(command: Command) -> None:
    streams = command("streams", "streams:streams", "list the catalogue of streams")
    streams.add_argument("name", nargs="*", help="only streams with this in a name")
    streams.add_argument(
        "--catalogue", type=positive, metavar="N", help="make up N with synthetic ones"
    )
    for key, unit in (("radius", "KPC"), ("length", "KPC"), ("age", "GYR")):
        streams.add_argument(f"--min-{key}", type=float, default=0.0, metavar=unit)
        streams.add_argument(f"--max-{key}", type=float, default=float("inf"), metavar=unit)
    streams.add_argument("--unflagged", action="store_true", help="only those that suit the model")
    streams.add_argument("--confirmed", action="store_true", help="only those that sums take")
    streams.add_argument("--with-orbit", action="store_true", help="only those for `simulate`")
    streams.add_argument("--sources", action="store_true", help="each value's error and source")
    streams.add_argument("--csv", action="store_true", help="print CSV, which --streams can read")
