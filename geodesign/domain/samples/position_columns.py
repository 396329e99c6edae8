"""Which columns hold a position, going by their names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TypeAlias

from pyproj import CRS

from geodesign.errors import InputError
from geodesign.read.crs import parse_crs
from geodesign.read.tables.cells import Cell, as_text, name_key, without_unit
from geodesign.read.tables.column import Column
from geodesign.read.tables.table import Table

# One column, or those of degrees, minutes and perhaps seconds.
Axis: TypeAlias = str | Sequence[str]

LONGITUDE = (
    "lon",
    "longitude",
    "long",
    "lng",
    "lo",
    "decimalLongitude",
    "lon_dd",
    "pituusaste",
    "longitud",
)
LATITUDE = ("lat", "latitude", "la", "decimalLatitude", "lat_dd", "leveysaste", "latitud")
POSITION = ("position", "coordinates", "lat/lon", "wkt", "geometry", "geom", "footprintWKT")
EASTING = ("easting", "x", "x_m", "x_km", "x_coord", "point_x", "east", "utm_x", "utm_e")
NORTHING = ("northing", "y", "y_m", "y_km", "y_coord", "point_y", "north", "utm_y", "utm_n")
_POINT = re.compile(r"POINT\s*Z?\s*\(\s*(?P<x>\S+)\s+(?P<y>[^\s)]+)[^)]*\)", re.IGNORECASE)
_LETTERED = (
    re.compile(r"(?P<y>\d.*?[NS])[,;/\s]*(?P<x>\d.*[EW])"),
    re.compile(r"(?P<y>[NS]\s*\d.*?)[,;/\s]*(?P<x>[EW]\s*\d.*)"),
)
_STARTS = ("start", "shoot", "begin", "beg", "set", "from", "1")
_ENDS = ("end", "haul", "stop", "finish", "to", "2")


def _qualified(names: Sequence[str], words: Sequence[str]) -> list[str]:
    return [joined for name in names for word in words for joined in (name + word, word + name)]


ANY_LONGITUDE = (*LONGITUDE, *_qualified(LONGITUDE, _STARTS + _ENDS))
ANY_LATITUDE = (*LATITUDE, *_qualified(LATITUDE, _STARTS + _ENDS))


def columns_of(axis: Axis | None) -> list[str]:
    return [] if axis is None else [axis] if isinstance(axis, str) else list(axis)


def expected_columns(x: Axis | None, y: Axis | None) -> list[str]:
    starts = _qualified((*LONGITUDE, *LATITUDE), _STARTS)
    return columns_of(x) + columns_of(y) or [*LONGITUDE, *LATITUDE, *EASTING, *NORTHING, *starts]


def is_named(columns: list[str], names: Sequence[str]) -> bool:
    return name_key(without_unit(columns[0])) in _keys(tuple(names))


@cache
def _keys(names: tuple[str, ...]) -> set[str]:
    return set(map(name_key, names))


def _pair(table: Table, x_names: Sequence[str], y_names: Sequence[str]) -> tuple[str, str] | None:
    xs, ys = ([c for c in table.columns if is_named([c], names)] for names in (x_names, y_names))
    return (xs[0], ys[0]) if len(xs) == len(ys) == 1 else None


def _plain_pair(table: Table, crs: CRS | None) -> tuple[str, str] | None:
    # N is often a count, so it is a northing only beside E.
    metres: list[tuple[Sequence[str], Sequence[str]]] = [(EASTING, NORTHING), (["e"], ["n"])]
    degrees: list[tuple[Sequence[str], Sequence[str]]] = [
        (LONGITUDE, LATITUDE),
        (_qualified(LONGITUDE, _STARTS), _qualified(LATITUDE, _STARTS)),
    ]
    pairs = metres + degrees if crs and crs.is_projected else [degrees[0], *metres, degrees[1]]
    return next(filter(None, (_pair(table, *names) for names in pairs)), None)


def find_position_columns(table: Table, crs: CRS | None) -> tuple[list[str], list[str]]:
    if pair := _plain_pair(table, crs):
        return [pair[0]], [pair[1]]
    raise InputError(
        f"{table.name}: it is not clear which columns hold the position. Name them with x and y. "
        f"The columns are: {', '.join(filter(None, table.columns))}."
    )


def find_end_columns(table: Table) -> tuple[str, str] | None:
    """The longitude and latitude of a tow's end, if the table seems to have them."""
    return _pair(table, _qualified(LONGITUDE, _ENDS), _qualified(LATITUDE, _ENDS))


def place_columns(table: Table, x: Axis | None, y: Axis | None, crs: str | None) -> list[str]:
    """The columns from which `read_positions` would take the position."""
    if x or table.geometry is not None:
        return columns_of(x) + columns_of(y)
    if from_one_column(table):
        return [str(table.find(*POSITION))]
    xs, ys = find_position_columns(table, parse_crs(crs, table.name) if crs else None)
    return xs + ys


def from_one_column(table: Table) -> Table | None:
    """The table with two more columns, if its position is in one, as plotters and GIS write it."""
    if _plain_pair(table, None) or not (column := table.find(*POSITION)):
        return None

    def part(axis: str, cell: Cell) -> Cell:
        matches = (pattern.fullmatch(as_text(cell)) for pattern in (_POINT, *_LETTERED))
        return next((match[axis] for match in matches if match), "")

    x, y = (table.cells(column).map(partial(part, axis)).tolist() for axis in "xy")
    if not any(x):
        return None
    names, data = [*table.columns, "x", "y"], [*table.data, Column.of(x), Column.of(y)]
    return replace(table, columns=names, data=data)
