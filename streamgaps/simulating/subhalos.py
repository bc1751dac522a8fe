"""Where a simulation's subhalos come from: any population that covers the streams' orbits."""

import functools
import math
from collections.abc import Callable, Sequence

from streamgaps.errors import InputError
from streamgaps.physics.stars.clock import EPOCH
from streamgaps.populations import find_population
from streamgaps.populations.base import Population, split
from streamgaps.populations.erkal16 import Erkal16Population
from streamgaps.populations.settings import Subhalos
from streamgaps.simulating.pools import Pool, Region, empty_pool, erkal16_pool, pool_of_rows
from streamgaps.simulating.realisation import StreamModel
from streamgaps.streams import Stream

_NO_KICK = 1e6  # km/s: a cut that keeps no row for a ring's sake


class Supply:
    """Makes every check that needs no rows. Give `population` if the recipe cannot name it.

    If subhalos are not `wanted`, its pools are empty, and cost nothing.
    """

    def __init__(
        self,
        recipe: Subhalos,
        models: Sequence[StreamModel],
        population: Population | None = None,
        *,
        wanted: bool = True,
    ) -> None:
        self._wanted = wanted
        self._recipe, self._pool_trees = recipe, models[0].simulation.pool_trees
        widest = max(models, key=lambda model: model.reaches_to)
        oldest = max(models, key=lambda model: model.stream.shedding_age)
        self._region = Region(
            widest.galaxy,
            oldest.clock.epochs,
            max(model.outline.apocentre for model in models),
            # Rounded up, so that the same rows serve on any machine.
            5.0 * math.ceil(widest.reaches_to / 5.0),
        )
        ring = Stream(name=oldest.stream.name, radius=1, length=1, age=oldest.stream.shedding_age)
        whole = recipe.semi_analytic.model_copy(update={"whole_within": self._region.radius})
        no_rings = recipe.model.model_copy(update={"kick_cut": _NO_KICK})
        self.population = population or find_population(
            recipe.model_copy(
                update={"streams": (ring,), "semi_analytic": whole, "model": no_rings}
            )
        )
        self.header = self.population.header
        if not isinstance(self.population, Erkal16Population):
            self._check_radii(widest.stream.name)
            self.population.check((), recipe.model)
            self._check_age(ring)
        elif self._region.apocentre >= recipe.erkal16.outer_radius:
            raise InputError(
                f"erkal16 ends at {recipe.erkal16.outer_radius:g} kpc, and an orbit goes out to "
                f"{self._region.apocentre:.3g} kpc. Raise erkal16.outer_radius."
            )

    def _check_radii(self, name: str) -> None:
        radius = self._region.radius
        for limit in self.header.limits:
            if limit.radii is not None and (limit.whole_within or 0.0) < radius:
                held = (
                    f"every subhalo only within {limit.whole_within:g} kpc"
                    if limit.whole_within
                    else "only the subhalos that can reach certain circular streams"
                )
                raise InputError(
                    f"{limit.origin} holds {held}, and {name} meets them at all radii to "
                    f"{radius:g} kpc. Use an unfiltered population, or make one with "
                    f"`--set semi_analytic.whole_within={radius:g}`."
                )

    def _check_age(self, ring: Stream) -> None:
        if self.header.endless:
            self.population.check((ring,), self._recipe.model)
        elif ring.age > (oldest := float(self.header.lookback[0])) + EPOCH:
            raise InputError(
                f"{self.header.name}: the snapshots reach back {oldest:.4g} Gyr, and {ring.name} "
                f"has shed stars for {ring.age:g} Gyr. Use a population with outputs over the "
                "stream's whole life, or lower the age."
            )

    def pool_of(self, tree: int) -> range:
        """It does not depend on how many trees a run uses, so that a run can be extended."""
        first = tree - tree % self._pool_trees
        last = first + self._pool_trees
        return range(first, last if self.header.endless else min(last, self.header.trees))

    def reader(self, pool: range) -> Callable[[], Pool]:
        recipe, population = self._recipe, self.population
        shared = pool, self.header, recipe.model, self._region
        if not self._wanted:
            return functools.partial(empty_pool, self.header, recipe.model)
        if isinstance(population, Erkal16Population):
            return functools.partial(erkal16_pool, recipe.erkal16, recipe.seed, *shared)
        lookback = self.header.lookback
        first = max(int((lookback >= EPOCH * self._region.epochs).sum()) - 1, 0)
        readers = [
            population.reader(tree, snapshots)
            for tree in split(pool, 1)
            for snapshots in split(range(first, len(lookback)), population.snapshots_per_piece(1))
        ]
        return functools.partial(pool_of_rows, readers, *shared)
