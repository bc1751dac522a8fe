"""Settings of the semi-analytic population. The defaults are Galacticus's reference physics."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from streamgaps.files.settings import (
    Length,
    Mass,
    Number,
    Positive,
    Settings,
    Time,
    in_unit,
    one_or_many,
)

LEAST_RESOLUTION = 1e2  # Msun
Efficiency = Annotated[Number, Field(ge=0)]
Lookback = Annotated[float, in_unit("Gyr"), Field(ge=0)]
_oldest_first = AfterValidator(lambda times: tuple(sorted(set(times), reverse=True)))
HostMass = Annotated[Mass, Field(ge=1e9, le=3e13)]


@AfterValidator
def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError("a range is its least value and then a greater one. Put them in order.")
    return ends


class Cosmology(Settings):
    """Flat, with the transfer function of Eisenstein & Hu 1998. The defaults are Planck 2018's."""

    hubble: Annotated[float, in_unit("km/(s Mpc)"), Field(ge=30, le=120)] = 67.36
    omega_matter: Annotated[Number, Field(ge=0.1, le=1)] = 0.3153
    omega_baryon: Annotated[Number, Field(gt=0, lt=0.1)] = 0.0493
    sigma_8: Annotated[Number, Field(ge=0.3, le=2)] = 0.8111
    spectral_index: Annotated[Number, Field(ge=0.7, le=1.3)] = 0.9649


class SemiAnalytic(Settings):
    host_mass: HostMass = 1e12
    host_mass_range: Annotated[tuple[HostMass, HostMass], _rising] | None = None
    lmc: bool = False
    lmc_mass: Annotated[tuple[Mass, Mass], _rising] = (1e11, 2.5e11)
    lmc_within: Time = 3.0
    resolution: Annotated[Mass, Field(ge=LEAST_RESOLUTION)] = 1e5
    concentration: str = "diemer19"
    concentration_scatter: Annotated[Number, Field(ge=0, le=0.3)] = 0.0
    concentration_scale: Annotated[Number, Field(ge=0.3, le=3)] = 1.0
    host_concentration: Annotated[Number, Field(ge=3, le=40)] | None = None
    snapshot_interval: Annotated[Time, Field(ge=1e-4)] = 0.01
    snapshots: (
        Annotated[tuple[Lookback, ...], one_or_many, Field(min_length=1), _oldest_first] | None
    ) = None
    whole_within: Length | None = None
    subsampling_mass: Mass = 1e9
    subsampling_exponent: Annotated[Number, Field(ge=0, le=2)] = 1.0
    roulette: bool = True
    sparse_before: Time = 2.0
    branching_amplitude: Positive = 1.14254683789855
    branching_gamma1: Annotated[Number, Field(lt=0.9)] = -0.327359703026759
    branching_gamma2: Annotated[Number, Field(gt=-0.9)] = 0.0587448775510245
    branching_gamma3: Efficiency = 0.645617093475741
    coulomb_logarithm: Efficiency = 1.35
    stripping_efficiency: Efficiency = 2.95
    heating_efficiency: Efficiency = 2.7
    adiabatic_exponent: Efficiency = 1.5
    shielding_radius: Annotated[Number, Field(ge=0.1, le=1000)] = 1.0
    heating_offset: Number = 0.03
    heating_slope: Number = -0.32
    heating_correlation: Annotated[Number, Field(ge=-1, le=1)] = -0.333
    merging_radius: Annotated[Number, Field(ge=1e-3, lt=1)] = 0.01
    release: Literal["tidal", "bound"] = "tidal"
    time_step: Annotated[Number, Field(ge=0.02, le=1)] = 0.4
    disc: bool = False
    disc_mass: Mass = 5e10
    disc_radius: Length = 2.6
    disc_growth: Literal["halo", "stars"] = "halo"
    disc_shocks: bool = False
    disc_height: Length = 0.3

    @property
    def host_masses(self) -> tuple[float, float]:
        return self.host_mass_range or (self.host_mass, self.host_mass)

    @property
    def plays_roulette(self) -> bool:
        """Whoever wants every subhalo inside a radius wants the tree's own weights too."""
        return self.roulette and self.whole_within is None

    @model_validator(mode="after")
    def _resolved(self) -> Self:
        if self.resolution > 0.01 * self.host_masses[0]:
            raise ValueError("resolution is over 1% of host_mass. Lower it.")
        if self.host_mass_range and self.host_mass != type(self).model_fields["host_mass"].default:
            raise ValueError("host_mass and host_mass_range are both set. Keep one.")
        if not self.disc and (self.disc_shocks or self.disc_growth != "halo"):
            raise ValueError("disc_shocks and disc_growth need a disc. Set disc = true as well.")
        heaviest = self.host_masses[1]
        if self.lmc and not 0.01 * heaviest <= self.lmc_mass[0] < 0.5 * heaviest:
            raise ValueError(
                f"lmc_mass must start between 1% and half of the host's mass, {heaviest:g} Msun."
            )
        return self
