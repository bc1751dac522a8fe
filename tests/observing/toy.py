"""Simulations with no dynamics: flat streams, whose waves grow with the abundance."""

import json

import numpy as np
import xarray as xr

from streamgaps.observing import Observing
from streamgaps.observing.masks import longitude
from streamgaps.simulating.settings import Simulation
from streamgaps.streams import Stream

BINS, PRIOR = 96, (0.03, 10.0)
RANGES = {"GD-1": (-60.0, 12.0), "Pal 5": (-7.0, 17.0)}
WIDTH, DISPERSION, DISTANCE = 0.2, 2.0, 10.0


def toy(realisations=300, stars=30_000, strength=0.15, seed=0, parameter="abundance"):
    rng = np.random.default_rng(seed)
    streams = [Stream.model_validate(name) for name in RANGES]
    value = PRIOR[0] * (PRIOR[1] / PRIOR[0]) ** rng.random(realisations)
    host = 10 ** rng.normal(0, 0.15, realisations)
    abundance = host * (value if parameter == "abundance" else value / PRIOR[1])
    shape = (realisations, len(streams), 1, BINS)
    modes = rng.normal(size=(*shape[:3], 12, 2)) @ [1, 1j]
    waves = np.fft.irfft(np.insert(modes, 0, 0, axis=-1), BINS)
    density = np.exp(strength * np.sqrt(abundance)[:, None, None, None] * waves / waves.std())
    count = rng.poisson(stars * density / density.sum(axis=-1, keepdims=True)).astype(float)
    edges = np.array([np.linspace(*ends, BINS + 1) for ends in RANGES.values()])
    phi1 = 0.5 * (edges[:, 1:] + edges[:, :-1])

    def about(mean, spread):
        return mean + spread * rng.normal(size=shape) / np.sqrt(np.maximum(count, 1))

    motion = DISPERSION / (4.74 * DISTANCE)
    values = {
        "stars": count,
        "density": count / np.diff(edges)[:, None],
        "track": about(0.0, WIDTH),
        "width": about(WIDTH, WIDTH / 2**0.5),
        "distance": about(DISTANCE, 0.03),
        "pm_phi1": about(-8.0, motion),
        "pm_phi2": about(0.0, motion),
        "radial_velocity": about(3 * phi1[:, None], DISPERSION) + 10 * np.log(density),
        "dispersion": about(DISPERSION, DISPERSION / 2**0.5),
    }
    recipe = {
        "streams": [stream.model_dump(mode="json") for stream in streams],
        "population": ["a toy"],
        "stars": stars,
        "priors": {parameter: PRIOR, "host_scatter": 0.15},
        "observing": Observing(bins=BINS).model_dump(),
        "simulation": Simulation().model_dump(mode="json"),
    }
    dims = ("realisation", "stream", "dark_matter", "bin")
    masked = [
        abs(x - longitude(one.progenitor)) < 0.7 for x, one in zip(phi1, streams, strict=True)
    ]
    return xr.Dataset(
        {name: (dims, array) for name, array in values.items()}
        | {parameter: ("realisation", value), "host": ("realisation", host)},
        {
            "stream": list(RANGES),
            "phi1": (("stream", "bin"), phi1),
            "masked": (("stream", "bin"), masked),
            "pole": (("stream", "angle"), [one.progenitor.pole for one in streams]),
            "origin": (("stream", "angle"), [one.progenitor.origin for one in streams]),
        },
        {"configuration": json.dumps(recipe)},
    )
