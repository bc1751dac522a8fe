"""`streamgaps measure`, `streamgaps infer`, and `streamgaps forecast` for surveys."""

import argparse
import json
from typing import Any

from streamgaps.cli.display import console, say, show_rows
from streamgaps.cli.settings import items, recipe_and_overrides
from streamgaps.errors import InputError
from streamgaps.jobs import inferring, measuring
from streamgaps.observing.observation import Reading
from streamgaps.observing.surveys import PRESETS
from streamgaps.report import observed_pages as pages
from streamgaps.report import observed_tables as tables


def measure(options: argparse.Namespace) -> None:
    overrides = recipe_and_overrides(argparse.Namespace(recipe=None, set=options.set))[1]
    section = overrides.pop("observing", {})
    section = overrides | section if isinstance(section, dict) else section
    stream = options.stream and " ".join(options.stream)
    pages.check_measurement(options.out)
    found = measuring.measure(
        options.table, stream, options.recipe, observing=section, **_reading(options)
    )
    screen = console()
    screen.print(f"\n{tables.extent_in_words(found)}", style="bold", soft_wrap=True)
    for note in json.loads(found.attrs["notes"]):
        screen.print(note, soft_wrap=True)
    screen.print("\nThe density's spectrum, in √deg, with no noise subtracted", style="bold")
    show_rows(tables.spectrum_rows(found))
    screen.print(f"\nGaps: {found.sizes['gap']}", style="bold")
    if found.sizes["gap"]:
        show_rows(tables.gap_rows(found))
    screen.print(found.attrs["definition"])
    pages.write_measurement(found, options.out)
    say(f"\nThe tables and the report are in {options.out}")


def infer(options: argparse.Namespace) -> None:
    reading, names = _reading(options), items(options.streams or [], "streams")
    if reading and len(options.tables) > 1:
        raise InputError(
            f"--{next(iter(reading))} would apply to every table. Give it to `streamgaps measure` "
            "for the one that needs it, and then give `infer` the profile.csv that it writes."
        )
    # One table of members may serve several streams.
    sources = options.tables * len(names) if len(options.tables) == 1 and names else options.tables
    if names and len(names) != len(sources):
        raise InputError(
            f"--stream names {len(names)} for {len(sources)} tables. Name one stream for each."
        )
    observed = [
        {"table": table, "stream": name, **reading}
        for table, name in zip(sources, names or [""] * len(sources), strict=True)
    ]
    folder = options.out or options.folder / "infer"
    found = inferring.infer(
        options.folder,
        *observed,
        parameter=options.parameter,
        use=items(options.use or ["density"], "use"),
        seed=options.seed,
        out=folder,
    )
    screen = console()
    screen.print(f"\n{tables.result_in_words(found)}", style="bold", soft_wrap=True)
    show_rows(tables.posterior_rows(found))
    for line in json.loads(found.attrs["assumptions"]):
        screen.print(line, soft_wrap=True)
    say(f"\nposterior.csv, the simulations as arrays and the report are in {folder}")


def forecast(options: argparse.Namespace) -> None:
    for flag in (
        "threshold",
        "least_size",
        "selection",
        "unflagged",
        "profile",
        "measure",
        "background",
    ):
        if getattr(options, flag):
            raise InputError(
                f"--{flag.replace('_', '-')} is for the results of `run`. For those of `simulate`, "
                "describe the survey with --survey."
            )
    folder = options.out or options.folder / "forecast"
    pages.check_forecast(folder)
    found = inferring.survey_forecast(
        options.folder,
        items(options.surveys or list(PRESETS), "surveys"),
        items(options.streams or [], "streams"),
        parameter=options.parameter,
    )
    screen = console()
    for title, rows in tables.forecast_tables(found).items():
        screen.print(f"\n{title}", style="bold")
        show_rows(rows)
    pages.write_forecast(found, folder)
    say(f"\nThe tables and the report are in {folder}")


def _reading(options: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(options, name) for name in Reading.model_fields}
    return {name: value for name, value in given.items() if value is not None}
