"""`forecast` and `compare`."""

from streamgaps.cli.commands.flags import Command, folder, many, path, survey_flags
from streamgaps.cli.commands.observing import parameter_flag


def declare(command: Command) -> None:
    summary = "how many streams tell each model from cold dark matter"
    forecast = command("forecast", "inferring:forecast", summary)
    folder(forecast)
    survey_flags(forecast, "forecast")
    add = forecast.add_argument
    add("--threshold", metavar="X", help="the density below which a gap is seen")
    add("--least-size", metavar="DEG", help="the size from which a gap is seen")
    add("--selection", type=path, metavar="FILE", help="a table of these, stream by stream")
    many(forecast, "--stream", "NAME", "only these streams")
    add("--unflagged", action="store_true", help="only streams that suit the model")
    add("--unconfirmed", action="store_true", help="add candidates, duplicates and disc features")
    summary = "for a `simulate` folder: gaia, des, rubin, spectroscopic (default: all) or a file"
    many(forecast, "--survey", "NAME", summary)
    parameter_flag(forecast)

    summary = "the likelihood of observed counts, and limits on dark matter"
    compare = command("compare", "inferring:compare", summary)
    compare.add_argument("folder", type=path, metavar="DIR", help="the run's output folder")
    summary = "a table of stream, threshold, least_size and count"
    compare.add_argument("observed", type=path, metavar="OBSERVED.csv", help=summary)
    survey_flags(compare, "compare")
