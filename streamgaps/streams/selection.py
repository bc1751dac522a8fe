"""Which gaps can be seen."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from streamgaps.files.settings import Angle, Number, Settings


class Selection(Settings):
    """For one stream, or with no `stream` for all. What a stream's leaves unset comes from that."""

    stream: str | None = None
    threshold: Annotated[Number, Field(gt=0, lt=1)] | None = None
    depth: Annotated[Number, Field(gt=0, lt=1)] | None = None  # 1 − threshold
    least_size: Angle | None = None
    background: Annotated[Number, Field(ge=0, le=1e4)] | None = None  # gaps from other causes

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if self.threshold and self.depth and abs(self.threshold + self.depth - 1) > 1e-9:
            raise ValueError("depth is 1 − threshold, and the two disagree. Keep one.")
        return self

    @property
    def level(self) -> float | None:
        return self.threshold or (None if self.depth is None else 1.0 - self.depth)
