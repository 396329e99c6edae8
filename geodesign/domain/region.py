"""The area of a survey, less its land and its out-of-scope parts."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from rasterio.features import rasterize

from geodesign._checks import amount, positive
from geodesign._types import Array
from geodesign.domain.area import Area, AreaSource
from geodesign.domain.area_shapes import AreaShapes
from geodesign.domain.crs import to_lonlat, working_crs
from geodesign.domain.grid import Grid
from geodesign.errors import InputError, warn
from geodesign.read.crs import LONLAT, Bounds, CrsLike, describe, parse_crs, same_crs
from geodesign.read.vectors.layer import Layer, VectorSource, read_polygons, source_name
from geodesign.read.vectors.polygons import clip, dissolve, footprint, polygon_parts
from geodesign.read.vectors.shoreline import Shoreline

# Boats leave the region to round a headland or reach a harbour, so land is kept well beyond it.
_MARGIN_SHARE = 0.5
_MARGIN_LIMITS_M = (30_000.0, 500_000.0)


class Region:
    """Where sites may lie: water = area − land − excluded, in a CRS in metres.

    `area` is (west, south, east, north) in degrees whatever `crs` is, or what an `Area` takes:
    polygons, cells, a raster, or points or lines with `within_m`. `land` and each of `exclude` are
    polygon layers, in any CRS; `land={"builtin": "gshhg"}` is the world's shoreline. Water farther
    than `max_shore_distance_m` from the land is excluded. `crs` is the working CRS; if it is not
    given, or would not give true distances, one is chosen. Maps have square cells of
    `resolution_m`, and `mask` marks those whose centre is in the water.

    >>> region = Region((24.9, 60.1, 25.0, 60.15), resolution_m=100)
    >>> region.crs.name, round(region.water.area / 1e6)
    ('WGS 84 / UTM zone 35N', 31)
    """

    def __init__(
        self,
        area: Area | AreaSource | Mapping[str, Any] | Sequence[float],
        *,
        within_m: float | None = None,
        land: VectorSource | Mapping[str, Any] | None = None,
        exclude: VectorSource | Sequence[VectorSource] = (),
        max_shore_distance_m: float | None = None,
        crs: CrsLike | None = None,
        resolution_m: float,
    ) -> None:
        self.resolution_m = positive(resolution_m, "region.resolution_m")
        amount("region.max_shore_distance_m", max_shore_distance_m)
        if max_shore_distance_m and land is None:
            raise InputError(
                "region.max_shore_distance_m needs region.land: a polygon layer, or "
                '{ builtin = "gshhg" } for the world\'s shoreline.'
            )
        self.land_source = _land_source(land)
        given = None if crs is None else parse_crs(crs, "region.crs")
        drawn = _shapes(area, within_m, self.resolution_m, given)
        own, name = drawn.shapes.crs, drawn.name
        positions = _positions(drawn.shapes, name)
        self.crs = working_crs(*positions, given=given, own=own, cells=bool(drawn.corner))
        self.area = drawn.polygons(self.crs)
        corner = drawn.corner if drawn.corner and same_crs(own, self.crs) else (0, 0)
        self.grid = Grid.covering(self.area.bounds, resolution_m=self.resolution_m, corner=corner)

        self.land = self._read_land(max_shore_distance_m or 0)
        sources = exclude if isinstance(exclude, list | tuple) else [exclude]
        parts = [self._read_excluded(source) for source in sources if source is not None]
        if max_shore_distance_m:
            parts.append(self._offshore(max_shore_distance_m))
        if isinstance(self.land_source, Shoreline):
            parts += self._lakes(shapely.union_all(parts))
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
        if drawn.within_m and drawn.within_m * 2**0.5 < self.resolution_m:
            warn(
                f"Cells of {self.resolution_m:g} m are too large for within_m = "
                f"{drawn.within_m:g}: where none has its centre so near to {name}, there will "
                f"be no sites. Lower region.resolution_m to {drawn.within_m:g}, or raise "
                "within_m."
            )
        if isinstance(self.land_source, Shoreline) and self.land.intersects(self.area):
            warn(self.land_source.caution)

    def __repr__(self) -> str:
        return (
            f"<Region: {self.water.area / 1e6:,.1f} km² in {describe(self.crs)}, "
            f"{self.mask.sum():,} cells of {self.resolution_m:g} m>"
        )

    @property
    def credit(self) -> str | None:
        """Whose shoreline the land is, if it is the built-in one."""
        return self.land_source.credit if isinstance(self.land_source, Shoreline) else None

    def contains(self, x: Any, y: Any) -> Array:
        """Whether points in the working CRS are in the water, by the exact polygons."""
        # Free when it has been done, and needed again after pickling.
        shapely.prepare(self.water)
        return shapely.contains_xy(self.water, x, y)

    def land_within(self, bounds: Bounds) -> shapely.Geometry:
        """The land in any box of the working CRS. `land` holds only that around the region."""
        if self.land_source is None:
            return shapely.MultiPolygon()
        if isinstance(self.land_source, Shoreline):
            layer = self.land_source.read(footprint(bounds, self.crs, LONLAT))
            return _within(layer, bounds, self.crs, self.land_source.name)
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

    def _read_land(self, reach_m: float) -> shapely.Geometry:
        source = self.land_source
        if source is None or isinstance(source, Shoreline):
            return self.land_within(self._surroundings(reach_m))
        land = self._read_nearby(source, reach_m)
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

    def _lakes(self, excluded: shapely.Geometry) -> list[shapely.Geometry]:
        """A box round a sea takes in the lakes behind its shore. Those of a lake's survey stay."""
        filled = shapely.polygons(shapely.get_exterior_ring(polygon_parts(self.land)))
        waters = polygon_parts(self.area.difference(self.land).difference(excluded))
        inland = shapely.STRtree(shapely.point_on_surface(waters)).query(filled, "contains")[1]
        lakes = waters[np.unique(inland)]
        if (lakes_m2 := shapely.area(lakes).sum()) >= shapely.area(waters).sum() / 2:
            return []
        if lakes_m2 > self.resolution_m**2 / 2:
            warn(
                f"{lakes_m2 / 1e6:,.1f} km² of lakes apart from the region's main water get no "
                "sites. To sample them too, give region.land polygons of your own."
            )
        return list(lakes)

    def _offshore(self, distance_m: float) -> shapely.Geometry:
        """The part of the area that is farther than this from all land."""
        reach = shapely.box(*self.area.bounds).buffer(1.1 * distance_m, join_style="mitre")
        # Buffering slows sharply with detail that is far finer than the distance.
        shores = shapely.simplify(clip(polygon_parts(self.land), reach), distance_m / 1000)
        near = shapely.union_all(shapely.buffer(shores, distance_m, quad_segs=16))
        if not near.intersects(self.area):
            raise InputError(
                f"No part of the region is within {distance_m:g} m of region.land. Raise "
                "region.max_shore_distance_m (metres), or check the land."
            )
        return self.area.difference(near)

    def _surroundings(self, reach_m: float) -> Bounds:
        west, south, east, north = self.grid.bounds
        margin = np.clip(_MARGIN_SHARE * max(east - west, north - south), *_MARGIN_LIMITS_M)
        margin = max(margin, 1.1 * reach_m)
        return west - margin, south - margin, east + margin, north + margin

    def _read_nearby(self, source: VectorSource, reach_m: float = 0) -> shapely.Geometry:
        """A layer's polygons around the region, in the working CRS."""
        layer, name = read_polygons(source), source_name(source)
        near = _within(layer, self._surroundings(reach_m), self.crs, name)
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


def _shapes(area: Any, within_m: float | None, resolution_m: float, crs: CRS | None) -> AreaShapes:
    if isinstance(area, list | tuple | np.ndarray):
        if within_m is not None:
            raise InputError("within_m goes with points or lines, not with bounds. Remove it.")
        return AreaShapes(_box(area), "region.bounds")
    area = Area.of(area) if within_m is None else replace(Area.of(area), within_m=within_m)
    return area.shapes(resolution_m=resolution_m, crs=crs)


def _land_source(land: Any) -> VectorSource | Shoreline | None:
    if not isinstance(land, Mapping):
        return land
    if set(land) == {"builtin"}:
        return Shoreline.named(land["builtin"])
    if "path" not in land or not set(land) <= {"path", "layer", "crs"}:
        raise InputError("region.land takes `builtin`, or else `path` with `layer` and `crs`.")
    return Layer(**land)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and bool(np.isfinite(float(value)))


def _polygonal(geometry: shapely.Geometry | Array) -> shapely.Geometry:
    parts = polygon_parts(geometry)
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(list(parts))


def _within(layer: gpd.GeoDataFrame, bounds: Bounds, crs: CRS, name: str) -> shapely.Geometry:
    # Cut before projecting: the far side of the globe has no place in a local CRS.
    near = clip(layer.geometry.to_numpy(), footprint(bounds, crs, layer.crs))
    parts = polygon_parts(dissolve(near, layer.crs, crs, name))
    return _polygonal(clip(parts, shapely.box(*bounds)))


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
    shapes = outline.to_numpy()
    lengths = shapely.length(shapes)
    points = shapely.get_coordinates(shapely.segmentize(shapes, np.where(lengths, lengths / 64, 1)))
    x, y = points[:: len(points) // 4000 + 1].T
    lon, lat = to_lonlat(x, y, outline.crs)
    if not (np.isfinite(lon) & np.isfinite(lat)).all():
        raise InputError(
            f"{name}: its coordinates are not on the Earth in {describe(outline.crs)}. Set `crs` "
            "to the CRS that they are in."
        )
    return lon, lat
