"""Seasons and sizes that suit a user's files. A guess is written down for the user to check."""

import datetime as dt
import math

import numpy as np

from geodesign._types import Array

_USUAL_CELLS = 250_000


def next_season(days: Array, today: dt.date) -> tuple[dt.date, dt.date]:
    """The next time of year that spans these days, which count from 0 for 1 January."""
    days = np.unique(np.minimum(days, 364).astype(int))
    gaps = np.diff(days, append=days[0] + 365)
    first = int(days[(gaps.argmax() + 1) % len(days)])
    starts = (dt.date(year, 1, 1) + dt.timedelta(first) for year in (today.year, today.year + 1))
    start = next(date for date in starts if date >= today)
    return start, start + dt.timedelta(365 - int(gaps.max()))


def resolution_m(area_m2: float) -> int:
    """A round cell size that plans quickly.

    >>> resolution_m(40_000 * 40_000)
    100
    """
    size = max(math.sqrt(area_m2 / _USUAL_CELLS), 1)
    power = 10 ** math.floor(math.log10(size))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= size)


def rounded(metres: float, *, digits: int) -> int:
    """A distance to so many significant digits, and at least 1."""
    return max(round(float(f"{metres:.{digits}g}")), 1)
