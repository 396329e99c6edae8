"""[field]."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import Field, TypeAdapter, ValidationError, field_validator, model_validator

from geodesign.options.values import (
    Finite,
    Natural,
    NotNegative,
    Positive,
)
from geodesign.survey.file.sections.base import Section

if TYPE_CHECKING:
    from geodesign.field.boat import Boat

_LonLat = tuple[Finite, Finite]
_POSITION: TypeAdapter[tuple[float, float]] = TypeAdapter(_LonLat)


class FieldKeys(Section):
    BOAT: ClassVar = ("harbour", "speed_knots", "minutes_per_sample", "hours_per_day")

    tow_length_m: Positive | None = None
    harbour: _LonLat | tuple[_LonLat, ...] | dict[str, _LonLat] | None = None
    speed_knots: Positive | None = None
    minutes_per_sample: NotNegative | None = None
    hours_per_day: Annotated[Positive, Field(le=24)] | None = None
    days_at_sea: Annotated[Natural, Field(le=366)] | None = None
    id_prefix: str = "S"
    id_length: Natural = 6

    @field_validator("harbour", mode="before")
    @classmethod
    def _in_degrees(cls, given: Any) -> Any:
        if isinstance(given, dict) and given:
            return {name: _position(place, f"{name} ") for name, place in given.items()}
        if isinstance(given, list | tuple) and given and isinstance(given[0], list | tuple):
            return tuple(_position(place, "each ") for place in given)
        return None if given is None else _position(given, "")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._together(*self.BOAT)
        if self.days_at_sea and not self.harbour:
            raise ValueError(f"days_at_sea needs the ship: {', '.join(self.BOAT)}.")
        return self

    def boat(self) -> "Boat | None":
        from geodesign.field.boat import Boat

        if not self.harbour:
            return None
        keys = {key: getattr(self, key) for key in self.BOAT}
        return Boat(**keys, days_at_sea=self.days_at_sea or 1)


def _position(given: Any, which: str) -> tuple[float, float]:
    try:
        lon, lat = _POSITION.validate_python(given)
        if abs(lon) <= 360 and abs(lat) <= 90:
            return lon, lat
    except ValidationError:
        pass
    raise ValueError(f"{which}must be [longitude, latitude] in decimal degrees, in that order.")
