"""What a user's files suggest for a survey file. A guess is written down for the user to check."""

import datetime as dt
import math
import re
from collections.abc import Callable

import numpy as np

from geodesign._types import Array
from geodesign.errors import InputError
from geodesign.read.tables.cells import name_key
from geodesign.read.tables.table import Table

COUNT = ("count", "counts", "catch", "abundance", "individualCount", "lkm", "antal")
EFFORT = ("effort", "volume", "vol", "swept_area", "duration", "tilavuus", "volym")
DATE = ("date", "eventDate", "datetime", "dt", "sampling_date", "pvm", "päivämäärä", "datum")
YEAR = ("year", "yr", "vuosi", "år")
DAY_OF_YEAR = ("day_of_year", "doy", "yday", "julian_day", "jday")

_USUAL_CELLS = 250_000


def column_like(table: Table, names: tuple[str, ...]) -> str | None:
    """The column with the first of these names, or else the only one that has it as a word."""
    if exact := table.find(*names):
        return exact
    keys = {name_key(name) for name in names if len(name) > 2}
    alike = [column for column in table.columns if keys & set(re.split(r"[\W_]+", column.lower()))]
    return alike[0] if len(alike) == 1 else None


def count_candidates(table: Table) -> list[str]:
    """The columns of whole numbers from zero up, those with the most zeros first."""
    zeros = {}
    for column in filter(None, table.columns):
        values = readable(table.numbers, column)
        if len(values) and (values >= 0).all() and (values % 1 == 0).all():
            zeros[column] = np.mean(values == 0)
    return sorted(zeros, key=zeros.__getitem__, reverse=True)


def readable(read: Callable[[str], Array], column: str) -> Array:
    """A column's values less the missing ones; none if the column cannot be read like this."""
    try:
        values = read(column)
    except InputError:
        return np.empty(0)
    return values[~np.isnan(values)]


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
