"""What every report shares: its figures as files, its settings, and the page that holds them."""

import base64
import io
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.figure import Figure

from streamgaps.files import ours, revisions
from streamgaps.files.tables.writing import as_csv
from streamgaps.phrases import with_error
from streamgaps.report.charts import Chart
from streamgaps.report.folder import chart_files
from streamgaps.report.style import styled

_PERTURBERS = ("bar", "spirals", "clouds", "clusters", "dwarfs", "lmc")
_NO_LAYOUT: Any = {"figure.autolayout": False, "figure.constrained_layout.use": False}
_DOTS_AN_INCH = 200  # of the parts of a figure that are too many to draw as shapes


def render(template: str, about: Mapping[str, Any], **values: Any) -> str:
    """A page that extends `frame.html`, for the results whose attributes are `about`."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("streamgaps.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template(template).render(
        about=about,
        cautions=revisions.cautions(about),
        versions=json.loads(about["versions"]),
        with_error=lambda value, error: with_error(float(value), float(error)),
        **values,
    )


@styled
def save_chart(chart: Chart | None, name: str, folder: Path) -> None:
    """As PDF and CSV. Where there is no chart, an earlier run's is removed."""
    figure, table = (folder / file for file in chart_files(name))
    if chart is None:
        ours.remove(figure)
        ours.remove(table)
        return
    _settle_layout(chart.figure)
    with ours.writing(figure) as draft:
        chart.figure.savefig(
            draft, format="pdf", dpi=_DOTS_AN_INCH, metadata={"CreationDate": None}
        )
    ours.write_text(table, as_csv(list(chart.data), chart.data.to_numpy(object).tolist()))


def _settle_layout(figure: Figure) -> None:
    """Once, for every format: `savefig` draws a figure twice for as long as it has an engine."""
    if engine := figure.get_layout_engine():
        FigureCanvasPdf(figure)  # so that text is measured as the file will have it
        engine.execute(figure)
        with matplotlib.rc_context(_NO_LAYOUT):
            figure.set_layout_engine(None)


@styled
def embedded(chart: Chart | None, name: str, folder: Path) -> dict[str, Any] | None:
    """Save the chart, and give what the page's `picture` needs."""
    save_chart(chart, name, folder)
    if chart is None:
        return None
    picture, figure = io.BytesIO(), chart.figure
    figure.savefig(
        picture, format="svg", dpi=_DOTS_AN_INCH, metadata={"Date": None, "Creator": None}
    )
    svg = base64.b64encode(picture.getvalue()).decode()
    return {"name": name, "caption": chart.caption, "svg": svg, "wide": figure.get_figwidth() > 5}


def flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        elif value is not None:
            values = value if isinstance(value, list) else [value]
            yield (
                prefix + key,
                ", ".join(f"{one:.6g}" if isinstance(one, float) else str(one) for one in values),
            )


def used_settings(about: Mapping[str, Any]) -> dict[str, Any]:
    """The configuration, less the sections of populations that were not used, and many streams."""
    settings: dict[str, Any] = json.loads(about["configuration"])
    sections = {"erkal16": ["erkal16"], "semi-analytic": ["semi_analytic", "cosmology"]}
    unused = [key for name, keys in sections.items() if name != about["population"] for key in keys]
    acting = settings.get("perturbers", settings["population"])
    unused += [key for key in _PERTURBERS if key not in acting]
    settings["streams"] = settings["streams"][0] if len(settings["streams"]) == 1 else None
    return {key: value for key, value in settings.items() if key not in unused}
