"""Mock lists of gaps."""

import numpy as np
import pandas as pd

from streamgaps.errors import InputError
from streamgaps.inference.counts import shape_of
from streamgaps.inference.families import COLD, Grid
from streamgaps.inference.survey import Survey, seen_gaps


class Simulator:
    """The gaps seen in one mock host, for a model by its name or a family and its parameter.

    Gaps from other causes look like the stream's gaps in cold dark matter, or in the first model.
    """

    def __init__(self, survey: Survey) -> None:
        seen = [seen_gaps(survey.results, k, cut) for k, cut in enumerate(survey.cuts)]
        cells = np.stack([one.cells for one in seen], axis=1)  # (model, stream, density, size)
        self._grid = Grid(survey.results, cells, survey.each.mean, survey.together.host_variance)
        self._densities = np.array([one.densities for one in seen])
        self._log_sizes = np.array([one.log_sizes for one in seen])
        self._streams, self._background = survey.streams, survey.background
        self._others = cells[survey.models.index(COLD) if COLD in survey.models else 0]

    def __call__(
        self, dark_matter: str, parameter: float | None = None, *, seed: int | np.random.Generator
    ) -> pd.DataFrame:
        found = self._grid.at(dark_matter, parameter)
        if found is None:
            raise InputError(
                f"{dark_matter} at {parameter:g} is outside the run's grid. Add a model beyond it."
            )
        (cells, means, variance), generator = found, np.random.default_rng(seed)
        shape = shape_of(variance)
        host = generator.gamma(shape, 1.0 / shape)
        parts = [
            self._draw(cells, host * means, generator).assign(origin="subhalo"),
            self._draw(self._others, self._background, generator).assign(origin="background"),
        ]
        return pd.concat(parts).sort_values(["stream", "size"], ignore_index=True)

    def _draw(
        self, cells: np.ndarray, means: np.ndarray, generator: np.random.Generator
    ) -> pd.DataFrame:
        counts = generator.poisson(means)
        stream = np.repeat(np.arange(len(counts)), counts)
        cumulative = cells.reshape(len(cells), -1).cumsum(axis=1)
        picks = [
            np.searchsorted(cumulative[k], generator.random(counts[k]) * cumulative[k, -1])
            for k in np.flatnonzero(counts)
        ]
        density, size = np.divmod(np.concatenate([np.zeros(0, int), *picks]), cells.shape[-1])

        def within(edges: np.ndarray, cell: np.ndarray) -> np.ndarray:
            return generator.uniform(edges[stream, cell], edges[stream, cell + 1])

        return pd.DataFrame(
            {
                # As categories, so that counting by stream lists those with no gap too.
                "stream": pd.Categorical.from_codes(stream, pd.Index(self._streams)),
                "depth": 1.0 - within(self._densities, density),
                "size": np.exp(within(self._log_sizes, size)),
            }
        )
