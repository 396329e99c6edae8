"""The survey season, cut into weeks."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.errors import InputError
from geodesign.read.rasters.time import DAY


@dataclass(frozen=True, init=False)
class Season:
    """The days from `start` to `end`, both included, in weeks counted from `start`.

    The last week may be short. A season may cross New Year, and lasts a year at most.

    >>> season = Season("2027-12-20", "2028-01-05")
    >>> season.n_weeks, season.lengths, season.days
    (3, array([7, 7, 3]), array([357., 364., 369.]))
    """

    start: datetime.date
    end: datetime.date

    def __init__(self, start: datetime.date | str, end: datetime.date | str) -> None:
        object.__setattr__(self, "start", _date(start, "season.start"))
        object.__setattr__(self, "end", _date(end, "season.end"))
        first, last = self.start, self.end
        if last < first:
            raise InputError(
                f"season.end, {last}, is before season.start, {first}. A season that crosses New "
                "Year ends in the following year."
            )
        if (last.year - 1, last.month, last.day) >= (first.year, first.month, first.day):
            raise InputError(
                f"The season from {first} to {last} is longer than a year. Check season.end, or "
                "plan one year at a time."
            )

    @property
    def year(self) -> int:
        """The year in which the season starts."""
        return self.start.year

    @property
    def n_days(self) -> int:
        return (self.end - self.start).days + 1

    @property
    def n_weeks(self) -> int:
        return -(-self.n_days // 7)

    @property
    def starts(self) -> Array:
        """The first day of each week."""
        return np.datetime64(self.start) + 7 * np.arange(self.n_weeks) * DAY

    @property
    def ends(self) -> Array:
        """The last day of each week."""
        return np.minimum(self.starts + 6 * DAY, np.datetime64(self.end))

    @property
    def lengths(self) -> Array:
        """The number of days in each week."""
        return (self.ends - self.starts).astype(int) + 1

    @property
    def dates(self) -> Array:
        """The middle day of each week, for which its maps are computed."""
        return self.starts + (self.lengths - 1) // 2 * DAY

    @property
    def days(self) -> Array:
        """The day of the year of each week's middle day, running on past 365 over New Year."""
        return self.calendar(self.dates)[1]

    def week_of(self, dates: Any) -> Array:
        """The week of each date, from 0; −1 outside the season."""
        elapsed = (as_days(dates) - np.datetime64(self.start)).astype(np.int64)
        return np.where((elapsed >= 0) & (elapsed < self.n_days), elapsed // 7, -1)

    def calendar(self, dates: Any) -> tuple[Array, Array]:
        """The year and day of dates from any year, on this season's axis.

        Each date belongs to the year whose season is nearest, and its day counts from 1 January
        of that year. So the December and January of one winter share a year and adjoin.

        >>> Season("2027-11-01", "2028-02-28").calendar(["2014-12-31", "2015-01-01"])
        (array([2014, 2014]), array([365., 366.]))
        """
        days = as_days(dates)
        if np.isnat(days).any():
            raise InputError("A date is missing. With a season, every row needs one.")
        turn = self.start.timetuple().tm_yday - 1 - max(365 - self.n_days, 0) // 2
        years = (days - turn * DAY).astype("datetime64[Y]")
        years = np.where(self.week_of(days) >= 0, np.datetime64(self.start, "Y"), years)
        return years.astype(int) + 1970, (days - years).astype(float) + 1


def as_days(dates: Any) -> Array:
    """Dates, times or ISO text as datetime64[D]. A time with a zone keeps its local date."""
    values = np.asarray(dates)
    if values.dtype.kind == "M" or not values.size:
        return values.astype("datetime64[D]")
    days = [None if pd.isna(value) else _date(value, "date") for value in values.ravel().tolist()]
    return np.array(days, dtype="datetime64[D]").reshape(values.shape)


def _date(value: object, key: str) -> datetime.date:
    try:
        if isinstance(value, str | np.datetime64):
            value = datetime.datetime.fromisoformat(str(value).strip())
    except ValueError:
        pass
    if not isinstance(value, datetime.date) or value is pd.NaT:
        raise InputError(f"{key}: {value!r} is not a date. Write year-month-day, as in 2027-04-10.")
    return datetime.date(value.year, value.month, value.day)
