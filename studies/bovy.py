"""python -m studies.bovy FOLDER fills docs/bovy.md, and keeps its raw output in FOLDER.

The GD-1-like stream and the subhalos of Bovy, Erkal & Sanders 2017 (arXiv:1606.03470), with the
settings of their repository, jobovy/streamgap-pepper.
"""

import math
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

from streamgaps.jobs.simulating import prepare
from streamgaps.observing.spectra import amplitudes, scales
from streamgaps.phrases import with_error
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats
from streamgaps.physics.stars.leapfrog import orbit_until_today
from streamgaps.report.style import COLUMN_WIDTH, styled
from streamgaps.simulating.drawing import Draw
from streamgaps.simulating.realisation import Realisation, StreamModel
from studies.pages import DOCS, fill, table
from studies.raw import kept

AGE, DISPERSION, ARM, ARM_ANGLE = 9.0, 120.0, 12.4, 0.987  # Gyr, km/s, kpc, rad of parallel angle
MEAN_OFFSET = 0.0962  # rad/Gyr: their stars' mean frequency, less the progenitor's
REACH, FADED = 5.0, 0.2  # scale radii; and the share of the density at which their arm ends
IMPACTS = np.array([43.3, 13.7, 4.33, 1.37])  # theirs on one arm, by decade from 1e5 Msun
# dn/dM = this/M², per kpc³, gives their impacts in each decade by their formula.
DENSITY = 0.3 * 10**6.5 / 8**3 * 10**-0.25 / (2 * (1 - 10**-0.5))
# Read off their figure, to about 15%: the wavelength in degrees, and √P's quartiles in √rad.
THEIRS = np.array(
    [
        [2, 0.0005, 0.0011, 0.0017],
        [3, 0.0016, 0.0027, 0.0043],
        [5, 0.005, 0.0072, 0.012],
        [10, 0.017, 0.028, 0.045],
        [20, 0.064, 0.10, 0.15],
        [28, 0.10, 0.17, 0.24],
        [54, 0.26, 0.36, 0.45],
    ]
)
STARS, REALISATIONS, BINS = 60_000, 40, 200
SCALES = scales(BINS, math.degrees(ARM_ANGLE))


def scale_radius(mass: Floats) -> Floats:
    """Of their Hernquist spheres."""
    return 1.05 * np.sqrt(mass / 1e8)


def settings(mass: float) -> dict:
    radius, outward, around, height, upward, azimuth = np.array(
        [1.56148083, 0.35081535, -1.15481504, 0.88719443, -0.47713334, 0.12019596]
    ) * [8, 220, 220, 8, 220, 1]
    out, along = np.array([[np.cos(azimuth), np.sin(azimuth)], [-np.sin(azimuth), np.cos(azimuth)]])
    state = {
        "position": [*(radius * out), height],
        "velocity": [*(outward * out + around * along), upward],
    }
    # With this shape and radius, the Einasto profile is a constant e throughout the Galaxy.
    even = {"einasto_shape": 2, "einasto_radius": 1e4, "slope": -2, "pivot_mass": 1e7}
    return {
        "stream": {"name": "GD-1-like", "progenitor": state | {"mass": mass, "age": AGE}},
        "simulation": {"galaxy": {"kind": "logarithmic", "speed": 220, "flattening": 0.9}},
        "population": "erkal16",
        "erkal16": even | {"normalisation": DENSITY / 1e14 / math.e, "dispersion": DISPERSION},
        "profile": "plummer",
    }


class Arm:
    """The leading arm. A star's parallel angle goes as its lead on the progenitor, in time."""

    def __init__(self, model: StreamModel, stars: int) -> None:
        smooth = model.smooth(stars)
        backward = model.stream.progenitor.state * [1, 1, 1, -1, -1, -1]
        future = orbit_until_today(*model.alone, model.clock, backward)[::-1][:200]
        turn = np.cross(future[:-1, :3], future[1:, :3]), future[:-1, :3] * future[1:, :3]
        turns = np.arctan2(np.linalg.norm(turn[0], axis=1), turn[1].sum(axis=1))
        self._phase = np.r_[0, np.cumsum(turns)]
        self._time = np.arange(len(future)) * model.clock.step / KPC_PER_KMS_GYR
        path = np.r_[0, np.cumsum(np.linalg.norm(np.diff(future[:, :3], axis=0), axis=1))]
        self.lead = float(np.interp(ARM, path, self._time))  # of their arm's tip, in Gyr

        angle = self.angle(smooth)
        old = (angle > 0) & (smooth.released > AGE / 2)
        offsets = angle[old] / smooth.released[old]
        self.offset, self.spread = offsets.mean(), offsets.std()
        count = np.histogram(angle, BINS + 40, (-0.1 * ARM_ANGLE, 1.1 * ARM_ANGLE))[0]
        self.smooth = gaussian_filter1d(count / stars, 2.0)[20:-20]
        self.tip = float(np.quantile(smooth.phase, 0.995))
        self.end = float(np.interp(self.lead, self._time, self._phase))
        past = orbit_until_today(*model.alone, model.clock, model.stream.progenitor.state)
        speed = np.linalg.norm(past[:, 3:], axis=1) * KPC_PER_KMS_GYR
        self.mean_length = float((self.lead * np.linspace(0, 1, len(past)) * speed).mean())

    def angle(self, one: Realisation) -> Floats:
        lead = np.interp(one.phase, self._phase, self._time, left=np.nan)
        return np.asarray(lead * ARM_ANGLE / self.lead)

    def power(self, one: Realisation) -> Floats:
        """The cross-spectrum of two halves of the stars, whose noise then averages to zero."""
        angle = self.angle(one)
        halves = [np.histogram(angle[k::2], BINS, (0, ARM_ANGLE))[0] for k in (0, 1)]
        first, second = amplitudes(np.array(halves) / (self.smooth * len(angle) / 2), ARM_ANGLE)
        return np.asarray((first * second.conj()).real)

    def impacts(self, one: Realisation) -> Floats:
        met = one.encounters
        hits = (met["b"] < REACH * scale_radius(met["mass"])) & (met["along"] > 0)
        hits &= met["along"] * 1.1 * self.tip < self.end  # the line runs a tenth beyond the tip
        return np.histogram(np.log10(met["mass"][hits]), np.arange(5, 10))[0]


def simulate() -> dict[str, Floats]:
    mass = 1e3
    for _ in range(2):  # a star's offset goes as the cube root of the progenitor's mass
        trial = Arm(prepare(None, settings(mass))[0].model(0, {}), 20_000)
        mass *= (MEAN_OFFSET / trial.offset) ** 3
    job, supply = prepare(None, settings(mass))
    model = job.model(0, {})
    arm = Arm(model, 400_000)
    # N = √(π/2) σ T <l> 2 n b, for an arm whose length has the mean <l> over its life.
    per_mass = DENSITY * 2 * (1 - 10**-0.5) / np.sqrt(10.0 ** np.arange(5, 9))
    flux = math.sqrt(2 * math.pi) * DISPERSION * KPC_PER_KMS_GYR * REACH * scale_radius(1.0)
    analytic = flux * per_mass * AGE * arm.mean_length
    abundances = [1.0, IMPACTS.sum() / analytic.sum()]
    power, impacts = np.zeros((2, REALISATIONS, len(SCALES))), np.zeros((REALISATIONS, 4))
    for tree in range(REALISATIONS):
        if tree == supply.pool_of(tree).start:
            pool = supply.reader(supply.pool_of(tree))()
        for k, abundance in enumerate(abundances):
            one = model.perturbed(STARS, Draw(0, tree, 0), pool, job.profile, None, abundance)
            power[k, tree] = arm.power(one)
            impacts[tree] += arm.impacts(one) * (k == 0)
    noise = [arm.power(model.smooth(STARS, Draw(1, tree, 0))) for tree in range(6)]
    about = [mass, arm.offset, arm.spread, arm.mean_length, abundances[1]]
    found = {"power": power, "impacts": impacts, "analytic": analytic, "noise": noise}
    return {name: np.array(values) for name, values in (found | {"about": about}).items()}


def root_median(power: Floats) -> tuple[Floats, Floats]:
    """Over the realisations, with its error from resampling them."""
    again = np.random.default_rng(0).choice(power, (400, len(power)))
    roots = np.sqrt(np.maximum(np.median(again, axis=1), 0))
    return np.sqrt(np.maximum(np.median(power, axis=0), 0)), roots.std(axis=0)


@styled
def draw(power: Floats, floor: float, abundance: float) -> None:
    figure = Figure((1.35 * COLUMN_WIDTH, 3.0), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlim=(2.5, 65), ylim=(1e-3, 1))
    axes.fill_between(THEIRS[:, 0], THEIRS[:, 1], THEIRS[:, 3], color="0.88", linewidth=0)
    axes.plot(THEIRS[:, 0], THEIRS[:, 2], "k", label="Bovy et al. 2017, with quartiles")
    labels = "their density of subhalos", f"{abundance:.1f}× that, for their impacts"
    for one, label, colour in zip(power, labels, ("#0072B2", "#D55E00"), strict=True):
        median, error = root_median(one)
        shown = SCALES > 6
        axes.errorbar(
            SCALES[shown], median[shown], error[shown], c=colour, label=f"ours, at {label}"
        )
    axes.axhline(floor, color="0.5", linestyle=":", label="our stars' noise, in one realisation")
    axes.set(xlabel="Wavelength in parallel angle (deg)", ylabel="$\\sqrt{P}$ ($\\sqrt{\\rm rad}$)")
    axes.set_xticks([3, 5, 10, 20, 50], ["3", "5", "10", "20", "50"])
    axes.set_xticks([], minor=True)
    axes.legend(loc="lower right")
    figure.savefig(DOCS / "figures/bovy.png", dpi=170)


def main(folder: Path) -> None:
    found = kept(folder / "bovy.npz", simulate)
    mass, offset, spread, mean_length, abundance = found["about"]
    rows = [
        ["progenitor's mass (Msun)", "none", f"{mass:.2g}"],
        ["mean frequency offset (rad/Gyr)", f"{MEAN_OFFSET}", f"{offset:.4f}"],
        ["its spread between stars (rad/Gyr)", "0.0160", f"{spread:.4f}"],
        [
            "arm's mean length over its life (kpc)",
            f"{mean_length * abundance:.1f}, implied",
            f"{mean_length:.1f}",
        ],
    ]
    fill("bovy.md", "stream", table(["", "theirs", "ours"], rows))

    impacts, analytic = found["impacts"], found["analytic"]
    columns = zip(
        [*(f"1e{k}–1e{k + 1}" for k in range(5, 9)), "all"],
        [*IMPACTS, IMPACTS.sum()],
        [*analytic, analytic.sum()],
        [*impacts.T, impacts.sum(axis=1)],
        strict=True,
    )
    rows = [
        [
            name,
            f"{theirs:.3g}",
            f"{formula:.3g}",
            with_error(n.mean(), n.std(ddof=1) / len(n) ** 0.5),
        ]
        for name, theirs, formula, n in columns
    ]
    header = ["mass (Msun)", "theirs", "their formula, with the arm's true length", "ours"]
    fill("bovy.md", "impacts", table(header, rows))

    modes = [0, 1, 2, 3, 5]
    theirs = np.exp(np.interp(np.log(SCALES[modes]), *np.log(THEIRS[:, [0, 2]].T)))
    ours = [np.array(root_median(one))[:, modes].T for one in found["power"]]
    rows = [
        [f"{scale:.3g}", f"{value:.2g}", *(with_error(*pair) for pair in pairs)]
        for scale, value, *pairs in zip(SCALES[modes], theirs, *ours, strict=True)
    ]
    header = ["wavelength (deg)", "theirs", "ours, at their density", "ours, at their impacts"]
    fill("bovy.md", "spectrum", table(header, rows))
    draw(found["power"], float(np.sqrt(found["noise"][:, 2:20].std())), abundance)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
