"""The options of a table of counts."""

from dataclasses import dataclass
from typing import Any

from geodesign.errors import InputError
from geodesign.options.values import Axis, Name, NotNegative, Positive


@dataclass(frozen=True, kw_only=True)
class ObservationOptions:
    """What the columns of a table of counts mean."""

    x: Axis | None = None
    y: Axis | None = None
    crs: Any = None
    effort: Name | None = None
    date: Name | None = None
    year: Name | None = None
    day_of_year: Name | None = None
    drop_invalid: bool = False
    snap_m: NotNegative | None = None
    searched_area: Any = None
    bin_m: Positive | None = None

    def __post_init__(self) -> None:
        if self.date and (self.year or self.day_of_year):
            raise InputError("give date or year with day_of_year, not both.")
        if (self.year is None) != (self.day_of_year is None):
            raise InputError("year needs day_of_year too, and the other way round.")
        if self.searched_area is None and self.bin_m is not None:
            raise InputError("bin_m needs searched_area, the polygons that were searched.")
        if self.searched_area is not None and (self.effort or self.date or self.year):
            raise InputError("with searched_area each row is one event. Remove effort and dates.")
