"""What the pipeline needs of a population, wherever its subhalos come from."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from streamgaps.errors import InputError, warn
from streamgaps.physics.numerics.units import Floats
from streamgaps.populations.model import Model
from streamgaps.populations.settings import Subhalos
from streamgaps.streams import Stream

# A small object that can travel to a worker, and gives part of the dataset when called there.
Reader = Callable[[], xr.Dataset]

ROWS_PER_PIECE = 100_000  # about 40 MB


@dataclass(frozen=True)
class Limit:
    """Part of a population lacks the rows that cannot matter to certain streams."""

    origin: str
    radii: Sequence[float] | None = None
    speeds: Sequence[float] | None = None  # one for each radius
    kick_cut: float = 0.0
    resolution: float = 0.0
    ages: Sequence[float] | None = None  # one for each radius
    masses: Sequence[float] | None = None  # the least and the most
    whole_today: bool = False  # today's snapshot has every subhalo all the same
    whole_within: float | None = None  # every snapshot has every subhalo inside this radius
    thinned: bool = False  # by the roulette, for the ring's counts

    def check(self, stream: Stream, model: Model) -> None:
        remedy = "Use a population that was made for this stream, or an unfiltered one."
        if self.radii is not None:
            matches = np.flatnonzero(np.isclose(self.radii, stream.radius, rtol=1e-6)).tolist()
            if not matches:
                raise InputError(
                    f"{self.origin} was filtered for a stream radius of {_listed(self.radii)} kpc, "
                    f"and the radius of {stream.name} is {stream.radius:g} kpc. {remedy}"
                )
            speeds = [self.speeds[k] for k in matches] if self.speeds else [stream.speed]
            if not any(_same(speed, stream.speed) for speed in speeds):
                raise InputError(
                    f"{self.origin} was filtered for a stream speed of {_listed(speeds)} km/s, "
                    f"and the speed of {stream.name} is {stream.speed:g} km/s. {remedy}"
                )
            served = [
                k for k, speed in zip(matches, speeds, strict=False) if _same(speed, stream.speed)
            ]
            if self.ages and stream.age > (oldest := max(self.ages[k] for k in served)) * (
                1 + 1e-6
            ):
                raise InputError(
                    f"{self.origin} was filtered for an age of {oldest:g} Gyr at that radius, and "
                    f"the age of {stream.name} is {stream.age:g} Gyr. {remedy}"
                )
        if (
            self.masses
            and not self.masses[0] <= model.minimum_mass < model.maximum_mass <= self.masses[1]
        ):
            raise InputError(
                f"{self.origin} holds masses from {self.masses[0]:g} to {self.masses[1]:g} Msun. "
                "Keep model.minimum_mass and model.maximum_mass within those."
            )
        if model.kick_cut < self.kick_cut and not _same(model.kick_cut, self.kick_cut):
            raise InputError(
                f"{self.origin} was filtered with a kick cut of {self.kick_cut:g} km/s, and "
                f"model.kick_cut is {model.kick_cut:g}. Set it to {self.kick_cut:g} or more."
            )


@dataclass(frozen=True)
class Header:
    """What is known of a population without reading its rows."""

    name: str
    trees: int  # all that it holds, or the default number if it can make more
    lookback: Floats  # of each snapshot, oldest first
    variables: tuple[str, ...]
    identity: Any  # JSON that changes whenever the rows do
    limits: tuple[Limit, ...] = ()
    lacks: dict[str, str] = field(default_factory=dict)  # why a variable is absent, and the remedy
    endless: bool = False


class Population(ABC):
    header: Header
    rows_per_snapshot: float  # of one tree, on average
    whole_trees = False  # a few snapshots cost as much as all of them
    tree_cost = 20.0  # of making or reading one tree, in rotations of it

    @abstractmethod
    def reader(self, trees: range, snapshots: range) -> Reader: ...

    def serving(self, streams: Sequence[Stream]) -> list[tuple["Population", list[int]]]:
        """The populations to read, each with the indices of the streams that share its rows."""
        return [(self, list(range(len(streams))))]

    def require_shared_rows(self, streams: Sequence[Stream]) -> None:
        if len(self.serving(streams)) > 1:
            raise InputError(
                f"{self.header.name} has different rows for each stream. Give one stream."
            )

    def check_rows(self) -> None:  # noqa: B027 (most populations have nothing to check)
        """Look for bad values now, if that is quick. They are always checked as they are read."""

    @property
    def trees_per_piece(self) -> int:
        return max(
            1, int(ROWS_PER_PIECE / max(self.rows_per_snapshot * len(self.header.lookback), 1))
        )

    def snapshots_per_piece(self, trees: int) -> int:
        if self.whole_trees:
            return len(self.header.lookback)
        return max(1, int(ROWS_PER_PIECE / max(self.rows_per_snapshot * trees, 1)))

    def pieces(self, trees: int) -> Iterator[Reader]:
        """Readers for the first `trees` trees, in row order."""
        for some in split(range(trees), self.trees_per_piece):
            every = range(len(self.header.lookback))
            step = len(every) if len(some) > 1 else self.snapshots_per_piece(1)
            for snapshots in split(every, step):
                yield self.reader(some, snapshots)

    def trees_for(self, recipe: Subhalos) -> int:
        header, trees = self.header, recipe.trees or self.header.trees
        if trees > header.trees and not header.endless:
            raise InputError(
                f"{header.name} holds {header.trees} trees, and trees is {trees}. Lower it, or "
                "leave it out to use them all."
            )
        return trees

    def check(self, streams: Sequence[Stream], model: Model) -> None:
        """Refuse streams that this population cannot serve."""
        header = self.header
        oldest = float(header.lookback[0])
        for stream in streams:
            if stream.age > oldest and not _same(stream.age, oldest):
                raise InputError(
                    f"{header.name}: the snapshots reach back {oldest:.4g} Gyr, and the age of "
                    f"{stream.name} is {stream.age:g} Gyr. Use a population with outputs over the "
                    "stream's whole life, or lower the age."
                )
            for limit in () if header.endless else header.limits:  # it was made for these streams
                limit.check(stream, model)
        resolution = max((limit.resolution for limit in header.limits), default=0.0)
        if resolution > model.minimum_mass and not _same(resolution, model.minimum_mass):
            warn(
                f"{header.name} resolves subhalos down to {resolution:g} Msun, so the counts lack "
                f"those from there down to model.minimum_mass, {model.minimum_mass:g} Msun."
            )


def split(whole: range, size: int) -> Iterator[range]:
    """
    >>> list(split(range(2, 7), 2))
    [range(2, 4), range(4, 6), range(6, 7)]
    """
    return (whole[start : start + size] for start in range(0, len(whole), size))


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-6)


def _listed(values: Sequence[float]) -> str:
    return ", ".join(f"{value:g}" for value in values[:6]) + (", …" if len(values) > 6 else "")
