"""The commands that speak to SLURM or PBS."""

from pathlib import Path

from streamgaps.cli.commands.flags import (
    Command,
    cluster_flag,
    folder,
    output_flags,
    recipe_flags,
)


def declare(command: Command) -> None:
    submit = command("submit", "submitting:submit", "send a run to SLURM or PBS, driver and all")
    recipe_flags(submit)
    output_flags(submit, "DIR", "the output folder (default: results)", default=Path("results"))
    cluster_flag(submit, required=True)
    submit.add_argument(
        "--dry-run", action="store_true", help="print both job scripts, and submit nothing"
    )

    folder(command("status", "watching:status", "show how a run is going"))
    folder(command("cancel", "watching:cancel", "end a run's driver and its workers"))
