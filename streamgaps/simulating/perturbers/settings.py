"""The part of a recipe that says what perturbs a stream."""

from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field, PlainSerializer, PlainValidator

from streamgaps.dark_matter.plugins import Plugin, names_a_file, own
from streamgaps.errors import suggestion
from streamgaps.files.settings import Count, Length
from streamgaps.populations.baryons.settings import Baryons, Range, Satellites, Uncertain, uncertain
from streamgaps.simulating.perturbers.own import Perturber

SUBHALOS, NONE, REST = "subhalos", "none", "all but subhalos"
SECTIONS = ("bar", "spirals", "clouds", "clusters", "dwarfs", "lmc")
BUILT_IN = (SUBHALOS, *SECTIONS)


class Bar(Uncertain):
    """The mass and the shape are Banik & Bovy 2019's, and the speed is Portail et al. 2017's."""

    mass: Annotated[Range, *uncertain("Msun", 0, 5e10, 1e6)] = (0.7e10, 1.3e10)
    speed: Annotated[Range, *uncertain("km/(s kpc)", 10, 100)] = (35.5, 42.5)
    angle: Annotated[Range, *uncertain("deg", -180, 180)] = (22.0, 32.0)
    age: Annotated[Range, *uncertain("Gyr", 0, 14)] = (5.0, 8.0)
    length: Annotated[Length, Field(le=4)] = 1.49  # its rms extent along each axis in the plane
    width: Annotated[Length, Field(le=4)] = 0.58
    radius: Annotated[Length, Field(ge=1, le=8)] = 3.5


class Spirals(Uncertain):
    """About the values of Banik & Bovy 2019 and of Hunter et al. 2024."""

    strength: Annotated[Range, *uncertain("", 0, 0.2)] = (0.005, 0.015)  # of the force at 8 kpc
    speed: Annotated[Range, *uncertain("km/(s kpc)", 0, 100)] = (20.0, 27.0)
    pitch: Annotated[Range, *uncertain("deg", 3, 60)] = (9.9, 12.5)
    angle: Annotated[Range, *uncertain("deg", -180, 180)] = (-90.0, 90.0)
    arms: Annotated[Count, Field(le=8)] = 2
    scale_length: Annotated[Length, Field(ge=1, le=100)] = 7.0
    scale_height: Annotated[Length, Field(ge=0.05, le=3)] = 0.3


class Lmc(Uncertain):
    mass: Annotated[Range, *uncertain("Msun", 0, 5e11, 1e6)] = (
        1.14e11,
        1.65e11,
    )  # Erkal et al. 2019
    scale_radius: Annotated[Length, Field(ge=1, le=100)] | None = None  # unset, it suits the mass
    errors: bool = True  # each realisation draws its place and motion within their errors


def _perturbers(given: Any) -> tuple[str | Plugin, ...]:
    """In one order, however they are given."""
    names: set[str] = set()
    owns: dict[str, Plugin] = {}
    for entry in given if isinstance(given, list | tuple | set | np.ndarray) else [given]:
        if isinstance(entry, str) and not names_a_file(entry):
            if (name := entry.strip().casefold()) not in (choices := (*BUILT_IN, "all", NONE)):
                raise ValueError(f"unknown perturber {entry!r}. {suggestion(entry, choices)}")
            names |= set(BUILT_IN) if name == "all" else {name}
            continue
        for one in [entry] if isinstance(entry, Plugin) else own(entry, Perturber):
            if one.name.casefold() in (*BUILT_IN, "all", NONE, REST) or one.name in owns:
                raise ValueError(f"there already is a perturber called {one.name!r}. Rename yours.")
            owns[one.name] = one
    if NONE in names and len(names) + len(owns) > 1:
        raise ValueError("it has `none` beside others. Keep one or the other.")
    return (*(name for name in BUILT_IN if name in names), *(owns[name] for name in sorted(owns)))


class Perturbing(Baryons):
    model_config = ConfigDict(arbitrary_types_allowed=True)

    perturbers: Annotated[
        tuple[str | Plugin, ...],
        PlainValidator(_perturbers),
        PlainSerializer(lambda many: [getattr(one, "spec", one) for one in many]),
    ] = (SUBHALOS,)
    keep_track: bool = True  # a known stream is aimed anew in a Galaxy that changes
    bar: Bar = Bar()
    spirals: Spirals = Spirals()
    dwarfs: Satellites = Satellites()
    lmc: Lmc = Lmc()
