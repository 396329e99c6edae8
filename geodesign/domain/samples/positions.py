"""Where a table's rows are: from its geometry, or from coordinate columns."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geodesign._types import Array
from geodesign.domain.samples.plausibility import Vicinity, check_positions
from geodesign.errors import InputError, warn
from geodesign.read.crs import LONLAT, describe, parse_crs
from geodesign.read.tables.cells import Cell, as_text, name_key, without_unit
from geodesign.read.tables.column import Column
from geodesign.read.tables.degrees import join_angle, parse_angle
from geodesign.read.tables.faults import Faults
from geodesign.read.tables.numbers import tidy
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

_NO_POSITION = (-9, -99, -999, -9999)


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


def read_positions(
    faults: Faults, *, x: Axis | None, y: Axis | None, crs: str | None, near: Vicinity | None
) -> gpd.GeoSeries:
    """One point for each row, in `near.crs` if given. Rows without one are added to `faults`."""
    table = faults.table
    if x is None and table.geometry is None and (parted := from_one_column(table)):
        table = faults.table = parted
    if (x is None) != (y is None):
        raise InputError(f"{table.name}: give both x and y, or neither.")
    given = None if crs is None else parse_crs(crs, table.name)
    own = None if table.geometry is None else table.geometry.crs
    if x is None and table.geometry is not None:
        east, north = _from_geometry(faults, table.geometry)
        system = own or given
        if own and given and not given.equals(own.to_2d(), ignore_axis_order=True):
            raise InputError(
                f"{table.name} is in {describe(own)}, but crs says {describe(given)}. Remove crs."
            )
        exchange = "Exchange them in a GIS, or name coordinate columns with x and y."
    else:
        xs, ys = (columns_of(x), columns_of(y)) if x else find_position_columns(table, given)
        if set(xs) & set(ys):
            raise InputError(f"{table.name}: x and y name the same column. Correct one of them.")
        (east, x_letters), (north, y_letters) = _axis(faults, xs, "EW"), _axis(faults, ys, "NS")
        exchange = f"x is the easting or longitude: set x = {_quoted(ys)} and y = {_quoted(xs)}."
        if x_letters & set("NS") or (is_named(xs, ANY_LATITUDE) and is_named(ys, ANY_LONGITUDE)):
            raise InputError(f"{table.name}: longitude and latitude are swapped. {exchange}")
        if y_letters & set("EW"):
            raise InputError(f"{table.name}: {ys[0]!r} holds longitudes, but is given as y.")
        in_degrees = (
            x_letters or len(xs) > 1 or (is_named(xs, ANY_LONGITUDE) and is_named(ys, ANY_LATITUDE))
        )
        system = given or (LONLAT if in_degrees else own)
        if system and system.is_geographic:
            _check_minutes(table, east, north)
    if system is None:
        raise InputError(
            f'{table.name} does not say what its coordinates are. Set crs, such as "EPSG:4326" '
            "for degrees of longitude and latitude."
        )
    faults.add((east == 0) & (north == 0), "position 0, 0")
    faults.add((east == north) & np.isin(east, _NO_POSITION), "a code for a missing position")
    east, north = np.where(faults.bad, np.nan, [east, north])
    check_positions(faults, east, north, system, near=near, exchange=exchange)
    if system.is_geographic:
        east = np.where(east > 180, east - 360, east)
    points = gpd.GeoSeries.from_xy(east, north, index=table.rows, crs=system)
    return points if near is None else points.to_crs(near.crs)


def _quoted(columns: list[str]) -> str:
    return json.dumps(columns if len(columns) > 1 else columns[0], ensure_ascii=False)


def _axis(faults: Faults, columns: list[str], hemispheres: str) -> tuple[Array, set[str]]:
    """The coordinates, and the hemisphere letters that they carry."""
    table, first = faults.table, columns[0]
    values = table.coordinates(first, strict=False)
    cells = table.cells(first)
    texts = [as_text(cell) for cell in cells.distinct]
    letters = {parse_angle(text)[1] for text in texts if text[:1].isalpha() or text[-1:].isalpha()}
    if len(columns) > 1:
        parts = np.column_stack(
            [np.abs(values), *(table.coordinates(c, strict=False) for c in columns[1:])]
        )
        # The sign of "-0" is all that tells 0°30' W from 0°30' E.
        signs = np.signbit(values) | cells.map(lambda cell: tidy(as_text(cell))[:1] == "-", bool)
        values = np.array(
            [
                join_angle(row, negative=sign)
                for row, sign in zip(parts.tolist(), signs, strict=True)
            ]
        )
    values = _with_hemisphere_column(table, columns[-1], values, hemispheres)
    blank = table.blank(first)
    faults.add(blank, "missing position", first)
    faults.add(~blank & np.isnan(values), "not a coordinate like 60.175 or 60°10.5'N", columns[-1])
    return values, letters - {""}


def _with_hemisphere_column(table: Table, column: str, values: Array, hemispheres: str) -> Array:
    """Logbooks give unsigned degrees, with E or W (N or S) in the next column."""
    following = table.columns.index(table.find(column) or column) + 1
    if following == len(table.columns) or not (values[np.isfinite(values)] >= 0).all():
        return values
    letters = table.data[following].map(lambda cell: str(cell).upper())
    negative = (letters == hemispheres[1]) & (values <= 180)
    if not negative.any() or not set(letters[np.isfinite(values)]) <= set(hemispheres):
        return values
    warn(
        f"{table.name}: {column!r} was made negative where the next column, "
        f"{table.columns[following]!r}, says {hemispheres[1]}."
    )
    return np.where(negative, -values, values)


def _from_geometry(faults: Faults, geometry: gpd.GeoSeries) -> tuple[Array, Array]:
    shapes = geometry.to_numpy()
    size = shapely.get_num_coordinates(shapes)
    if (size > 1).any():
        kind = shapes[size > 1][0].geom_type
        raise InputError(
            f"{faults.table.name}: a {kind} in {faults.table.where(size > 1)}, where single points "
            "are needed. Make centroids in a GIS, or name coordinate columns with x and y."
        )
    positions = np.full((len(shapes), 2), np.nan)
    positions[size == 1] = shapely.get_coordinates(shapes)
    faults.add(~np.isfinite(positions).all(axis=1), "missing position")
    return positions[:, 0], positions[:, 1]


def _check_minutes(table: Table, east: Array, north: Array) -> None:
    """Logbooks write 60°10.5' as 60.105, which shows only in that no fraction reaches .6."""
    axes = [np.unique(np.abs(axis[np.isfinite(axis)])) for axis in (east, north)]
    fractions = np.unique(np.round(np.concatenate(axes) % 1, 6))
    spans_degrees = any(len(np.unique(axis // 1)) > 1 for axis in axes)
    if spans_degrees and len(fractions) >= 30 and fractions.max() < 0.6:
        warn(
            f"{table.name}: no coordinate has decimals of .6 or more, so they may be minutes. "
            "They were read as decimal degrees; if 60.105 means 60°10.5', write it as 60 10.5."
        )
