"""Predict the gaps that dark subhalos open in stellar streams.

The names below are the whole public interface. Everything else may change between releases.
"""

import importlib
from typing import TYPE_CHECKING, Any

from streamgaps.errors import InputError, InputWarning

if TYPE_CHECKING:
    from streamgaps import figures
    from streamgaps.api import (
        DarkMatter,
        DensityProfile,
        Perturber,
        compare,
        distribution,
        flyby,
        forecast,
        infer,
        ingest,
        likelihood,
        measure,
        mock_observation,
        open_population,
        open_results,
        predict,
        run,
        simulate,
        simulator,
        stream_simulator,
        survey_forecast,
        training_set,
    )

__all__ = [
    "DarkMatter",
    "DensityProfile",
    "InputError",
    "InputWarning",
    "Perturber",
    "compare",
    "distribution",
    "figures",
    "flyby",
    "forecast",
    "infer",
    "ingest",
    "likelihood",
    "measure",
    "mock_observation",
    "open_population",
    "open_results",
    "predict",
    "run",
    "simulate",
    "simulator",
    "stream_simulator",
    "survey_forecast",
    "training_set",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `streamgaps --help` need not wait for Dask and numba.
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("streamgaps")
    if name == "figures":
        return importlib.import_module("streamgaps.figures")
    if name in __all__:
        return getattr(importlib.import_module("streamgaps.api"), name)
    raise AttributeError(f"module 'streamgaps' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
