"""What each realisation draws for itself: the `[priors]` of a recipe."""

from statistics import NormalDist
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from streamgaps.files.settings import Number, Settings, in_unit
from streamgaps.simulating.drawing import Draw
from streamgaps.streams import Stream

MOST_ABUNDANCE = 100.0

# The unit and meaning of each parameter. Those of the Galaxy are the same for all of its streams.
OF_THE_GALAXY = {
    "abundance": ("1", "factor on the number of subhalos"),
    "host": ("1", "further factor on the number of subhalos, by which hosts differ"),
    "warm": ("keV", "mass of the warm particle"),
    "fuzzy": ("eV", "mass of the fuzzy particle"),
}
OF_A_STREAM = {
    "age": ("Gyr", "time since the progenitor began to shed"),
    "progenitor_mass": ("Msun", "mass of the progenitor"),
}


def _pair(given: Any) -> Any:
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != 2:
        raise ValueError(f"{given!r} is not a range. Give [least, most].")
    return tuple(given)


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError(f"{ends[0]:g} is above {ends[1]:g}. Give [least, most].")
    return ends


_Abundance = Annotated[Number, Field(gt=0, le=MOST_ABUNDANCE)]
_Factor = Annotated[Number, Field(ge=0.01, le=100)]
_Warm = Annotated[float, in_unit("keV"), Field(ge=0.1, le=1e12)]
_Fuzzy = Annotated[float, in_unit("eV"), Field(ge=1e-24, le=1e-10)]
_as_pair, _in_order = BeforeValidator(_pair), AfterValidator(_rising)


class Priors(Settings):
    """Ranges, even in the logarithm but for the age. A stream's are factors on its own values."""

    abundance: Annotated[tuple[_Abundance, _Abundance], _as_pair, _in_order] | None = None
    host_scatter: Annotated[Number, Field(ge=0, le=0.5)] = 0.0  # dex, of a normal distribution
    warm: Annotated[tuple[_Warm, _Warm], _as_pair, _in_order] | None = None
    fuzzy: Annotated[tuple[_Fuzzy, _Fuzzy], _as_pair, _in_order] | None = None
    age: Annotated[tuple[_Factor, _Factor], _as_pair, _in_order] | None = None
    progenitor_mass: Annotated[tuple[_Factor, _Factor], _as_pair, _in_order] | None = None

    @model_validator(mode="after")
    def _one_particle(self) -> Self:
        if self.warm and self.fuzzy:
            raise ValueError("dark matter cannot be both warm and fuzzy. Keep one of the two.")
        return self

    @property
    def particle(self) -> str | None:
        """The kind of dark matter whose mass is drawn."""
        return "warm" if self.warm else "fuzzy" if self.fuzzy else None

    @property
    def drawn(self) -> list[str]:
        names = (*OF_THE_GALAXY, *OF_A_STREAM)
        return [name for name in names if getattr(self, name.replace("host", "host_scatter"))]

    def draw(self, draw: Draw, stream: Stream) -> dict[str, float]:
        """One realisation's parameters, none of which depends on what else is drawn."""
        drawn = {}
        for name in self.drawn:
            whose = "" if name in OF_THE_GALAXY else stream.name
            drawn[name] = self._at(name, draw.generator("prior", name, whose).random(), stream)
        return drawn

    def extremes(self, stream: Stream) -> list[dict[str, float]]:
        """The least and the most that this stream can draw."""
        own = [name for name in self.drawn if name in OF_A_STREAM]
        return [{name: self._at(name, end, stream) for name in own} for end in (0.0, 1.0) if own]

    def _at(self, name: str, share: float, stream: Stream) -> float:
        """The value below which this share of the prior lies."""
        if name == "host":
            return float(10 ** (self.host_scatter * NormalDist().inv_cdf(share)))
        low, high = getattr(self, name)
        if name == "age":
            return float(stream.shedding_age * (low + share * (high - low)))
        assert stream.progenitor
        unit = stream.progenitor.mass if name == "progenitor_mass" else 1.0
        return float(unit * low * (high / low) ** share)
