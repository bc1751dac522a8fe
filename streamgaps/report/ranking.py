"""Many streams: their sums, their ranking, and how much both hang on ages and dispersions."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from streamgaps.headline import Case, without
from streamgaps.inference import sums as summing
from streamgaps.inference.families import COLD
from streamgaps.inference.survey import Survey

_TOP = 10


def sums(results: xr.Dataset) -> dict[str, tuple[xr.DataArray, xr.DataArray]]:
    """Counts and errors to tabulate. The headline sum comes first."""
    streams, synthetic = results.sizes["stream"], int(results["stream_synthetic"].sum())
    if streams == 1:
        return {}
    usual = int(summing.usual_streams(results).sum())
    unconfirmed, found = streams - usual - synthetic, {}
    if unconfirmed > 0:
        found[f"The {usual} confirmed streams together"] = "total_counted"
    elif usual < streams:
        found[f"The {usual} real streams together"] = "total_real"
    others = [f"{unconfirmed} candidates, duplicates and the like"] * (unconfirmed > 0)
    others += [f"{synthetic} synthetic"] * (synthetic > 0)
    among = f", with {' and '.join(others)} among them" * bool(others)
    found[f"All {streams} streams together{among}"] = "total"
    return {title: (results[name], results[f"{name}_error"]) for title, name in found.items()}


class Doubt(NamedTuple):
    """What the errors of ages and dispersions do."""

    response: summing.Response
    total: np.ndarray  # the 16th and 84th percentiles of the headline sum
    counts: np.ndarray  # (2, stream): the same of each count
    ranks: np.ndarray  # and of its rank among the streams of that sum
    kept: float  # of the top ten, on average


def doubt_of(results: xr.Dataset, chosen: Case) -> Doubt | None:
    """For the headline sum. None if the run cannot tell."""
    counts = results["count"].sel(without(chosen, "stream")).values
    return _doubt(results, chosen, counts, summing.usual_streams(results))


def _doubt(results: xr.Dataset, case: Case, counts: np.ndarray, taken: np.ndarray) -> Doubt | None:
    every = results["count"].sel(without(case, "stream")).values
    response = summing.response_of(results, every, case["measure"] == "refilled")
    if response is None or not summing.has_errors(results):
        return None
    drawn = summing.redrawn_counts(results, counts, response)
    ranks = 1 + np.argsort(np.argsort(np.where(taken, -drawn, np.inf), kind="stable"))
    top = np.argsort(np.where(taken, -counts, np.inf), kind="stable")[:_TOP]
    total, each, rank = (
        np.percentile(values, [16, 84], axis=0) for values in (drawn @ taken, drawn, ranks)
    )
    return Doubt(response, total, each, rank.round(), float((ranks[:, top] <= _TOP).sum(1).mean()))


def cautions(results: xr.Dataset, chosen: Case) -> list[str]:
    """What to say under the headline sum."""
    counts = results["count"].sel(without(chosen, "stream")).values
    return _cautions(results, chosen, counts, summing.usual_streams(results))


def survey_cautions(results: xr.Dataset, survey: Survey) -> list[str]:
    """The same of a forecast's sum in cold dark matter."""
    seen = pd.Series(survey.each.mean[survey.models.index(COLD)], survey.streams)
    counts = seen.reindex(results["stream"].values)
    case: Case = {**survey.case, "dark_matter": COLD, "threshold": survey.cuts[0].threshold}
    return _cautions(results, case, counts.fillna(0.0).to_numpy(), counts.notna().to_numpy())


def _cautions(results: xr.Dataset, case: Case, counts: np.ndarray, taken: np.ndarray) -> list[str]:
    lines = summing.dominant(results["stream"].values[taken].tolist(), counts[taken])
    if doubt := _doubt(results, case, counts, taken):
        low, high = doubt.total
        lines.append(f"Errors in age and dispersion put the sum at {low:.3g}–{high:.3g} (68%).")
    elif taken.sum() > 1 and summing.has_errors(results):
        lines.append(
            "The sum's error leaves out those of age and dispersion. They are carried in a run "
            f"that has gaps in {summing.FEWEST} different streams."
        )
    return lines


def ranked(results: xr.Dataset, chosen: Case) -> pd.DataFrame:
    """The streams of the headline sum, which alone have a rank, and then the others."""
    some = results.sel(without(chosen, "stream"))
    table = pd.DataFrame({name: some[name].values for name in ("stream", "count", "error")})
    for name in ("radius", "length", "age", "dispersion", "synthetic", "age_estimated", "flags"):
        table[name] = some[f"stream_{name}"].values
    for name in ("on_stream", "on_stream_error"):  # which earlier releases did not record
        table[name] = np.asarray(some.get(f"count_{name}", np.nan))
    table["ranked"] = summing.usual_streams(results)
    if doubt := doubt_of(results, chosen):
        table["count_low"], table["count_high"] = doubt.counts
        table["best_rank"], table["worst_rank"] = doubt.ranks.astype(int)
    return table.sort_values(["ranked", "count"], ascending=False, kind="stable", ignore_index=True)
