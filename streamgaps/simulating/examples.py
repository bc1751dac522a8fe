"""A few streams of stars, kept with the results so that the report can show them on the sky."""

import numpy as np
import xarray as xr

from streamgaps.simulating.simulator import StreamSimulator

_STREAMS, _REALISATIONS, _STARS = 3, 3, 20_000
_KEPT = ["star_phi1", "star_phi2", "gap_centre", "gap_size", "gap_density", "density", "contrast"]


def examples_for(results: xr.Dataset, headline: dict, simulator: StreamSimulator) -> xr.Dataset:
    """The headline stream and those with the most gaps: unperturbed, and their first realisations.

    `example` is the realisation's number, or −1 for the unperturbed stream.
    """
    case = {key: headline[key] for key in ("dark_matter", "threshold")}
    ranked = results["stream"].values[np.argsort(-results["count"].sel(case).values, kind="stable")]
    streams = list(dict.fromkeys([headline["stream"], *ranked]))[:_STREAMS]
    numbers = range(min(_REALISATIONS, results.attrs["trees"] * results.attrs["rotations"]))
    stars = results.attrs["stars"]
    shown = np.sort(np.random.default_rng(0).permutation(stars)[:_STARS])

    def kept(one: xr.Dataset) -> xr.Dataset:
        some = (
            one[_KEPT]
            .drop_vars(one.coords, errors="ignore")
            .isel(star=shown)
            .drop_attrs(deep=False)
        )
        return some.pad(gap=(0, results.sizes["bin"] // 2 - some.sizes["gap"]), keep_attrs=True)

    every = xr.combine_nested(
        [
            [kept(simulator.smooth(name)), *(kept(simulator(k, name)) for k in numbers)]
            for name in streams
        ],
        ["example_stream", "example"],
        combine_attrs="override",
    )
    labels = {"example_stream": np.array(streams, object), "example": [-1, *numbers]}
    return (
        every.astype(np.float32)
        .rename({name: f"example_{name}" for name in _KEPT})
        .assign_coords(labels)
    )
