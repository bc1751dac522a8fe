"""`report.html`, one file that opens offline, with each figure also as PDF and CSV."""

import base64
import io
import json
from collections.abc import Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from streamgaps.files import atomically, make_folder, write_text
from streamgaps.report import ranking
from streamgaps.report.charts import CHARTS, Chart, draw
from streamgaps.report.folder import REPORT
from streamgaps.report.headline import headline, without
from streamgaps.report.latex import counts_latex
from streamgaps.report.numbers import with_error
from streamgaps.report.style import styled
from streamgaps.tables.writing import as_csv

FIGURES, LATEX = "figures", "counts.tex"
_MOST_TABLES = 3


def write_report(results: xr.Dataset, folder: Path) -> None:
    chosen, sums = headline(results), ranking.sums(results)
    make_folder(folder / FIGURES)
    figures = []
    for name in CHARTS:
        if chart := draw(name, results, chosen):
            figures.append(_save(chart, name, folder / FIGURES))
        else:  # an earlier run in this folder may have had it
            for suffix in (".pdf", ".csv"):
                (folder / FIGURES / name).with_suffix(suffix).unlink(missing_ok=True)
    names = results["stream"].values.tolist()
    shown = names if len(names) <= _MOST_TABLES else [str(chosen["stream"])]
    tables = {
        name: (results["count"].sel(stream=name), results["error"].sel(stream=name))
        for name in shown
    } | sums
    write_text(folder / LATEX, counts_latex(tables, results.attrs["minimum_size"]))

    table = ranking.ranked(results, chosen)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    kind = without(chosen, "stream")
    page = environment.from_string(template).render(
        about=results.attrs,
        results=results,
        chosen=chosen,
        one=results.sel(chosen),
        by_measure=results.sel(without(chosen, "measure")),
        sums={title: [float(part.sel(kind)) for part in pair] for title, pair in sums.items()},
        figures=figures,
        tables=tables,
        streams=table.to_dict("records") if len(names) > 1 else [],
        ages=ranking.age_effect(table),
        age_scatter=ranking.AGE_SCATTER,
        settings=list(_flattened(_relevant(results))),
        versions=json.loads(results.attrs["versions"]),
        with_error=lambda value, error: with_error(float(value), float(error)),
    )
    write_text(folder / REPORT, page)


@styled
def _save(chart: Chart, name: str, folder: Path) -> dict[str, Any]:
    with atomically(folder / f"{name}.pdf") as draft:
        chart.figure.savefig(draft, format="pdf", metadata={"CreationDate": None})
    write_text(
        folder / f"{name}.csv", as_csv(list(chart.data), chart.data.to_numpy(object).tolist())
    )
    picture = io.BytesIO()
    chart.figure.set_layout_engine(
        "none"
    )  # the layout is settled, and takes as long as the drawing
    chart.figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    svg = base64.b64encode(picture.getvalue()).decode()
    return {"name": name, "caption": chart.caption, "svg": svg, "wide": len(chart.figure.axes) > 1}


def _relevant(results: xr.Dataset) -> dict[str, Any]:
    """The configuration, less the sections of populations that were not used."""
    settings: dict[str, Any] = json.loads(results.attrs["configuration"])
    population = results.attrs["population"]
    unused = ["erkal16"] * (population != "erkal16") + ["semi_analytic", "cosmology"] * (
        population != "semi-analytic"
    )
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
