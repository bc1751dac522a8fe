"""The report's figures, as functions that return matplotlib Figures.

Most take a results dataset, and optionally the `stream`, `dark_matter`, `profile`, `measure` and
`threshold` to hold fixed. Those default to the run's headline.
"""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from streamgaps.errors import InputError
from streamgaps.headline import checked_case, is_simulation, whole
from streamgaps.inference.selection import StreamFinder
from streamgaps.report import inference_charts, observed_charts, simulation_charts, sky_charts
from streamgaps.report.charts import Chart, draw

__all__ = [
    "count_distribution",
    "counts_by_dark_matter",
    "counts_by_mass",
    "counts_by_profile",
    "counts_by_radius",
    "counts_by_stream",
    "forecast",
    "likelihood",
    "mass_function",
    "observed_profiles",
    "posterior",
    "radial_distribution",
    "sizes_by_mass",
    "sizes_by_profile",
    "sizes_by_threshold",
    "speeds",
    "stream_on_sky",
    "stream_profiles",
    "stream_spectra",
]


def counts_by_profile(results: xr.Dataset, **chosen: Any) -> Figure:
    """Counts against the threshold, for each density profile."""
    return _figure("counts_by_profile", results, chosen)


def counts_by_mass(results: xr.Dataset, **chosen: Any) -> Figure:
    """Counts against the threshold, by the subhalo's bound mass."""
    return _figure("counts_by_mass", results, chosen)


def counts_by_radius(results: xr.Dataset, **chosen: Any) -> Figure:
    """Counts against radius. It needs streams that differ in radius alone."""
    return _figure("counts_by_radius", results, chosen)


def counts_by_stream(results: xr.Dataset, **chosen: Any) -> Figure:
    """Counts against radius, length and age. It needs streams of several lengths or ages."""
    return _figure("counts_by_stream", results, chosen)


def sizes_by_mass(results: xr.Dataset, **chosen: Any) -> Figure:
    """Gap sizes, by the subhalo's bound mass."""
    return _figure("sizes_by_mass", results, chosen)


def sizes_by_threshold(results: xr.Dataset, **chosen: Any) -> Figure:
    """Gap sizes, at each threshold."""
    return _figure("sizes_by_threshold", results, chosen)


def sizes_by_profile(results: xr.Dataset, **chosen: Any) -> Figure:
    """Gap sizes for each density profile, and relative to the point mass."""
    return _figure("sizes_by_profile", results, chosen)


def speeds(results: xr.Dataset, **chosen: Any) -> Figure:
    """The relative speeds of close flybys. It needs some to have been drawn."""
    return _figure("speeds", results, chosen)


def mass_function(results: xr.Dataset, **chosen: Any) -> Figure:
    """Today's subhalos by mass. It needs a population that holds the whole host today."""
    return _figure("mass_function", results, chosen)


def radial_distribution(results: xr.Dataset, **chosen: Any) -> Figure:
    """Today's subhalos by radius. It needs a population that holds the whole host today."""
    return _figure("radial_distribution", results, chosen)


def count_distribution(distribution: xr.Dataset, stream: str | None = None) -> Figure:
    """The chance of each count, from what `streamgaps.distribution` returns."""
    _require(distribution, "probability", "distribution")
    name = stream and StreamFinder(distribution["stream"].values.tolist()).require(stream, "stream")
    return inference_charts.count_distribution(distribution, name).figure


def counts_by_dark_matter(forecast: xr.Dataset) -> Figure:
    """Counts over cold's, from what `streamgaps.forecast` returns. It needs a family of models."""
    _require(forecast, "significance", "forecast")
    return _drawn("counts_by_dark_matter", inference_charts.counts_by_dark_matter(forecast))


def forecast(forecast: xr.Dataset) -> Figure:
    """Significance against the number of streams, from what `streamgaps.forecast` returns."""
    _require(forecast, "significance", "forecast")
    return inference_charts.forecast(forecast).figure


def likelihood(comparison: xr.Dataset) -> Figure:
    """The likelihood, from what `streamgaps.compare` returns. It needs a family of models."""
    _require(comparison, "log_likelihood", "compare")
    return _drawn("likelihood", inference_charts.likelihood(comparison))


def stream_on_sky(realisation: xr.Dataset) -> Figure:
    """The stars, density and gaps of one realisation, from a `stream_simulator`."""
    _require(realisation, "star_phi1", "stream_simulator(...)(number)")
    return sky_charts.one_stream(realisation)


def stream_profiles(simulation: xr.Dataset, **chosen: Any) -> Figure:
    """The density, track, width and motions along a stream, from what `simulate` returns."""
    return _simulated("profiles", simulation, chosen)


def stream_spectra(simulation: xr.Dataset, **chosen: Any) -> Figure:
    """Their power spectra, beside those with no perturbers, from what `simulate` returns."""
    return _simulated("spectra", simulation, chosen)


def observed_profiles(measured: xr.Dataset) -> Figure:
    """An observed stream's profiles, baseline and gaps, from what `measure` returns."""
    _require(measured, "noise_power", "measure")
    return observed_charts.profiles(measured).figure


def posterior(inferred: xr.Dataset) -> Figure:
    """Each stream's posterior and the joint one, from what `infer` returns."""
    _require(inferred, "cumulative", "infer")
    return observed_charts.posterior(inferred).figure


def _simulated(name: str, results: xr.Dataset, chosen: dict[str, Any]) -> Figure:
    if not (is_simulation(results) and {"stream", "dark_matter"} <= set(results.dims)):
        raise InputError("Give what streamgaps.simulate returns, and select only with lists.")
    means = results.drop_dims("realisation", errors="ignore").compute()
    return _drawn(name, simulation_charts.draw(name, means, checked_case(results, chosen)))


def _require(dataset: xr.Dataset, variable: str, function: str) -> None:
    if variable not in dataset:
        raise InputError(
            f"This dataset has no {variable}. Give what streamgaps.{function} returns."
        )


def _figure(name: str, results: xr.Dataset, chosen: dict[str, Any]) -> Figure:
    return _drawn(name, draw(name, whole(results).compute(), checked_case(results, chosen)))


def _drawn(name: str, chart: Chart | None) -> Figure:
    if chart is None:
        raise InputError(f"These results cannot give {name}. {globals()[name].__doc__}")
    return chart.figure
