"""Many streams: their sums, their ranking, and how much that hangs on their ages."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from streamgaps.headline import Case, without

AGE_SCATTER = 2.0  # an estimated age is taken as good to this factor
_OLDEST, _DRAWS, _TOP = 13.0, 500, 10


def sums(results: xr.Dataset) -> dict[str, tuple[xr.DataArray, xr.DataArray]]:
    """Counts and errors to tabulate.

    A sum with synthetic streams never stands without the real one.
    """
    streams, synthetic = results.sizes["stream"], int(results["stream_synthetic"].sum())
    if streams == 1:
        return {}
    together = results["total"], results["total_error"]
    if not synthetic:
        return {f"All {streams} streams together": together}
    real = {
        f"The {streams - synthetic} real streams together": (
            results["total_real"],
            results["total_real_error"],
        )
    }
    return (real if synthetic < streams else {}) | {
        f"All {streams} streams together, {synthetic} of them synthetic": together
    }


def ranked(results: xr.Dataset, chosen: Case) -> pd.DataFrame:
    some = results.sel(without(chosen, "stream"))
    columns = {"stream": some["stream"], "count": some["count"], "error": some["error"]}
    columns |= {
        name: some[f"stream_{name}"]
        for name in ("radius", "length", "age", "synthetic", "age_estimated", "flags")
    }
    table = pd.DataFrame({name: column.values for name, column in columns.items()})
    return table.sort_values("count", ascending=False, kind="stable", ignore_index=True)


class AgeEffect(NamedTuple):
    power: float  # of age, in the count
    kept: float  # of the top streams, on average
    top: int
    ranks: np.ndarray  # (2, stream): the 16th and 84th percentiles


def age_effect(table: pd.DataFrame) -> AgeEffect | None:
    """Redraw the estimated ages, and move each count along a power law fitted to the streams."""
    drawn = table[table["count"] > 0]
    if (
        len(drawn) < 2 * _TOP
        or not table["age_estimated"].any()
        or not np.ptp(drawn["age"].to_numpy())
    ):
        return None
    log_radius = np.log(drawn["radius"])
    design = np.column_stack([np.log(drawn["age"]), log_radius, log_radius**2, np.ones(len(drawn))])
    power = float(np.linalg.lstsq(design, np.log(drawn["count"] / drawn["length"]))[0][0])
    age, estimated = table["age"].to_numpy(), table["age_estimated"].to_numpy(bool)
    factors = AGE_SCATTER ** (
        np.random.default_rng(0).standard_normal((_DRAWS, len(table))) * estimated
    )
    counts = (
        table["count"].to_numpy() * np.minimum(factors, np.maximum(_OLDEST / age, 1.0)) ** power
    )
    ranks = 1 + np.argsort(np.argsort(-counts, axis=1, kind="stable"), axis=1)
    kept = float((ranks[:, :_TOP] <= _TOP).sum(axis=1).mean())
    return AgeEffect(power, kept, _TOP, np.percentile(ranks, [16, 84], axis=0).round().astype(int))
