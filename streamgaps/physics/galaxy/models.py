"""The named Galaxies."""

import math

from scipy.special import gammainc

from streamgaps.physics.galaxy.components import (
    Component,
    cut_power_law,
    discs,
    hernquist,
    logarithmic,
    miyamoto_nagai,
    nfw,
)
from streamgaps.physics.numerics.units import G


def mw_potential_2014() -> list[Component]:
    """Bovy 2015. Bulge, disc and halo give 5%, 60% and 35% of the force at 8 kpc, for 220 km/s."""
    inside = 220.0**2 * 8.0 / G  # the mass of a point that would give that force
    disc = (1.0 + (3.28 / 8.0) ** 2) ** 1.5
    return [
        cut_power_law(0.05 * inside / float(gammainc(0.6, (8.0 / 1.9) ** 2)), 1.8, 1.9),
        miyamoto_nagai(0.6 * inside * disc, 3.0, 0.28),
        nfw(0.35 * inside / (math.log(1.5) - 1.0 / 3.0), 16.0),
    ]


def milky_way_potential_2022() -> list[Component]:
    """gala's (Price-Whelan 2017). Three discs make one exponential, as in Smith et al. 2015."""
    three = (
        (7.872306999e09, 1.525943198),
        (-2.756252219e11, 6.782764436),
        (3.206184189e11, 5.894799616),
    )
    return [
        discs(0.206637426, three),
        hernquist(5e9, 1.0),
        hernquist(1.8142e9, 0.0688867),
        nfw(5.5427e11, 15.626),
    ]


def flattened_logarithmic() -> list[Component]:
    """The host of Bovy 2014's GD-1-like stream."""
    return [logarithmic(220.0, 0.9, 0.0)]


GALAXIES = {
    "MilkyWayPotential2022": milky_way_potential_2022,
    "MWPotential2014": mw_potential_2014,
    "logarithmic": flattened_logarithmic,
}
