"""The figures of a simulation, each with the numbers that it shows."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from streamgaps.headline import Case, without
from streamgaps.report import budget, sky_charts
from streamgaps.report.charts import Chart, table_of
from streamgaps.report.colours import model_colours
from streamgaps.report.simulation_tables import FALSE
from streamgaps.report.style import band, finish, new_figure, plain, styled

_PHI1 = "$\\phi_1$ (deg)"
_BANDS_A_DEX = 8
_MIDDLE = [0.16, 0.5, 0.84]
# Each quantity's name and unit.
_SHOWN = {
    "density": ("Density", "stars/deg"),
    "track": ("Track", "deg"),
    "width": ("Width", "deg"),
    "pm_phi1": ("$\\mu_{\\phi_1}$", "mas/yr"),
    "pm_phi2": ("$\\mu_{\\phi_2}$", "mas/yr"),
    "radial_velocity": ("Radial velocity", "km/s"),
    "dispersion": ("Dispersion", "km/s"),
    "distance": ("Distance", "kpc"),
}
_PROFILES = ("density", "track", "width", "pm_phi1", "radial_velocity", "dispersion")
_WITH_TRENDS = ("track", "pm_phi1", "radial_velocity")
_SPECTRA = ("density", "track", "pm_phi1", "pm_phi2", "radial_velocity", "dispersion")


def _spread(axes: Axes, x: np.ndarray, quantiles: xr.DataArray, colour: str, label: str) -> None:
    low, median, high = quantiles.transpose("quantile", ...).values
    axes.fill_between(x, low, high, color=colour, alpha=0.22, linewidth=0)
    axes.plot(x, median, color=colour, label=label)


def gap_counts(results: xr.Dataset, chosen: Case) -> Chart:
    one, models = results.sel(stream=chosen["stream"]), results["dark_matter"].values.tolist()
    figure, (axes,) = new_figure()
    *colours, grey = model_colours(len(models))
    for model, colour in zip(models, colours, strict=True):
        count, error = (one[name].sel(dark_matter=model) for name in ("count", "error"))
        band(axes, one["threshold"], count, error, colour, plain(model), log=False)
    band(axes, one["threshold"], one["false_count"], one["false_error"], grey, FALSE, log=False)
    threshold = "Density threshold (fraction of the baseline)"
    finish(axes, threshold, "Gaps per stream", str(chosen["stream"]), logy=False, columns=1)
    data = table_of(
        **{name: one[name] for name in ("count", "error", "false_count", "false_error")}
    )
    return Chart(figure, data, "Mean gaps below each threshold, with one standard error.")


def profiles(results: xr.Dataset, chosen: Case) -> Chart:
    one = results.sel(without(chosen, "threshold")).sel(quantile=_MIDDLE).swap_dims(bin="phi1")
    figure, panels = new_figure(len(_PROFILES))
    figure.set_figheight(4.0)
    colour, grey = model_colours(1)
    phi1, shown = one["phi1"].values, {}
    for axes, name in zip(panels, _PROFILES, strict=True):
        label, unit = _SHOWN[name]
        shown[name] = values = one[f"{name}_quantiles"].where(~one["masked"])
        if name in _WITH_TRENDS:
            values, label = values - values.sel(quantile=0.5), f"{label} − median"
        _spread(axes, phi1, values, colour, plain(str(chosen["dark_matter"])))
        axes.set(xlabel=_PHI1, ylabel=f"{label} ({unit})")
    smooth = one["twin_density_mean"].sel(cause="none").where(~one["masked"])
    panels[0].plot(phi1, smooth, color=grey, linewidth=0.8, label="no perturbers")
    panels[0].set_ylim(0, 1.35 * panels[0].get_ylim()[1])
    panels[0].legend(loc="upper left")
    caption = (
        f"{chosen['stream']} along its own frame: the median realisation, and the middle 68% of "
        "them. The band includes the stars' own noise. The progenitor is masked."
    )
    return Chart(figure, table_of(**shown), caption)


def spectra(results: xr.Dataset, chosen: Case) -> Chart:
    one = results.sel(stream=chosen["stream"], quantity=list(_SPECTRA), quantile=_MIDDLE)
    one = one.swap_dims(scale="wavelength")
    amplitude = one["power_quantiles"] ** 0.5
    floor = one["twin_power_quantiles"].sel(cause="none", quantile=0.5, drop=True) ** 0.5
    scales, models = one["wavelength"].values, one["dark_matter"].values.tolist()
    figure, panels = new_figure(len(_SPECTRA))
    figure.set_figheight(4.2)
    *colours, grey = model_colours(len(models))
    for axes, name in zip(panels, _SPECTRA, strict=True):
        for model, colour in zip(models, colours, strict=True):
            values = amplitude.sel(quantity=name, dark_matter=model)
            if model == chosen["dark_matter"]:
                _spread(axes, scales, values, colour, plain(model))
            else:
                axes.plot(scales, values.sel(quantile=0.5), color=colour, label=plain(model))
        axes.plot(scales, floor.sel(quantity=name), color=grey, label="no perturbers")
        label, unit = _SHOWN[name]
        unit = "" if name == "density" else f"{unit} "
        axes.set(xscale="log", yscale="log", xlabel="Wavelength (deg)", title=label)
        axes.set(ylabel=f"$\\sqrt{{P}}$ ({unit}$\\sqrt{{\\rm deg}}$)")
    panels[0].legend(loc="upper left")
    caption = (
        f"Power spectra of {chosen['stream']}, once each trend is removed: the median, and the "
        "middle 68% of realisations. The grey line is what the stars' noise and the stream's own "
        "clumps give. Perturbers can be seen only on the scales where a spectrum stands above it."
    )
    return Chart(figure, table_of(root_power=amplitude, smooth=floor), caption)


def cross_spectra(results: xr.Dataset, chosen: Case) -> Chart:
    every = results.sel(without(chosen, "threshold")).reset_coords("wavelength")
    # Short scales are many, and noisy, so each point holds a band of them.
    modes = np.arange(1, every.sizes["scale"] + 1)
    bands = xr.DataArray(np.ceil(_BANDS_A_DEX * np.log10(modes)), dims="scale", name="band")
    one = every[["cross_power_mean", "power_mean", "wavelength"]].groupby(bands).mean()
    figure, (axes,) = new_figure()
    pairs, coherence = one["pair"].values.tolist(), []
    for pair, colour in zip(pairs, model_colours(len(pairs)), strict=False):
        names = pair.split(" × ")
        cross = (one["cross_power_mean"].sel(pair=pair) ** 2).sum("part", skipna=False)
        power = one["power_mean"].sel(quantity=names).prod("quantity", skipna=False)
        coherence.append((cross / power) ** 0.5)
        label = " × ".join(_SHOWN[name][0] for name in names).replace("Radial velocity", "$v_r$")
        axes.plot(one["wavelength"], coherence[-1], color=colour, label=label, linewidth=0.9)
    finish(axes, "Wavelength (deg)", "Coherence", str(chosen["stream"]), logx=True, logy=False)
    axes.set_ylim(0, 1.35)
    axes.legend(ncols=2, loc="upper center", fontsize=6, columnspacing=1)
    noise = (results.attrs["trees"] * results.attrs["rotations"]) ** -0.5
    caption = (
        "How closely two quantities vary together: the size of their mean cross-spectrum, over the "
        f"root of their mean powers. Unrelated ones give about {noise:.2f} on the longest scales."
    )
    data = table_of(wavelength=one["wavelength"], coherence=xr.concat(coherence, "pair"))
    return Chart(figure, data.drop(columns="band"), caption)


@styled
def draw(name: str, results: xr.Dataset, chosen: Case) -> Chart | None:
    """None where these results cannot give it."""
    ours = (
        gap_counts,
        profiles,
        spectra,
        cross_spectra,
        budget.gaps_by_cause,
        budget.spectra_by_cause,
    )
    charts = {one.__name__: one for one in (*ours, sky_charts.streams_on_sky, sky_charts.sky_map)}
    return charts[name](results, chosen)
