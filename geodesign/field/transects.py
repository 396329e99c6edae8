"""Straight tows, centred on their sites, that lie wholly in permitted water."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Geod

from geodesign._checks import few_of, positive
from geodesign._types import Array
from geodesign.domain.crs import to_lonlat
from geodesign.domain.region import Region
from geodesign.errors import InputError, warn

# Every 5° of a half turn. A stride of 65° spreads the first tries, so most sites need only a few.
_HEADINGS = np.radians(np.arange(36) * 65 % 180)


def tow_fits(region: Region, x: Array, y: Array, length_m: float) -> Array:
    """Whether a straight tow of `length_m`, centred on each point, fits in the region's water."""
    positive(length_m, "field.tow_length_m")
    centres = np.column_stack([np.ravel(x), np.ravel(y)])
    fits = np.zeros(len(centres), dtype=bool)
    open_ = np.flatnonzero(region.contains(*centres.T))
    for heading in _HEADINGS:
        found = _in_water(region, _tows(centres[open_], heading, length_m))
        fits[open_[found]] = True
        open_ = open_[~found]
        if not open_.size:
            break
    return fits.reshape(np.shape(x))


def transects(sites: gpd.GeoDataFrame, region: Region, *, length_m: float) -> gpd.GeoDataFrame:
    """Give each site a straight tow of `length_m` metres, with the site at its middle.

    Of the headings that fit, 5° apart, the one that keeps farthest from land and from the edge of
    the region is taken. `bearing_deg` runs from start to end, clockwise from true north. A site
    where no tow fits gets no line, and a warning names it.

    >>> import geopandas as gpd, shapely
    >>> from geodesign import Region
    >>> sound = gpd.GeoSeries([shapely.box(500_000, 6_650_000, 502_000, 6_650_100)], crs=3067)
    >>> sites = gpd.GeoDataFrame({"site_id": ["S001"]}, geometry=sound.centroid)
    >>> tows = transects(sites, Region(sound, resolution_m=50), length_m=450)
    >>> tows[["site_id", "bearing_deg", "length_m"]]
      site_id  bearing_deg  length_m
    0    S001         90.0     450.0
    """
    positive(length_m, "field.tow_length_m")
    centres = site_points(sites, region.crs)
    options = np.column_stack([_tows(centres, heading, length_m) for heading in _HEADINGS])
    allowed = _in_water(region, options)
    clearance = np.full(options.shape, -1.0)
    clearance[allowed] = _distance_to_edge(region.water, options[allowed])
    # Rounded, so that ties go to the first heading on every machine.
    best = clearance.round(3).argmax(axis=1)
    fits = allowed.any(axis=1)
    if not fits.all():
        warn(
            f"No straight tow of {length_m:g} m fits in permitted water at "
            f"{few_of(sites['site_id'][~fits])}, so no transect is drawn there. Shorten "
            "field.tow_length_m, or leave the line to the crew."
        )

    lines = options[fits, best[fits]]
    ends = shapely.get_coordinates(lines)
    start_lon, start_lat = to_lonlat(ends[::2, 0], ends[::2, 1], region.crs)
    end_lon, end_lat = to_lonlat(ends[1::2, 0], ends[1::2, 1], region.crs)
    bearing = Geod(ellps="WGS84").inv(start_lon, start_lat, end_lon, end_lat)[0]
    table = sites.loc[fits].filter(["site_id", "week"]).reset_index(drop=True)
    table = table.assign(
        bearing_deg=np.round(np.round(bearing, 1) % 360, 1),
        length_m=float(length_m),
        start_lon=start_lon,
        start_lat=start_lat,
        end_lon=end_lon,
        end_lat=end_lat,
    )
    return gpd.GeoDataFrame(table, geometry=lines, crs=region.crs)


def _tows(centres: Array, heading: float, length_m: float) -> Array:
    half = length_m / 2 * np.array([np.sin(heading), np.cos(heading)])
    return np.asarray(shapely.linestrings(np.stack([centres - half, centres + half], axis=1)))


def _in_water(region: Region, lines: Array) -> Array:
    shapely.prepare(region.water)
    return shapely.contains_properly(region.water, lines)


def _distance_to_edge(water: shapely.Geometry, lines: Array) -> Array:
    rings = shapely.get_rings(shapely.get_parts(water))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    pieces = np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]
    tree = shapely.STRtree(shapely.linestrings(pieces))
    return tree.query_nearest(lines, return_distance=True, all_matches=False)[1]


def site_points(sites: gpd.GeoDataFrame, crs: CRS) -> Array:
    """The (n, 2) positions in `crs` of sites that are points with ids of their own."""
    if not isinstance(sites, gpd.GeoDataFrame) or "site_id" not in sites:
        raise InputError("The sites must be a GeoDataFrame with a column site_id, as design gives.")
    if sites.crs is None:
        raise InputError("The sites have no CRS. Name it with sites.set_crs(...).")
    ids = sites["site_id"]
    if ids.duplicated().any():
        repeated = few_of(ids[ids.duplicated()].unique())
        raise InputError(f"The sites repeat the site_id {repeated}. Give each site its own.")
    points = sites.geometry.to_crs(crs).to_numpy()
    usable = (shapely.get_type_id(points) == shapely.GeometryType.POINT) & np.isfinite(
        shapely.bounds(points)
    ).all(axis=1)
    if not usable.all():
        raise InputError(f"No point position for {few_of(ids[~usable])}. Give each site a point.")
    return shapely.get_coordinates(points)
