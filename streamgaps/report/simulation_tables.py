"""A simulation's counts in words and in tables, for the terminal and the report alike."""

import numpy as np
import pandas as pd
import xarray as xr

from streamgaps.headline import headline, without
from streamgaps.phrases import with_error
from streamgaps.report import budget
from streamgaps.report.latex import as_text

Rows = tuple[list[str], list[list[str]]]

FALSE = "false gaps"
_MOST_TABLES = 3
_DOMINANT = 0.2  # of a sum, above which one stream is named
_OF_THE_SUM = {
    "total": "count",
    "total_error": "error",
    "false_total": "false_count",
    "false_total_error": "false_error",
}


def shown_counts(results: xr.Dataset) -> dict[str, xr.Dataset]:
    """`count`, `error`, `false_count` and `false_error`, for a few streams and for their sum."""
    names = results["stream"].values.tolist()
    shown = names if len(names) <= _MOST_TABLES else [str(headline(results)["stream"])]
    counts = {name: results[list(_OF_THE_SUM.values())].sel(stream=name) for name in shown}
    if (summed := int(results["stream_counted"].sum())) > 1:
        counts[f"The {summed} streams together"] = results[list(_OF_THE_SUM)].rename(_OF_THE_SUM)
    return counts


def in_words(results: xr.Dataset) -> list[str]:
    """The answer, with the false gaps beside each count."""
    chosen = without(headline(results), "stream")
    lines = [
        f"Mean gaps with a density below {chosen['threshold']:g} of the baseline, if dark matter "
        f"is {chosen['dark_matter']}:"
    ]
    for title, counts in shown_counts(results).items():
        count, error, false, false_error = map(float, counts.sel(chosen).data_vars.values())
        lines.append(
            f"{title}: {with_error(count, error)}, against {with_error(false, false_error)} false "
            "gaps with no perturbers."
        )
    summed = results["count"].sel(chosen).isel(stream=results["stream_counted"].values)
    if summed.size > 1 / _DOMINANT and summed.max() > _DOMINANT * summed.sum():
        share = float(summed.max() / summed.sum())
        lines.append(f"{summed.idxmax().item()} alone holds {share:.0%} of that sum.")
    return lines + budget.in_words(results)


def counts_rows(counts: xr.Dataset, sign: str = " ± ") -> Rows:
    labels = [*counts["dark_matter"].values.tolist(), FALSE]
    values, errors = (
        np.vstack([counts[name], counts[false]])
        for name, false in (("count", "false_count"), ("error", "false_error"))
    )
    rows = [
        [label, *(with_error(value, error, sign) for value, error in zip(*both, strict=True))]
        for label, *both in zip(labels, values, errors, strict=True)
    ]
    return ["dark matter", *(f"{one:g}" for one in counts["threshold"].values)], rows


def ranked(results: xr.Dataset) -> pd.DataFrame:
    """The streams, by their margin over other causes, or else by gaps less false ones."""
    some = results.sel(without(headline(results), "stream"))
    phi1 = some["phi1"]
    columns = {name: some[name] for name in ("stream", *_OF_THE_SUM.values())}
    columns |= {name: some[f"stream_{name}"] for name in ("age", "counted", "flags")}
    columns["length"] = (phi1.isel(bin=1) - phi1.isel(bin=0)) * some.sizes["bin"]
    columns["distance"] = some["distance_mean"].mean("bin")
    table = pd.DataFrame({name: column.values for name, column in columns.items()})
    merit = table["count"] - table["false_count"]
    if "margin" in results:
        table = table.join(budget.margins(results))
        merit = table["margin"]
    order = np.argsort(-merit.to_numpy(), kind="stable")
    return table.iloc[order].reset_index(drop=True)


def counts_latex(results: xr.Dataset) -> str:
    lines = []
    for title, counts in shown_counts(results).items():
        header, rows = counts_rows(counts, r" \pm ")
        lines += [
            r"\begin{table*}",
            r"\centering",
            rf"\caption{{{as_text(title)}: mean gaps in simulated streams, by density threshold.}}",
            rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
            r"\hline",
            " & ".join(header).capitalize() + r" \\",
            r"\hline",
            *(
                " & ".join([as_text(label), *(f"${cell}$" for cell in cells)]) + r" \\"
                for label, *cells in rows
            ),
            r"\hline",
            r"\end{tabular}",
            r"\end{table*}",
            "",
        ]
    return "\n".join(lines)
