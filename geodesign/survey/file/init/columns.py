"""What a table's columns are for, going by their names and their values."""

import re
from collections.abc import Callable, Collection, Sequence

import numpy as np

from geodesign._types import Array
from geodesign.domain.samples.standards import ICES_AT_LENGTH, ICES_DURATION, ICES_TOTAL
from geodesign.domain.samples.times import MONTH, YEAR
from geodesign.errors import InputError
from geodesign.read.tables.cells import name_key, without_unit, words
from geodesign.read.tables.column import Column
from geodesign.read.tables.dates import parse_dates
from geodesign.read.tables.matching import classes, combined, differing
from geodesign.read.tables.numbers import no_data
from geodesign.read.tables.table import Table

# Each list runs from the likeliest.
COUNT = (
    *("count", "counts", "individualCount", *ICES_TOTAL, "catch", "abundance", "organismQuantity"),
    *("individuals", "n", "number", "num", "lkm", "antal", "anzahl"),
)
RATE = ("density", "dens", "cpue", "concentration", "per")
WEIGHT = (*RATE, "biomass", "weight", "wgt", "wt", "kg")
EFFORT = (
    *("effort", "swept", "volume", "vol", "tilavuus", "volym", "hooks", "hook", "traps", "trap"),
    *("sampleSizeValue", "exposure", "tow_length", "transect_length", "tow_distance"),
    *("duration", *ICES_DURATION, "soak", "minutes", "hours", "trials"),
)
# These are an effort only as a column's whole name: shore_distance is none.
_BARE_EFFORT = ("area", "area_km2", "area_m2", "distance", "distance_km", "length_km", "km", "m3")
DATE = ("date", "eventDate", "datetime", "dt", "pvm", "päivämäärä", "datum", "time", "timestamp")
# When an app or a database handled the row, which is not when the sample was taken.
_OF_THE_RECORD = re.compile(
    "creat|(?<!exp)edit|modif|updat|upload|submi|sync|calculat|export|import|entered|entry|identified"
    "|interpreted|parsed|crawled|publish|receiv|insert|changed",
    re.IGNORECASE,
)
DAY = ("day", "dd", "dom", "päivä", "pv", "dag", "tag", "jour", "día")
DAY_OF_YEAR = ("day_of_year", "doy", "yday", "julian_day", "jday", "julian", "startDayOfYear")
GEAR = ("gear", "vessel", "ship", "platform", "samplingProtocol")
_SAMPLES = ("event", "sample", "haul", "tow", "set", "visit")
SAMPLE = tuple(word + end for end in ("_id", "_no", "") for word in _SAMPLES)
_ICES_HAUL = (
    *("Survey", "Year", "Quarter", "Country", "Ship", "Platform", "Gear"),
    *("StNo", "StationName", "HaulNo", "HaulNumber"),
)
_NO_CATCH = {
    *("id", "no", "nr", "code", "site", "station", "stn", "plot", "stratum", "strata", "zone"),
    *("haul", "tow", "set", "cruise", "trip", "period", "quarter", "week", "hour", "time", "month"),
    *("day", "year", "depth", "elev", "elevation", "altitude", "slope", "temp", "temperature"),
    *("sal", "salinity", "wind", "cloud", "cover", "secchi", "flag", "fid", "index", "bait"),
}


def named_like(columns: Sequence[str], names: Sequence[str]) -> list[str]:
    """The columns that have one of these names, and then those that have it as a word."""
    whole = [c for n in names for c in columns if name_key(without_unit(c)) == name_key(n)]
    partly = [c for n in names for c in columns if len(n) > 1 and words(n) <= words(c)]
    return list(dict.fromkeys(whole + partly))


def is_rate(column: str) -> bool:
    """Whether a name says that effort is divided out already.

    >>> [is_rate(name) for name in ("cod [#/m**3]", "larvae_10m2", "CPUE", "cod (n)")]
    [True, True, True, False]
    """
    unit = re.search(r"/\s*\d*\s*(k?m|ha?|l)|[_\s\d]k?m[-^*]*[23²³]", column.lower())
    return bool(unit or words(column) & set(RATE))


def readable(read: Callable[[str], Array], column: str) -> Array:
    """A column's values less the missing ones; none if the column cannot be read like this."""
    try:
        values = read(column)
    except InputError:
        return np.empty(0)
    return values[~np.isnan(values)]


def numbers(table: Table, column: str) -> Array:
    """A column's numbers, less codes for missing ones; none if it is mostly words."""
    values = readable(lambda name: table.numbers(name, strict=False), column)
    if not len(values) or len(values) < 0.8 * (~table.blank(column)).sum():
        return np.empty(0)
    return values[~no_data(values)]


def free(table: Table, used: Collection[str | None]) -> list[str]:
    return [c for c in table.columns if c and c not in used and table.columns.count(c) == 1]


def effort_columns(table: Table, used: Collection[str | None]) -> list[str]:
    columns = free(table, used)
    found = named_like(columns, EFFORT)
    # Databases run words together, as in SAMPVOL_M3.
    found += [c for c in columns if re.search("vol(?!t)|swept|effort", c.lower())]
    found += [c for c in columns if name_key(without_unit(c)) in map(name_key, _BARE_EFFORT)]
    found = [c for c in dict.fromkeys(found) if not words(c) & {"id", "no", "type", *RATE}]
    return [c for c in found if len(values := numbers(table, c)) and np.mean(values > 0) > 0.8]


def time_columns(table: Table, used: Collection[str | None]) -> dict[str, str]:
    """The keys that date the rows, each with its column."""
    columns = [c for c in free(table, used) if not _OF_THE_RECORD.search(c)]

    def among(names: Sequence[str], least: int, most: int) -> str | None:
        for column in named_like(columns, names):
            values = numbers(table, column)
            if len(values) and least <= np.median(values) and np.quantile(values, 0.9) < most + 1:
                return column
        return None

    if date := next((c for c in named_like(columns, DATE) if _holds_dates(table.cells(c))), None):
        return {"date": date}
    if year := among(YEAR, 1800, 2199):
        month = among(MONTH, 1, 12) or table.find(*MONTH)
        if month and (day := among(DAY, 1, 31)):
            return {"year": year, "month": month, "day": day}
        if day := among((*DAY_OF_YEAR, *DAY), 1, 366):
            return {"year": year, "day_of_year": day}
    for column in columns:
        if not len(numbers(table, column)) and _holds_dates(table.cells(column)):
            return {"date": column}
    return {"year": year} | ({"month": month} if month else {}) if year else {}


def _holds_dates(cells: Column) -> bool:
    filled = [cell for cell in cells.sample[:50] if cell != ""]

    def is_date(cell: object) -> bool:
        try:
            return parse_dates([cell])[0] is not None
        except ValueError:  # a date with two readings
            return True

    return sum(map(is_date, filled)) > len(filled) / 2


def count_columns(
    table: Table, used: Collection[str | None], places: Sequence[str]
) -> tuple[list[str], list[str]]:
    """The columns that seem to hold the catch, and others that might."""
    values = {c: numbers(table, c) for c in free(table, used)}
    possible = [c for c, own in values.items() if len(own) and np.mean(own >= 0) > 0.9]
    catches = [
        c for c in possible if name_key(c) in map(name_key, COUNT) or not words(c) & _NO_CATCH
    ]
    if places and len(table):
        # What never changes at a station that is visited again describes the station.
        stations = combined(classes(table.cells(column)) for column in places)
        if stations.max() + 1 < len(table) / 3:
            varies = [c for c in catches if differing(stations, classes(table.cells(c))).any()]
            catches = varies or catches
    whole = [c for c in catches if (values[c] % 1 == 0).all()]
    zeros = [c for c in catches if (values[c] == 0).any() or table.blank(c).mean() > 0.2]
    for guess in (
        [c for c in (table.find(*ICES_TOTAL, *ICES_AT_LENGTH),) if c in values],
        named_like(whole, COUNT)[:1],
        named_like(catches, (*COUNT, *WEIGHT))[:1],
        [c for c in whole if c in zeros and values[c].max() > 1],
        [c for c in zeros if np.mean(values[c] == 0) > 0.1 and values[c].max() > 1][:1],
        [c for c in whole if c in zeros][:1],
        whole[:1],
    ):
        if guess:
            return guess, [c for c in catches if c not in guess and c in (*whole, *zeros)]
    return [], catches


def sample_columns(catches: Table, samples: Table | None) -> list[str]:
    """The columns that seem to tie a row of catches to its sample."""
    if samples is None:
        return list(filter(None, [catches.find(*SAMPLE)]))
    shared = [column for column in free(samples, ()) if catches.has(column)]
    haul = [c for c in shared if c in _ICES_HAUL]
    if haul and samples.find("HaulNo", "HaulNumber"):
        return haul
    for column in (*named_like(shared, (*SAMPLE, "id")), *shared):
        if len(samples.cells(column).distinct) == len(samples):
            return [column]
    return shared
