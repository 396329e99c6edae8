"""The starter survey file's [region]."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from geodesign._types import Array
from geodesign.domain import Area
from geodesign.domain.samples.positions import expected_columns
from geodesign.errors import InputError
from geodesign.read.crs import LONLAT, geocentric
from geodesign.read.rasters.source import is_raster
from geodesign.read.tables.table import is_table, read_table
from geodesign.read.vectors.layer import Layer, layer_names, read_layer
from geodesign.read.vectors.shoreline import Shoreline
from geodesign.survey.file.init.commented_toml import CommentedToml
from geodesign.survey.file.init.observations import Observed
from geodesign.survey.file.init.places import locate

_BOX = "west, south, east, north, in degrees"
_FEWEST_STATIONS = 10
# More positions than this are repeated visits that miss each other a little.
_MOST_STATIONS = 500
_AT_SEA = 0.95
_USUAL_CELLS = 250_000


@dataclass(frozen=True)
class Ground:
    """The area as far as it can be read. `question` is what it takes to read it."""

    keys: dict[str, Any] = field(default_factory=dict)
    shapes: gpd.GeoSeries | None = None
    question: str | None = None
    guessed: str | None = None

    @property
    def known(self) -> gpd.GeoSeries | None:
        return self.shapes if self.shapes is not None and self.shapes.crs else None

    @property
    def dimension(self) -> int:
        shapes = () if self.shapes is None else self.shapes.to_numpy()
        return int(shapely.get_dimensions(shapes).max(initial=-1))

    @property
    def polygons(self) -> Path | None:
        path: Path = self.keys["path"]
        return path if self.dimension == 2 and not is_raster(path) else None


def box(bounds: Sequence[float]) -> gpd.GeoSeries:
    west, south, east, north = bounds
    return gpd.GeoSeries([shapely.box(west, south, east + 360 * (east < west), north)], crs=LONLAT)


def read_ground(path: Path, around: gpd.GeoSeries | None) -> Ground:
    """Read an area's file. A table's CRS may show in that it lies `around` these."""
    if is_raster(path):
        return Ground({"path": path}, Area(path).shapes(resolution_m=1, crs=None).shapes)
    if not is_table(path):
        return read_map(path, ("Polygon", "Point|LineString"))
    places = locate(read_table(path, expect=expected_columns(None, None)), around)
    keys = {"path": path} | places.keys
    if places.known is None:
        keys = {"path": path, "x": "x", "y": "y"} | keys | {"crs": "EPSG:4326"}
        return Ground(keys, places.points, f"the columns and the CRS of {path.name}")
    why = "this CRS lays it over the observations" if places.guessed_crs else None
    return Ground(keys, places.known, guessed=why)


def read_map(path: Path, kinds: tuple[str, ...]) -> Ground:
    try:
        return Ground({"path": path}, read_layer(Layer(path), kind=kinds).geometry)
    except InputError as error:
        if "`layer`" in str(error) and (names := layer_names(path)):
            return Ground({"path": path, "layer": names[0]}, question=f"one of {', '.join(names)}")
        if "does not say which CRS" in str(error):
            return Ground({"path": path, "crs": "EPSG:4326"}, question=f"the CRS of {path.name}")
        raise


def describe_region(
    draft: CommentedToml,
    ground: Ground | None,
    bounds: Sequence[float] | None,
    observed: Observed,
    *,
    land: Path | None,
    exclude: Sequence[Path],
) -> None:
    draft.section("region")
    points, size = observed.places.points, None
    if ground is not None:
        size = _area(draft, ground, observed)
    elif bounds is not None:
        draft.set("bounds", list(bounds), _BOX)
        size = _cell_size(box(bounds))
    elif points is not None and len(points) >= _FEWEST_STATIONS:
        size = _area(draft, Ground({"path": observed.path}, points), observed, stations=True)
    elif points is not None and points.crs:
        corners = np.round(points.to_crs(LONLAT).total_bounds, 2) + np.array([-1, -1, 1, 1]) / 100
        draft.guess("bounds", corners.round(2).tolist(), f"{_BOX}: around the observations")
        size = _cell_size(box(corners.tolist()))
    else:
        draft.ask("area", "area.gpkg", f"polygons of the survey area, or bounds = [{_BOX}]")
    if size is None:
        draft.ask("resolution_m", 100, "the size of a map cell")
    else:
        draft.set("resolution_m", size, "the size of a map cell; smaller is finer and slower")
    draft.offer("crs", "EPSG:3067", "the CRS of the results; without it, one is chosen")
    # Polygons and cells follow the shore already.
    area = draft.values.get("area")
    drawn = ground is not None and not (isinstance(area, dict) and "within_m" in area)
    _land(draft, land, None if drawn else observed.places.known)
    write = draft.set if exclude else draft.offer
    write("exclude", list(exclude) or ["fairways.gpkg"], "no site goes here")


def _area(
    draft: CommentedToml, ground: Ground, observed: Observed, *, stations: bool = False
) -> float | None:
    """Name the area, and return a cell size for it."""
    shapes, size, what = ground.shapes, None, "the survey area"
    if shapes is not None and ground.keys["path"] == observed.path:
        # It takes its columns and its CRS from [observations].
        ground, stations = Ground({"path": observed.path}, shapes), True
    if shapes is not None and ground.dimension == 2:
        size = _cell_size(shapes)
    elif shapes is not None and len(spots := _in_metres(shapes)) > 1:
        apart = KDTree(spots).query(spots, k=2)[0][:, 1]
        step = float(np.median(apart))
        if not stations and ground.dimension == 0 and np.mean(np.abs(apart / step - 1) < 0.2) > 0.8:
            size, what = rounded(step, digits=2), "the centres of the survey area's cells"
        else:
            revisited = stations and observed.revisited
            within_m = rounded(step / 4 if revisited else _reach_m(spots), digits=1)
            why = f"all within {within_m:,} m of the stations; polygons are better, if you have any"
            ground = replace(ground, keys=ground.keys | {"within_m": within_m}, guessed=why)
            size = rounded(within_m / 3, digits=1)
    value = ground.keys if len(ground.keys) > 1 else ground.keys["path"]
    if ground.question:
        draft.ask("area", value, ground.question)
    else:
        (draft.guess if ground.guessed else draft.set)("area", value, ground.guessed or what)
    return size


def _in_metres(shapes: gpd.GeoSeries) -> Array:
    """The distinct points on a plane. Without a CRS, small coordinates are taken as kilometres."""
    spots = np.unique(shapely.get_coordinates(shapes.to_numpy()), axis=0)
    if shapes.crs is None:
        return spots * (1000 if np.abs(spots).max() < 20_000 else 1)
    ground = geocentric(spots[:, 0], spots[:, 1], shapes.crs)
    ground = ground - ground.mean(axis=0)
    return np.asarray(ground @ np.linalg.svd(ground, full_matrices=False)[2][:2].T)


def _reach_m(spots: Array) -> float:
    """Half the distance that the stations would have if they were spread evenly."""
    hull = shapely.multipoints(spots).convex_hull
    n = min(len(spots), _MOST_STATIONS)
    return max(math.sqrt(hull.area / n), hull.length / 2 / n) / 2


def _cell_size(shapes: gpd.GeoSeries) -> int:
    """A round cell size that plans quickly."""
    size = max(math.sqrt(shapes.to_crs("EPSG:6933").area.sum() / _USUAL_CELLS), 1)
    power = 10 ** math.floor(math.log10(size))
    return int(next(step * power for step in (1, 2, 5, 10) if step * power >= size))


def rounded(metres: float, *, digits: int) -> int:
    """A distance to so many significant digits, and at least 1."""
    return max(round(float(f"{metres:.{digits}g}")), 1)


def _land(draft: CommentedToml, land: Path | None, samples: gpd.GeoSeries | None) -> None:
    what = "no site and no route goes here"
    if land is not None:
        found = read_map(land, ("Polygon",))
        if found.question:
            draft.ask("land", found.keys, found.question)
        else:
            draft.set("land", land, what)
    elif samples is not None and _at_sea(samples):
        why = "the observations lie at sea, so the world's shoreline keeps sites off land"
        draft.guess("land", {"builtin": "gshhg"}, why)
    else:
        draft.offer("land", "land.gpkg", f'{what}; or the world\'s, {{ builtin = "gshhg" }}')


def _at_sea(samples: gpd.GeoSeries) -> bool:
    """Whether the built-in shoreline is installed, has land nearby, and has few samples on it."""
    points = samples.to_crs(LONLAT)
    west, south, east, north = points.total_bounds
    if east - west > 180:
        west, east = points.x[points.x > 0].min(), points.x[points.x < 0].max() + 360
    try:
        shoreline = Shoreline.named("gshhg")
    except InputError:
        return False
    land = shoreline.read(shapely.box(west, south, east, north).buffer(0.1, join_style="mitre"))
    spots = shapely.points(np.where(points.x < west, points.x + 360, points.x), points.y)
    ashore = shapely.STRtree(spots).query(land.geometry.to_numpy(), predicate="contains")[1]
    return not land.empty and len(ashore) <= (1 - _AT_SEA) * len(spots)
