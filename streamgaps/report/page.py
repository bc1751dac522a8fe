"""`report.html`, one file that opens offline, with each figure also as PDF and CSV."""

import warnings
from pathlib import Path
from typing import Any

import xarray as xr

from streamgaps.errors import InputWarning
from streamgaps.files import ours
from streamgaps.headline import headline, without
from streamgaps.inference.counts import distribution
from streamgaps.inference.families import COLD
from streamgaps.inference.forecast import forecast
from streamgaps.inference.likelihood import compare
from streamgaps.inference.mocks import Simulator
from streamgaps.inference.survey import survey_of
from streamgaps.report import frame, inference_charts, inference_tables, ranking
from streamgaps.report.charts import CHARTS, Chart, draw
from streamgaps.report.folder import FIGURES, LATEX, REPORT, report_files
from streamgaps.report.latex import counts_latex
from streamgaps.report.systematics import spread_of

_MOST_TABLES = 3


def write_report(results: xr.Dataset, folder: Path) -> None:
    chosen = headline(results)
    ours.check(folder, report_files(folder))
    charts = {name: draw(name, results, chosen) for name in CHARTS}
    outlook, inferred = _inferred(results, str(chosen["stream"]))
    figures = {
        name: frame.embedded(chart, name, folder / FIGURES)
        for name, chart in (charts | inferred).items()
    }
    extrapolated, settings = results["extrapolated"].to_series(), _relevant(results)
    spread = spread_of(results, chosen)
    results = results.sel(dark_matter=chosen["dark_matter"])
    model, chosen, sums = (
        chosen["dark_matter"],
        without(chosen, "dark_matter"),
        ranking.sums(results),
    )
    names = results["stream"].values.tolist()
    shown = names if len(names) <= _MOST_TABLES else [str(chosen["stream"])]
    tables = {
        name: (results["count"].sel(stream=name), results["error"].sel(stream=name))
        for name in shown
    } | sums
    ours.write_text(folder / LATEX, counts_latex(tables, results.attrs["minimum_size"], str(model)))

    table = ranking.ranked(results, chosen)
    kind = without(chosen, "stream")
    page = frame.render(
        "page.html",
        results.attrs,
        spread=spread,
        results=results,
        chosen=chosen,
        one=results.sel(chosen),
        by_measure=results.sel(without(chosen, "measure")),
        sums={title: [float(part.sel(kind)) for part in pair] for title, pair in sums.items()},
        model=model,
        figures=figures,
        general=[figures[name] for name in charts if figures[name]],
        outlook=outlook,
        extrapolated=extrapolated[extrapolated >= 0.01].to_dict(),
        tables=tables,
        streams=table.to_dict("records") if len(names) > 1 else [],
        doubt=ranking.doubt_of(results, chosen),
        sum_cautions=ranking.cautions(results, chosen),
        settings=list(frame.flattened(settings)),
    )
    ours.write_text(folder / REPORT, page)


def _inferred(results: xr.Dataset, stream: str) -> tuple[dict[str, Any], dict[str, Chart | None]]:
    """What the page says of the distribution of counts and of dark matter, and its charts."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # of one tree, which the page says itself
        survey = survey_of(results)
    counts = distribution(survey)
    charts: dict[str, Chart | None] = {
        "count_distribution": inference_charts.count_distribution(counts, stream),
        **dict.fromkeys(("counts_by_dark_matter", "forecast", "likelihood")),
    }
    said = {"counts": counts, "forecast": None}
    if COLD not in survey.models or len(survey.models) < 2:
        return said, charts
    expected = forecast(survey)
    mock = Simulator(survey)(COLD, seed=results.attrs["seed"])
    seen = mock["stream"].value_counts(sort=False).to_numpy()
    comparison = compare(survey, seen)
    return said | {
        "forecast": inference_tables.forecast_rows(expected),
        "note": inference_tables.FORECAST_NOTE,
        "mock_gaps": len(mock),
        "limits": inference_tables.limits_in_words(comparison),
    }, charts | {
        "counts_by_dark_matter": inference_charts.counts_by_dark_matter(expected),
        "forecast": inference_charts.forecast(expected),
        "likelihood": inference_charts.likelihood(comparison, mock=True),
    }


def _relevant(results: xr.Dataset) -> dict[str, Any]:
    settings = frame.used_settings(results.attrs)
    settings["dark_matter"] = results["dark_matter"].values.tolist()
    settings["profiles"] = results["profile"].values.tolist()
    settings["selection"] = dict(enumerate(settings["selection"], 1))
    return settings
