"""One chain of stages: load → filter → encounter → kick → gap → count.

Each function is one task, and its name is the one that the dashboard shows.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from streamgaps.counting import checks
from streamgaps.counting.census import todays_subhalos
from streamgaps.counting.counter import Counter
from streamgaps.counting.job import Job
from streamgaps.physics.halos import profiles
from streamgaps.physics.halos.profiles import Halos, Perturbers
from streamgaps.physics.numerics.units import Floats, Integers, Records
from streamgaps.physics.ring.encounters import find_encounters
from streamgaps.physics.ring.filters import Tracks, find_legs, near_rows, sweeps_of
from streamgaps.physics.ring.gaps import Gaps, measure_gaps
from streamgaps.physics.ring.steering import drawing_rows, least_rates
from streamgaps.populations.base import Reader
from streamgaps.populations.dataset import columns_of, tracks_of
from streamgaps.running.tally import Cells, Tally, combine, fault_tally


class Candidates(NamedTuple):
    """The rows that can reach some stream, whatever the rotation."""

    tracks: Tracks
    sweeps: Floats
    halos: Halos
    near: dict[int, Integers]  # rows, by stream
    once: Tally  # what belongs to the trees, and not to a rotation


class Encounters(NamedTuple):
    halos: Halos
    tree: Integers  # of each halo
    flybys: dict[int, Records]  # by stream
    once: Tally


class Kicks(NamedTuple):
    """Each kick as a function of y.

    It is only evaluated in the next stage, where the gap needs it.
    """

    encounters: Encounters
    perturbers: dict[int, list[Perturbers]]  # by stream, then by shape


class Opened(NamedTuple):
    encounters: Encounters
    gaps: dict[int, Gaps]  # by stream, with a second axis of shapes


def load(reader: Reader) -> xr.Dataset:
    return reader()


def filter(subhalos: xr.Dataset, job: Job, streams: Integers, census: bool = False) -> Candidates:
    tracks = tracks_of(subhalos)
    sweeps = sweeps_of(tracks, job.cuts)
    faults = checks.faults_of_tracks(tracks, sweeps, job.population["name"]) if census else {}
    near = {
        k: near_rows(sweeps, job.recipe.streams[k].ring, job.cuts.kick) for k in streams.tolist()
    }
    rows = _renumber(list(near.values()), len(tracks.mass))
    halos = {name: column for name, column in columns_of(subhalos).items() if name in job.columns}
    halos["lookback"] = tracks.lookback
    once = todays_subhalos(tracks, job) if census and job.whole_today else {}
    if census:
        once |= fault_tally(faults | subhalos.attrs.get("faults", {}))
    if census and halos.keys() & {"table_mass", "bound_radius"}:
        usable = profiles.table_end(halos, job.size_rules) > 0
        once["tables"] = Cells.of(np.arange(2), np.bincount(usable, minlength=2).astype(float))
    candidates = Tracks._make(column.take(rows, axis=0) for column in tracks)
    sweeps = sweeps.take(rows, axis=1)
    return Candidates(candidates, sweeps, profiles.select(halos, rows), near, once)


def encounter(candidates: Candidates, job: Job, rotations: range) -> Encounters:
    recipe, tracks = job.recipe, candidates.tracks
    weighted, flybys = recipe.sampling == "weighted", {}
    least = least_rates(tracks, recipe.seed, rotations) if weighted else None
    for k, rows in candidates.near.items():
        ring, steering = recipe.streams[k].ring, job.steering[k]
        if least is not None:
            rows = drawing_rows(tracks, candidates.sweeps, least, rows, ring, steering)
        flybys[k] = find_encounters(
            tracks,
            find_legs(tracks, ring, job.cuts, rows),
            ring,
            job.cuts.kick,
            seed=recipe.seed,
            rotations=rotations,
            weighted=weighted,
            steering=steering,
        )
    rows = _renumber([some["row"] for some in flybys.values()], len(tracks.mass))
    return Encounters(
        profiles.select(candidates.halos, rows), tracks.tree[rows], flybys, candidates.once
    )


def kick(encounters: Encounters, job: Job) -> Kicks:
    halos = profiles.with_sizes(encounters.halos, job.size_rules)
    refinement = job.recipe.model.grid_refinement
    perturbers: dict[int, list[Perturbers]] = {k: [] for k in encounters.flybys}
    tallies = [encounters.once]
    for shape in job.shapes:
        shaped = profiles.prepared(shape, halos)
        for k, flybys in encounters.flybys.items():
            perturbers[k].append(profiles.perturbers(shape, shaped, flybys, refinement))
            if faults := checks.faults_of_halos(shape, shaped, flybys, perturbers[k][-1]):
                tallies.append(fault_tally(faults))
    plain = {name: column for name, column in encounters.halos.items() if column.ndim == 1}
    return Kicks(encounters._replace(halos=plain, once=combine(*tallies)), perturbers)


def gap(kicks: Kicks, job: Job) -> Opened:
    recipe, gaps, tallies = job.recipe, {}, [kicks.encounters.once]
    for k, flybys in kicks.encounters.flybys.items():
        by_shape = [
            measure_gaps(
                flybys,
                halos,
                recipe.streams[k].ring,
                job.thresholds,
                refinement=recipe.model.grid_refinement,
                measures=recipe.measures,
            )
            for halos in kicks.perturbers[k]
        ]
        gaps[k] = Gaps._make(np.stack(part, axis=1) for part in zip(*by_shape, strict=True))
        if faults := checks.drop_unmeasured(gaps[k]):
            tallies.append(fault_tally(faults))
    return Opened(kicks.encounters._replace(once=combine(*tallies)), gaps)


def count(opened: Opened, job: Job) -> Tally:
    halos, tree, flybys, once = opened.encounters
    counter = Counter(halos, tree, job)
    for k, gaps in opened.gaps.items():
        if len(flybys[k]):
            counter.add(k, flybys[k], gaps)
    return {**counter.tally(), **once}


def _renumber(by_stream: list[Integers], rows: int) -> Integers:
    """The rows that any stream refers to. Its indices are changed in place, to point to them."""
    used = np.zeros(rows, dtype=bool)
    for indices in by_stream:
        used[indices] = True
    place = np.cumsum(used) - 1
    for indices in by_stream:
        indices[:] = place[indices]
    return np.flatnonzero(used)
