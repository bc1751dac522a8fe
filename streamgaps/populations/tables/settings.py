"""What a recipe can say of a table of subhalos that the table does not say itself."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from streamgaps.files.settings import (
    Mass,
    Number,
    Positive,
    Settings,
    Speed,
    Time,
    Whole,
    in_unit,
    one_or_many,
)

Vector = tuple[Number, Number, Number]


def _as_pairs(given: Any) -> Any:
    """Settings are hashed, which a dict cannot be."""
    return sorted(given.items()) if isinstance(given, dict) else given


Pairs = Annotated[tuple[tuple[str, str], ...], BeforeValidator(_as_pairs)]


class SubhaloTable(Settings):
    columns: Pairs = ()  # ours, and the table's name for it
    units: Pairs = ()  # of a column, or of `position`, `velocity`, `masses` or `radii`
    comoving: bool = False
    h: Annotated[Number, Field(ge=0.3, le=1.2)] | None = None
    # These three are in the units of the table's own positions and velocities.
    centre: Vector | Literal["heaviest"] | None = None
    centre_velocity: Vector | None = None
    box_size: Positive | None = None
    today: Annotated[float, in_unit("Gyr")] | None = None
    snapshots: Literal["own", "shared"] | None = None
    hosts: Annotated[tuple[Whole, ...], one_or_many] = ()  # a halo finder's IDs, today
    # The host's potential, in which orbits are filled in.
    host_mass: Annotated[Mass, Field(ge=1e8, le=1e16)] | None = None
    host_concentration: Annotated[Number, Field(ge=1, le=100)] = 10.0
    host_speed: Annotated[Speed, Field(gt=0, le=3e3)] | None = None
    orbit_interval: Annotated[Time, Field(ge=1e-3)] = 0.01
