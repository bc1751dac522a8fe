"""Single flybys, from a table: the geometry, the kick at a probe, and the gap."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamgaps.errors import InputError, suggestion
from streamgaps.files.tables.reading import Column, Record, read_table
from streamgaps.physics.halos import profiles
from streamgaps.physics.halos.profiles import PROFILES, Perturbers
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Records, Ring
from streamgaps.physics.ring.encounters import ENCOUNTER
from streamgaps.physics.ring.gaps import MEASURES, measure_gaps
from streamgaps.physics.ring.gaps.shapes import Shaper
from streamgaps.physics.ring.geometry import Approach, approach_to_flat_ring
from streamgaps.physics.ring.kicks import kicks_along
from streamgaps.physics.ring.orbits import angular_shift
from streamgaps.populations.model import Model
from streamgaps.report.flyby_figure import Portrait
from streamgaps.streams.limits import fault

COLUMNS = {
    "profile": Column(None),
    "mass": Column("Msun"),
    "halo_radius": Column("kpc", required=False),
    "scale_radius": Column("kpc", required=False),
    **dict.fromkeys(("x", "y", "z"), Column("kpc")),
    **dict.fromkeys(("vx", "vy", "vz"), Column("km/s")),
    "gap_age": Column("Gyr"),
    "stream_radius": Column("kpc"),
    "stream_speed": Column("km/s"),
    "gamma": Column(""),
    "dispersion": Column("km/s"),
    "probe_y": Column("kpc", required=False),
}
THRESHOLDS = (0.2, 0.5, 0.9)
_NEEDS = {
    "point": (),
    "plummer": (),
    "shell": ("halo_radius",),
    "constant": ("halo_radius",),
    "nfw": ("halo_radius", "scale_radius"),
}
_STREAM_LIMITS = {
    "stream_radius": "radius",
    "stream_speed": "speed",
    "gamma": "gamma",
    "dispersion": "dispersion",
    "gap_age": "age",
}
_PROBE_COLUMNS = ("probe_y", "probe_dv_x", "probe_dv_y", "probe_dv_z", "probe_shift")
_PROBE_REFINEMENT = 4  # kicks to 1e-7, where a gap needs 1e-4
_SHALLOWEST = 0.99


class Flyby(NamedTuple):
    record: Record
    ring: Ring
    approach: Approach
    encounter: Records

    def perturber(self, refinement: int = 1, profile: str | None = None) -> Perturbers:
        values, model = self.record.values, Model()
        usual = (
            model.plummer_radius * (values["mass"] / model.plummer_mass) ** model.plummer_exponent
        )
        scale, radius = values.get("scale_radius", usual), values.get("halo_radius", 0.0)
        sizes = {
            "plummer_radius": scale if values["profile"] == "plummer" else usual,
            "scale_radius": scale,
            "nfw_radius": radius,
            "bound_radius": radius,
        }
        halos = {name: np.array([size]) for name, size in sizes.items()}
        return profiles.perturbers(
            PROFILES[profile or values["profile"]], halos, self.encounter, refinement
        )


def read_flybys(source: Any) -> list[Flyby]:
    records = read_table(source, COLUMNS, most_rows=1_000_000, label="the table of flybys")
    for record in records:
        _check(record)
    return [_flyby(record) for record in records]


def describe(flyby: Flyby, thresholds: Sequence[float] = THRESHOLDS) -> dict[str, Any]:
    """The flyby's row of the table, with everything filled in."""
    given, approach = flyby.record.values, flyby.approach
    row = {name: given.get(name, math.nan) for name in COLUMNS if name != "probe_y"}
    row["b"] = math.hypot(approach.b_x, approach.b_z)
    row["time_to_impact"] = approach.delay
    row["w_perp"] = math.hypot(approach.w_x, approach.w_z)
    row["w_parallel"] = -approach.w_y
    row |= dict.fromkeys(_PROBE_COLUMNS, math.nan)
    if "probe_y" in given:
        probe = np.array([given["probe_y"]])
        kick = kicks_along(flyby.encounter, flyby.perturber(_PROBE_REFINEMENT), 0, probe)
        shift = angular_shift(kick[0], kick[1], given["gap_age"], flyby.ring)
        row |= zip(_PROBE_COLUMNS, [*probe, *kick[:, 0], *shift], strict=True)

    levels = np.array([*thresholds, _SHALLOWEST])
    gaps = measure_gaps(flyby.encounter, flyby.perturber(), flyby.ring, levels)
    for index, measure in enumerate(MEASURES):
        least = gaps.least_density[0, index]
        row[f"min_density_{measure}"] = round(least, 5) if least < _SHALLOWEST else 1.0
        for threshold, size in zip(thresholds, gaps.size[0, index], strict=False):
            row[f"size_{measure}_{threshold:g}"] = float(f"{size:.5g}")
    results = ("size_", "min_density_")
    others = flyby.record.others
    kept = [
        name
        for name in others
        if (key := "_".join(name.casefold().split())) not in row and not key.startswith(results)
    ]
    return row | {name: others[name] for name in kept}


def portrait(flybys: Sequence[Flyby], row: int) -> Portrait:
    """One encounter, under the profile of every row that shares it.

    Any other profile that the row's own sizes allow is shown too.
    """
    chosen = flybys[row]
    given, ring = chosen.record.values, chosen.ring
    halos = {
        name: chosen.perturber(profile=name)
        for name, needs in _NEEDS.items()
        if all(given.get(need) for need in needs)
    }
    for other in [*flybys, chosen]:
        if other.ring == ring and np.array_equal(other.encounter, chosen.encounter):
            halos[other.record.values["profile"]] = other.perturber()
    shaper = Shaper()
    densities = {
        measure: {
            name: shaper.shape(chosen.encounter, halo, 0, ring, measure)
            for name, halo in halos.items()
        }
        for measure in MEASURES
    }
    shapes = [shape for by_profile in densities.values() for shape in by_profile.values()]
    depth = max(1.0 - min(shape.density.min() for shape in shapes), 1e-9)
    reach = (
        2.2
        * max(
            np.abs(shape.angle[shape.density < 1.0 - 0.1 * depth]).max(initial=0.0)
            for shape in shapes
        )
        or 10.0
    )
    angle = np.linspace(-reach, reach, 1001)
    kicks = {
        name: kicks_along(chosen.encounter, halo, 0, np.radians(angle) * ring.radius)[1]
        for name, halo in halos.items()
    }
    position, velocity = (
        np.array([given[prefix + axis] for axis in "xyz"]) for prefix in ("", "v")
    )
    approach = chosen.approach
    title = (
        f"{given['mass']:.3g} M$_\\odot$ at b = {math.hypot(approach.b_x, approach.b_z):.3g} kpc "
        f"and w = {math.hypot(*approach[2:5]):.0f} km/s, {given['gap_age']:g} Gyr later"
    )
    impact = position + velocity * approach.delay * KPC_PER_KMS_GYR
    return Portrait(
        title, ring.radius, impact, velocity / np.linalg.norm(velocity), angle, kicks, densities
    )


def _check(record: Record) -> None:
    values = record.values
    profile = values["profile"] = values["profile"].casefold()
    if profile not in _NEEDS:
        why = (
            "needs a table of M(r), which a row cannot hold"
            if profile in PROFILES
            else "is unknown"
        )
        raise record.fault("profile", f"{profile!r} {why}. {suggestion(profile, _NEEDS)}")
    for name in _NEEDS[profile]:
        if name not in values:
            raise record.fault(name, f"the {profile} profile needs it. Fill it in, in kpc.")
    for name in ("mass", "stream_radius", "stream_speed", "gamma", *_NEEDS[profile]):
        if values[name] <= 0:
            raise record.fault(name, f"it is {values[name]:g}. Give a positive number.")
    for name, limit in _STREAM_LIMITS.items():
        if values[name] and (message := fault(limit, values[name])):
            raise record.fault(name, message)
    for name in ("halo_radius", "scale_radius"):
        if values.get(name, 0.0) < 0:
            raise record.fault(name, f"it is {values[name]:g}. Give zero or more.")
    if not any(values[name] for name in ("vx", "vy", "vz")):
        raise record.fault("vx", "a subhalo at rest never flies by. Give it a velocity.")


def _flyby(record: Record) -> Flyby:
    values = record.values
    ring = Ring(
        *(
            values[name]
            for name in ("stream_radius", "stream_speed", "gamma", "gap_age", "dispersion")
        )
    )
    position, velocity = (
        (values["x"], values["y"], values["z"]),
        (values["vx"], values["vy"], values["vz"]),
    )
    approach = approach_to_flat_ring(position, velocity, ring)
    if not any(approach[2:5]):
        raise InputError(
            f"{record.where}: the subhalo moves with the stream, so its kick never ends. Change "
            "vx, vy or vz."
        )
    encounter = np.array([(0, values["mass"], *approach[:5], values["gap_age"], 1.0)], ENCOUNTER)
    return Flyby(record, ring, approach, encounter)
