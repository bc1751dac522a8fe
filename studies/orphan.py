"""Fit Orphan-Chenab's progenitor to its observed track and members, for each mass of the LMC."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from streamgaps.report.colours import model_colours
from streamgaps.report.style import new_figure, styled
from streamgaps.simulating.perturbers.fields import galaxy_with
from streamgaps.simulating.perturbers.settings import Perturbing
from streamgaps.simulating.realisation import Draw, StreamModel
from streamgaps.simulating.settings import Simulation
from streamgaps.streams import Stream, sky
from studies.pages import table
from studies.raw import kept

FRAME = sky.frame((72.0, -14.0), (191.10487, -62.86084))  # Koposov et al. 2019
MASSES, PUBLISHED = (0.0, 0.5e11, 1.0e11, 1.38e11, 2.0e11, 2.8e11), 1.38e11
# The least error of each quantity: no rigid model is better than this.
FLOORS = {"latitude": 0.2, "pm_longitude": 0.05, "pm_latitude": 0.05, "radial_velocity": 5.0}
STARS, SMOOTHING = 256, 10.0  # degrees
Points = dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]]  # φ1, value, error


def observations(folder: Path) -> Points:
    track = pd.read_csv(folder / "orphan_track_koposov2023.csv").query("ephi2 < 1")
    points = {"latitude": (track["phi1"], track["phi2"], track["ephi2"])}
    stars = pd.read_csv(folder / "members_bonaca2025.csv").query("name == 'Orphan-Chenab'")
    given = [stars["ra"], stars["dec"], 20.0, stars["pmra"], stars["pmdec"], 0.0]
    seen = pd.DataFrame(sky.to_sky(sky.from_sky(given), FRAME)._asdict())
    seen["radial_velocity"] = stars["Vr"].where(stars["Vr"] != 0).to_numpy()
    for name in list(FLOORS)[1:]:
        some = seen.dropna(subset=name)
        bins = some.groupby(some["longitude"] // 15).filter(lambda stars: len(stars) >= 5)
        bins = bins.groupby(bins["longitude"] // 15)
        points[name] = bins["longitude"].median(), bins[name].median(), 1.25 * bins[name].sem()
    return {
        name: (np.array(phi1), np.array(value), np.hypot(error, FLOORS[name]).to_numpy())
        for name, (phi1, value, error) in points.items()
    }


def curve(stars: sky.Sky, name: str, phi1: np.ndarray) -> np.ndarray:
    """By a straight line through the stars near each place."""
    offset = (stars.longitude - phi1[:, np.newaxis]) / SMOOTHING
    weight, values = (1.0 + offset**2 / 4) ** -4.0, getattr(stars, name)
    s0, s1, s2 = ((weight * offset**k).sum(axis=1) for k in range(3))
    return (s2 * (weight @ values) - s1 * ((weight * offset) @ values)) / (s0 * s2 - s1**2)


def fits(points: Points) -> dict[str, np.ndarray]:
    """Each starts from the one before, up the masses and down again, for fear of false minima."""
    model = StreamModel(Stream.model_validate("Orphan-Chenab"), Simulation())
    recipe, start = (
        Perturbing(lmc={"errors": False}),
        sky.to_sky(model.stream.progenitor.state, FRAME),
    )
    sizes, shift, grid = (
        np.array([0.0, 1.0, 1.0, 0.1, 0.1, 10.0]),
        np.zeros(5),
        np.arange(-85.0, 125.0),
    )

    def stream(shift: np.ndarray, galaxy: object) -> sky.Sky:
        moved = model.ending_at(sky.from_sky(start + sizes * np.append(0.0, shift), FRAME))
        stars = moved.smooth(STARS, around=moved.alone._replace(galaxy=galaxy))
        return sky.to_sky(stars.state[np.abs(stars.phase) < 2.8], FRAME)

    def misses(shift: np.ndarray, galaxy: object) -> np.ndarray:
        stars = stream(shift, galaxy)
        return np.concatenate(
            [(curve(stars, name, at) - y) / e for name, (at, y, e) in points.items()]
        )

    def slopes(shift: np.ndarray, galaxy: object) -> np.ndarray:
        nudged = [misses(shift + way, galaxy) for way in 0.05 * np.eye(5)]
        return (nudged - misses(shift, galaxy)).T / 0.05

    best: dict[float, tuple[float, np.ndarray, np.ndarray]] = {}
    for mass in (*MASSES, *MASSES[-2::-1]):
        galaxy = galaxy_with(["lmc"], recipe, model, Draw(0, 0, 0), {"lmc_mass": mass})
        fit = least_squares(misses, shift, slopes, args=(galaxy,), ftol=1e-3, max_nfev=25)
        shift = fit.x
        if mass not in best or fit.cost < best[mass][0]:
            best[mass] = fit.cost, fit.fun, curve(stream(shift, galaxy), "latitude", grid)
    _, left, track = map(np.array, zip(*best.values(), strict=True))
    return {"misses": left, "track": track, "phi1": grid}


@styled
def compare(observed: Path, raw: Path, picture: Path) -> str:
    points = observations(observed)
    found = kept(raw / "orphan.npz", functools.partial(fits, points))
    figure, (axes,) = new_figure()
    colour, grey = model_colours(1)
    axes.errorbar(*points["latitude"], fmt="k.", linewidth=0.7, label="Koposov et al. 2023")
    for mass, shade, label in ((0.0, grey, "no LMC"), (PUBLISHED, colour, "with the LMC")):
        axes.plot(found["phi1"], found["track"][MASSES.index(mass)], color=shade, label=label)
    axes.set(xlabel="$\\phi_1$ (deg)", ylabel="$\\phi_2$ (deg)", title="Orphan-Chenab, best fits")
    axes.legend()
    figure.savefig(picture, dpi=160)

    errors, ends = points["latitude"][2], np.cumsum([len(at) for at, _, _ in points.values()])
    rows = []
    for mass, misses in zip(MASSES, found["misses"], strict=True):
        track, _, across, _ = np.split(misses, ends[:-1])
        rms = [
            np.sqrt(np.mean(one**2)) for one in (track * errors, across * points["pm_latitude"][2])
        ]
        rows.append(
            [f"{mass / 1e11:g}", f"{rms[0]:.2f}°", f"{rms[1]:.2f}", f"{misses @ misses:.0f}"]
        )
    header = [
        "LMC (1e11 Msun)",
        "rms from the track",
        "in μ across it (mas/yr)",
        f"χ² of {ends[-1]} points",
    ]
    return table(header, rows)
