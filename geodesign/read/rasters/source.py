"""Which reader a raster's source needs."""

from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from geodesign._types import PathLike
from geodesign.errors import InputError
from geodesign.options.covariates import CovariateOptions
from geodesign.read.archives import Archive, unpacked
from geodesign.read.crs import CrsLike
from geodesign.read.decoding import missing_file
from geodesign.read.rasters.gdal import has_tiles, one_of_several, open_gdal
from geodesign.read.rasters.netcdf import open_array, open_netcdf
from geodesign.read.rasters.raster import Raster
from geodesign.read.rasters.table import open_table
from geodesign.read.tables.formats.opening import is_table
from geodesign.read.tables.options import TableOptions
from geodesign.read.vectors.layer import layer_names

RasterSource: TypeAlias = PathLike | xr.DataArray | pd.DataFrame

_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
_GDAL_SUFFIXES = (
    *(".tif", ".tiff", ".asc", ".img", ".vrt", ".grd", ".bil", ".flt", ".sdat", ".rst", ".jp2"),
    *(".adf", ".bag", ".hgt", ".png"),
)
# These name tables, but also ASCII grids and the folders of ArcInfo.
_UNTELLING_SUFFIXES = (".txt", ".dat", ".xyz", "")


def is_raster(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in _UNTELLING_SUFFIXES and path.is_file():
        with path.open("rb") as file:
            return file.read(20).lstrip().lower().startswith(b"ncols")
    if suffix == ".zip" and path.is_file():
        return not layer_names(path) and bool(_zipped(path))
    if suffix == ".gpkg" and path.is_file():
        return not layer_names(path) and has_tiles(path)
    return suffix in (*_NETCDF_SUFFIXES, *_GDAL_SUFFIXES) or (path / "hdr.adf").is_file()


def _zipped(path: Path) -> list[str]:
    """The rasters in a zip archive. One of ArcInfo's is a folder."""
    try:
        members = Archive(path, path.name).with_suffix((*_NETCDF_SUFFIXES, *_GDAL_SUFFIXES))
    except InputError:
        return []
    grids = [m for m in members if not m.lower().endswith(".adf") or m.lower().endswith("hdr.adf")]
    return [m for m in grids if not m.lower().endswith(".png")]  # a download's preview


def open_raster(
    source: RasterSource, keys: CovariateOptions, crs: CrsLike | None, table: TableOptions | None
) -> Raster:
    """The source's grid. No cell is read until it is sampled, except from a table."""

    def refuse(what: str, *names: str) -> None:
        for name in names:
            if getattr(keys, name) is not None:
                raise InputError(f"`{name}` does not apply to {what}. Remove it.")

    common: dict[str, Any] = {"crs": crs, "nodata": keys.nodata}
    if isinstance(source, xr.DataArray):
        refuse("a DataArray", "variable", "x", "y", "value")
        return open_array(source, band=keys.band, **common)
    if not isinstance(source, pd.DataFrame):
        path = Path(source)
        if not path.exists():
            raise InputError(missing_file(path))
        layer = table.layer if table else None
        if path.suffix.lower() == ".zip" and (members := _zipped(path)):
            path, layer = unpacked(path) / one_of_several(members, layer, path.name), None
        if path.suffix.lower() in _NETCDF_SUFFIXES:
            refuse(f"the NetCDF file {path.name}", "x", "y", "value")
            return open_netcdf(path, variable=keys.variable, band=keys.band, **common)
        maybe_grid = path.suffix.lower() in _UNTELLING_SUFFIXES or not is_table(path)
        if maybe_grid and keys.value is None:
            refuse(f"the raster {path.name}", "variable", "x", "y")
            return open_gdal(path, layer=layer, band=keys.band, **common)
    refuse("a table of cells", "band", "variable")
    return open_table(source, table, x=keys.x, y=keys.y, value=keys.value, **common)
