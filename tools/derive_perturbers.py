"""Derive the perturbers that ship with streamgaps from three published tables.

    python -m tools.derive_perturbers CLOUDS CLUSTERS DWARFS

docs/perturbers.md says where to get each.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from streamgaps.populations.baryons import bodies, clouds
from streamgaps.populations.baryons.tables import read_clouds, satellites_of

FOLDER = Path(bodies.__file__).parent
EDGES = (clouds.INNERMOST, 2.0, 4.0, 5.0, 6.0, 7.0, 9.0, 11.0, 14.0, 20.0)
CREDITS = {
    "clouds": "Fitted to the clouds of Miville-Deschênes, Murray & Lee 2017.",
    "clusters": "Derived from Baumgardt & Hilker 2018, Baumgardt & Vasiliev 2021 and Vasiliev & "
    "Baumgardt 2021.",
    "dwarfs": "Derived from the Local Volume Database (Pace). Halo masses are estimates.",
}


def write(name: str, header: list[str], rows: list[list[str]]) -> None:
    lines = [f"# {CREDITS[name]}", "# Made by tools/derive_perturbers.py. kpc, km/s and Msun."]
    lines += [",".join(row) for row in [header, *rows]]
    (FOLDER / f"{name}.csv").write_text("\n".join(lines) + "\n", "utf-8")


def power_law(mass: np.ndarray) -> tuple[float, float]:
    """The slope and the upper end that give these clouds' mean mass and mean squared mass.

    The first is their pull, and the second is what heats a stream.
    """

    def moment(order: int, slope: float, top: float) -> float:
        power = 1.0 + slope
        return (top ** (power + order) - 1.0) / (power + order) * power / (top**power - 1.0)

    def slope_for(top: float) -> float:
        return brentq(lambda slope: moment(1, slope, top) - x.mean(), -4.01, 3.03)

    x = mass / clouds.LIGHTEST
    top = brentq(lambda top: moment(2, slope_for(top), top) - (x**2).mean(), 2 * x.mean(), 1e4)
    return slope_for(top), top * clouds.LIGHTEST


def derive_clouds(path: str) -> None:
    stock, rows = read_clouds(path), []
    heavy = (stock.mass >= clouds.LIGHTEST) & (stock.distance < EDGES[-1])
    for inner, outer in itertools.pairwise(EDGES):
        some = heavy & (stock.distance > inner) & (stock.distance <= outer)
        slope, heaviest = power_law(stock.mass[some])
        height = 1.4826 * np.median(np.abs(stock.height[some]))
        values = inner, outer, some.sum(), slope, heaviest, height
        rows.append([f"{value:.3g}" for value in values])
    write("clouds", ["inner", "outer", "number", "slope", "heaviest", "height"], rows)
    size = stock.radius[heavy] / clouds.CORE
    power, at_pivot = np.polyfit(np.log(stock.mass[heavy] / 1e6), np.log(size), 1)
    print(f"size = {np.exp(at_pivot):.3f} kpc (M/1e6 Msun)^{power:.2f}")


def derive_bodies(path: str, kind: str) -> None:
    found = satellites_of(kind, path)
    rows = [
        [
            name,
            *(f"{value:.3f}" for value in state[:3]),
            *(f"{value:.2f}" for value in state[3:]),
            f"{np.log10(mass):.2f}",
            *(f"{float(f'{value:.2g}'):g}" for value in (radius, *scatter)),
        ]
        for name, state, mass, radius, scatter, *_ in zip(*found, strict=True)
    ]
    write(kind, ["name", *bodies.STATE, "log_mass", "radius", *bodies.SCATTER], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for table in CREDITS:
        parser.add_argument(table)
    options = parser.parse_args()
    derive_clouds(options.clouds)
    derive_bodies(options.clusters, "clusters")
    derive_bodies(options.dwarfs, "dwarfs")
