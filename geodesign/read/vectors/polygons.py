"""Carrying polygons into another CRS without changing the ground that they cover."""

import numpy as np
import shapely
from pyproj import CRS
from shapely.affinity import translate

from geodesign._types import Array
from geodesign.errors import InputError, warn
from geodesign.read.crs import Bounds, describe, transform

# An edge is straight in its own CRS only. Pieces this short bend by centimetres in any other.
_EDGE_DEGREES = 0.01
_EDGE_M = 1000.0
_EARTH_RADIUS_M = 6_378_137.0


def polygon_parts(geometry: shapely.Geometry | Array) -> Array:
    """The single, non-empty polygons within any geometries."""
    parts = shapely.get_parts(geometry)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return parts[(shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)]


def clip(polygons: Array, window: shapely.Geometry) -> Array:
    """The parts of valid polygons that lie in a window."""
    shapely.prepare(window)
    polygons = polygons[shapely.intersects(window, polygons)]
    cut = ~shapely.contains(window, polygons)
    polygons[cut] = shapely.intersection(polygons[cut], window)
    return polygon_parts(polygons)


def repair(polygons: Array) -> Array:
    """Valid polygons. Ground that a ring encloses twice stays in, as both halves of a bow do."""
    polygons = polygons.copy()
    invalid = ~shapely.is_valid(polygons)
    polygons[invalid] = shapely.make_valid(
        polygons[invalid], method="structure", keep_collapsed=False
    )
    return polygons


def unwrap(polygons: Array, name: str) -> Array:
    """Redraw polygons in degrees whose edges jump across 180°, with longitudes that run on."""
    polygons = polygons.copy()
    west, _, east, _ = shapely.bounds(polygons).T
    for i in np.flatnonzero(east - west > 180):
        parts = polygon_parts(polygons[i])
        if any(_jumps(part.exterior) for part in parts):
            warn(
                f"{name} has an edge that spans more than 180° of longitude. It is taken to go the "
                "short way round the globe."
            )
            parts = np.array([_unwrap_polygon(p) if _jumps(p.exterior) else p for p in parts])
            polygons[i] = shapely.union_all(repair(parts))
    return polygons


def _steps(ring: shapely.LinearRing) -> Array:
    """The change of longitude along each edge. An edge along a pole goes nowhere."""
    lon, lat = shapely.get_coordinates(ring).T
    return np.where(np.minimum(np.abs(lat[1:]), np.abs(lat[:-1])) >= 90, 0, np.diff(lon))


def _jumps(ring: shapely.LinearRing) -> bool:
    steps = np.abs(_steps(ring))
    full_turn = steps > 360 - 1e-6
    # An edge from −180° to 180° is the side of a belt round the globe, if that makes a polygon.
    return bool(((steps > 180) & ~full_turn).any() or (full_turn.any() and not ring.is_simple))


def _unwrap_ring(ring: shapely.LinearRing) -> shapely.Geometry:
    points = shapely.get_coordinates(ring)
    turns = np.cumsum(np.round(_steps(ring) / 360))
    points[1:, 0] -= 360 * turns
    if turns[-1]:
        pole = np.copysign(90, points[:, 1].mean())
        points = np.vstack([points, [points[-1, 0], pole], [points[0, 0], pole]])
    return repair(np.array([shapely.Polygon(points)]))[0]


def _unwrap_polygon(polygon: shapely.Polygon) -> shapely.Geometry:
    holes = [_unwrap_ring(ring) for ring in polygon.interiors]
    copies = [translate(hole, turn) for hole in holes for turn in (-360, 0, 360)]
    return _unwrap_ring(polygon.exterior).difference(shapely.union_all(copies))


def reproject(polygons: Array, source: CRS, target: CRS, name: str) -> Array:
    """Valid polygons in another CRS, their long edges bent as the projection bends them."""
    if source.equals(target, ignore_axis_order=True):
        return polygons
    unit = source.axis_info[0].unit_conversion_factor
    dense = shapely.segmentize(polygons, _EDGE_DEGREES if source.is_geographic else _EDGE_M / unit)
    moved = shapely.transform(
        dense, lambda x, y: transform(x, y, source, target), interleaved=False
    )
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise InputError(
            f"{name} reaches too far to be drawn in {describe(target)}. Check its `crs`, or clip "
            "it to the surroundings of the region."
        )
    return repair(moved)


def dissolve(polygons: Array, source: CRS, target: CRS, name: str) -> shapely.Geometry:
    """The union of valid polygons in a CRS in metres, with no crack where they were cut at 180°."""
    parts = polygon_parts(polygons)
    if not len(parts):
        return shapely.MultiPolygon()
    # Neighbours are joined first: a shared border need not stay shared when it is bent.
    parts = polygon_parts(shapely.disjoint_subset_union_all(parts))
    moved = polygon_parts(reproject(parts, source, target, name))
    union = shapely.disjoint_subset_union_all(moved)
    west, _, east, _ = shapely.total_bounds(parts)
    # A unit of a geographic CRS is stated in radians, and of a projected one in metres.
    width = (east - west) * source.axis_info[0].unit_conversion_factor
    if width / (1 if source.is_geographic else _EARTH_RADIUS_M) > 0.99 * 2 * np.pi:
        union = union.buffer(0.1, join_style="mitre").buffer(-0.1, join_style="mitre")
    return union


def footprint(bounds: Bounds, crs: CRS, target: CRS) -> shapely.Geometry:
    """Boxes in `target` that cover a box in `crs` generously, on both sides of 180° if need be."""
    window = np.meshgrid(np.linspace(*bounds[::2], 65), np.linspace(*bounds[1::2], 65))
    x, y = transform(*window, crs, target)
    finite = np.isfinite(x) & np.isfinite(y)
    if not finite.any():
        return shapely.MultiPolygon()
    x, y = np.sort(x[finite]), y[finite]
    spans = [(x[0], x[-1])]
    gaps = np.diff(x, append=x[-1])
    if gaps[cut := gaps.argmax()] > (x[-1] - x[0]) / 2:
        width = x[-1] - x[0] - gaps[cut]
        spans = [(x[cut] - width, x[cut]), (x[cut + 1], x[cut + 1] + width)]
    pad = 0.05 * np.ptp(y)
    south, north = y.min() - pad, y.max() + pad
    spans = [(a - 0.05 * (b - a), b + 0.05 * (b - a)) for a, b in spans]
    if target.is_geographic:
        if max(-south, north) >= 90:
            spans = [(-180, 180)]
        spans = [(a + turn, b + turn) for a, b in spans for turn in (-360, 0, 360)]
    return shapely.union_all([shapely.box(a, south, b, north) for a, b in spans])
