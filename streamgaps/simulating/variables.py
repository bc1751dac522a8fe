"""What is kept of each realisation, declared once for the store and for the lazy dataset."""

from typing import Any

import numpy as np
import xarray as xr

from streamgaps.observing import PAIRS, QUANTITIES, Seen
from streamgaps.physics.numerics.units import Floats
from streamgaps.populations.dataset import Variable
from streamgaps.simulating.job import Job
from streamgaps.simulating.priors import OF_A_STREAM, OF_THE_GALAXY

_SQUARED = "the quantity's unit squared, times deg; the density is over its baseline"
_OF_A_GAP = {
    "centre": ("deg", "phi1 of the gap's emptiest point"),
    "size": ("deg", "length of the stretch that lies below the baseline"),
    "density": ("1", "least density in the gap, over the baseline"),
    "significance": ("1", "missing stars, in standard deviations"),
}
# What is measured of one stream of stars.
MEASURED = {
    "stars": Variable(("bin",), "1", "stars in the bin"),
    **{name: Variable(("bin",), *about) for name, about in QUANTITIES.items()},
    "contrast": Variable(("bin",), "1", "density over its baseline"),
    "power": Variable(("quantity", "scale"), _SQUARED, "power spectrum"),
    "cross_power": Variable(
        ("pair", "part", "scale"), "the two units, times deg", "cross-spectrum"
    ),
    "gaps": Variable(("threshold",), "1", "gaps with a density below the threshold"),
    **{f"gap_{name}": Variable(("gap",), *about) for name, about in _OF_A_GAP.items()},
}
KEPT_OF_TWINS = ("density", "power", "gaps")


def variables_of(job: Job) -> dict[str, Variable]:
    """Each has the dimensions `tree` and `rotation` before these."""
    case, twin = ("stream", "dark_matter"), ("stream", "cause")
    variables = {name: one._replace(dims=case + one.dims) for name, one in MEASURED.items()}
    variables["encounters"] = Variable(case, "1", "subhalos that came within reach")
    for name in KEPT_OF_TWINS:
        dims, units, meaning = MEASURED[name]
        variables[f"twin_{name}"] = Variable(twin + dims, units, f"{meaning}, from one cause alone")
    for dims, parameters in (((), OF_THE_GALAXY), (("stream",), OF_A_STREAM)):
        drawn = [name for name in job.recipe.priors.drawn if name in parameters]
        variables |= {name: Variable(dims, *parameters[name]) for name in drawn}
    return variables | job.perturbing.parameters


def measured(seen: Seen, thresholds: tuple[float, ...]) -> dict[str, Floats]:
    """The values of `MEASURED`."""
    cross = np.array([seen.spectra.cross(*pair) for pair in PAIRS])
    return {
        "stars": np.asarray(seen.profile.count),
        **{name: seen.profile.values[name] for name in QUANTITIES},
        "contrast": seen.contrast,
        "power": np.array([seen.spectra.power(name) for name in QUANTITIES]),
        "cross_power": np.stack([cross.real, cross.imag], axis=1),
        "gaps": seen.counts(thresholds).astype(float),
        **{f"gap_{name}": seen.gaps[name] for name in _OF_A_GAP},
    }


def sizes_of(job: Job) -> dict[str, int]:
    bins = job.recipe.observing.bins
    # Gaps are parted by a bin at least, so there is room for all of them.
    unlabelled = {"bin": bins, "scale": bins // 2, "gap": bins // 2}
    return {name: len(values) for name, values in _labels(job).items()} | unlabelled


def coordinates_of(job: Job, streams: list[int] | None = None) -> xr.Dataset:
    """For all of the streams, unless some are chosen."""
    chosen = range(len(job.recipe.streams)) if streams is None else streams
    views, labels = [job.view(stream) for stream in chosen], _labels(job)
    labels["stream"] = labels["stream"][chosen]
    described = {
        "phi1": ("bin", "phi1", "deg", "longitude of the bin's centre, in the stream's frame"),
        "masked": ("bin", "masked", "1", "left out of the gaps and the spectra"),
        "wavelength": ("scale", "scales", "deg", "scale of the spectra"),
        "pole": ("angle", "pole", "deg", "where phi2 is 90 degrees"),
        "origin": ("angle", "origin", "deg", "where phi1 and phi2 are zero"),
    }
    coordinates: dict[str, Any] = dict(labels)
    for name, (dim, attribute, *about) in described.items():
        values = np.array([getattr(view, attribute) for view in views])
        coordinates[name] = (("stream", dim), values, Variable((), *about).attrs)
    return xr.Dataset(coords=coordinates)


def _labels(job: Job) -> dict[str, np.ndarray]:
    words = {
        "stream": [stream.name for stream in job.recipe.streams],
        "dark_matter": job.dark_matter,
        "cause": job.causes,
        "quantity": list(QUANTITIES),
        "pair": [" × ".join(pair) for pair in PAIRS],
        "part": ["real", "imaginary"],
        "angle": ["ra", "dec"],
    }
    labels = {name: np.array(values, dtype=object) for name, values in words.items()}
    return labels | {"threshold": np.array(job.recipe.thresholds)}


def numbered(realisations: xr.Dataset) -> xr.Dataset:
    """With one dimension, `realisation`, whose number is tree × rotations + rotation."""
    grid = {dim: np.arange(realisations.sizes[dim]) for dim in ("tree", "rotation")}
    flat = realisations.assign_coords(grid).stack(realisation=list(grid), create_index=False)
    numbers = np.arange(flat.sizes["realisation"])
    return flat.assign_coords(realisation=numbers).transpose("realisation", ...)
