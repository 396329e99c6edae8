"""A NetCDF time axis as ordinary dates, from any epoch and any CF calendar."""

import re
import warnings

import cftime
import numpy as np

from geodesign._types import Array
from geodesign.read.rasters.time import DAY, in_months

_IN_MONTHS = re.compile(r"\s*(month|year)s?\s+since\s+(\d+)(?:-(\d+))?", re.IGNORECASE)


def instants(values: Array, units: str, calendar: str) -> Array:
    """Times as datetime64[s], keeping the year, month and day that their own calendar gives.

    >>> instants(np.array([59.5]), "days since 2027-01-01", "360_day").astype(str).tolist()
    ['2027-02-28T12:00:00']
    """
    if values.dtype.kind in "iuf":
        if not np.isfinite(values).all():
            raise ValueError("a time is missing")
        if counted := _IN_MONTHS.match(units):
            return _whole_months(values, *counted.groups())
        # Climatologies count from the year 0, which the standard calendar lacks.
        zero = {"has_year_zero": True} if re.search(r"since\s+0+-", units) else {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)
            values = np.asarray(cftime.num2date(values, units, calendar.lower(), **zero))
    if values.dtype.kind == "O":
        fields = [(t.year, t.month, t.day, t.hour, t.minute, t.second) for t in values.flat]
        year, month, day, *clock = np.array(fields).T
        days = in_months(_months(year, month), (day - 1) * DAY)
        seconds = (np.array([3600, 60, 1]) @ clock).astype("timedelta64[s]")
        values = (days + seconds).reshape(values.shape)
    if np.isnat(values).any():
        raise ValueError("a time is missing")
    return values.astype("datetime64[s]")


def _months(year: Array | int, month: Array) -> Array:
    return (12 * (year - 1970) + month - 1).astype("datetime64[M]")


def _whole_months(values: Array, unit: str, year: str, month: str | None) -> Array:
    """CF gives a month no fixed length, but files that count in them mean calendar months."""
    elapsed = values.astype(float) * (12 if unit.lower() == "year" else 1)
    whole = np.floor(elapsed + 1e-3)
    months = _months(int(year), whole.astype(np.int64) + int(month or 1))
    days = np.round(30 * (elapsed - whole)).astype(np.int64)
    return in_months(months, days * DAY).astype("datetime64[s]")
