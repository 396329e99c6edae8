"""Which time steps of a raster stand for a date."""

from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from geodesign._types import Array

Steps: TypeAlias = tuple[int, ...]

DAY = np.timedelta64(1, "D")
_HALF_WEEK_DAYS = 3


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The first and the last day that each step stands for.

    `stamps` are kept for steps of several years, whose reach the file leaves open.
    """

    first: Array
    last: Array
    stamps: Array | None = None

    @classmethod
    def from_bounds(cls, bounds: Array) -> Self:
        """From (n, 2) instants at which the steps begin and end."""
        first = bounds.min(axis=1).astype("datetime64[D]")
        last = (bounds.max(axis=1) - np.timedelta64(1, "s")).astype("datetime64[D]")
        # Some files end a step on its last day, and not at the start of the next.
        last += (np.isin(last + 2 * DAY, first) & ~np.isin(last + DAY, first)) * DAY
        return cls(first, np.maximum(first, last))

    @classmethod
    def from_stamps(cls, stamps: Array) -> Self:
        """Monthly and yearly steps stand for their month or year, others for the nearest days."""
        days, which = np.unique(stamps.astype("datetime64[D]"), return_inverse=True)
        gaps = np.diff(days).astype(int)
        step = int(np.sort(gaps)[(len(gaps) - 1) // 2]) if len(gaps) else 1
        for unit, shortest, longest in (("M", 28, 31), ("Y", 365, 366)):
            periods = days.astype(f"datetime64[{unit}]")
            if shortest <= step <= longest and len(np.unique(periods)) == len(days):
                periods = periods[which]
                following = periods + np.array(1, f"timedelta64[{unit}]")
                return cls(periods.astype(days.dtype), following.astype(days.dtype) - DAY)
        if step > 366 and _open_their_periods(days):
            years = days.astype("datetime64[Y]")
            following = np.r_[years[1:], years[-1] + (years[-1] - years[-2])]
            return cls(days[which], following.astype(days.dtype)[which] - DAY, days[which])
        # One missing step is bridged. A longer gap, such as a winter, is not.
        reach = max(step // 2, _HALF_WEEK_DAYS)
        bridged = gaps <= max(2 * step, 2 * reach + 1)
        before = np.r_[reach, np.where(bridged, (gaps - 1) // 2, reach)]
        after = np.r_[np.where(bridged, gaps // 2, reach), reach]
        first, last = (days - before * DAY)[which], (days + after * DAY)[which]
        return cls(first, last, days[which] if step > 366 else None)

    def __str__(self) -> str:
        return f"{self.first.min()} to {self.last.max()}"

    def covering(self, day: np.datetime64) -> Steps:
        """The steps that stand for a day, earliest first."""
        steps = np.flatnonzero((self.first <= day) & (day <= self.last))
        return tuple(steps[np.argsort(self.first[steps], kind="stable")].tolist())

    def in_other_years(self, day: np.datetime64) -> Steps:
        """The steps that stand for the same day and month in any year, earliest first.

        Steps of several years show a trend, so of those the nearest is better than their mean.
        """
        if self.stamps is not None:
            return (int(np.maximum(self.first - day, day - self.last).argmin()),)
        first, last = (end.astype("datetime64[Y]") for end in (self.first.min(), self.last.max()))
        month = day.astype("datetime64[M]")
        years = np.arange(first.astype(int), last.astype(int) + 1).astype("datetime64[Y]")
        twins = in_months(years + (month - day.astype("datetime64[Y]")), day - month)
        return tuple(step for twin in twins for step in self.covering(twin))


def in_months(months: Array, elapsed: Array) -> Array:
    """So long after the start of each month, but not past its end: 30 February is its last day."""
    last = (months + np.timedelta64(1, "M")).astype("datetime64[D]") - DAY
    return np.minimum(months + elapsed, last)


def _open_their_periods(days: Array) -> bool:
    """Decades are stamped 1 January 2020 at their start, but 1 January 2025 in their middle."""
    years = days.astype("datetime64[Y]")
    numbers = years.astype(int) + 1970
    return bool((days == years).all() and not (numbers % 10 == 5).all())
