"""The public profiles, and what their tables leave unsaid. Each is known by its own values."""

from typing import NamedTuple

import numpy as np

from streamgaps.files.tables.reading import Table
from streamgaps.observing.observation import Reading


class Published(NamedTuple):
    stream: str
    credit: str
    reading: Reading
    mean: float  # of the density, over the reading's range


PUBLISHED = (
    Published(
        "GD-1",
        "de Boer, Erkal & Gieles 2020, over the range that Hermans et al. 2021 fitted",
        # The window is inferred: fourth differences have 0.18 of the variance that independent
        # rows would give, and windows of twice the spacing give 0.2.
        Reading(range=(-34, 10), window=4),
        3.19953,
    ),
    Published("GD-1", "Price-Whelan & Bonaca 2018", Reading(range=(-88, 8), window=4), 4.07058),
    Published(
        "Pal 5",
        "Ibata et al. 2016, with the range and background of Bovy, Erkal & Sanders 2017",
        Reading(range=(0.2, 14.35), background=400),
        727.464,
    ),
)


def recognise(table: Table, tolerance: float = 3e-5) -> Published | None:
    position = table.values.get("phi1", table.values.get("xi"))
    if position is None or "density" not in table:
        return None
    for one in PUBLISHED:
        low, high = one.reading.range or (0.0, 0.0)
        inside = (position >= low - 1e-6) & (position <= high + 1e-6) & ~table.blank("density")
        if inside.sum() > 20 and np.isclose(table["density"][inside].mean(), one.mean, tolerance):
            return one
    return None
