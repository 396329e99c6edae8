"""Which time steps of a raster stand for a date."""

from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from geodesign._types import Array

Steps: TypeAlias = tuple[int, ...]

_HALF_WEEK_DAYS = 3


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The first and the last day that each step stands for."""

    first: Array
    last: Array

    @classmethod
    def from_bounds(cls, bounds: Array) -> Self:
        """From (n, 2) instants at which the steps begin and end."""
        first = bounds.min(axis=1).astype("datetime64[D]")
        last = (bounds.max(axis=1) - np.timedelta64(1, "s")).astype("datetime64[D]")
        # Some files end a step on its last day, and not at the start of the next.
        last += np.isin(last + 2, first) & ~np.isin(last + 1, first)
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
                return cls(periods.astype(days.dtype), (periods + 1).astype(days.dtype) - 1)
        # One missing step is bridged. A longer gap, such as a winter, is not.
        reach = max(step // 2, _HALF_WEEK_DAYS)
        bridged = gaps <= max(2 * step, 2 * reach + 1)
        before = np.r_[reach, np.where(bridged, (gaps - 1) // 2, reach)]
        after = np.r_[np.where(bridged, gaps // 2, reach), reach]
        return cls((days - before)[which], (days + after)[which])

    def __str__(self) -> str:
        return f"{self.first.min()} to {self.last.max()}"

    def covering(self, day: np.datetime64) -> Steps:
        """The steps that stand for a day, earliest first."""
        steps = np.flatnonzero((self.first <= day) & (day <= self.last))
        return tuple(steps[np.argsort(self.first[steps], kind="stable")].tolist())

    def in_other_years(self, day: np.datetime64) -> Steps:
        """The steps that stand for the same day and month in any year, earliest first."""
        date = pd.Timestamp(day)
        years = range(self.first.min().item().year, self.last.max().item().year + 1)
        twins = (np.datetime64((date + pd.DateOffset(year=year)).date()) for year in years)
        return tuple(step for twin in twins for step in self.covering(twin))
