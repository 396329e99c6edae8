"""A region's area as people have it: polygons, cells, a raster, or stations with a distance."""

import os
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from pathlib import Path
from typing import Any, Self, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pyproj import CRS

from geodesign._checks import amount
from geodesign.domain.area_shapes import (
    AreaShapes,
    area_columns,
    around,
    cell_shapes,
    raster_shapes,
)
from geodesign.domain.samples.long_tables import identities
from geodesign.domain.samples.positions import expected_columns, place_columns, read_positions
from geodesign.errors import InputError, unknown, warn
from geodesign.options.area import AreaOptions
from geodesign.options.covariates import CovariateOptions
from geodesign.options.keywords import pick
from geodesign.read.crs import CrsLike
from geodesign.read.r_data import r_layers
from geodesign.read.rasters.source import RasterSource, is_raster, open_raster
from geodesign.read.tables.faults import Faults
from geodesign.read.tables.formats.opening import is_table
from geodesign.read.tables.matching import combined, first_rows
from geodesign.read.tables.options import TableOptions
from geodesign.read.tables.table import read_table
from geodesign.read.vectors.layer import (
    Layer,
    VectorSource,
    layer_names,
    polygons_of,
    read_layer,
    source_name,
)

AreaSource: TypeAlias = VectorSource | RasterSource

# A longer table is first cut down to one row for each position.
_LONG_ROWS = 50_000


@dataclass(frozen=True, eq=False)
class Area(AreaOptions):
    """The ground that a region covers, with what its source leaves open.

    - Polygons are the area.
    - A raster or DataArray gives its cells that have a value. `band`, `variable` and `nodata` are
      as for a `Covariate`.
    - A table or layer of points gives the regular cells that they are the centres of. `x` and `y`
      name a table's columns, and `table` says how to read it.
    - With `within_m`, the area is all that lies so near to the points, lines or polygons.

    `layer` names one of a file's layers, and `crs` is for a source that states none.

    >>> from geodesign import Region
    >>> cells = pd.DataFrame({"X": [501, 503, 501, 503], "Y": [6701, 6701, 6703, 6703]})
    >>> area = Area(cells, x="X", y="Y", crs="+proj=utm +zone=35 +datum=WGS84 +units=km")
    >>> Region(area, resolution_m=2000)
    <Region: 16.0 km² in EPSG:32635 (WGS 84 / UTM zone 35N), 4 cells of 2000 m>
    """

    source: AreaSource
    _: KW_ONLY
    layer: str | None = None
    crs: CrsLike | None = None
    table: TableOptions | None = None
    rows: Collection[int] | None = None  # of the stations that count, as the user numbers them

    def __post_init__(self) -> None:
        amount("region.area.within_m", self.within_m)

    @classmethod
    def of(cls, area: "Self | AreaSource | Mapping[str, Any]") -> Self:
        """Take a source, or the keys that `region.area` has in a survey file."""
        if isinstance(area, cls):
            return area
        if isinstance(area, Layer):
            return cls(area.path, layer=area.layer, crs=area.crs)
        if not isinstance(area, Mapping):
            return cls(area)
        known = [
            "path",
            "crs",
            *(f.name for kind in (AreaOptions, TableOptions) for f in fields(kind)),
        ]
        for key in area.keys() - known:
            raise InputError(f"region.area: {unknown('key', key, known)}")
        if "path" not in area:
            raise InputError("region.area needs a `path`.")
        table, own = pick(TableOptions, area), vars(pick(AreaOptions, area))
        return cls(area["path"], layer=table.layer, crs=area.get("crs"), table=table, **own)

    def shapes(self, *, resolution_m: float, crs: CRS | None) -> AreaShapes:
        """Read the source. The region's `resolution_m` and `crs` help to recognise cells."""
        source = self.source
        path = Path(source) if isinstance(source, str | os.PathLike) else None
        if isinstance(source, xr.DataArray) or (path and is_raster(path)):
            self._refuse("a raster", "x", "y", "within_m")
            keys = CovariateOptions(band=self.band, variable=self.variable, nodata=self.nodata)
            return raster_shapes(
                open_raster(path or source, keys, self.crs, TableOptions(layer=self.layer))
            )
        self._refuse("a layer or a table", "band", "variable", "nodata")
        mapped = isinstance(source, Layer | gpd.GeoDataFrame | gpd.GeoSeries)
        if self.x or self.y or not (mapped or (path and _has_geometry(path))):
            features, name = self._points()
        else:
            features, name = self._features(path)
        shapes = features.geometry
        if self.within_m is not None:
            return around(shapes, self.within_m, name)
        dimension = shapely.get_dimensions(shapes.to_numpy()).max(initial=-1)
        if dimension == 0:
            return cell_shapes(features, name, resolution_m=resolution_m, crs=crs)
        remedy = "For the ground near lines, add `within_m`. " if dimension == 1 else ""
        polygons = polygons_of(gpd.GeoDataFrame(geometry=shapes), name, remedy=remedy)
        return AreaShapes(polygons.geometry, name)

    def _refuse(self, what: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise InputError(f"region.area: `{key}` does not apply to {what}. Remove it.")

    def _features(self, path: Path | None) -> tuple[gpd.GeoDataFrame, str]:
        source: Any = self.source if path is None else Layer(path, self.layer, self.crs)
        if path is None and self.crs is not None and source.crs is None:
            source = source.set_crs(self.crs)
        kinds = ("Polygon", "Point") if self.within_m is None else ("Point|LineString", "Polygon")
        layer = read_layer(source, kind=kinds)
        return layer if self.rows is None else layer.iloc[np.array(self.rows) - 1], source_name(
            source
        )

    def _points(self) -> tuple[gpd.GeoDataFrame, str]:
        if not isinstance(self.source, str | os.PathLike | pd.DataFrame):
            raise InputError(
                f"region.area cannot be a {type(self.source).__name__}. Give a path, a "
                "GeoDataFrame, a DataFrame, a DataArray, or four bounds."
            )
        options = self.table or TableOptions()
        options = replace(options, layer=self.layer or options.layer)
        crs: Any = self.crs
        table = read_table(self.source, options, expect=expected_columns(self.x, self.y), crs=crs)
        if not len(table):
            raise InputError(f"{table.name} has no rows, so it gives no area.")
        if self.rows is not None:
            table = table.take(np.isin(table.rows, np.array(self.rows)))
        if len(table) > _LONG_ROWS:
            spots = combined(identities(table, place_columns(table, self.x, self.y, crs)))
            table = table.take(first_rows(spots, spots.max() + 1))
        faults = Faults(table)
        points = read_positions(faults, x=self.x, y=self.y, crs=crs, near=None)
        # A table of tows often has a row without a position, but a table of cells never should.
        if self.within_m is None or faults.bad.all():
            faults.refuse("Correct or delete these rows.")
        if faults.bad.any():
            warn(
                f"{table.name} has no usable position in {table.where(faults.bad)}, so the area "
                "is made from the other rows."
            )
        names = area_columns(table.columns) if self.within_m is None else []
        areas = {name: table.numbers(name, strict=False) for name in names}
        return gpd.GeoDataFrame(areas, geometry=points.array)[~faults.bad], table.name


def _has_geometry(path: Path) -> bool:
    """A CSV file has, if it holds shapes in a column named WKT, as QGIS saves them."""
    if path.suffix.lower() == ".csv":
        return bool(layer_names(path))
    return path.is_dir() or not is_table(path) or bool(r_layers(path))
