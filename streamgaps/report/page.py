"""`report.html`, one file that opens offline, with each figure also as PDF and CSV."""

import base64
import io
import json
import warnings
from collections.abc import Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from streamgaps.errors import InputWarning
from streamgaps.files import ours, revisions
from streamgaps.files.tables.writing import as_csv
from streamgaps.headline import headline, without
from streamgaps.inference.counts import distribution
from streamgaps.inference.families import COLD
from streamgaps.inference.forecast import forecast
from streamgaps.inference.likelihood import compare
from streamgaps.inference.mocks import Simulator
from streamgaps.inference.survey import survey_of
from streamgaps.phrases import with_error
from streamgaps.report import inference_charts, inference_tables, ranking
from streamgaps.report.charts import CHARTS, Chart, draw
from streamgaps.report.folder import FIGURES, LATEX, REPORT, report_files
from streamgaps.report.latex import counts_latex
from streamgaps.report.style import styled

_MOST_TABLES = 3


def write_report(results: xr.Dataset, folder: Path) -> None:
    chosen = headline(results)
    ours.check(folder, report_files(folder))
    charts = {name: draw(name, results, chosen) for name in CHARTS}
    outlook, inferred = _inferred(results, str(chosen["stream"]))
    figures = {
        name: _embedded(chart, name, folder / FIGURES)
        for name, chart in (charts | inferred).items()
    }
    extrapolated, settings = results["extrapolated"].to_series(), _relevant(results)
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
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    kind = without(chosen, "stream")
    page = environment.from_string(template).render(
        about=results.attrs,
        cautions=revisions.cautions(results.attrs),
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
        settings=list(_flattened(settings)),
        versions=json.loads(results.attrs["versions"]),
        with_error=lambda value, error: with_error(float(value), float(error)),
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


@styled
def save_chart(chart: Chart | None, name: str, folder: Path) -> None:
    """As PDF and CSV. Where there is no chart, an earlier run's is removed."""
    if chart is None:
        for suffix in (".pdf", ".csv"):
            ours.remove((folder / name).with_suffix(suffix))
        return
    with ours.writing(folder / f"{name}.pdf") as draft:
        chart.figure.savefig(draft, format="pdf", metadata={"CreationDate": None})
    ours.write_text(
        folder / f"{name}.csv", as_csv(list(chart.data), chart.data.to_numpy(object).tolist())
    )


@styled
def _embedded(chart: Chart | None, name: str, folder: Path) -> dict[str, Any] | None:
    save_chart(chart, name, folder)
    if chart is None:
        return None
    picture = io.BytesIO()
    chart.figure.set_layout_engine("none")  # it is settled, and takes as long as the drawing
    chart.figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    svg = base64.b64encode(picture.getvalue()).decode()
    return {"name": name, "caption": chart.caption, "svg": svg, "wide": len(chart.figure.axes) > 1}


def _relevant(results: xr.Dataset) -> dict[str, Any]:
    """The configuration, less the sections of populations that were not used."""
    settings: dict[str, Any] = json.loads(results.attrs["configuration"])
    settings["dark_matter"] = results["dark_matter"].values.tolist()
    settings["profiles"] = results["profile"].values.tolist()
    population = results.attrs["population"]
    unused = ["erkal16"] * (population != "erkal16") + ["semi_analytic", "cosmology"] * (
        population != "semi-analytic"
    )
    settings["selection"] = dict(enumerate(settings["selection"], 1))
    if results.sizes["stream"] > 1:
        unused.append("streams")
    else:
        settings["streams"] = settings["streams"][0]
    return {key: value for key, value in settings.items() if key not in unused}


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            values = value if isinstance(value, list) else [value]
            yield (
                prefix + key,
                ", ".join(f"{one:.6g}" if isinstance(one, float) else str(one) for one in values),
            )
