"""A tow's position: halfway from its start to its end."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely
from pyproj import Geod

from geodesign.domain.samples.plausibility import Vicinity
from geodesign.domain.samples.positions import (
    LONGITUDE,
    find_end_columns,
    is_named,
    place_columns,
    read_positions,
)
from geodesign.errors import InputError, muted, warn
from geodesign.options.observations import ObservationOptions
from geodesign.read.crs import LONLAT
from geodesign.read.tables.faults import Faults

_EARTH = Geod(ellps="WGS84")
# An end is mistyped if the tow would be over this many times the usual, and over this long.
_LONGER, _LONG_M = 10, 20_000


def read_middles(faults: Faults, keys: ObservationOptions, near: Vicinity | None) -> gpd.GeoSeries:
    """One point for each row: its own, the middle of its line, or that of its two ends."""
    table = faults.table
    if table.geometry is not None and not keys.x:
        faults.table = replace(table, geometry=_middles_of_lines(table.geometry))
    starts = read_positions(faults, x=keys.x, y=keys.y, crs=keys.crs, near=near)
    ends = (keys.x_end, keys.y_end)
    if not keys.x_end and not keys.x and table.geometry is None:
        # Beside plain lon and lat, a column such as lat2 may be anything.
        started = not is_named(place_columns(table, None, None, keys.crs), LONGITUDE)
        ends = (find_end_columns(table) if started else None) or ends
    if not ends[0]:
        return starts

    unknown = Faults(table)
    with muted():
        # Without the region, since a mistyped end is no reason to refuse a table.
        crs = keys.crs or ("EPSG:4326" if table.geometry is None else table.geometry.crs)
        stops = read_positions(unknown, x=ends[0], y=ends[1], crs=crs, near=None)
    first, last = (points.to_crs(LONLAT) for points in (starts, stops))
    lon, lat = first.x.tolist(), first.y.tolist()
    bearing, _, metres = map(np.array, _EARTH.inv(lon, lat, last.x.tolist(), last.y.tolist()))
    known = np.isfinite(metres)
    usual = float(np.median(metres[known])) if known.any() else 0.0
    if usual > _LONGER * _LONG_M:
        raise InputError(
            f"{table.name}: the tows would be some {usual / 1000:,.0f} km long. Check that x_end "
            "is the longitude or easting of the end, and y_end its latitude or northing."
        )
    ended = known & (metres <= max(_LONGER * usual, _LONG_M))
    for rows, why in ((~known, "has no end"), (known & ~ended, "ends implausibly far away")):
        if (rows := rows & ~faults.bad).any():
            warn(f"{table.name}: the tow {why} in {table.where(rows)}, so its start was used.")
    half = np.where(ended, [bearing, metres / 2], 0).tolist()
    x, y, _ = _EARTH.fwd(lon, lat, *half)
    return gpd.GeoSeries.from_xy(x, y, index=starts.index, crs=LONLAT).to_crs(starts.crs)


def _middles_of_lines(geometry: gpd.GeoSeries) -> gpd.GeoSeries:
    shapes = geometry.to_numpy().copy()
    lines = (shapely.get_dimensions(shapes) == 1) & ~shapely.is_empty(shapes)
    if geometry.crs and geometry.crs.is_geographic:
        west, _, east, _ = shapely.bounds(shapes).T
        over = lines & (east - west > 180)
        shapes[over] = shapely.transform(shapes[over], lambda xy: np.c_[xy[:, 0] % 360, xy[:, 1]])
    shapes[lines] = shapely.line_interpolate_point(shapes[lines], 0.5, normalized=True)
    return gpd.GeoSeries(shapes, index=geometry.index, crs=geometry.crs)
