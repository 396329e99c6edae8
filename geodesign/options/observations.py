"""The options of a table of counts."""

from dataclasses import dataclass
from typing import Any

from geodesign.errors import InputError
from geodesign.options.values import Axis, Name, NotNegative, Positive, Several


@dataclass(frozen=True, kw_only=True)
class ObservationOptions:
    """What the columns of a table of counts mean."""

    x: Axis | None = None
    y: Axis | None = None
    crs: Any = None
    effort: Name | None = None
    date: Name | None = None
    year: Name | None = None
    month: Name | None = None
    day: Name | None = None
    day_of_year: Name | None = None
    catchability: Several[Name] = ()
    drop_invalid: bool = False
    snap_m: NotNegative | None = None
    searched_area: Any = None
    bin_m: Positive | None = None

    def __post_init__(self) -> None:
        if isinstance(self.catchability, str):
            object.__setattr__(self, "catchability", (self.catchability,))
        if self.date and (self.year or self.month or self.day or self.day_of_year):
            raise InputError("give date or year with its month and day, not both.")
        if self.day_of_year and (self.month or self.day):
            raise InputError("give day_of_year or month and day, not both.")
        for key, needed in (("day_of_year", "year"), ("month", "year"), ("day", "month")):
            if getattr(self, key) and not getattr(self, needed):
                raise InputError(f"{key} needs {needed} too.")
        if self.searched_area is None and self.bin_m is not None:
            raise InputError("bin_m needs searched_area, the polygons that were searched.")
        if self.searched_area is not None and (self.effort or self.date or self.year):
            raise InputError("with searched_area each row is one event. Remove effort and dates.")
