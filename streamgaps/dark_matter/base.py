"""The two classes that users extend."""

import math

import numpy as np

from streamgaps.physics.halos.profiles import Halos
from streamgaps.physics.halos.reshaping import nfw_masses
from streamgaps.physics.numerics.units import Floats


class DarkMatter:
    """Cold dark matter. For a model of your own, set `name` and override what differs.

    `halos` maps `mass` (bound), `infall_mass`, `virial_radius`, `scale_radius` and `lookback` to
    arrays that describe the cold subhalos, in Msun, kpc and Gyr. They broadcast against `radius`.

    >>> class Sparse(DarkMatter):
    ...     name = "sparse"
    ...
    ...     def abundance(self, halos):
    ...         return 1 / (1 + 1e8 / halos["infall_mass"])
    """

    name: str = "cold"
    # Models of one family differ in `parameter` alone, and a limit can be set on it.
    family: str = ""
    parameter: float = math.nan
    unit: str = ""
    cold_at: float = 0.0  # the parameter's value for cold dark matter: 0 or infinity

    def abundance(self, halos: Halos) -> Floats | float:
        """How many such subhalos there are, for each one in cold dark matter."""
        return 1.0

    def concentration(self, halos: Halos) -> Floats | float:
        """The concentration at infall, over the cold halo's."""
        return 1.0

    def density(self, radius: Floats, halos: Halos) -> Floats:
        """Before stripping, in Msun/kpc³. Unless overridden, NFW with that concentration."""
        scale = halos["scale_radius"] / self.concentration(halos)
        amplitude = halos["infall_mass"] / nfw_masses(halos["virial_radius"] / scale)
        return amplitude / (4.0 * np.pi * radius * (radius + scale) ** 2)


class DensityProfile:
    """A subhalo's shape. For one of your own, set `name` and override `density`.

    `halos` is as for `DarkMatter`, and also has `bound_radius`.
    """

    name: str = ""

    def radius(self, halos: Halos) -> Floats | float:
        """Where the subhalo ends, in kpc."""
        return halos["bound_radius"]

    def density(self, radius: Floats, halos: Halos) -> Floats:
        """In any unit: it is scaled to hold the bound mass."""
        raise NotImplementedError("a DensityProfile needs a `density` method")
