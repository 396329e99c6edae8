"""[field]."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, field_validator, model_validator

from geodesign.options.values import (
    Finite,
    Natural,
    NotNegative,
    Positive,
)
from geodesign.survey.file.sections.base import Section


class FieldKeys(Section):
    BOAT: ClassVar = ("harbour", "speed_knots", "minutes_per_sample", "hours_per_day")

    tow_length_m: Positive | None = None
    harbour: tuple[Finite, Finite] | None = None
    speed_knots: Positive | None = None
    minutes_per_sample: NotNegative | None = None
    hours_per_day: Annotated[Positive, Field(le=24)] | None = None
    id_prefix: str = "S"
    id_length: Natural = 6

    @field_validator("harbour")
    @classmethod
    def _in_degrees(cls, harbour: tuple[float, float] | None) -> tuple[float, float] | None:
        if harbour and (abs(harbour[0]) > 360 or abs(harbour[1]) > 90):
            raise ValueError("must be [longitude, latitude] in decimal degrees, in that order.")
        return harbour

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._together(*self.BOAT)
        return self
