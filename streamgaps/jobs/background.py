"""The gaps that clouds and clusters add to a survey, counted on the ring as the subhalos' are."""

import dataclasses
import json
import os
from typing import Any

import numpy as np
import xarray as xr

from streamgaps.counting.graph import Planner
from streamgaps.counting.results import results_later
from streamgaps.errors import InputError, suggestion
from streamgaps.headline import without
from streamgaps.inference.selection import Rule
from streamgaps.inference.survey import Survey, survey_of
from streamgaps.jobs.ring import prepare
from streamgaps.phrases import with_error
from streamgaps.report.folder import open_results
from streamgaps.running.ledger import Ledger

CAUSES = ("clouds", "clusters")
_PROFILE = "truncated"  # which is each body's own
_SHARED = ("seed", "size_bins", *CAUSES)


class Background:
    """From a number for each stream, `clouds`, `clusters`, runs of those, or a list of them."""

    def __init__(self, given: Any) -> None:
        if isinstance(given, str) and not os.path.isdir(given):  # noqa: PTH112 (any text is safe)
            given = [word.strip() for word in given.split(",")]
        self._number: float | None = None
        self._runs: dict[str, xr.Dataset | None] = {}
        self._lines: dict[tuple[str, ...], list[str]] = {}
        for one in given if isinstance(given, list | tuple) else [given] * (given is not None):
            self._add(one)

    def _add(self, one: Any) -> None:
        if isinstance(one, str) and one.casefold() in CAUSES:
            name, run = one.casefold(), None
        elif isinstance(one, xr.Dataset) or os.path.isdir(str(one)):  # noqa: PTH112
            run = one if isinstance(one, xr.Dataset) else open_results(one)
            if (name := str(run.attrs.get("population"))) not in CAUSES:
                raise InputError(f"background: that is a run of {name}. Give clouds or clusters.")
        elif isinstance(one, str) and one[:1].isalpha():
            hint = suggestion(one, CAUSES)
            raise InputError(f"background: {one!r} is no number, cause or run's folder. {hint}")
        else:
            if self._number is not None:
                raise InputError("background has two numbers. Give one, with a decimal point.")
            self._number = Rule.checked({"background": one}).background
            return
        if name in self._runs:
            raise InputError(f"background has {name} twice. Keep one.")
        self._runs[name] = run

    @property
    def rule(self) -> dict[str, float | None]:
        """The plain number, as a selection."""
        return {"background": self._number}

    def added_to(self, survey: Survey) -> Survey:
        rules = [
            {**cut._asdict(), "stream": stream, "background": 0.0}
            for stream, cut in zip(survey.streams, survey.cuts, strict=True)
        ]
        total, lines = survey.background.astype(float), []
        for name, run in self._runs.items():
            run = _counted(name, survey) if run is None else _alike(run, survey)
            measure = survey.case["measure"]
            theirs = survey_of(run, rules, survey.streams, profile=_PROFILE, measure=measure)
            total, (mean, error, _) = total + theirs.each.mean[0], theirs.together
            lines.append(f"Gaps from {name}: {with_error(mean[0], error[0])} in all.")
        self._lines[tuple(survey.streams)] = lines
        cuts = [cut._replace(background=one) for cut, one in zip(survey.cuts, total, strict=True)]
        return dataclasses.replace(survey, cuts=cuts)

    def in_words(self, survey: Survey) -> list[str]:
        """What was added to it."""
        return self._lines[tuple(survey.streams)]


def with_background(selection: Any, chosen: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `survey_of`, from those of Python's functions, which take a `background`."""
    background, others = Background(chosen.get("background")), without(chosen, "background")
    rules = [background.rule, *([] if selection is None else [selection])]
    return {"selection": rules, "adding": background.added_to, **others}


def _counted(name: str, survey: Survey) -> xr.Dataset:
    held = json.loads(survey.results.attrs["configuration"])
    settings = {key: held[key] for key in _SHARED if key in held} | {
        "population": name,
        "streams": [one for one in held["streams"] if one["name"] in survey.streams],
        "profiles": _PROFILE,
        "measures": survey.case["measure"],
        "thresholds": sorted({cut.threshold for cut in survey.cuts}),
        "model": {"minimum_size": held["model"]["minimum_size"]},
    }
    job, population = prepare(None, settings)
    return results_later(
        Planner(job, population).whole(job.block), job, Ledger([job.block])
    ).compute()


def _alike(run: xr.Dataset, survey: Survey) -> xr.Dataset:
    for name in survey.streams:
        for key in ("radius", "length", "age"):
            ours, theirs = (
                one[f"stream_{key}"].to_series().get(name) for one in (survey.results, run)
            )
            if theirs is None or not np.isclose(ours, theirs):
                raise InputError(
                    f"background: the run of {run.attrs['population']} lacks {name}, or gives it "
                    f"another {key}. Run it with the same streams."
                )
    return run
