"""One vector layer through GDAL, with true date fields and empty values as NULL."""

import functools
import io
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio.raw
from pyogrio.errors import CRSError, DataLayerError, DataSourceError
from pyproj import CRS

from geodesign._types import Array
from geodesign.read.vectors.layer import is_plain
from geodesign.write.layers import attributes


def write_layer(
    frame: pd.DataFrame, path: Path, *, driver: str, times: bool = False, **options: Any
) -> None:
    """Write features, or a table without geometry.

    `GeoDataFrame.to_file` would store each date with a time of day, which a shapefile cannot hold.
    Times of day are written as text, unless `times` is set.
    """
    geometry = None
    if isinstance(frame, gpd.GeoDataFrame):
        geometry = frame.geometry.to_wkb().to_numpy()
        kind = _geometry_type(frame)
        options |= {
            "crs": _crs_text(frame.crs),
            "geometry_type": kind,
            "promote_to_multi": kind.startswith("Multi"),
        }
        frame = attributes(frame)
    columns = [column for _, column in frame.items()]
    try:
        with _plainly_named(path) as target:
            pyogrio.raw.write(
                str(target),
                geometry,
                [_field(column, times) for column in columns],
                distinct_names(frame.columns),
                field_mask=[column.isna().to_numpy(copy=True) for column in columns],
                driver=driver,
                **{"layer": path.stem} | options,
            )
    except (DataLayerError, DataSourceError) as error:
        raise OSError(f"GDAL failed on {path.name}") from error


@functools.lru_cache(maxsize=8)
def _crs_text(crs: CRS) -> str:
    """The EPSG code if GDAL knows it: given the names of another release, it drops the code."""
    if code := crs.to_epsg(min_confidence=100):
        with suppress(CRSError):
            trial = {"driver": "GeoJSON", "geometry_type": "Point", "crs": f"EPSG:{code}"}
            pyogrio.raw.write(io.BytesIO(), np.empty(0, object), [], [], **trial)
            return f"EPSG:{code}"
    return str(crs.to_wkt())


@contextmanager
def _plainly_named(path: Path) -> Iterator[Path]:
    """A stand-in for a path that pyogrio would take for another: "a/b!c.gpkg" for "c.gpkg"."""
    if is_plain(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        stand_in = Path(folder, f"layer{path.suffix}")
        if not is_plain(stand_in):
            raise OSError(f'GDAL can write neither there nor to {folder}, for a "!" in the path')
        if path.exists():
            shutil.copyfile(path, stand_in)
        yield stand_in
        for part in Path(folder).iterdir():
            shutil.copyfile(part, path.with_suffix(part.suffix))


def write_geojson(frame: gpd.GeoDataFrame, path: Path) -> None:
    """Write RFC 7946: degrees on WGS 84, with lines cut where they cross 180°."""
    write_layer(frame.to_crs(4326), path, driver="GeoJSON", layer_options={"RFC7946": "YES"})


def distinct_names(names: Iterable[str], *, max_length: int = 255) -> list[str]:
    """Cut and number field names until they differ in more than case.

    >>> distinct_names(["week", "Week", "temperature", "temperature_sd"], max_length=10)
    ['week', 'Week_2', 'temperatur', 'temperat_2']
    """
    chosen: dict[str, str] = {}
    for name in names:
        candidate, number = name[:max_length], 1
        while candidate.lower() in chosen:
            number += 1
            candidate = f"{name[: max_length - len(str(number)) - 1]}_{number}"
        chosen[candidate.lower()] = candidate
    return list(chosen.values())


def _geometry_type(frame: gpd.GeoDataFrame) -> str:
    kinds = set(frame.geom_type.dropna()) or {"Point"}
    if len(kinds) == 1:
        return str(kinds.pop())
    families = {kind.removeprefix("Multi") for kind in kinds}
    return f"Multi{families.pop()}" if len(families) == 1 else "Unknown"


def _field(column: pd.Series, times: bool) -> Array:
    if pd.api.types.is_bool_dtype(column):
        return column.to_numpy(dtype=bool, na_value=False)
    if pd.api.types.is_integer_dtype(column):
        whole = column.to_numpy(dtype=np.int64, na_value=0)
        return whole.astype(np.int32) if np.all(np.abs(whole) < 2**31) else whole
    if pd.api.types.is_float_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    if pd.api.types.is_datetime64_dtype(column):
        if times:
            return column.to_numpy().astype("datetime64[ms]")
        known = column.dropna()
        if (known == known.dt.normalize()).all():
            return column.to_numpy().astype("datetime64[D]")
    return np.array([str(value) for value in column], dtype=object)
