"""A recipe's [simulation] section: how stars are shed and moved."""

from typing import Annotated

from pydantic import Field

from streamgaps.files.settings import Count, Number, Settings, Time, one_of
from streamgaps.physics.stars.clock import EPOCH
from streamgaps.physics.stars.release import RELEASES
from streamgaps.simulating.galaxies import Described


class Simulation(Settings):
    galaxy: Described = "MilkyWayPotential2022"
    release: Annotated[str, one_of("release", RELEASES)] = "fardal15"
    shedding: Annotated[str, one_of("shedding", ("steady", "pericentres"))] = "steady"
    step: Annotated[Time, Field(ge=1e-5, le=EPOCH)] | None = None  # unset, it suits the orbit
    reach: Annotated[Number, Field(ge=1, le=64)] = 8.0  # in Plummer radii, beyond the stream's edge
    window: Annotated[Number, Field(ge=1, le=16)] = 2.0  # in reaches
    pool_trees: Annotated[Count, Field(le=256)] = 8
