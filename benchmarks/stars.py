"""python -m benchmarks.stars [SECTION...] prints the speeds in docs/stars.md, on one core."""

import itertools
import re
import resource
import subprocess
import sys
import warnings
from collections.abc import Callable
from typing import Any

import astropy.units as u
import gala.dynamics as gd
import gala.potential as gp
import numba
import numpy as np
from gala.dynamics import mockstream
from gala.integrate import LeapfrogIntegrator
from gala.units import galactic

from benchmarks.timing import machine, row, seconds, spread
from streamgaps.physics.galaxy.lanes import BLOCK, empty_lanes
from streamgaps.physics.numerics import compiler
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats
from streamgaps.physics.stars import leapfrog
from streamgaps.physics.stars.bodies import on_orbits, plummer_spheres
from streamgaps.physics.stars.passages import in_ticks
from streamgaps.physics.stars.pulls import Pulls, joined
from streamgaps.populations.settings import Subhalos
from streamgaps.simulating.realisation import Draw, StreamModel, Surroundings
from streamgaps.simulating.settings import Simulation
from streamgaps.simulating.subhalos import Supply
from streamgaps.streams import Stream

STARS, SUBHALOS, AGE, FINER = 2000, 100, 3.0, 4
HOST = gp.MilkyWayPotential(version="v2")
DRAW = Draw(0, 0, 0)


class Recorded(StreamModel):
    """GD-1's orbit, with a record of the passages that were drawn."""

    def __init__(self) -> None:
        today = Stream.model_validate("GD-1").progenitor.state
        progenitor = {"position": today[:3], "velocity": today[3:], "mass": 2e4, "age": AGE}
        super().__init__(Stream(name="like GD-1", progenitor=progenitor), Simulation())
        supply = Supply(Subhalos(population="erkal16"), [self])
        self.pool, self.met = supply.reader(supply.pool_of(0))(), []

    def _pulls(self, galaxy: Any, met: Any, shapes: Any) -> Pulls:
        self.met.append((met.passages, shapes.mass, shapes.softening))
        return super()._pulls(galaxy, met, shapes)


def _rms(offsets: Floats) -> float:
    return float(np.sqrt((offsets[:, :3] ** 2).sum(axis=1).mean()))


def _in_gala(state: Floats) -> gd.PhaseSpacePosition:
    return gd.PhaseSpacePosition(state.T[:3] * u.kpc, state.T[3:] * u.km / u.s)


def _times(call: Callable[[], Any], repeats: int = 7) -> Floats:
    call()
    return np.array([seconds(call) for _ in range(repeats)])


def gala() -> None:
    model = Recorded()
    clock, galaxy, today = model.clock, model.galaxy, model.stream.progenitor.state
    model.with_subhalos(DRAW, model.pool, "plummer")
    found, mass, radius = (np.concatenate(column) for column in zip(*model.met, strict=True))
    chosen = np.random.default_rng(0).choice(len(mass), SUBHALOS, replace=False)
    found, mass, radius = found[chosen], mass[chosen], radius[chosen]

    def pulls(clock: Any) -> Pulls:
        return on_orbits(galaxy, clock, in_ticks(found, clock), plummer_spheres(mass, radius))

    # gala's N-body run cannot release stars, so its stars all start with the progenitor.
    start = leapfrog.orbit_until_today(galaxy, pulls(clock), clock, today)[0]
    stars = np.random.default_rng(1).normal(start, np.repeat([0.05, 1.0], 3), (STARS, 6))
    back = -found["epoch"] * 0.01 * KPC_PER_KMS_GYR
    bodies = leapfrog.coast(galaxy, found["state"].copy(), back, 2e-4)
    spheres = [
        gp.PlummerPotential(m=m, b=b, units=galactic) for m, b in zip(mass, radius, strict=True)
    ]

    def theirs(count: int, step: float, heavy: int = SUBHALOS) -> Floats:
        nbody = gd.DirectNBody(
            _in_gala(np.vstack([bodies[:heavy], stars[:count]])),
            spheres[:heavy] + [None] * count,
            external_potential=HOST,
            units=galactic,
            save_all=False,
        )
        steps = round(1e3 * AGE / step)
        end = nbody.integrate_orbit(dt=step * u.Myr, n_steps=steps, Integrator=LeapfrogIntegrator)
        return end.xyz.to_value("kpc").reshape(3, -1).T[heavy:]

    def ours(finer: int, perturbed: bool = True) -> Floats:
        fine = type(clock)(clock.step / finer, clock.steps * finer, clock.per_epoch * finer)
        around = pulls(fine) if perturbed else joined(fine.steps, [])
        return leapfrog.advance(galaxy, around, fine, stars, np.zeros(STARS, int)).state

    def errors(moved: Any, fine: Any, alone: Any, alone_fine: Any) -> str:
        shift = fine - alone_fine
        error = _rms(moved - alone - shift) / _rms(shift)
        return (
            f"shifts of {1e3 * _rms(shift):.0f} pc are good to {error:.1%}; "
            f"unperturbed stars to {1e3 * _rms(alone - alone_fine):.0f} pc"
        )

    kept: list[Floats] = []
    slow = seconds(lambda: kept.append(theirs(STARS, 1.0)))
    few = [
        theirs(32, step, heavy) for step, heavy in ((1 / FINER, SUBHALOS), (1, 0), (1 / FINER, 0))
    ]
    row("gala, N bodies and test stars, 1 Myr steps", f"{slow:.1f} s", errors(kept[0][:32], *few))
    cases = {
        "the same stars, all there from the start": lambda: ours(1),
        "the same, at half the step": lambda: ours(2),
        "stars shed as it goes, as in `simulate`": lambda: model.smooth(
            STARS, DRAW, Surroundings(galaxy, pulls(clock))
        ),
        "the same, with drawing the subhalos": lambda: model.perturbed(
            STARS,
            DRAW,
            model.pool,
            "plummer",
            abundance=SUBHALOS / sum(len(one[1]) for one in model.met[:4]),
        ),
    }
    notes = [
        errors(ours(k), ours(k * FINER), ours(k, False), ours(k * FINER, False)) for k in (1, 2)
    ]
    for (name, call), note in itertools.zip_longest(cases.items(), notes, fillvalue=""):
        times = _times(call)
        row(f"streamgaps: {name}", f"{1e3 * np.median(times):.0f} ms, {spread(slow / times)}", note)

    generator = mockstream.MockStreamGenerator(
        mockstream.FardalStreamDF(gala_modified=False), gp.Hamiltonian(HOST)
    )
    options = {"n_steps": round(1e3 * AGE), "release_every": 3, "Integrator": LeapfrogIntegrator}
    slow = _times(lambda: generator.run(_in_gala(today), 2e4 * u.Msun, dt=-1 * u.Myr, **options), 3)
    times = _times(lambda: model.smooth(STARS))
    row(
        "a smooth stream, against gala's",
        f"{1e3 * np.median(times):.0f} ms, {spread(np.median(slow) / times)}",
        f"gala takes {np.median(slow):.2f} s; our step is {10 / clock.per_epoch:.2f} Myr",
    )


def growth() -> None:
    model = Recorded()
    around, _ = model.with_subhalos(DRAW, model.pool)
    for stars in (10**4, 10**5, 10**6):
        time = seconds(lambda stars=stars: model.smooth(stars, DRAW, around))
        each = 1e9 * time / (stars * model.clock.steps / 2)
        row(f"{stars:,} stars, `truncated`", f"{time:.2f} s", f"{each:.1f} ns a star and step")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    row("that process's peak memory", f"{peak:.2f} GB", "with gala and the pool")


def assembly() -> None:
    """Cached code keeps no assembly, so the integrator is compiled afresh."""
    model = Recorded()
    compiled = numba.njit(**compiler._OPTIONS)(leapfrog._advance.__wrapped__)
    moved = leapfrog.Moved(np.ones((2, 6)), np.zeros(2), np.zeros((0, 2, 6)))
    ticks = np.full(2, model.clock.steps)
    compiled(*model.alone, model.clock, ticks, 0, False, moved, np.zeros(7 * BLOCK), empty_lanes())
    text = compiled.inspect_asm(compiled.signatures[0])
    counts = [
        len(re.findall(rf"v{kind}\w*ps\s.*%[yz]mm", text)) for kind in ("fn?m", "sqrt", "div")
    ]
    calls = len(re.findall(r"\$(?:log|exp|pow|sqrt)f?\b", text))
    row(
        "instructions on 8 or 16 stars at once, in the integrator (x86)",
        "{} multiply-adds, {} roots, {} divisions".format(*counts),
        f"{calls} calls to the C library's mathematics",
    )


SECTIONS = {"gala": gala, "growth": growth, "assembly": assembly}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if len(sys.argv) == 2:
        SECTIONS[sys.argv[1]]()
    else:  # each in a process of its own, so that its memory is its own
        print(f"{machine()}\n\n| measure | figure | note |\n|---|---|---|", flush=True)
        for section in sys.argv[1:] or SECTIONS:
            subprocess.run([sys.executable, "-m", "benchmarks.stars", section], check=True)
