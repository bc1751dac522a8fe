"""What the subhalos are like: their masses and radii today, and their speeds past each stream."""

import math

import numpy as np
from scipy.integrate import quad

from streamgaps.counting.job import Job
from streamgaps.physics.numerics.units import Floats, G, Integers, Records
from streamgaps.physics.ring.filters import Tracks
from streamgaps.populations.erkal16 import number_density
from streamgaps.running.tally import Cells

EDGES = {
    "subhalo_mass": 10.0 ** np.arange(4.0, 11.1, 0.5),
    "subhalo_radius": np.geomspace(4.0, 400.0, 15),
    "relative_speed": np.arange(0.0, 901.0, 50.0),
}
_NEAR = 2.5  # kpc, as in the paper
_SLANTING = 3000.0  # km/s: about 1% of flybys have a larger w²/w⊥


def _binned(
    name: str, values: Floats, weight: Floats, group: Integers, job: Job, offset: int = 0
) -> Cells:
    bins = len(EDGES[name]) - 1
    index = np.searchsorted(EDGES[name], values, side="right") - 1
    inside = (index >= 0) & (index < bins)
    return Cells.of(
        ((offset * bins + index) * job.recipe.tree_groups + group)[inside], weight[inside]
    )


def todays_subhalos(tracks: Tracks, job: Job) -> dict[str, Cells]:
    today = np.flatnonzero(tracks.lookback == 0.0)
    mass, weight, group = (
        tracks.mass[today],
        tracks.weight[today],
        tracks.tree[today] % job.recipe.tree_groups,
    )
    counted = (mass >= job.cuts.minimum_mass) & (mass <= job.cuts.maximum_mass)
    radius = np.linalg.norm(tracks.position[today], axis=1)
    return {
        "subhalo_mass": _binned("subhalo_mass", mass, weight, group, job),
        "subhalo_radius": _binned("subhalo_radius", radius, weight * counted, group, job),
    }


def flyby_speeds(flybys: Records, group: Integers, stream: int, job: Job) -> Cells:
    """Of flybys so close that the kick cut, which favours slow ones, has not chosen among them."""
    b = np.hypot(flybys["b_x"], flybys["b_z"])
    close = (b < _NEAR) & (b * job.cuts.kick * _SLANTING < G * flybys["mass"])
    speed = np.sqrt(sum(flybys[f"w_{axis}"][close] ** 2 for axis in "xyz"))
    return _binned("relative_speed", speed, flybys["weight"][close], group[close], job, stream)


def erkal16_curves(job: Job) -> dict[str, Floats]:
    """The same three histograms from the analytic population."""
    constants, cuts = job.recipe.erkal16, job.cuts

    def in_shell(inner: float, outer: float) -> float:
        """Per Msun, at the pivot mass."""
        return float(
            quad(
                lambda r: 4 * math.pi * r * r * number_density(constants.pivot_mass, r, constants),
                inner,
                outer,
            )[0]
        )

    def in_masses(low: float, high: float) -> float:
        per_log = quad(
            lambda x: math.exp(x) * (math.exp(x) / constants.pivot_mass) ** constants.slope,
            math.log(low),
            math.log(high),
        )
        return float(per_log[0])

    masses, radii = (
        np.column_stack([EDGES[name][:-1], EDGES[name][1:]])
        for name in ("subhalo_mass", "subhalo_radius")
    )
    along, across = np.meshgrid(np.arange(-1499.0, 1500.0, 4.0), np.arange(1.0, 1500.0, 4.0))
    in_bin = np.searchsorted(EDGES["relative_speed"], np.hypot(along, across).ravel()) - 1

    def speeds(stream_speed: float) -> Floats:
        odds = across**2 * np.exp(
            -0.5 * (across**2 + (along - stream_speed) ** 2) / constants.dispersion**2
        )
        return np.bincount(in_bin, odds.ravel())[: len(EDGES["relative_speed"]) - 1] / odds.sum()

    by_speed = {
        speed: speeds(speed) for speed in {round(stream.speed) for stream in job.recipe.streams}
    }
    return {
        "erkal16_mass_function": in_shell(0.0, constants.outer_radius)
        * np.array([in_masses(*pair) for pair in masses]),
        "erkal16_radial_distribution": in_masses(cuts.minimum_mass, cuts.maximum_mass)
        * np.array([in_shell(*pair) for pair in radii]),
        "erkal16_speeds": np.array(
            [by_speed[round(stream.speed)] for stream in job.recipe.streams]
        ),
    }
