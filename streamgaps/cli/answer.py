"""What a run of the ring prints: the answer in words, and then tables."""

import textwrap
from collections.abc import Iterable

import numpy as np
import xarray as xr

from streamgaps.cli.display import console, counts_table, show_rows
from streamgaps.headline import Case, headline, without
from streamgaps.inference.sums import usual_streams
from streamgaps.phrases import with_error
from streamgaps.report.ranking import cautions, sums

Counts = tuple[xr.DataArray, xr.DataArray]  # and their errors

_WIDTH, _MOST_STREAMS = 80, 10
_GLUE = "\u00a0"  # keeps a count and its error on one line
_SEEN = {
    "refilled": "on the sky, once the stars' own motions have refilled them",
    "sky": "on the sky, if the stream is cold",
}


def show_answer(results: xr.Dataset, *, everything: bool = False) -> None:
    chosen = headline(results)
    stream = str(chosen["stream"])
    one = results.sel(stream=stream, drop=True)
    subjects = sums(results) | {stream: (one["count"], one["error"])}
    size = f"{results.attrs['minimum_size']:g}°"
    case = without(chosen, "stream")
    for index, (subject, counts) in enumerate(subjects.items()):
        _say(_in_words(subject, counts, case, size, in_full=index == 0))
        if index == 0 and (lines := cautions(results, chosen)):
            _say(" ".join(lines))
    if everything:
        _show_everything(results, size)
        return

    subject, counts = next(iter(subjects.items()))
    _show(f"{subject}: expected gaps above {size}", counts, case, "threshold")
    if results.sizes["dark_matter"] > 1:
        _show(f"{subject}: by dark matter", counts, case, "dark_matter")
    if results.sizes["stream"] > 1:
        results = results.isel(stream=usual_streams(results))
        streams = results.sizes["stream"]
        order = np.argsort(-results["count"].sel(case).values, kind="stable")
        most = results[["count", "error"]].isel(stream=order[:_MOST_STREAMS])
        title = f"The {_MOST_STREAMS} with the most gaps" if streams > _MOST_STREAMS else "Streams"
        _show(title, (most["count"], most["error"]), case, "stream")
    _say("\nRepeat the command with --all to print every count.")


def _in_words(subject: str, counts: Counts, case: Case, size: str, *, in_full: bool) -> str:
    def count(**other: str) -> str:
        mean, error = (float(part.sel(case | other)) for part in counts)
        return with_error(mean, error, f"{_GLUE}±{_GLUE}")

    words = f"{subject} should have {count()}{_GLUE}gaps"
    if in_full:
        words += (
            f" wider than {size} with a density below {case['threshold']:g} of the mean, for "
            f"{case['profile']} subhalos under the {case['measure']} measure, if dark matter is "
            f"{case['dark_matter']}"
        )
    seen = next((name for name in _SEEN if name in counts[0]["measure"].values), None)
    if seen and seen != case["measure"]:
        words += f". An observer would count {count(measure=seen)}"
        words += f": gaps {_SEEN[seen]} (the {seen} measure)" * in_full
    elif in_full and seen:
        words += f". This is what an observer would count: gaps {_SEEN[seen]}"
    elif in_full:
        words += ". For what an observer would count, run with --measure refilled"
    if in_full and not counts[0].sel(case):
        words += ". No such gap was drawn, so 0 is a limit of the sampling"
    return words + "."


def _show(title: str, counts: Counts, case: Case, axis: str) -> None:
    """A row for each label of `axis` and a column for each measure, with all else as in `case`."""
    fixed = without(case, axis, "measure")
    count, error = (part.sel(fixed).transpose(axis, "measure") for part in counts)
    held = (f"below {x:g}" if name == "threshold" else str(x) for name, x in fixed.items())
    _say(f"\n{title} ({', '.join(held)})", "bold")
    heading = "density below" if axis == "threshold" else axis.replace("_", " ")
    rows = [
        [f"{label:g}" if axis == "threshold" else label, *map(with_error, means, errors)]
        for label, means, errors in zip(count[axis].values, count.values, error.values, strict=True)
    ]
    show_rows(([heading, *count["measure"].values], rows), _WIDTH)


def _show_everything(results: xr.Dataset, size: str) -> None:
    screen = console()
    for model in results["dark_matter"].values:
        some = results.sel(dark_matter=model)
        what = f"expected gaps above {size} if dark matter is {model}, by density threshold"
        for subject, (count, error), encounters in _subjects(some):
            _say(f"\n{subject}: {what}", "bold")
            screen.print(counts_table(count, error, screen.width))
            if encounters:
                _say(f"From {encounters} encounters in the stream's life.")


def _subjects(results: xr.Dataset) -> Iterable[tuple[str, Counts, str]]:
    for title, counts in sums(results).items():
        yield title, counts, ""
    for name in results["stream"].values:
        one = results.sel(stream=name)
        encounters = with_error(float(one["encounters"]), float(one["encounters_error"]))
        yield name, (one["count"], one["error"]), encounters


def _say(text: str, style: str | None = None) -> None:
    screen = console()
    for paragraph in text.split("\n"):
        lines = textwrap.fill(paragraph, min(screen.width, _WIDTH), break_on_hyphens=False)
        screen.print(lines.replace(_GLUE, " "), style=style, soft_wrap=True)
