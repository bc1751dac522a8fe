"""The part of a recipe that says how a stream is measured."""

from typing import Annotated

from pydantic import Field

from streamgaps.files.settings import Angle, Number, Settings, Whole, one_of

DEGREES = {"mean": 0, "line": 1, "quadratic": 2, "cubic": 3}


class Observing(Settings):
    """`mask` and `band` are half-widths, along and across the stream. Both have fitted defaults."""

    bins: Annotated[Whole, Field(ge=16, le=4096)] = 200
    baseline: Annotated[str, one_of("baseline", DEGREES)] = "cubic"
    relative_to_smooth: bool = False
    track_degree: Annotated[Whole, Field(ge=0, le=9)] = 5
    least_size: Annotated[Angle, Field(gt=0)] = 1.0
    significance: Annotated[Number, Field(ge=0)] = 3.0
    mask: Angle | None = None
    band: Annotated[Angle, Field(gt=0)] | None = None

    @property
    def definition(self) -> str:
        """What these settings call a gap."""
        fit = "the mean density" if self.baseline == "mean" else f"a {self.baseline}"
        divided = ", after division by the smooth stream" * self.relative_to_smooth
        return (
            f"A gap is a stretch of the stream that lies below its baseline ({fit} fitted to each "
            f"arm{divided}), that returns to it on both sides, and that lacks stars at "
            f"{self.significance:g}σ or more. Its density is that of its emptiest "
            f"{self.least_size:g}°, over the baseline's."
        )
