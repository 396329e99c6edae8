"""Shapefiles, whose field names have at most ten characters."""

import re
import struct
import unicodedata
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geodesign.errors import warn
from geodesign.write.gis.ogr import distinct_names, write_layer
from geodesign.write.layers import attributes
from geodesign.write.plan import Plan

_SHORT_NAMES = {"bearing_deg": "bearing", "distance_km": "dist_km"}
_MAX_TEXT_BYTES = 254


def write_shapefiles(plan: Plan, folder: Path) -> None:
    (folder / "shapefile").mkdir()
    counts = {name: f"count_{i}" for i, name in enumerate(plan.count_columns, start=1)}
    for name in ("sites", "reserves", "transects"):
        if name in plan.layers:
            frame = plan.layers[name].rename(columns=counts)
            write_shapefile(frame, folder / "shapefile" / f"{name}.shp")


def write_shapefile(frame: gpd.GeoDataFrame, path: Path) -> None:
    table = attributes(frame).rename(columns=_SHORT_NAMES)
    names = distinct_names(map(_ascii, table.columns), max_length=10)
    renamed = [f"{old} is {new}" for old, new in zip(table, names, strict=True) if old != new]
    if renamed:
        warn(f"A shapefile takes only short, plain names. In {path.name}, {', '.join(renamed)}.")
    table.columns = names
    for name in names:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = _shortened(table[name], path)
    features = gpd.GeoDataFrame(table, geometry=frame.geometry.array)
    write_layer(features, path, driver="ESRI Shapefile", encoding="UTF-8")
    _check_whole(path, len(frame))


def _check_whole(path: Path, rows: int) -> None:
    """GDAL does not notice a disk that fills up as it closes the files. Their headers tell."""
    for suffix in (".shp", ".shx", ".dbf"):
        part = path.with_suffix(suffix)
        content = part.read_bytes()
        if suffix == ".dbf":
            header, row = struct.unpack("<HH", content.ljust(12)[8:12])
            stated = header + rows * row
        else:
            stated = 2 * int.from_bytes(content[24:28], "big")
        if not content or len(content) - stated not in (0, 1):  # a .dbf has an end mark
            raise OSError(f"{part.name} came out incomplete")


def _ascii(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"\W+", "_", letters).strip("_") or "field"


def _shortened(column: pd.Series, path: Path) -> pd.Series:
    long = [isinstance(text, str) and len(text.encode()) > _MAX_TEXT_BYTES for text in column]
    if not any(long):
        return column
    warn(
        f"Text in column {column.name} is cut at {_MAX_TEXT_BYTES} bytes in {path.name}, the "
        "most that a shapefile holds. The other formats keep all of it."
    )
    return column.map(
        lambda text: str(text).encode()[:_MAX_TEXT_BYTES].decode(errors="ignore"),
        na_action="ignore",
    )
