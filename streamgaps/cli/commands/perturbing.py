"""`perturb`."""

from streamgaps.cli.commands.flags import Command, path


def declare(command: Command) -> None:
    summary = "move given stars past given perturbers, and print them today"
    add = command("perturb", "perturbing:perturb", summary).add_argument
    add("stars", type=path, metavar="STARS.csv", help="lookback, x, y, z, vx, vy, vz")
    summary = "the same, with mass, scale_radius, window and perhaps profile"
    add("perturbers", nargs="?", type=path, metavar="PERTURBERS.csv", help=summary)
    summary = "MilkyWayPotential2022 (default), MWPotential2014, logarithmic, or a recipe's own"
    add("--galaxy", default="MilkyWayPotential2022", metavar="NAME|RECIPE.toml", help=summary)
    add("--step", metavar="GYR", help="the time step (default: 1/16 Myr, or less if needed)")
