"""Add up one chunk's gaps. Each model of dark matter weighs the same encounters its own way."""

import math
from collections import defaultdict

import numpy as np

from streamgaps.counting.census import flyby_speeds
from streamgaps.counting.job import Job
from streamgaps.dark_matter.fits import Fit
from streamgaps.physics.assembly.roulette import FAIR
from streamgaps.physics.halos.profiles import Halos
from streamgaps.physics.numerics.units import Integers, Records
from streamgaps.physics.ring.counting import Bins, Labels, count_gaps, halves
from streamgaps.physics.ring.gaps import Gaps
from streamgaps.running.tally import Cells, Tally, quantised


class Counter:
    def __init__(self, halos: Halos, tree: Integers, job: Job) -> None:
        self._halos, self._tree, self._job = halos, tree, job
        recipe = job.recipe
        self._bins = Bins(
            len(job.decades), recipe.tree_groups, job.size_edges, recipe.model.minimum_size
        )
        self._abundances = [model.abundance(halos) for model in recipe.dark_matter]
        self._outside = {
            index: model.inner.extrapolated(halos)
            for index, model in enumerate(recipe.dark_matter)
            if isinstance(model.inner, Fit)
        }
        cases = len(recipe.streams) * len(recipe.dark_matter)
        self._cells_per_case = {
            "gaps": math.prod(job.gap_axes.values()) // cases,
            "depths": math.prod(job.depth_axes.values()) // cases,
        }
        self._parts: dict[str, list[Cells]] = defaultdict(list)

    def add(self, stream: int, flybys: Records, gaps: Gaps) -> None:
        job, parts, rows = self._job, self._parts, flybys["row"]
        labels, groups = self._labels(flybys), self._bins.groups
        parts["relative_speed"].append(flyby_speeds(flybys, labels.group, stream, job))
        counted = gaps.size[..., -1].max(axis=2) > self._bins.minimum_size
        for model, abundance in enumerate(self._abundances):
            weight, shapes = quantised(flybys["weight"] * abundance[rows]), job.shape_of[model]
            case = stream * len(self._abundances) + model
            histograms = count_gaps(gaps, shapes, weight, labels, self._bins)
            for (name, size), (cell, *sums) in zip(
                self._cells_per_case.items(), histograms, strict=True
            ):
                parts[name].append(Cells(case * size + cell, *sums))
            parts["encounters"].append(Cells.of(case * groups + labels.group, weight))
            if model in self._outside:
                on_stream = weight * job.recipe.streams[stream].share_of_ring
                on_stream *= counted[:, shapes].any(axis=1)
                cell = 2 * model + self._outside[model][rows]
                parts["extrapolated"].append(Cells.of(cell, on_stream))

    def tally(self) -> Tally:
        return {name: Cells.joined(parts) for name, parts in self._parts.items()}

    def _labels(self, flybys: Records) -> Labels:
        halos, rows, job = self._halos, flybys["row"], self._job
        tree = self._tree[rows]
        subhalo = halos.get("infall_mass", halos["mass"])[rows]  # the same in all its snapshots
        stands_for = halos["weight"][rows]
        if "lot" in halos:  # the population has drawn which rows go whole to one half
            subhalo = halos["lot"][rows]
            stands_for = np.where(subhalo == FAIR, 1.0, np.inf)
        return Labels(
            np.searchsorted(10.0 ** job.decades[1:], flybys["mass"], side="right"),
            halves(job.recipe.seed, tree, subhalo, stands_for, flybys["b_x"]),
            tree % self._bins.groups,
        )
