"""`streamgaps forecast` and `streamgaps compare`."""

import argparse
from pathlib import Path
from typing import Any

import xarray as xr

from streamgaps.cli import observing
from streamgaps.cli.display import console, say, show_rows
from streamgaps.cli.settings import items
from streamgaps.files import ours
from streamgaps.inference import counts, likelihood
from streamgaps.inference.forecast import forecast as forecast_of
from streamgaps.inference.selection import StreamFinder
from streamgaps.inference.sums import label
from streamgaps.inference.survey import survey_of
from streamgaps.jobs.background import Background
from streamgaps.report import inference_charts as charts
from streamgaps.report import inference_tables as tables
from streamgaps.report import ranking
from streamgaps.report.folder import RESULTS, chart_files, open_results
from streamgaps.report.frame import save_chart
from streamgaps.report.simulation_folder import holds_simulation


def forecast(options: argparse.Namespace) -> None:
    if holds_simulation(options.folder) or options.surveys or options.parameter:
        return observing.forecast(options)
    results, screen = open_results(options.folder), console()
    figures = chart_files("forecast", "counts_by_dark_matter", "count_distribution")
    folder = _folder(options, "forecast", ["models.csv", *figures])
    background = Background(options.background)
    general = {key: getattr(options, key) for key in ("threshold", "least_size")} | background.rule
    selection: list[Any] = [general, *filter(None, [options.selection])]
    surveys = [
        survey_of(results, selection, streams, adding=background.added_to, **_case(options))
        for streams in _sets_of_streams(results, options)
    ]
    answers = [forecast_of(survey) for survey in surveys]
    for survey, answer in zip(surveys, answers, strict=True):
        screen.print(f"\n{answer.attrs['description']}", style="bold", soft_wrap=True)
        for line in background.in_words(survey):
            screen.print(line)
        show_rows(tables.forecast_rows(answer))
        screen.print(tables.scatter_in_words(answer))
        for line in ranking.survey_cautions(results, survey):
            screen.print(line, markup=False)
    screen.print(f"\n{tables.FORECAST_NOTE}")

    ours.write_text(folder / "models.csv", tables.as_table(answers[0], "dark_matter"))
    for name, chart in (
        ("forecast", charts.forecast(answers[0])),
        ("counts_by_dark_matter", charts.counts_by_dark_matter(answers[0])),
        ("count_distribution", charts.count_distribution(counts.distribution(surveys[0]))),
    ):
        save_chart(chart, name, folder)
    say(f"\nThe {'first ' * (len(answers) > 1)}table and its figures are in {folder}")


def compare(options: argparse.Namespace) -> None:
    results = open_results(options.folder)
    folder = _folder(options, "compare", ["models.csv", "limits.csv", *chart_files("likelihood")])
    background = Background(options.background)
    survey, seen = likelihood.observe(
        results, options.observed, background.rule, adding=background.added_to, **_case(options)
    )
    answer, screen = likelihood.compare(survey, seen), console()
    screen.print(f"\n{answer.attrs['description']}", style="bold", soft_wrap=True)
    for line in (f"Gaps observed: {seen.sum():,}", *background.in_words(survey)):
        screen.print(line)
    show_rows(tables.comparison_rows(answer))
    for line in tables.limits_in_words(answer):
        screen.print(line, soft_wrap=True)

    ours.write_text(folder / "models.csv", tables.as_table(answer, "dark_matter"))
    ours.write_text(folder / "limits.csv", tables.as_table(answer, "family"))
    save_chart(charts.likelihood(answer), "likelihood", folder)
    say(f"\nThe tables and their figure are in {folder}")


def _case(options: argparse.Namespace) -> dict[str, Any]:
    return {"profile": options.profile, "measure": options.measure}


def _sets_of_streams(results: xr.Dataset, options: argparse.Namespace) -> list[list[str]]:
    """The real streams, and then with the synthetic ones if there are some."""
    if options.streams:
        finder = StreamFinder(results["stream"].values.tolist())
        names = [finder.require(name, "--stream") for name in items(options.streams, "streams")]
        results = results.sel(stream=list(dict.fromkeys(names)))
    elif not options.unconfirmed and (counted := label(results, "counted", True)).any():
        results = results.isel(stream=counted)
    if options.unflagged:
        results = results.isel(stream=results["stream_flags"].values == "")
    every, real = results["stream"].values, ~results["stream_synthetic"].values
    return [every[real].tolist()] * int(0 < real.sum() < len(real)) + [every.tolist()]


def _folder(options: argparse.Namespace, name: str, files: list[str]) -> Path:
    run = options.folder.parent if options.folder.name == RESULTS else options.folder
    folder: Path = options.out or run / name
    ours.check(folder, files)
    return folder
