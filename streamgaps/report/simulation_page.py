"""The report of `simulate`."""

from pathlib import Path

import xarray as xr

from streamgaps.files import ours
from streamgaps.headline import headline
from streamgaps.report import budget, frame, simulation_charts
from streamgaps.report import simulation_tables as tables
from streamgaps.report.folder import FIGURES, LATEX, REPORT
from streamgaps.report.simulation_folder import BUDGET_CHARTS, CHARTS, REPORT_FILES


def write_report(results: xr.Dataset, folder: Path) -> None:
    ours.check(folder, REPORT_FILES)
    chosen = headline(results)
    figures = {
        name: frame.embedded(simulation_charts.draw(name, results, chosen), name, folder / FIGURES)
        for name in CHARTS
    }
    ours.write_text(folder / LATEX, tables.counts_latex(results))
    settings = frame.used_settings(results.attrs)
    settings["dark_matter"] = results["dark_matter"].values.tolist()
    page = frame.render(
        "simulation.html",
        results.attrs,
        results=results,
        chosen=chosen,
        one=results.sel(chosen),
        answer=tables.in_words(results),
        several_pools=results.attrs["trees"] > settings["simulation"]["pool_trees"],
        priors=[name.replace("_", " ") for name, given in settings["priors"].items() if given],
        figures=figures,
        budget=budget.page_values(results),
        budget_charts=BUDGET_CHARTS,
        perturbers=[one.rpartition(":")[2] for one in settings["perturbers"]],
        twin_every=settings["twin_every"],
        streams=tables.ranked(results).to_dict("records") if results.sizes["stream"] > 1 else [],
        tables={
            name: tables.counts_rows(one) for name, one in tables.shown_counts(results).items()
        },
        settings=list(frame.flattened(settings)),
    )
    ours.write_text(folder / REPORT, page)
