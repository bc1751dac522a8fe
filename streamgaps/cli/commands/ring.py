"""`run`, `flyby` and `report`."""

from pathlib import Path

from streamgaps.cli.commands.flags import (
    Command,
    cluster_flag,
    folder,
    many,
    output_flags,
    path,
    positive,
    recipe_flags,
    workers_flag,
)


def declare(command: Command) -> None:
    run = command("run", "running:run", "predict the gaps in one or more streams")
    recipe_flags(run)
    output_flags(run, "DIR", "the output folder (default: results)", default=Path("results"))
    run.add_argument(
        "--all", action="store_true", help="print every count, and not only the answer"
    )
    where = run.add_mutually_exclusive_group()
    workers_flag(where)
    cluster_flag(where)
    where.add_argument(
        "--scheduler", metavar="ADDRESS|FILE", help="join a Dask cluster that is already up"
    )

    flyby = command("flyby", "flybys:flyby", "compute the kick and gap of each flyby in a table")
    flyby.add_argument("table", type=path, metavar="FILE.csv")
    many(flyby, "--threshold", "X", "densities at which to measure sizes (default: 0.2 0.5 0.9)")
    summary = "draw one encounter, in this file (default: flyby.png)"
    flyby.add_argument(
        "--plot", nargs="?", const=Path("flyby.png"), type=path, metavar="FILE", help=summary
    )
    flyby.add_argument(
        "--row", type=positive, default=1, metavar="N", help="the flyby to draw (default: 1)"
    )

    folder(
        command("report", "reporting:report", "make a run's report again, from its results alone")
    )
