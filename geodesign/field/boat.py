"""The boat and its working day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from geodesign._checks import positive, whole
from geodesign._types import Array
from geodesign.errors import InputError

LonLat = tuple[float, float]

_METRES_PER_NAUTICAL_MILE = 1852
_MOST_HARBOURS = 50
_LONGEST_CRUISE = 366


@dataclass(frozen=True, kw_only=True)
class Boat:
    """A boat that leaves `harbour` (longitude, latitude in WGS 84) and is back the same day.

    A day lasts sailing distance / speed + sites × `minutes_per_sample`, at most `hours_per_day`.
    The tow itself is part of `minutes_per_sample`.

    `harbour` may be a list of positions, or a mapping from names to them. Each trip then starts
    and ends at the one that suits it. With `days_at_sea`, a trip is a cruise of at most so many
    days, and each day begins where the last one ended.

    >>> boat = Boat(harbour=(24.96, 60.16), speed_knots=10, minutes_per_sample=30, hours_per_day=8)
    >>> boat.seconds(18_520, samples=2) / 3600
    2.0
    """

    harbour: LonLat | Sequence[LonLat] | Mapping[str, LonLat]
    speed_knots: float
    minutes_per_sample: float
    hours_per_day: float
    days_at_sea: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "harbour", _harbour(self.harbour))
        if len(self.harbours) > _MOST_HARBOURS:
            raise InputError(
                f"field.harbour lists {len(self.harbours)} places. Give at most {_MOST_HARBOURS}."
            )
        positive(self.speed_knots, "field.speed_knots")
        positive(self.minutes_per_sample, "field.minutes_per_sample", or_zero=True)
        positive(self.hours_per_day, "field.hours_per_day")
        if self.hours_per_day > 24:
            raise InputError(
                f"field.hours_per_day is {self.hours_per_day:g}. Give at most 24, and "
                "field.days_at_sea for a ship that stays out."
            )
        if self.minutes_per_sample >= 60 * self.hours_per_day:
            raise InputError(
                f"One sample of {self.minutes_per_sample:g} minutes fills the whole day of "
                f"{self.hours_per_day:g} hours. Lower field.minutes_per_sample or raise "
                "field.hours_per_day."
            )
        if whole(self.days_at_sea, "field.days_at_sea", least=1) > _LONGEST_CRUISE:
            raise InputError(
                f"field.days_at_sea is {self.days_at_sea}. Give at most {_LONGEST_CRUISE}."
            )

    @property
    def harbours(self) -> dict[str, LonLat]:
        """Each harbour by its name. Those that were given none are numbered."""
        given: Any = self.harbour
        if isinstance(given, Mapping):
            return dict(given)
        if isinstance(given[0], float):
            return {"Harbour": given}
        return {f"Harbour {number}": place for number, place in enumerate(given, start=1)}

    @property
    def stays_out(self) -> bool:
        return self.days_at_sea > 1

    @property
    def day_seconds(self) -> float:
        """A whole number, so that every morning is an exact multiple of it."""
        return max(3600 * self.hours_per_day + 1e-6, 1) // 1

    @property
    def sample_seconds(self) -> float:
        return 60.0 * self.minutes_per_sample

    def seconds(self, metres: Any, *, samples: Array | int) -> Any:
        """The time it takes to sail so far and take so many samples."""
        sailing = 3600 * metres / (self.speed_knots * _METRES_PER_NAUTICAL_MILE)
        return sailing + self.sample_seconds * samples


def _harbour(given: Any) -> Any:
    if isinstance(given, Mapping) and given:
        return {str(name): _lonlat(place, f"field.harbour.{name}") for name, place in given.items()}
    try:
        several = not isinstance(given[0], str) and len(given[0]) > 0
    except (TypeError, LookupError):
        several = False
    if several:
        return tuple(_lonlat(place, "One of field.harbour") for place in given)
    return _lonlat(given, "field.harbour")


def _lonlat(given: Any, key: str) -> LonLat:
    try:
        lon, lat = (float(degrees) for degrees in given)
    except (TypeError, ValueError):
        lon = lat = float("nan")
    if isinstance(given, str) or not (-180 <= lon <= 360 and abs(lat) <= 90):
        raise InputError(
            f"{key} is {given!r}. Give [longitude, latitude] in degrees, such as [24.96, 60.16]."
        )
    return lon, lat
