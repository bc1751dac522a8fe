"""The recipe of `simulate`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import field_validator, model_validator

from streamgaps.errors import InputError, warn
from streamgaps.files.disk import find_shipped
from streamgaps.files.settings import Count
from streamgaps.observing import Observing
from streamgaps.observing.view import LEAST_STARS_A_BIN
from streamgaps.populations.model import Model
from streamgaps.populations.semi_analytic.settings import SemiAnalytic
from streamgaps.recipe.common import Common
from streamgaps.recipe.loading import load
from streamgaps.simulating.perturbers.settings import SUBHALOS, Perturbing
from streamgaps.simulating.priors import Priors
from streamgaps.simulating.settings import Simulation
from streamgaps.streams import Stream
from streamgaps.streams.catalogue import find, real_streams
from streamgaps.streams.table import read_streams

MOST_STARS = 2_000_000
_FEW_PERTURBERS = 3  # with more, twins cost so much that there are half as many
_DISC: dict[str, Any] = {"disc": True, "disc_shocks": True, "disc_growth": "stars"}


class Recipe(Common, Perturbing):
    command = "simulate"

    stars: Count = 20_000
    rotations: Count = 2
    twin_every: Count = 4  # one realisation in so many is also made with each cause alone, and none
    simulation: Simulation = Simulation()
    observing: Observing = Observing()
    priors: Priors = Priors()
    semi_analytic: SemiAnalytic = SemiAnalytic(**_DISC)

    @field_validator("semi_analytic", mode="before")
    @classmethod
    def _with_the_disc(cls, given: Any) -> Any:
        """Unless it is turned off."""
        if isinstance(given, Mapping) and SemiAnalytic.checked({"disc": given.get("disc", 1)}).disc:
            return _DISC | dict(given)
        return given

    @model_validator(mode="after")
    def _possible(self) -> Self:
        bins, particle = self.observing.bins, self.priors.particle
        if self.stars > MOST_STARS:
            raise ValueError(
                f"stars is {self.stars:,}, and the limit is {MOST_STARS:,}. Lower it, and raise "
                "trees or rotations for better means."
            )
        if self.stars < LEAST_STARS_A_BIN * bins:
            raise ValueError(
                f"{self.stars:,} stars are too few for {bins} bins, which need "
                f"{LEAST_STARS_A_BIN} each. Raise --stars, or lower observing.bins."
            )
        if len(self.profiles or ()) > 1:
            raise ValueError("`simulate` takes one profile at a time. Give each a run of its own.")
        if particle and [model.name for model in self.dark_matter] != ["cold"]:
            raise ValueError(f"priors.{particle} chooses the dark matter. Leave dark_matter out.")
        if SUBHALOS not in self.perturbers and (particle or len(self.dark_matter) > 1):
            raise ValueError("dark matter acts through subhalos. Add subhalos to perturbers.")
        return self


def load_recipe(source: str | os.PathLike[str] | None, overrides: Mapping[str, Any]) -> Recipe:
    """The recipe in a file or of a built-in name, with `overrides` laid over it."""
    recipe = load(Recipe, None if source is None else _path(source), overrides)
    if recipe.model.minimum_size not in (Model().minimum_size, recipe.observing.least_size):
        warn("Only `run` reads model.minimum_size. For `simulate`, set observing.least_size.")
    if len(recipe.perturbers) > _FEW_PERTURBERS and "twin_every" not in recipe.model_fields_set:
        recipe = recipe.model_copy(update={"twin_every": 2 * recipe.twin_every})
    listed: list[Stream] = []
    if recipe.catalogue:
        listed += [Stream.model_validate(entry.settings) for entry in real_streams()]
        listed = _those_with_orbits(listed, "the catalogue")[: recipe.catalogue]
    if recipe.stream_table:
        rows = read_streams(Path(recipe.stream_table).expanduser())
        streams = [_with_known_orbit(row) for row in rows]
        listed += _those_with_orbits(streams, recipe.stream_table)
    named = recipe.streams if "streams" in recipe.model_fields_set or not listed else ()
    streams = [*map(_with_known_orbit, named), *listed]
    if lacking := [stream.name for stream in streams if stream.progenitor is None]:
        raise InputError(
            f"{lacking[0]} has no known orbit, which `simulate` needs. Give it a progenitor in a "
            "recipe, with a position, a velocity and a mass, or use `run`."
        )
    return Recipe.checked(dict(recipe) | {"streams": streams, "stream_table": None})


def _path(source: str | os.PathLike[str]) -> Path:
    """Where both commands have a built-in recipe of one name, this one's is meant."""
    try:
        return find_shipped(source, "workflow/simulate", "recipe")
    except InputError:
        return find_shipped(source, "workflow", "recipe")


def _with_known_orbit(stream: Stream) -> Stream:
    """A known stream that is described only as a ring takes the catalogue's progenitor."""
    if stream.progenitor or not find(stream.name):
        return stream
    known = Stream.checked({"name": stream.name, "age": stream.age})
    return stream.model_copy(update={"progenitor": known.progenitor})


def _those_with_orbits(streams: list[Stream], origin: str) -> list[Stream]:
    lacking = [stream.name for stream in streams if stream.progenitor is None]
    if len(lacking) == len(streams):
        raise InputError(f"{origin}: no stream has an orbit. Add their progenitors, or use `run`.")
    if lacking:
        warn(f"Left out of {origin}, for lack of an orbit: {', '.join(lacking)}.")
    return [stream for stream in streams if stream.progenitor]
