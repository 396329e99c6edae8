"""The polygons of an area that is given as cells, or as the surroundings of stations."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from rasterio import Affine
from rasterio.features import shapes as traced
from scipy.spatial import KDTree

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.domain.crs import local_crs, to_lonlat
from geodesign.errors import InputError, warn
from geodesign.read.crs import geocentric, in_metres, transform
from geodesign.read.rasters.lattice import Lattice, find_anywhere, lattice_with_step
from geodesign.read.rasters.raster import Raster
from geodesign.read.tables.cells import name_key
from geodesign.read.vectors.polygons import dissolve, polygon_parts, repair, reproject, unwrap

# Sides to a quarter circle: the polygon's area is then 0.04% short of the circle's. The
# circles of very many stations overlap, and get half as many.
_ARC, _MANY = 32, 2000
_STRAY_M = 500_000
_AREA = re.compile(r"(cell|grid|water|wet|sea|survey)?area\W?(in)?(sq)?(km2?|ha|m2?)?\W?")
_SQUARE_METRES = {"km2": 1e6, "ha": 1e4, "m2": 1.0}
_WHOLE = 0.99  # of a cell


@dataclass(frozen=True, eq=False)
class AreaShapes:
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
        sides = _ARC if len(moved) < _MANY else _ARC // 2
        return shapely.union_all(shapely.buffer(moved, self.within_m, quad_segs=sides))


def around(features: gpd.GeoSeries, within_m: float, name: str) -> AreaShapes:
    """All that lies within a distance of points, lines or polygons."""
    absent = features.isna() | features.is_empty
    if absent.all():
        raise InputError(f"{name} holds no points or lines. Choose another file or `layer`.")
    if absent.any():
        warn(f"{name}: {absent.sum()} of {len(absent)} features have no geometry, and add no area.")
    parts = shapely.get_parts(shapely.get_parts(features[~absent].to_numpy()))
    dimension = shapely.get_dimensions(parts)
    spots = np.unique(shapely.get_coordinates(parts[dimension == 0]), axis=0)
    _check_strays(spots, features.crs, name)
    lines, polygons = parts[dimension == 1], polygon_parts(parts[dimension == 2])
    if features.crs.is_geographic:
        lines, polygons = _short_way_round(lines), unwrap(polygons, name)
    shapes = np.concatenate([shapely.points(spots), lines, polygons])
    return AreaShapes(gpd.GeoSeries(shapes, crs=features.crs), name, within_m=within_m)


def _check_strays(spots: Array, crs: CRS, name: str) -> None:
    """One lost minus sign would add a patch of another ocean to the area."""
    if len(spots) < 5:
        return
    ground = geocentric(spots[:, 0], spots[:, 1], crs)
    away_m = np.linalg.norm(ground - np.median(ground, axis=0), axis=1)
    if (stray := away_m > max(_STRAY_M, 10 * np.quantile(away_m, 0.75))).any():
        lon, lat = to_lonlat(spots[stray, 0], spots[stray, 1], crs)
        places = few_of((f"({a:.4f}°, {b:.4f}°)" for a, b in zip(lon, lat, strict=True)), 3)
        warn(
            f"{name}: {stray.sum()} of its positions lie {away_m[stray].min() / 1000:,.0f} km or "
            f"more from the others, and are part of the area: {places}. Look for a lost minus "
            "sign or a slip of the pen."
        )


def _short_way_round(lines: Array) -> Array:
    lines = lines.copy()
    west, _, east, _ = shapely.bounds(lines).T
    for i in np.flatnonzero(east - west > 180):
        lon, lat = shapely.get_coordinates(lines[i]).T
        lines[i] = shapely.linestrings(np.unwrap(lon, period=360), lat)
    return lines


def cell_shapes(
    cells: gpd.GeoDataFrame, name: str, *, resolution_m: float, crs: CRS | None
) -> AreaShapes:
    """The cells that points are the centres of, each of its own area if a column gives that."""
    points = cells.geometry
    x, y = shapely.get_coordinates(points.to_numpy()).T
    own = points.crs
    if (lacking := (points.isna() | points.is_empty).sum()) > 0:
        warn(f"{name}: {lacking} of {len(points)} features have no geometry, and add no cell.")
    lattice, own = find_anywhere(x, y, own, *([crs] if crs else [])) or (None, own)
    if lattice is None and own.is_projected:
        lattice = lattice_with_step(x, y, resolution_m / own.axis_info[0].unit_conversion_factor)
        if lattice is not None:
            warn(
                f"Few points of {name} are neighbours, so their spacing does not show the size of "
                f"a cell. Each is taken as a square of region.resolution_m, {resolution_m:g} m. If "
                "they are stations, add `within_m`."
            )
    if lattice is None:
        for column in area_columns(cells.columns):
            warn(f"{name}: {column!r} is used only for upright squares. Give polygons.")
        return _tiled(x, y, own, name)
    mask = lattice.empty(False, name)
    mask[lattice.row, lattice.column] = True
    whole = _traced(mask, lattice.transform, own, name)
    if not (columns := area_columns(cells.columns)):
        return whole
    located = cells[~(points.isna() | points.is_empty)]
    return _cut_to_size(whole, _squares(lattice, own), located[columns])


def area_columns(names: Iterable[object]) -> list[str]:
    return [name for name in names if isinstance(name, str) and _AREA.fullmatch(name_key(name))]


def _squares(lattice: Lattice, crs: CRS) -> gpd.GeoSeries:
    """Each point's cell, as `_traced` has it."""
    unit = crs.axis_info[0].unit_conversion_factor if crs.is_projected else 1.0
    steps = (0, 0), (1, 0), (1, 1), (0, 1)
    corners = [lattice.transform * (lattice.column + a, lattice.row + b) for a, b in steps]
    rings = unit * np.array(corners).transpose(2, 0, 1)
    return gpd.GeoSeries(shapely.polygons(rings), crs=in_metres(crs) if crs.is_projected else crs)


def _cut_to_size(whole: AreaShapes, squares: gpd.GeoSeries, areas: pd.DataFrame) -> AreaShapes:
    """Which part of a cell counts is not known, so it keeps its middle."""
    full_m2 = (squares if squares.crs.is_projected else squares.to_crs("EPSG:6933")).area.to_numpy()
    for (column, values), (unit, m2) in product(areas.items(), _SQUARE_METRES.items()):
        shares = pd.to_numeric(values, errors="coerce").to_numpy(float) * m2 / full_m2
        largest = np.nanmax(shares, initial=0)
        # Without a unit in its name, only a whole cell shows that these are the cells' areas.
        if not 0.95 * (not name_key(str(column)).endswith(unit)) < largest < 1.05:
            continue
        if not (partly := shares < _WHOLE).any():
            break
        rings = shapely.get_coordinates(squares[partly].to_numpy()).reshape(-1, 5, 2)
        middle, sides = rings[:, :4].mean(1, keepdims=True), np.sqrt(shares[partly].clip(0))
        inner = shapely.polygons(middle + (rings - middle) * sides[:, None, None])[sides > 0]
        # Rounding would leave hairlines between squares that were drawn apart.
        grid = 1e-7 * float(np.ptp(rings[0], axis=0).max())
        kept = shapely.union_all([*squares[~partly], *inner], grid_size=grid)
        warn(
            f"{whole.name}: by {column!r}, {partly.sum():,} cells count only in part, so the area "
            f"is {np.where(partly, shares, 1) @ full_m2 / 1e6:,.1f} km², not "
            f"{full_m2.sum() / 1e6:,.1f}. Their sites lie near their centres."
        )
        return replace(whole, shapes=gpd.GeoSeries(polygon_parts(kept), crs=squares.crs))
    return whole


def _tiled(x: Array, y: Array, crs: CRS, name: str) -> AreaShapes:
    """Hexagons, or squares that are turned or were laid out in an unknown projection."""
    local = local_crs(x, y, crs)
    centres = np.unique(np.column_stack(transform(x, y, crs, local)).round(2), axis=0)
    apart, nearest = KDTree(centres).query(centres, k=range(2, 8))
    step = np.median(apart[:, 0])
    neighbours = (apart < 1.15 * step).sum(axis=1)
    if len(centres) < 9 or apart.min() < 0.85 * step or np.median(neighbours) < 3:
        raise InputError(
            f"{name} holds no polygons, and its points are not the centres of a regular grid. If "
            "they are stations, add `within_m`, the distance around them that belongs to the area."
        )
    sides = 6 if neighbours.max() > 4 else 4
    step = np.median(apart[apart < 1.15 * step])
    points = centres @ [1, 1j]
    towards = points[nearest[:, 0]] - points
    # A neighbour's bearing gives a cell's turn. A cell that has none takes the usual turn.
    turn = np.exp(1j * sides * np.angle(towards))
    turn[neighbours == 0] = turn[neighbours > 0].mean()
    angles = (np.angle(turn)[:, None] + np.pi * (1 + 2 * np.arange(sides))) / sides
    # Drawn too large and then shrunk together, so that no crack is left between them.
    corners = points[:, None] + 0.6 * step / np.cos(np.pi / sides) * np.exp(1j * angles)
    cells = shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))
    whole = shapely.union_all(cells).buffer(-0.1 * step, join_style="mitre")
    return AreaShapes(gpd.GeoSeries(polygon_parts(whole), crs=local), name)


def raster_shapes(raster: Raster) -> AreaShapes:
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


def _traced(mask: Array, placed: Affine, crs: CRS, name: str) -> AreaShapes:
    if crs.is_projected:
        unit = crs.axis_info[0].unit_conversion_factor
        placed, crs = Affine(*(unit * np.array(placed[:6]))), in_metres(crs)
    found = traced(mask.view(np.uint8), mask=mask, transform=placed)
    polygons = repair(np.array([shapely.geometry.shape(polygon) for polygon, _ in found]))
    upright = crs.is_projected and not placed.b and not placed.d
    corner = (placed.c, placed.f) if upright else None
    return AreaShapes(gpd.GeoSeries(polygons, crs=crs), name, corner)
