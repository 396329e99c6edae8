"""When a table's rows were sampled: from a date, from its parts, or from the year alone."""

import numpy as np

from geodesign._types import Array
from geodesign.errors import InputError, warn
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.cells import Cell, as_text
from geodesign.read.tables.dates import interval, month_number
from geodesign.read.tables.faults import Faults

YEAR = ("year", "yr", "yyyy", "vuosi", "år", "jahr", "année", "año")
MONTH = ("month", "mon", "mm", "kuukausi", "kk", "månad", "monat", "mois", "mes")
_MID_MONTH = 15


def read_times(faults: Faults, keys: ObservationOptions) -> dict[str, Array]:
    """`date`, or `year` if that is all there is, or nothing."""
    if keys.date:
        return {"date": _dates(faults, keys.date)}
    if not keys.year:
        return {}
    years = _years(faults, keys.year)
    starts = (years - 1970).astype("datetime64[Y]")
    if keys.day_of_year:
        _refuse_day_of_month(faults, keys.day_of_year)
        cause = "not a day of that year (1 January is 1)"
        return {"date": _day_in(faults, starts, keys.day_of_year, cause)}
    if not keys.month:
        return {"year": years}
    starts = (12 * (years - 1970) + _months(faults, keys.month) - 1).astype("datetime64[M]")
    if keys.day:
        return {"date": _day_in(faults, starts, keys.day, "not a day of that month")}
    warn(f"{faults.table.name}: with no day named, each sample is dated the 15th of its month.")
    return {"date": starts.astype("datetime64[D]") + np.timedelta64(_MID_MONTH - 1, "D")}


def _dates(faults: Faults, column: str) -> Array:
    table = faults.table
    dates, blank = table.dates(column, strict=False), table.blank(column)
    if np.isnat(dates).all() and _is_year(table.numbers(column, strict=False)).any():
        raise InputError(
            f"{table.name}: column {column!r} holds years, not dates. Name it with year in place "
            "of date."
        )
    faults.add(blank, "missing date", column)
    faults.add(
        ~blank & np.isnat(dates),
        "not a date (write 2014-06-21, set date_format, or give year, month and day)",
        column,
    )
    if (long := table.cells(column).map(_spans_days, bool) & ~np.isnat(dates)).any():
        warn(f"{table.name}: the middle day was taken of {table.where(long, column)}.")
    # Simulated counts may be dated a few years ahead.
    if (ahead := dates > np.datetime64("today") + np.timedelta64(3652, "D")).any():
        warn(f"{table.name}: {table.where(ahead, column)} is far in the future.")
    return dates


def _spans_days(cell: Cell) -> bool:
    span = interval(as_text(cell))
    return span is not None and (span[1] - span[0]).days > 1


def _is_year(values: Array) -> Array:
    return np.isin(values, np.arange(1800, 2200))


def _years(faults: Faults, column: str) -> Array:
    years = faults.table.numbers(column, strict=False)
    faults.add(~_is_year(years), "not a year of four digits", column)
    return np.where(_is_year(years), years, 1970).astype(int)


def _months(faults: Faults, column: str) -> Array:
    months = faults.table.numbers(column, strict=False)
    cells = faults.table.cells(column)
    named = cells.map(lambda cell: month_number(as_text(cell)) or np.nan, float)
    months = np.where(np.isnan(months), named, months)
    valid = np.isin(months, np.arange(1, 13))
    faults.add(~valid, "not a month (1 to 12, or its English name)", column)
    return np.where(valid, months, 1).astype(int)


def _day_in(faults: Faults, periods: Array, column: str, cause: str) -> Array:
    """Dates from the days of these years or months, which count from 1."""
    # A fraction is the time of day.
    days = np.floor(faults.table.numbers(column, strict=False))
    first = periods.astype("datetime64[D]")
    following = (periods.astype(int) + 1).astype(periods.dtype)
    valid = (days >= 1) & (days <= (following.astype("datetime64[D]") - first).astype(int))
    faults.add(~valid, cause, column)
    return first + np.where(valid, days - 1, 0).astype(int).astype("timedelta64[D]")


def _refuse_day_of_month(faults: Faults, column: str) -> None:
    table = faults.table
    days = table.numbers(column, strict=False)
    if (days >= 32).any():
        return
    if (month := table.find(*MONTH)) and (_months(Faults(table), month) > 1).any():
        raise InputError(
            f"{table.name}: column {column!r} never passes 31, so it is the day of the month. "
            f'In place of day_of_year, set month = "{month}" and day = "{column}".'
        )
    if not month:
        warn(
            f"{table.name}: column {column!r} never passes 31, so every sample is dated January. "
            "If it is the day of the month, name it with day, beside month."
        )
