"""The polygons of an area that is given as cells, or as the surroundings of stations."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from rasterio import Affine
from rasterio.features import shapes as traced

from geodesign._types import Array
from geodesign.errors import InputError, warn
from geodesign.read.crs import CrsLike, in_metres
from geodesign.read.rasters.lattice import find_lattice, lattice_with_step
from geodesign.read.rasters.raster import Raster
from geodesign.read.vectors.polygons import dissolve, polygon_parts, reproject, unwrap

# Sides to a quarter circle: the polygon's area is then 0.04% short of the circle's.
_ARC = 32


@dataclass(frozen=True, eq=False)
class Outline:
    """Shapes in their own CRS. `corner` is one of their cells', and `within_m` widens them."""

    shapes: gpd.GeoSeries
    name: str
    corner: tuple[float, float] | None = None
    within_m: float | None = None

    def polygons(self, crs: CRS) -> shapely.Geometry:
        """The area in the working CRS."""
        shapes, own = self.shapes.to_numpy(), self.shapes.crs
        if self.within_m is None:
            return dissolve(shapes, own, crs, self.name)
        moved = reproject(shapes, own, crs, self.name)
        return shapely.union_all(shapely.buffer(moved, self.within_m, quad_segs=_ARC))


def around(features: gpd.GeoSeries, within_m: float, name: str) -> Outline:
    """All that lies within a distance of points, lines or polygons."""
    absent = features.isna() | features.is_empty
    if absent.all():
        raise InputError(f"{name} holds no points or lines. Choose another file or `layer`.")
    if absent.any():
        warn(f"{name}: {absent.sum()} of {len(absent)} features have no geometry, and add no area.")
    parts = shapely.get_parts(shapely.get_parts(features[~absent].to_numpy()))
    dimension = shapely.get_dimensions(parts)
    spots = np.unique(shapely.get_coordinates(parts[dimension == 0]), axis=0)
    lines, polygons = parts[dimension == 1], polygon_parts(parts[dimension == 2])
    if features.crs.is_geographic:
        lines, polygons = _short_way_round(lines), unwrap(polygons, name)
    shapes = np.concatenate([shapely.points(spots), lines, polygons])
    return Outline(gpd.GeoSeries(shapes, crs=features.crs), name, within_m=within_m)


def _short_way_round(lines: Array) -> Array:
    lines = lines.copy()
    west, _, east, _ = shapely.bounds(lines).T
    for i in np.flatnonzero(east - west > 180):
        lon, lat = shapely.get_coordinates(lines[i]).T
        lines[i] = shapely.linestrings(np.unwrap(lon, period=360), lat)
    return lines


def cells_outline(
    points: gpd.GeoSeries, name: str, *, resolution_m: float, crs: CrsLike | None
) -> Outline:
    """The cells that points are the centres of."""
    x, y = shapely.get_coordinates(points.to_numpy()).T
    own = points.crs
    lattice = find_lattice(x, y, degrees=own.is_geographic)
    if lattice is None and own.is_projected:
        lattice = lattice_with_step(x, y, resolution_m / own.axis_info[0].unit_conversion_factor)
    if lattice is None:
        raise InputError(
            f"{name} holds no polygons, and its points are not the centres of a regular grid. If "
            "they are stations, add `within_m`, the distance around them that belongs to the area."
        )
    mask = lattice.empty(False, name)
    mask[lattice.row, lattice.column] = True
    return _traced(mask, lattice.transform, own, name)


def raster_outline(raster: Raster) -> Outline:
    """The cells that have a value; of a mask that is 0 or 1 everywhere, those that are 1."""
    valid, ones, binary = [], [], raster.nodata is None
    for strip in raster.strips():
        valid.append(~np.isnan(strip))
        ones.append(strip == 1)
        binary = binary and bool((ones[-1] | (strip == 0))[valid[-1]].all())
    mask, marked = np.vstack(valid), np.vstack(ones)
    if not mask.any():
        raise InputError(f"{raster.name} has no cell with a value, so it gives no area.")
    if binary and marked.any() and (mask != marked).any():
        if mask.all():
            mask = marked
            warn(
                f"{raster.name} is 0 or 1 everywhere, so the area is its cells of 1. Set "
                "nodata = 0 to confirm, or nodata = 1 for the cells of 0."
            )
        else:
            warn(
                f"{raster.name} has cells of 0 and of 1, and both are in the area. Set nodata = 0 "
                "for the cells of 1 alone, or nodata = nan to confirm."
            )
    return _traced(mask, raster.transform, raster.crs, raster.name)


def _traced(mask: Array, transform: Affine, crs: CRS, name: str) -> Outline:
    if crs.is_projected:
        unit = crs.axis_info[0].unit_conversion_factor
        transform, crs = Affine(*(unit * np.array(transform[:6]))), in_metres(crs)
    found = traced(mask.view(np.uint8), mask=mask, transform=transform)
    polygons = np.array([shapely.geometry.shape(polygon) for polygon, _ in found])
    upright = crs.is_projected and not transform.b and not transform.d
    corner = (transform.c, transform.f) if upright else None
    return Outline(gpd.GeoSeries(polygons, crs=crs), name, corner)
