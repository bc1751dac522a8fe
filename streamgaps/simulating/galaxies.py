"""The Galaxy as a recipe gives it: by name, or as a sum of components."""

import functools
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from streamgaps.errors import InputError, suggestion
from streamgaps.files.settings import Length, Number, Settings, Speed, in_unit, one_of
from streamgaps.physics.galaxy import components
from streamgaps.physics.galaxy.components import Component
from streamgaps.physics.galaxy.field import Galaxy, galaxy_of
from streamgaps.physics.galaxy.models import GALAXIES

# Each kind's function, and the keys that it takes, in order.
KINDS: dict[str, tuple[Callable[..., Component], tuple[str, ...]]] = {
    "nfw": (components.nfw, ("mass", "scale_radius")),
    "hernquist": (components.hernquist, ("mass", "scale_radius")),
    "plummer": (lambda m, a: components.miyamoto_nagai(m, 0.0, a), ("mass", "scale_radius")),
    "miyamoto-nagai": (components.miyamoto_nagai, ("mass", "scale_radius", "scale_height")),
    "cut-power-law": (components.cut_power_law, ("mass", "slope", "cutoff_radius")),
    "logarithmic": (components.logarithmic, ("speed", "flattening", "core_radius")),
}
_USUAL = {"flattening": 1.0, "core_radius": 0.0}
_Radius = Annotated[Length, Field(ge=1e-3, le=1e3)]


class Part(Settings):
    kind: Annotated[str, one_of("kind", KINDS)]
    mass: Annotated[float, in_unit("Msun"), Field(ge=-1e14, le=1e14)] | None = None
    scale_radius: _Radius | None = None
    scale_height: _Radius | None = None
    slope: Annotated[Number, Field(ge=0, le=2.5)] | None = None
    cutoff_radius: _Radius | None = None
    speed: Annotated[Speed, Field(gt=0, le=1e3)] | None = None
    flattening: Annotated[Number, Field(ge=0.5, le=2)] | None = None
    core_radius: Annotated[float, in_unit("kpc"), Field(ge=0, le=1e3)] | None = None

    @model_validator(mode="after")
    def _keys_of_its_kind(self) -> Self:
        keys, given = KINDS[self.kind][1], self.values.keys() - {"kind"}
        if given - set(keys) or set(keys) - given - _USUAL.keys():
            raise ValueError(f"{self.kind} takes {', '.join(keys)}. Give just those.")
        # Sums of Miyamoto-Nagai discs imitate an exponential one with a negative term.
        if self.mass is not None and self.mass <= 0 and self.kind != "miyamoto-nagai":
            raise ValueError(f"the mass of {self.kind} is {self.mass:g}. Give a positive one.")
        return self

    @property
    def values(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    @property
    def component(self) -> Component:
        function, keys = KINDS[self.kind]
        return function(*((_USUAL | self.values)[key] for key in keys))


def _checked(given: Any) -> str | tuple[Part, ...]:
    if isinstance(given, str):
        names = {name.casefold(): name for name in GALAXIES}
        if given.strip().casefold() not in names:
            raise ValueError(f"unknown Galaxy {given!r}. {suggestion(given, GALAXIES)}")
        return names[given.strip().casefold()]
    parts = [given] if isinstance(given, Mapping) else given
    if not (isinstance(parts, list | tuple) and parts):
        raise ValueError(f"give a list of components, or one of {', '.join(GALAXIES)}.")
    try:
        return tuple(Part.checked(part, f"component {k}") for k, part in enumerate(parts, 1))
    except InputError as error:
        raise ValueError(str(error)) from None


Described = Annotated[
    str | tuple[Part, ...],
    PlainValidator(_checked),
    PlainSerializer(lambda one: one if isinstance(one, str) else [part.values for part in one]),
]


def components_of(described: str | tuple[Part, ...]) -> list[Component]:
    if isinstance(described, str):
        return GALAXIES[described]()
    return [part.component for part in described]


@functools.cache
def galaxy_for(described: str | tuple[Part, ...]) -> Galaxy:
    return galaxy_of(components_of(described))
