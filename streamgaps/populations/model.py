"""The constants of the model, and of the analytic population."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from streamgaps.files.settings import (
    Angle,
    Count,
    Length,
    Mass,
    Number,
    Positive,
    Settings,
    Speed,
    in_unit,
)
from streamgaps.physics.halos.profiles import SizeRules


class Model(Settings):
    minimum_mass: Mass = 1e5
    maximum_mass: Mass = 1e9
    kick_cut: Speed = 0.1
    minimum_size: Angle = 1.0
    plummer_radius: Length = 1.62
    plummer_mass: Mass = 1e8
    plummer_exponent: Number = 0.5
    table_radius_limit: Positive = 2.0
    grid_refinement: Annotated[Count, Field(le=8)] = 1

    @model_validator(mode="after")
    def _masses_in_order(self) -> Self:
        if self.minimum_mass >= self.maximum_mass:
            raise ValueError("minimum_mass is not below maximum_mass. Lower it.")
        return self

    @property
    def size_rules(self) -> SizeRules:
        return SizeRules(*(getattr(self, name) for name in SizeRules._fields))


class Erkal16(Settings):
    """Erkal, Belokurov, Bovy & Sanders 2016, before depletion by the disc."""

    normalisation: Annotated[float, in_unit("1/(Msun kpc3)"), Field(gt=0)] = 2.02e-13
    pivot_mass: Mass = 2.52e7
    slope: Number = -1.9
    einasto_shape: Positive = 0.678
    einasto_radius: Length = 162.4
    outer_radius: Length = 353.0
    dispersion: Annotated[Speed, Field(gt=0)] = 180.0
    depletion: Positive = 1.0
