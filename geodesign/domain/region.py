"""The area of a survey, less its land and its out-of-scope parts."""

import numbers
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from rasterio.features import rasterize

from geodesign._checks import positive
from geodesign._types import Array
from geodesign.domain.crs import to_lonlat, working_crs
from geodesign.domain.grid import Grid
from geodesign.errors import InputError, warn
from geodesign.read.crs import LONLAT, Bounds, CrsLike, describe, parse_crs
from geodesign.read.vectors.layer import VectorSource, read_polygons, source_name
from geodesign.read.vectors.polygons import dissolve, footprint, polygon_parts

# Boats leave the region to round a headland or reach a harbour, so land is kept well beyond it.
_MARGIN_SHARE = 0.5
_MARGIN_LIMITS_M = (30_000.0, 500_000.0)


class Region:
    """Where sites may lie: water = area − land − excluded, in a CRS in metres.

    `area` is a polygon layer, or (west, south, east, north) in degrees whatever `crs` is. `land`
    and each of `exclude` are polygon layers, in any CRS. `crs` is the working CRS; if it is not
    given, or would not give true distances, one is chosen. Maps have square cells of
    `resolution_m`, and `mask` marks those whose centre is in the water.

    >>> region = Region((24.9, 60.1, 25.0, 60.15), resolution_m=100)
    >>> region.crs.name, round(region.water.area / 1e6)
    ('WGS 84 / UTM zone 35N', 31)
    """

    def __init__(
        self,
        area: VectorSource | Sequence[float],
        *,
        land: VectorSource | None = None,
        exclude: VectorSource | Sequence[VectorSource] = (),
        crs: CrsLike | None = None,
        resolution_m: float,
    ) -> None:
        self.resolution_m = positive(resolution_m, "region.resolution_m")
        self.land_source = land
        if isinstance(area, list | tuple | np.ndarray):
            outline, name = _box(area), "region.bounds"
        else:
            outline, name = read_polygons(area).geometry, source_name(area)
        given = None if crs is None else parse_crs(crs, "region.crs")
        self.crs = working_crs(*_positions(outline, name), given=given, own=outline.crs)
        self.area = dissolve(outline.to_numpy(), outline.crs, self.crs, name)
        self.grid = Grid.covering(self.area.bounds, resolution_m=self.resolution_m)

        self.land = shapely.MultiPolygon() if land is None else self._read_land(land)
        sources = exclude if isinstance(exclude, list | tuple) else [exclude]
        parts = [self._read_excluded(source) for source in sources if source is not None]
        self.excluded = _polygonal(shapely.union_all(parts))
        self.water = _polygonal(self.area.difference(self.land).difference(self.excluded))
        if self.water.area <= 1e-9 * self.area.area:
            raise InputError(
                "Nothing is left of the region: region.land and region.exclude cover all of it. "
                "Check that they hold the land and not the sea. A survey on land needs no `land`."
            )
        self.mask = self._rasterise()
        if not self.mask.any():
            raise InputError(
                f"No cell of {self.resolution_m:g} m has its centre in the region, which covers "
                f"{self.water.area / 1e6:.3g} km². Lower region.resolution_m, or check the CRS of "
                f"{name}."
            )

    def __repr__(self) -> str:
        return (
            f"<Region: {self.water.area / 1e6:,.1f} km² in {describe(self.crs)}, "
            f"{self.mask.sum():,} cells of {self.resolution_m:g} m>"
        )

    def contains(self, x: Any, y: Any) -> Array:
        """Whether points in the working CRS are in the water, by the exact polygons."""
        # Free when it has been done, and needed again after pickling.
        shapely.prepare(self.water)
        return shapely.contains_xy(self.water, x, y)

    def land_within(self, bounds: Bounds) -> shapely.Geometry:
        """The land in any box of the working CRS. `land` holds only that around the region."""
        if self.land_source is None:
            return shapely.MultiPolygon()
        name = source_name(self.land_source)
        return _within(read_polygons(self.land_source), bounds, self.crs, name)

    def _rasterise(self) -> Array:
        grid = self.grid
        shapes = list(polygon_parts(self.water))
        mask = rasterize(shapes, grid.shape, transform=grid.transform, dtype="uint8").view(bool)
        # Where the shore runs through a centre, GDAL and `contains` can disagree.
        lines = list(shapely.boundary(shapes))
        shore = rasterize(
            lines, grid.shape, transform=grid.transform, dtype="uint8", all_touched=True
        )
        edge = np.flatnonzero(shore)
        mask.flat[edge] = self.contains(*grid.centres(edge))
        return mask

    def _read_land(self, source: VectorSource) -> shapely.Geometry:
        land = self._read_nearby(source)
        if land.is_empty:
            warn(
                f"{source_name(source)} has no land in or near the region, so all of the region "
                "counts as water. If that is wrong, check the file's CRS and the region's position."
            )
        return land

    def _read_excluded(self, source: VectorSource) -> shapely.Geometry:
        excluded = self._read_nearby(source)
        if not excluded.intersects(self.area):
            warn(f"{source_name(source)} lies outside the region, so it excludes nothing.")
        return excluded

    def _read_nearby(self, source: VectorSource) -> shapely.Geometry:
        """A layer's polygons around the region, in the working CRS."""
        layer, name = read_polygons(source), source_name(source)
        west, south, east, north = self.grid.bounds
        margin = np.clip(_MARGIN_SHARE * max(east - west, north - south), *_MARGIN_LIMITS_M)
        window = (west - margin, south - margin, east + margin, north + margin)
        near = _within(layer, window, self.crs, name)
        if near.is_empty:
            self._check_not_swapped(layer, name)
        return near

    def _check_not_swapped(self, layer: gpd.GeoDataFrame, name: str) -> None:
        x, y = shapely.get_coordinates(self.area).T
        lon, lat = to_lonlat(x, y, self.crs)
        # Open sea amid the layer's own land is no sign of a mistake.
        around = footprint(self.area.bounds, self.crs, layer.crs)
        if np.abs(lon).max() > 90 or around.intersects(shapely.box(*layer.total_bounds)):
            return
        swapped = footprint((lat.min(), lon.min(), lat.max(), lon.max()), LONLAT, layer.crs)
        if layer.intersects(swapped).any():
            raise InputError(
                f"{name} lies far from the region (longitude {lon.mean():.2f}°, latitude "
                f"{lat.mean():.2f}°), but would meet it if longitude and latitude were swapped in "
                "one of them. The longitude comes first: region.bounds is "
                "[west, south, east, north]."
            )


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and bool(np.isfinite(float(value)))


def _polygonal(geometry: shapely.Geometry | Array) -> shapely.Geometry:
    parts = polygon_parts(geometry)
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(list(parts))


def _within(layer: gpd.GeoDataFrame, bounds: Bounds, crs: CRS, name: str) -> shapely.Geometry:
    # Cut before projecting: the far side of the globe has no place in a local CRS.
    near = _clip(layer.geometry.to_numpy(), footprint(bounds, crs, layer.crs))
    parts = polygon_parts(dissolve(near, layer.crs, crs, name))
    return _polygonal(_clip(parts, shapely.box(*bounds)))


def _clip(polygons: Array, window: shapely.Geometry) -> Array:
    shapely.prepare(window)
    polygons = polygons[shapely.intersects(window, polygons)]
    cut = ~shapely.contains(window, polygons)
    polygons[cut] = shapely.intersection(polygons[cut], window)
    return polygon_parts(polygons)


def _box(bounds: Any) -> gpd.GeoSeries:
    order = "[west, south, east, north] in degrees"
    if len(bounds) != 4 or not all(_is_number(edge) for edge in bounds):
        raise InputError(f"region.bounds must be four numbers: {order}.")
    west, south, east, north = map(float, bounds)
    stated = f"region.bounds is [{west:.10g}, {south:.10g}, {east:.10g}, {north:.10g}]"
    if max(map(abs, bounds)) > 360:
        raise InputError(
            f"{stated}, but must be {order}, whatever region.crs is. For a box in other units, "
            "give a polygon as region.area."
        )
    if max(abs(south), abs(north)) > 90:
        raise InputError(
            f"{stated}, but a latitude is at most 90°. Longitude and latitude look swapped: give "
            f"{order}."
        )
    # West beyond east is a box across 180°, unless that takes it most of the way round.
    if east < west and east + 360 - west <= 180:
        east += 360
    if south >= north or not 0 < east - west <= 360:
        raise InputError(f"{stated}, which encloses nothing. Give {order}.")
    return gpd.GeoSeries([shapely.box(west, south, east, north)], crs=LONLAT)


def _positions(outline: gpd.GeoSeries, name: str) -> tuple[Array, Array]:
    """A few thousand longitudes and latitudes along an outline."""
    polygons = outline.to_numpy()
    points = shapely.get_coordinates(shapely.segmentize(polygons, shapely.length(polygons) / 64))
    x, y = points[:: len(points) // 4000 + 1].T
    lon, lat = to_lonlat(x, y, outline.crs)
    if not (np.isfinite(lon) & np.isfinite(lat)).all():
        raise InputError(
            f"{name}: its coordinates are not on the Earth in {describe(outline.crs)}. Set `crs` "
            "to the CRS that they are in."
        )
    return lon, lat
