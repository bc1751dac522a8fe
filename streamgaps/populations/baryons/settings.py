"""The sections of a recipe that describe clouds, clusters and dwarfs."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from streamgaps.files.settings import Settings, Source, in_unit


def uncertain(unit: str, least: float, most: float, smallest: float = 0.0) -> Any:
    """A value, or `[low, high]`, between which each realisation draws its own evenly.

    One that is not 0, and is below `smallest`, is most likely a logarithm or in another unit.
    """

    def as_range(given: Any) -> Any:
        values = list(given) if isinstance(given, list | tuple) or np.ndim(given) else [given] * 2
        if len(values) != 2:
            raise ValueError("give one number, or two as [low, high].")
        return [in_unit(unit).func(value) for value in values]  # type: ignore[call-arg]

    def checked(ends: tuple[float, float]) -> tuple[float, float]:
        if ends[0] > ends[1]:
            raise ValueError(f"{ends[0]:g} is above {ends[1]:g}. Give [low, high].")
        for value in ends:
            if not least <= value <= most:
                limits = f"{least:g} and {most:g} {unit}".strip()
                raise ValueError(f"it is {value:g}. Keep it between {limits}.")
            if 0 < value < smallest:
                raise ValueError(f"it is {value:g} {unit}. Give 0, or at least {smallest:g}.")
        return ends

    return (
        BeforeValidator(as_range),
        AfterValidator(checked),
        Field(json_schema_extra={"unit": unit}),
    )


Range = tuple[float, float]


class Uncertain(Settings):
    """A section with ranges in it."""

    @property
    def units(self) -> dict[str, str]:
        """Of each key that takes a range."""
        extras = {key: field.json_schema_extra for key, field in type(self).model_fields.items()}
        return {
            key: str(one["unit"]) or "1" for key, one in extras.items() if isinstance(one, dict)
        }

    def drawn(self, generator: np.random.Generator) -> dict[str, float]:
        return {key: float(generator.uniform(*getattr(self, key))) for key in self.units}


class Clouds(Uncertain):
    table: Source | None = None
    minimum_mass: Annotated[float, in_unit("Msun"), Field(ge=0, le=1e7)] = 0.0
    # CO gives masses to about 30% (Bolatto, Wolfire & Leroy 2013).
    mass_factor: Annotated[Range, *uncertain("", 0, 10)] = (0.7, 1.3)
    lifetime: Annotated[Range, *uncertain("Gyr", 1e-3, 1e3)] = (0.01, 0.03)  # Chevance et al. 2020


class Satellites(Uncertain):
    """Clusters or dwarfs."""

    table: Source | None = None
    mass_factor: Annotated[Range, *uncertain("", 0, 10)] = (1.0, 1.0)
    errors: bool = True  # each realisation draws them within their errors


class Baryons(Settings):
    """The sections that the ring reads too."""

    clouds: Clouds = Clouds()
    clusters: Satellites = Satellites()
