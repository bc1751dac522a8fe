"""Measurements, posteriors and surveys' forecasts as tables and sentences."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from streamgaps.inference.cautions import LEAST_INFORMATION, reaches_edge
from streamgaps.inference.sensitivity import MASSES, SIGNIFICANCE

Rows = tuple[list[str], list[list[str]]]
_LONGEST_SCALES = 8


def extent_in_words(found: xr.Dataset) -> str:
    name = found.attrs["coordinate"]
    first, last = found[name].values[[0, -1]]
    kept = int((~found["masked"]).sum())
    return f"{found.attrs['stream']}: {kept} bins, from {name} = {first:.4g}° to {last:.4g}°"


def spectrum_rows(found: xr.Dataset) -> Rows:
    some = found.sel(quantity="density").isel(scale=slice(_LONGEST_SCALES))
    columns = zip(
        some["wavelength"].values, some["power"].values, some["noise_power"].values, strict=True
    )
    rows = [
        [f"{scale:.3g}", f"{power**0.5:.2f}", _or_dash(noise**0.5, ".2f")]
        for scale, power, noise in columns
    ]
    return ["scale (deg)", "√P", "median of the errors alone"], rows


def gap_rows(found: xr.Dataset) -> Rows:
    rows = [
        [f"{centre:.2f}", f"{size:.2f}", f"{density:.2f}", _or_dash(significance, ".1f")]
        for centre, size, density, significance in gaps_table(found).to_numpy()
    ]
    return ["centre (deg)", "size (deg)", "density", "significance (σ)"], rows


def gaps_table(found: xr.Dataset) -> pd.DataFrame:
    names = ("centre", "size", "density", "significance")
    return pd.DataFrame({name: found[f"gap_{name}"].values for name in names})


def profile_table(found: xr.Dataset) -> pd.DataFrame:
    """In the form that `measure` and `infer` read back."""
    about, kept = found.attrs, found.isel(bin=~found["masked"].values)
    names = [about["coordinate"], *(name for name in kept.data_vars if kept[name].dims == ("bin",))]
    table = pd.DataFrame({"stream": about["stream"]} | {name: kept[name].values for name in names})
    overlap = 1 - float(found[about["coordinate"]].diff("bin").median()) / about["window"]
    if overlap > 0.01:
        table["window"] = about["window"]
    if abs(about["correlation"] - overlap) > 0.01:
        table["correlation"] = about["correlation"]
    return table


def spectra_table(found: xr.Dataset) -> pd.DataFrame:
    columns = {"scale": found["wavelength"].values}
    for name in found["quantity"].values:
        columns[f"{name}_power"] = found["power"].sel(quantity=name).values
        columns[f"{name}_noise"] = found["noise_power"].sel(quantity=name).values
    for pair in found["pair"].values:
        for part in found["part"].values:
            cross = found["cross_power"].sel(pair=pair, part=part)
            columns[f"{pair.replace(' × ', '_x_')}_{part}"] = cross.values
    return pd.DataFrame(columns)


def posterior_table(found: xr.Dataset) -> pd.DataFrame:
    """The joint result, and then each stream's own density."""
    names, result = found["streams"].values, found.isel(streams=-1)
    columns = {
        found.attrs["parameter"]: found["value"].values,
        "density": result["density"].values,
        "cumulative": result["cumulative"].values,
    }
    alone = {f"density of {name}": found["density"].sel(streams=name).values for name in names[:-1]}
    return pd.DataFrame(columns | alone)


def intervals_table(found: xr.Dataset) -> pd.DataFrame:
    table = found.drop_dims(["value", "level", "realisation"]).to_dataframe().reset_index()
    for level in found["level"].values:
        table[f"coverage_{100 * level:.0f}"] = found["coverage"].sel(level=level).values
    return table


def result_in_words(found: xr.Dataset) -> str:
    about, result = found.attrs, found.isel(streams=-1)
    if result["information"] < LEAST_INFORMATION:
        return f"These data say next to nothing about the {about['meaning']}."
    side, beyond = ("upper", "below") if about["limited_from"] == "above" else ("lower", "above")
    claim = f"is {beyond} {float(result['limit']):.2g} {about['units']} with 95% probability"
    if reaches_edge(result, side):
        claim = (
            f"has a median of {float(result['median']):.2g} {about['units']} and no {side} limit"
        )
    warned = len(json.loads(about["cautions"]))
    return (
        f"The {about['meaning']} {claim}, for a prior even in the logarithm from "
        f"{about['prior'][0]:g} to {about['prior'][1]:g}."
        + f" Read the warning{'s' * (warned > 1)} first."
        * bool(warned)
    )


def posterior_rows(found: xr.Dataset) -> Rows:
    sign, rows = _sign(found), []
    for name in found["streams"].values:
        one = found.sel(streams=name)
        value = {
            key: float(one[key])
            for key in one.data_vars
            if one[key].dtype.kind == "f" and not one[key].ndim
        }
        rows.append([
            str(name),
            f"{value['median']:.2g}",
            f"{value['lower_68']:.2g} to {value['upper_68']:.2g}",
            f"{sign} {value['limit']:.2g} (± {value['limit_error']:.2f} dex)",
            f"{value['information']:.2f}",
            f"{value['fit']:.2g}",
            f"{value['near']:.0f}",
            ", ".join(f"{share:.0%}" for share in one["coverage"].values),
        ])  # fmt: skip
    header = ["streams", "median", "68%", "95% limit", "bits", "fit (p)", "near", "68%, 95% cover"]
    return header, rows


def forecast_tables(found: xr.Dataset) -> dict[str, Rows]:
    about, kinds = found.attrs, found["data"].values.tolist()
    masses, limits = [], []
    for survey in found["survey"].values:
        one = found.sel(survey=survey)
        for stream in one["stream"].values[np.isfinite(one["stars"].values)]:
            least = map(_mass, one["least_mass"].sel(stream=stream).values)
            masses.append(
                [f"{survey}: {stream}", f"{one['stars'].sel(stream=stream).item():,.0f}", *least]
            )
        cells = [_expected(one.sel(data=kind)) for kind in kinds]
        limits.append([str(survey), str(int(one["stars"].count())), *cells])
    low, high = about["truth"]
    return {
        f"The least subhalo mass (Msun) whose fly-by shows at {SIGNIFICANCE:g}σ": (
            ["survey: stream", "stars", *kinds],
            masses,
        ),
        f"The median 95% limit on the {about['meaning']} ({about['units']}), and half of the 68% "
        f"interval, from {about['mocks']} mocks at {low:.2g} to {high:.2g}": (
            ["survey", "streams", *kinds],
            limits,
        ),
    }


def _expected(one: xr.Dataset) -> str:
    if np.isnan(one["limit"]):
        return "-"
    if one["information"] < LEAST_INFORMATION:
        return "just the prior"
    limit, error = float(one["limit"]), float(one["limit"] * one["limit_error"] * np.log(10))
    return f"{_sign(one)} {limit:.2g} ± {error:.1g}; {float(one['width']):.2f} dex"


def _sign(found: xr.Dataset) -> str:
    return "<" if found.attrs["limited_from"] == "above" else ">"


def _mass(mass: float) -> str:
    """
    >>> _mass(3.14e6), _mass(np.inf), _mass(np.nan)
    ('3.1e6', '> 1.6e9', '-')
    """
    sign = "> " if mass > MASSES[-1] else "< " * bool(mass <= 1.001 * MASSES[0])
    return sign + _or_dash(float(np.clip(mass, *MASSES[[0, -1]])), ".1e").replace("e+0", "e")


def _or_dash(value: float, form: str) -> str:
    return "-" if np.isnan(value) else format(value, form)
