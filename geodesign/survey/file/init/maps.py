"""The starter survey file's covariates, and the habitat map of a prior."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError

from geodesign._proj import own_proj_data
from geodesign.domain.domain import RESERVED_NAMES
from geodesign.errors import InputError
from geodesign.read.rasters.source import is_raster
from geodesign.read.tables.table import Table, is_table
from geodesign.survey.file.init import columns as guess
from geodesign.survey.file.init.commented_toml import CommentedToml
from geodesign.survey.file.init.places import describe_places, locate, open_or_ask


def describe_covariates(
    draft: CommentedToml, paths: Sequence[Path], around: gpd.GeoSeries | None, samples: Table | None
) -> None:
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
        describe_map(draft, path, around, samples)
        draft.offer("transform", "log1p", "for skewed values such as depth; or log, sqrt")
        draft.offer("categorical", True, "if the values are class codes")


def describe_map(
    draft: CommentedToml, path: Path, around: gpd.GeoSeries | None, samples: Table | None = None
) -> None:
    draft.set("path", path)
    if is_table(path) and not is_raster(path):
        _cells(draft, path, around, samples)
        return
    try:
        with own_proj_data(), warnings.catch_warnings():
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


def _cells(
    draft: CommentedToml, path: Path, around: gpd.GeoSeries | None, samples: Table | None
) -> None:
    if not (table := open_or_ask(draft, path)):
        return
    places = locate(table, around)
    describe_places(draft, table, places)
    values = [c for c in guess.free(table, places.columns) if len(guess.numbers(table, c))]
    measured = [c for c in values if samples is not None and samples.has(c)]
    if len(values) > 1 and len(measured) == 1:
        what = f"the column of values that the observations have too, of: {', '.join(values)}"
        draft.guess("value", measured[0], what)
    else:
        draft.choose("value", values, "the column of values")
    if draft.values.get("value") in measured:
        draft.guess("column", measured[0], "the observations' own values, in the same unit")
