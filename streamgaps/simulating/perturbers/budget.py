"""On which scales subhalos stand above all else that perturbs a stream."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from streamgaps.populations.dataset import Variable
from streamgaps.simulating.perturbers.settings import SUBHALOS

_BANDS = ("stream", "quantity", "band")
BUDGET = {
    "band_power": Variable(
        ("stream", "cause", "quantity", "band"),
        "that of the power",
        "power in an octave from one cause alone: the geometric mean over realisations",
    ),
    "margin": Variable(
        _BANDS, "1", "root of band_power from subhalos, over that from all the rest"
    ),
    "margin_error": Variable(_BANDS, "1", "standard error of margin"),
}

MeansAndErrors = Callable[[xr.Dataset], tuple[xr.Dataset, xr.Dataset]]


def budget_of(
    power: xr.DataArray, wavelength: xr.DataArray, causes: Sequence[str], means: MeansAndErrors
) -> xr.Dataset:
    """From the twins' spectra. With one cause or none there is no budget, and this is empty.

    A band is an octave of wavenumbers: 1, 2 to 3, 4 to 7 and so on. Its power scatters by a large
    factor between realisations, so logarithms are averaged.
    """
    if len(causes) == 1:
        return xr.Dataset()
    first = 2 ** np.arange(power.sizes["scale"].bit_length()) - 1
    last = np.append(first[1:], power.sizes["scale"]) - 1
    bands = [
        power.isel(scale=slice(k, end + 1)).mean("scale")
        for k, end in zip(first, last, strict=True)
    ]
    banded = xr.concat(bands, "band")
    logarithms = xr.Dataset(
        {"power": xr.apply_ufunc(np.log, banded.where(banded > 0), dask="allowed")}
    )
    if SUBHALOS in causes:  # the last cause is then all the rest
        theirs, rest = (logarithms["power"].isel(cause=k) for k in (causes.index(SUBHALOS), -1))
        logarithms["margin"] = 0.5 * (theirs - rest)
    mean, error = means(logarithms)
    found = {"band_power": math.e ** mean["power"]}
    if SUBHALOS in causes:
        found["margin"] = math.e ** mean["margin"]
        found["margin_error"] = found["margin"] * error["margin"]
    ends = {
        f"band_{name}": (("stream", "band"), wavelength.values[:, end], {"units": "deg"})
        for name, end in (("longest", first), ("shortest", last))
    }
    return xr.Dataset(
        {
            name: (BUDGET[name].dims, one.transpose(*BUDGET[name].dims).data, BUDGET[name].attrs)
            for name, one in found.items()
        },
        ends,
    )
