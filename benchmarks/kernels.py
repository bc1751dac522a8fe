"""One core: the kernels against the plain reference, and against galpy."""

import re
from functools import partial

import numba
import numpy as np

from benchmarks.timing import row, seconds, spread
from streamgaps.physics.halos import profiles
from streamgaps.physics.numerics import compiler
from streamgaps.physics.ring import orbits
from streamgaps.physics.ring.encounters import ENCOUNTER
from streamgaps.physics.ring.gaps import MEASURES, measure_gaps
from streamgaps.physics.ring.geometry import approach_to_flat_ring
from streamgaps.physics.ring.kicks import kicks_along
from tests.flybys import PAL5, RULES, Case, random_case
from tests.reference import G, gaps, geometry

THRESHOLDS = np.array([0.1, 0.2, 0.3, 0.5, 0.75, 0.9])
# The reference on its coarsest grids that hold the model's tolerances, and on fine ones as the
# truth.
COARSE = {"stars": 121, "points": 8001, "tolerance": 1e-6}
BATCH = 2000


def encounter() -> None:
    ratios, ours_each, errors = [], [], {"ours": [], "reference": []}
    for seed in range(24):
        case = random_case("truncated", seed)
        line = (
            np.array([case.ring.radius, 0, 0]) - case.b,
            np.array([0, case.ring.speed, 0]) - case.w,
        )
        met = geometry.closest_approach(*line, case.stream)
        truth = gaps.gaps(case.halo, met.b, met.w, case.age, case.stream, THRESHOLDS)
        if truth["sky"][0] > 0.88:
            continue  # a flyby that opens no gap would flatter us
        slow, quick = partial(_reference, case, line), partial(_ours, case, line)
        for name, sizes in (("ours", quick()), ("reference", slow())):
            for (least, expected), size in zip(truth.values(), sizes, strict=True):
                clear = (np.abs(THRESHOLDS - least) > 0.02) & (expected > 0)
                errors[name] += list(np.abs(size[clear] / expected[clear] - 1))
        ours_each.append(seconds(quick) / BATCH)
        ratios.append(seconds(slow) / ours_each[-1])
    worst = {name: max(values) for name, values in errors.items()}
    assert worst["ours"] < 0.005
    note = (
        f"{np.median(ours_each) * 1e6:.0f} µs each; worst size error {worst['ours']:.2%}, "
        f"the reference's {worst['reference']:.2%}"
    )
    row(
        "encounter to gap sizes, tabulated profile, against `tests/reference/`",
        spread(ratios),
        note,
    )


def _reference(case: Case, line: tuple[np.ndarray, np.ndarray]) -> list[np.ndarray]:
    met = geometry.closest_approach(*line, case.stream)
    found = gaps.gaps(case.halo, met.b, met.w, case.age, case.stream, THRESHOLDS, **COARSE)
    return [found[measure][1] for measure in MEASURES]


def _ours(case: Case, line: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Each encounter of the batch has its own halo, so no table is shared.

    Called from Python, the closest approach would cost more than all the rest. In a run it is
    inside the kernel that draws rotations, and is in the profile of the whole run.
    """
    approach = approach_to_flat_ring(tuple(line[0]), tuple(line[1]), case.ring)
    one = np.array([(0, case.columns["mass"][0], *approach[:5], case.age, 1.0)], ENCOUNTER)
    batch = np.repeat(one, BATCH)
    batch["row"] = np.arange(BATCH)
    halos = profiles.with_sizes(profiles.select(case.columns, np.zeros(BATCH, int)), RULES)
    perturbers = profiles.perturbers(profiles.PROFILES["truncated"], halos, batch, 1)
    return measure_gaps(batch, perturbers, case.ring, THRESHOLDS).size[0]


def galpy() -> None:
    from galpy.df import impulse_deltav_general, impulse_deltav_plummer
    from galpy.potential import interpSphericalPotential

    for profile, stars, against in (("plummer", 1000, "plummer"), ("truncated", 40, "general")):
        ratios, worst = [], 0.0
        for seed in range(5):
            case, y = random_case(profile, seed), np.linspace(-3, 3, stars)
            moving, halo = np.tile([0, case.ring.speed, 0], (stars, 1)), case.halo
            velocity = moving[0] - case.w
            b = (
                -case.b
                @ np.array([velocity[2], 0, -velocity[0]])
                / np.hypot(velocity[0], velocity[2])
            )
            if profile == "plummer":
                theirs = partial(
                    impulse_deltav_plummer,
                    moving,
                    y,
                    b,
                    velocity,
                    G * halo.mass,
                    1.62 * np.sqrt(halo.mass / 1e8),
                )
                ours = partial(kicks_along, case.encounter, case.perturber(), 0, y)
            else:  # ours builds its table every time, and galpy's potential is built beforehand
                radii = halo.radius * np.geomspace(1e-4, 1, 200)
                pull = partial(
                    lambda halo, r: -G * halo.mass * halo.fraction_inside(r) / r**2, halo
                )
                theirs = partial(
                    impulse_deltav_general,
                    moving,
                    y,
                    b,
                    velocity,
                    interpSphericalPotential(rforce=pull, rgrid=radii, Phi0=0.0),
                )
                ours = partial(
                    lambda case, y: kicks_along(case.encounter, case.perturber(), 0, y), case, y
                )
            expected = []
            slow = seconds(
                partial(lambda kept, call: kept.append(call()), expected, theirs),
                50 if profile == "plummer" else 1,
            )
            worst = max(
                worst,
                (
                    np.linalg.norm(ours().T - expected[0], axis=1)
                    / np.linalg.norm(expected[0], axis=1)
                ).max(),
            )
            ratios.append(slow / seconds(ours, 200))
        assert worst < 2e-3
        row(
            f"`{profile}` kicks of {stars} stars, against galpy's `impulse_deltav_{against}`",
            spread(ratios),
            f"they agree to {worst:.0e}",
        )


def assembly() -> None:
    """Cached code keeps no assembly, so the orbit loop is compiled afresh."""
    compiled = numba.njit(**compiler._OPTIONS)(orbits.drift)
    compiled(np.zeros((4, 8)), 8, 1.0, PAL5, np.empty(8), np.empty(8))
    text = compiled.inspect_asm(compiled.signatures[0])
    packed = re.findall(r"vfn?m\w+pd\s.*%([yz]mm)", text)
    row(
        "vector fused multiply-adds in the orbit loop (x86)",
        str(len(packed)),
        f"in {', '.join(sorted(set(packed)))} registers",
    )
