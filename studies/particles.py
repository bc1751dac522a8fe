"""python -m studies.particles fills docs/particles.md.

galpy integrates test stars through a moving Plummer sphere in a logarithmic potential, with no
impulse approximation. The subhalo follows its own orbit, and acts for one passage.
"""

import warnings
from typing import NamedTuple

import numpy as np
from galpy.orbit import Orbit
from galpy.potential import LogarithmicHaloPotential, MovingObjectPotential, PlummerPotential
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

from streamgaps.physics.ring.gaps.shapes import Shaper
from streamgaps.report.style import COLUMN_WIDTH, styled
from studies.pages import DOCS, fill, table
from tests.flybys import PAL5, Case
from tests.reference import KPC, G
from tests.reference.gaps import length_below, mass_left_of

RADIUS, SPEED = PAL5.radius, PAL5.speed  # galpy's units
TIME = RADIUS / SPEED / KPC  # Gyr
HOST = LogarithmicHaloPotential(normalize=1.0)
PASSAGE = 0.08  # Gyr on either side of the impact: half way to the next crossing of the plane


class Encounter(NamedTuple):
    name: str
    mass: float
    w_perp: float
    w_parallel: float
    age: float = 1.5

    @property
    def scale(self) -> float:
        return 1.62 * np.sqrt(self.mass / 1e8)

    @property
    def b(self) -> float:
        return 0.5 * self.scale

    @property
    def crossing(self) -> float:
        """The time to pass, as an angle of the stream's orbit."""
        return np.hypot(self.b, self.scale) / self.w_perp * SPEED / RADIUS


SHOWN = [
    Encounter("weak", 1e7, 250, -220),
    Encounter("strong", 5e8, 200, -100),
    Encounter("slow", 3e7, 25, -20),
]
SCANNED = [
    *(Encounter("", mass, 200, -100) for mass in (1e6, 1e7, 1e8, 1e9)),
    *(Encounter("", 3e7, w, -0.5 * w) for w in (200, 130, 90, 60, 40)),
]


def particles(one: Encounter, y: np.ndarray, offset: float = 0.0) -> np.ndarray:
    """Where the stars are, if at the impact they would have been at y, `offset` km/s too fast."""
    ones, before = np.ones(len(y)), np.linspace(0, -PASSAGE / TIME, 2)
    stars = Orbit(
        np.column_stack([ones, 0 * ones, ones + offset / SPEED, 0 * ones, 0 * ones, y / RADIUS])
    )
    subhalo = Orbit([1 - one.b / RADIUS, 0, 1 + one.w_parallel / SPEED, 0, one.w_perp / SPEED, 0])
    for orbit in (stars, subhalo):
        orbit.integrate(before, HOST, method="dop853_c", progressbar=False)
    stars, subhalo = stars(before[-1]), subhalo(before[-1])
    during = np.linspace(-PASSAGE, PASSAGE, 801) / TIME
    subhalo.integrate(during, HOST, method="dop853_c")
    sphere = PlummerPotential(amp=G * one.mass / (RADIUS * SPEED**2), b=one.scale / RADIUS)
    # Even steps, three to a crossing, since an adaptive step could leap over the subhalo.
    steps = max(int(3 * (during[-1] - during[0]) / one.crossing), 100)
    both = HOST + MovingObjectPotential(subhalo, pot=sphere)
    stars.integrate(
        during[[0, -1]],
        both,
        method="rk4_c",
        dt=(during[-1] - during[0]) / steps,
        progressbar=False,
    )
    stars = stars(during[-1])
    stars.integrate(np.array([PASSAGE, one.age]) / TIME, HOST, method="dop853_c", progressbar=False)
    drift = stars.phi(one.age / TIME) - one.age / TIME - y / RADIUS
    return y + RADIUS * ((drift + np.pi) % (2 * np.pi) - np.pi)


def densities(one: Encounter, *, warm: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bin edges in degrees, and the density in each from particles and from the model."""
    y = one.scale * np.sinh(np.linspace(-1, 1, 401) * np.arcsinh(38 / one.scale))
    edges = np.linspace(-1, 1, 601) * min(22 * one.scale, 25)
    # A quiet start: cold streams at even steps of speed, with Gaussian weights.
    offsets = np.linspace(-3.5, 3.5, 35) if warm else np.zeros(1)
    # Each is blurred over one step, which hides its caustics, and the weights supply the rest.
    blur = offsets[1] - offsets[0] if warm else 0.0
    weights = np.exp(-0.5 * offsets**2 / (1 - blur**2))
    weights /= weights.sum()
    mass = weights @ [
        mass_left_of(y, particles(one, y, PAL5.dispersion * offset), edges) for offset in offsets
    ]

    case = Case(
        "plummer",
        {"mass": np.array([one.mass])},
        np.array([one.b, 0, 0]),
        np.array([0, -one.w_parallel, -one.w_perp]),
        one.age,
    )
    shape = Shaper().shape(case.encounter, case.perturber(), 0, PAL5, "refilled" if warm else "sky")
    angle = np.degrees(edges / RADIUS)
    density = np.diff(mass) / np.diff(edges)
    if warm:
        density = gaussian_filter1d(
            density, blur * PAL5.dispersion * one.age * KPC / (edges[1] - edges[0])
        )
    return angle, density, np.interp(0.5 * (angle[1:] + angle[:-1]), *shape)


def compared(one: Encounter, angle: np.ndarray, real: np.ndarray, model: np.ndarray) -> list[str]:
    """The depth, and the width half way down, of the model over the particles'."""
    depths = [1 - density.min() for density in (model, real)]
    widths = [
        length_below("refilled", angle, d, 1 - 0.5 * depth)
        for d, depth in zip((model, real), depths, strict=True)
    ]
    described = [f"{one.mass:.0e}", f"{one.w_perp:.0f}", f"{one.crossing:.2f}", f"{real.min():.2f}"]
    return [*described, f"{depths[0] / depths[1] - 1:+.1%}", f"{widths[0] / widths[1] - 1:+.1%}"]


@styled
def main() -> None:
    figure, rows = Figure(figsize=(2.6 * COLUMN_WIDTH, 4.4), layout="constrained"), []
    for panels, one in zip(figure.subplots(2, 3).T, SHOWN, strict=True):
        for axes, warm in zip(panels, (False, True), strict=True):
            angle, real, model = densities(one, warm=warm)
            centres, kind = 0.5 * (angle[1:] + angle[:-1]), "1.2 km/s" if warm else "cold"
            axes.plot(centres, real, color="0.6", linewidth=2.5, label="particles")
            axes.plot(centres, model, color="#E69F00", linewidth=1, label="model")
            axes.set(
                title=f"{one.name}, {kind}",
                xlabel="Angle (deg)",
                ylabel="Density over the mean",
                ylim=(0, 2),
            )
            rows.append([f"{one.name}, {kind}", *compared(one, angle, real, model)])
    figure.axes[0].legend()
    figure.savefig(DOCS / "figures/particles.png", dpi=140)
    rows += [["cold", *compared(one, *densities(one, warm=False))] for one in SCANNED]
    header = [
        "case",
        "mass (Msun)",
        "w⊥ (km/s)",
        "crossing (rad)",
        "least density",
        "error in depth",
        "error in width",
    ]
    fill("particles.md", "errors", table(header, rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
