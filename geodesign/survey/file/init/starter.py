"""Write a commented survey file from the user's own files."""

import datetime as dt
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyogrio
import rasterio
import shapely
from pyogrio.errors import DataSourceError
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError

from geodesign._staging import atomic_file
from geodesign._types import Array, PathLike
from geodesign.domain.domain import RESERVED_NAMES
from geodesign.errors import InputError, OutputError
from geodesign.read.crs import LONLAT
from geodesign.read.decoding import missing_file
from geodesign.read.tables.table import TABLE_SUFFIXES
from geodesign.read.vectors.layer import Layer, read_polygons
from geodesign.survey.file.init import guesses as guess
from geodesign.survey.file.init.commented_toml import CommentedToml
from geodesign.survey.file.init.tables import describe_cells, describe_observations

_HEAD = """\
# A survey file for geodesign. Paths are relative to this file, and # starts a comment.
# Check the values, fill in each line marked TO DO, and remove the # before it. Then run
#   geodesign check {name}
#   geodesign plan {name} --out plan
"""
_TAIL = """
[design]
n = 100  # number of sites
method = "halton"  # or "optimised", which needs fewer sites but leans more on the model
inclusion = "truncated_intensity"  # favour the places and weeks where catches are expected
seed = 1  # the same seed gives the same sites
# min_distance_m = 500  # between the sites of one week
# reserves_per_week = 2  # stand-ins for sites that cannot be reached

# [field]
# tow_length_m = 450
# harbour = [24.96, 60.16]  # longitude and latitude; with the next three, gives boat days
# speed_knots = 12
# minutes_per_sample = 25
# hours_per_day = 8
"""


def write_starter(
    path: PathLike,
    *,
    area: PathLike | None = None,
    bounds: Sequence[float] | None = None,
    land: PathLike | None = None,
    exclude: Sequence[PathLike] = (),
    covariates: Sequence[PathLike] = (),
    observations: PathLike | None = None,
    habitat: PathLike | None = None,
    overwrite: bool = False,
) -> list[str]:
    """Write a survey file that names these files, and return what the user must still fill in."""
    path = Path(path)
    if path.exists() and not overwrite:
        raise OutputError(f"{path} exists. Add --overwrite, or choose another name.")
    if area is not None and bounds is not None:
        raise InputError("Give an area or bounds, not both.")
    if observations is not None and habitat is not None:
        raise InputError("Give observations or a habitat map, not both: counts replace the prior.")
    for file in filter(None, (area, land, *exclude, *covariates, observations, habitat)):
        if not Path(file).exists():
            raise InputError(missing_file(Path(file)))

    draft, counts = CommentedToml(path), CommentedToml(path)
    draft.lines += _HEAD.format(name=path.name).splitlines()
    points, days = None, np.empty(0)
    if observations is not None:
        points, days = describe_observations(counts, Path(observations))
    else:
        _prior(counts, None if habitat is None else Path(habitat))
    draft.set("title", path.stem)
    _region(draft, area, bounds, points)
    _land(draft, land, exclude)
    _season(draft, days)
    _covariates(draft, [Path(file) for file in covariates])
    with atomic_file(path) as scratch:
        scratch.write_text("\n".join([*draft.lines, *counts.lines, _TAIL]), encoding="utf-8")
    return draft.to_do + counts.to_do


def _region(
    draft: CommentedToml,
    area: PathLike | None,
    bounds: Sequence[float] | None,
    points: gpd.GeoSeries | None,
) -> None:
    draft.section("region")
    box, shapes = "west, south, east, north, in degrees", None
    if area is not None:
        shapes = _polygons(draft, "area", Path(area), "polygons of the survey area")
    elif bounds is not None:
        draft.set("bounds", list(bounds), box)
    elif points is not None and len(points):
        bounds = (
            (np.round(points.to_crs(LONLAT).total_bounds, 2) + 0.01 * np.array([-1, -1, 1, 1]))
            .round(2)
            .tolist()
        )
        draft.set("bounds", bounds, f"{box}: around the observations")
    else:
        draft.ask("area", "area.gpkg", f"polygons of the survey area, or bounds = [{box}]")
    if bounds is not None:
        west, south, east, north = bounds
        east += 360 * (east < west)
        shapes = gpd.GeoSeries([shapely.box(west, south, east, north)], crs=LONLAT)
    if shapes is None:
        draft.ask("resolution_m", 100, "the size of a map cell")
    else:
        size = guess.resolution_m(shapes.to_crs("EPSG:6933").area.sum())
        draft.set("resolution_m", size, "the size of a map cell; smaller is finer and slower")
    draft.offer("crs", "EPSG:3067", "the CRS of the results; without it, one is chosen")


def _land(draft: CommentedToml, land: PathLike | None, exclude: Sequence[PathLike]) -> None:
    what = "no site and no route goes here"
    if land is None:
        draft.offer("land", "land.gpkg", what)
    else:
        _polygons(draft, "land", Path(land), what)
    write = draft.set if exclude else draft.offer
    write("exclude", list(map(Path, exclude)) or ["fairways.gpkg"], "no site goes here")


def _polygons(draft: CommentedToml, key: str, path: Path, what: str) -> gpd.GeoSeries | None:
    """Name a polygon file, and ask for its layer or CRS if it leaves them open."""
    try:
        layers = [name for name, kind in pyogrio.list_layers(path) if kind and "Polygon" in kind]
        if len(layers) > 1:
            draft.ask(key, {"path": path, "layer": layers[0]}, f"one of {', '.join(layers)}")
            return None
        if layers and not pyogrio.read_info(path, layer=layers[0])["crs"]:
            draft.ask(key, {"path": path, "crs": "EPSG:4326"}, f"the CRS of {path.name}")
            return None
    except DataSourceError:
        pass  # a folder in a zip archive, or else read_polygons says what is wrong
    draft.set(key, path, what)
    return read_polygons(Layer(path)).geometry if key == "area" else None


def _season(draft: CommentedToml, days: Array) -> None:
    draft.section("season", used=len(days) > 0)
    if len(days):
        start, end = guess.next_season(days, dt.date.today())
        draft.set("start", start, "the time of year that the observations span")
        draft.set("end", end)
    else:
        year = dt.date.today().year + 1
        draft.offer("start", dt.date(year, 5, 1), "without a season, the plan says only where")
        draft.offer("end", dt.date(year, 8, 31), "")


def _covariates(draft: CommentedToml, paths: list[Path]) -> None:
    if not paths:
        draft.section("covariates.depth", used=False)
        draft.offer("path", "depth.tif", "a map that helps to explain the counts")
    taken = {*RESERVED_NAMES, "date", "geometry"}
    for path in paths:
        name = re.sub(r"\W+", "_", path.stem).strip("_") or "map"
        while name in taken:
            name += "_map"
        taken.add(name)
        draft.section(f"covariates.{name}" if name.isascii() else f'covariates."{name}"')
        _map(draft, path)
        draft.offer("transform", "log1p", "for skewed values such as depth; or log, sqrt")
        draft.offer("categorical", True, "if the values are class codes")


def _map(draft: CommentedToml, path: Path) -> None:
    draft.set("path", path)
    if path.suffix.lower() in TABLE_SUFFIXES:
        describe_cells(draft, path)
        return
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path) as raster:
                variables = [name.rpartition(":")[2].strip("/") for name in raster.subdatasets]
                bands = [name or i for i, name in enumerate(raster.descriptions, 1)]
                netcdf, crs = raster.driver in ("netCDF", "HDF5", "HDF5Image"), raster.crs
    except RasterioIOError:
        raise InputError(f"{path.name} is not a raster. Give a GeoTIFF, NetCDF or CSV.") from None
    if variables := [name for name in variables if not name.endswith(("_bnds", "_bounds"))]:
        draft.choose("variable", variables, "the variable")
    if len(bands) > 1 and not netcdf:
        draft.choose("band", bands, "the band")
    if crs is None and not netcdf:
        draft.ask("crs", "EPSG:4326", f"the CRS of {path.name}")


def _prior(draft: CommentedToml, habitat: Path | None) -> None:
    if habitat is None:
        draft.section("observations")
        draft.ask(
            "path", "counts.csv", "earlier counts; without any, use [prior] and a habitat map"
        )
        draft.ask("count", "count", "the column of counts")
        draft.offer("effort", "volume", "the column of volume, area or time sampled")
        draft.offer("date", "date", "the column of dates")
        return
    draft.section("prior")
    draft.ask("peak_count", 20, "the expected catch of one sample, in the best habitat and time")
    draft.ask("range_m", 4000, "the distance over which abundance stays alike")
    draft.set("sd", 1.0, "how far the map may be wrong, on the log scale")
    draft.offer("peak_day", 171, "with a season: the day of the year when catches peak")
    draft.offer("spread_days", 20, "with a season: the standard deviation of the peak")
    draft.section("prior.habitat")
    _map(draft, habitat)
