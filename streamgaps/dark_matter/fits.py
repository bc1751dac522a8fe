"""Warm, fuzzy and self-interacting dark matter, by published fits."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.polynomial.polynomial import polyval

from streamgaps.dark_matter.base import DarkMatter
from streamgaps.physics.halos.profiles import Halos
from streamgaps.physics.halos.reshaping import nfw_masses
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, Floats, G

_CM2_PER_GRAM = 1.988409871e33 / 3.085677581e21**2  # in kpc²/Msun
_LOVELL = {"isolated": (2.3, 0.8, -1.0), "subhalo": (4.2, 2.5, -0.2)}


@dataclass(frozen=True)
class Fit(DarkMatter):
    """One parameter, and options that are part of the name when they are not the default."""

    kind: ClassVar[str]
    calibration: ClassVar[str]

    parameter: float

    def __post_init__(self) -> None:
        options = f" ({'; '.join(self.options)})" if self.options else ""
        object.__setattr__(self, "family", self.kind + options)
        object.__setattr__(self, "name", f"{self.kind} {self.parameter:g} {self.unit}{options}")

    @property
    def options(self) -> list[str]:
        raise NotImplementedError

    def extrapolated(self, halos: Halos) -> np.ndarray:
        """Which subhalos lie outside `calibration`."""
        raise NotImplementedError


@dataclass(frozen=True)
class _Suppressed(Fit):
    cold_at = math.inf

    structure: bool = True
    by: str = "infall"  # or "bound": the mass at which the abundance is read

    @property
    def options(self) -> list[str]:
        return ["abundance only"] * (not self.structure) + ["by bound mass"] * (self.by == "bound")

    def _mass(self, halos: Halos) -> Floats:
        return halos["infall_mass" if self.by == "infall" else "mass"]


@dataclass(frozen=True)
class Warm(_Suppressed):
    """A thermal relic whose mass is `parameter`."""

    kind, unit, calibration = "warm", "keV", "masses above 1e8 Msun"

    fit: str | None = None  # "isolated" or "subhalo"; unset, the one that was made for that mass

    @property
    def _own_fit(self) -> str:
        return "isolated" if self.by == "infall" else "subhalo"

    @property
    def options(self) -> list[str]:
        return super().options + [f"{self.fit} fit"] * (self.fit not in (None, self._own_fit))

    @property
    def half_mode_mass(self) -> float:
        """Drlica-Wagner et al. 2019."""
        return float(1.6e10 * self.parameter**-3.33)

    def abundance(self, halos: Halos) -> Floats:
        """Lovell 2020, for an isolated halo's virial mass or for a subhalo's bound mass."""
        scale, inner, outer = _LOVELL[self.fit or self._own_fit]
        return (1.0 + (scale * self.half_mode_mass / self._mass(halos)) ** inner) ** outer

    def concentration(self, halos: Halos) -> Floats:
        """Bose et al. 2016, less its factor in redshift, which would outlive the cold limit."""
        return (1.0 + 60.0 * self.half_mode_mass / halos["infall_mass"]) ** -0.17

    def extrapolated(self, halos: Halos) -> np.ndarray:
        return self._mass(halos) < 1e8


class Fuzzy(_Suppressed):
    """A boson whose mass is `parameter`."""

    kind, unit, calibration = "fuzzy", "eV", "particles of 0.8e-22 to 3.2e-22 eV"

    @property
    def cutoff_mass(self) -> float:
        """M0 of Schive et al. 2016."""
        return float(1.6e10 * (self.parameter / 1e-22) ** (-4 / 3))

    def abundance(self, halos: Halos) -> Floats:
        """Schive et al. 2016."""
        return (1.0 + (self.cutoff_mass / self._mass(halos)) ** 1.1) ** -2.2

    def concentration(self, halos: Halos) -> Floats:
        """Laroche et al. 2022."""
        return (1.0 + 21.42 * (self.cutoff_mass / halos["infall_mass"]) ** 1.62) ** -0.42

    def extrapolated(self, halos: Halos) -> np.ndarray:
        return np.full(len(halos["mass"]), not 0.8e-22 <= self.parameter <= 3.2e-22)


@dataclass(frozen=True)
class SelfInteracting(Fit):
    """Yang, Nadler, Yu & Zhong 2024, for a constant cross-section per mass of `parameter`."""

    kind, unit, calibration = "self-interacting", "cm2/g", "halos that have not yet collapsed"

    formed: float = 10.0  # Gyr ago: their z_f, of 1.5 to 1.8 for these masses

    @property
    def options(self) -> list[str]:
        return [f"formed {self.formed:g} Gyr ago"] * (self.formed != SelfInteracting.formed)

    def collapse_time(self, halos: Halos) -> Floats:
        """t_c, in Gyr."""
        density, scale = _scale_density(halos), halos["scale_radius"]
        rate = self.parameter * _CM2_PER_GRAM * density * scale * np.sqrt(4 * np.pi * G * density)
        return 200.0 / (rate * KPC_PER_KMS_GYR)

    def phase(self, halos: Halos) -> Floats:
        """τ = t/t_c: a core forms early on, and has collapsed at 1."""
        return np.maximum(self.formed - halos["lookback"], 0.0) / self.collapse_time(halos)

    def density(self, radius: Floats, halos: Halos) -> Floats:
        density, scale, core = evolved(np.minimum(self.phase(halos), 1.0))
        x = radius / halos["scale_radius"]
        cored = np.sqrt(np.hypot(x * x, core * core))
        return _scale_density(halos) * density * scale / (cored * (1.0 + x / scale) ** 2)

    def extrapolated(self, halos: Halos) -> np.ndarray:
        return self.phase(halos) > 1.0


def evolved(phase: Floats) -> tuple[Floats, Floats, Floats]:
    """ρ_s/ρ_s0, r_s/r_s0 and r_c/r_s0 at τ."""
    early = np.log(phase + 0.001) / math.log(0.001)
    return (
        polyval(phase, [2.033, 0.7381, 0, 0, 0, 7.264, 0, -12.73, 0, 9.915]) - 1.033 * early,
        polyval(phase, [0.7178, -0.1026, 0.2474, -0.4079]) + 0.2822 * early,
        polyval(phase, [0, -3.632, 2.131, -1.415, 0.4683]) + 2.555 * np.sqrt(phase),
    )


def _scale_density(halos: Halos) -> Floats:
    scale = halos["scale_radius"]
    amplitude = halos["infall_mass"] / nfw_masses(halos["virial_radius"] / scale)
    return amplitude / (4.0 * np.pi * scale**3)
