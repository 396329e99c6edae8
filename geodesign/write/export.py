"""Sites or maps to a single file, in the format that its suffix names."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import xarray as xr

from geodesign._staging import atomic_file
from geodesign._types import PathLike
from geodesign.errors import InputError, unknown
from geodesign.write import spreadsheets
from geodesign.write.gis import geopackage, geotiff, netcdf, ogr, shapefile
from geodesign.write.layers import tidy
from geodesign.write.plotter import waypoints

_Formats = Mapping[str, Callable[[Any, Path], None]]

SITE_FORMATS: _Formats = {
    ".gpkg": geopackage.write_geopackage,
    ".shp": shapefile.write_shapefile,
    ".csv": spreadsheets.write_features,
    ".gpx": waypoints.write_points,
    ".kml": waypoints.write_points,
    ".geojson": ogr.write_geojson,
}
MAP_FORMATS: _Formats = {
    ".nc": netcdf.write_dataset,
    ".tif": geotiff.write_dataset,
    ".tiff": geotiff.write_dataset,
}


def export(
    data: gpd.GeoDataFrame | xr.Dataset | xr.DataArray, path: PathLike, *, overwrite: bool = False
) -> None:
    """Write sites or maps to a file, which appears whole or not at all.

    Sites go to .gpkg (styled for QGIS) or .shp in their own CRS, and to .csv, .gpx, .kml or
    .geojson in degrees on WGS 84. Maps go to .nc, or one variable to .tif with a dated band per
    week. An existing file is replaced, with all its layers, only if `overwrite` is true.

    >>> import tempfile
    >>> point = gpd.points_from_xy([500_000], [0], crs="EPSG:32635")
    >>> sites = gpd.GeoDataFrame({"site_id": ["S001"]}, geometry=point)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export(sites, Path(folder, "sites.csv"))
    ...     Path(folder, "sites.csv").read_text(encoding="utf-8").split()
    ['site_id,lon,lat', 'S001,27,0']
    """
    path = Path(path)
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "value")
    if isinstance(data, xr.Dataset):
        what, formats = "maps", MAP_FORMATS
    elif isinstance(data, gpd.GeoDataFrame) and data.active_geometry_name is not None:
        if data.crs is None:
            raise InputError(f"Cannot write {path}: the sites have no CRS. Give one with set_crs.")
        if (nowhere := data.geometry.isna() | data.geometry.is_empty).any():
            raise InputError(
                f"Cannot write {path}: row {data.index[nowhere][0]} has no geometry. Give every "
                "row one, or leave such rows out."
            )
        what, formats, data = "sites", SITE_FORMATS, tidy(data)
    else:
        raise InputError(
            f"Cannot write {path}: export takes sites on a map (a GeoDataFrame) or maps (an xarray "
            f"Dataset), not a {type(data).__name__}. Save a plain table with its to_csv method."
        )
    suffix = path.suffix.lower()
    if suffix not in formats:
        raise InputError(f"Cannot write {path}. {unknown(f'format for {what}', suffix, formats)}")
    with atomic_file(path, overwrite=overwrite) as scratch:
        formats[suffix](data, scratch)
