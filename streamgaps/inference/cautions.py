"""When not to believe a posterior."""

from collections.abc import Mapping

import xarray as xr

from streamgaps.inference.simulations import Parameter
from streamgaps.observing.mocks import Mocks

LEAST_FIT = 0.01
LEAST_NEAR = 50
LEAST_INFORMATION = 0.15  # bits
MOST_AT_EDGE = 0.25  # of the posterior's peak


def cautions(found: xr.Dataset, parameter: Parameter, mocks: Mapping[str, Mocks]) -> list[str]:
    """For a dataset whose last entry along `streams` is the result."""
    names, lines = found["streams"].values.tolist(), []
    for name in names:
        one, joint = found.sel(streams=name), len(names) > 1 and name == names[-1]
        if one["fit"] <= max(LEAST_FIT, 1.01 / (len(parameter.values) + 1)):
            lines.append(
                f"The data are unlike any simulation ({'together' if joint else name}: p = "
                f"{float(one['fit']):.2g}). Most unusual is {one['least_usual'].item()}, at "
                f"{float(one['least_usual_sigma']):+.1f}σ. The posterior then means little: check "
                "the table's range, background and errors, and what the model leaves out."
            )
        if not joint and mocks[name].shot_noise > 1:
            lines.append(
                f"The simulations of {name} are noisier than its data, with "
                f"{mocks[name].shot_noise:.2g} times the variance, which biases the result "
                "towards few subhalos. Raise --stars by at least that factor."
            )

    result = found.isel(streams=-1)
    if result["near"] < LEAST_NEAR:
        lines.append(
            f"Too few simulations are near the data: in effect {float(result['near']):.0f}, where "
            f"{LEAST_NEAR} are needed. The posterior is noisy, and may be too wide. Raise --trees."
        )
    if result["information"] < LEAST_INFORMATION:
        return [
            *lines,
            f"The posterior is just the prior: the data add {float(result['information']):.2f} "
            "bits. Quote no limit from it.",
        ]
    limited = "upper" if parameter.limited_from == "above" else "lower"
    for side, value in (("lower", parameter.low), ("upper", parameter.high)):
        if reaches_edge(result, side):
            lines.append(
                f"The posterior has not fallen off at the prior's edge of {value:g}, so "
                + (
                    f"the {side} limit is set by that edge, and not by the data."
                    if side == limited
                    else f"there is no {side} limit, and the median and the {limited} limit would "
                    "move with that edge."
                )
            )
    return lines


def reaches_edge(result: xr.Dataset, side: str) -> bool:
    density = result["density"].values
    return bool(density[0 if side == "lower" else -1] > MOST_AT_EDGE * density.max())
