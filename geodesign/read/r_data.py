"""The data frames in R's .rda, .RData and .rds files."""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodesign._types import Array
from geodesign.errors import InputError, muted, warn
from geodesign.read.archives import decompressed
from geodesign.read.decoding import decode, read_bytes

R_SUFFIXES = (".rda", ".rdata", ".rds")
R_MARKS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0")
_DAY_SECONDS = 86_400


def read_frames(data: bytes, name: str) -> dict[str, pd.DataFrame]:
    """Each data frame by its name in R, also those in lists. No code in the file is run."""
    import rdata

    constructors: dict[str | bytes, Any] = {
        "data.frame": _frame,
        "factor": _factor,
        "Date": _dates,
        "POSIXct": _times,
        "POSIXlt": _broken_down_times,
        "sfc": _geometry,
        "SpatialPolygons": _sp_polygons,
        "SpatialPolygonsDataFrame": _sp_polygons,
        "integer64": lambda values, _: np.asarray(values).view(np.int64),
    }
    try:
        with warnings.catch_warnings():
            # Of classes that it has no constructor for, such as a tibble's.
            warnings.filterwarnings("ignore", module="rdata")
            warnings.filterwarnings("ignore", "Missing constructor|Unknown encoding|Tag not impl")
            parsed = rdata.parser.parse_data(data)
            encoding = parsed.extra.encoding or "utf-8"
            content = rdata.conversion.convert(parsed, constructors, default_encoding=encoding)
    except Exception as error:  # the parser asserts, and raises whatever it runs into
        raise InputError(
            f"{name} cannot be read as an R file ({error or type(error).__name__}). In R, save the "
            "table alone with saveRDS(), or with write.csv()."
        ) from None
    if not (frames := dict(_frames(content, ""))):
        raise InputError(f"{name} holds no data frame. In R, convert it with as.data.frame().")
    return frames


def r_layers(path: Path) -> dict[str, gpd.GeoDataFrame]:
    """The layers of polygons in a file, by their names in R. Any other file has none."""
    if path.suffix.lower() not in R_SUFFIXES:
        return {}
    with muted():
        frames = read_frames(decompressed(read_bytes(path), path.name), path.name)
    shaped = {k: f for k, f in frames.items() if isinstance(f, gpd.GeoDataFrame)}
    return {k: f for k, f in shaped.items() if f.geom_type.str.endswith("Polygon").any()}


def _frames(content: Any, title: str) -> Iterator[tuple[str, pd.DataFrame]]:
    if isinstance(content, pd.DataFrame):
        yield title, content
    elif isinstance(content, dict | list):
        for key, item in content.items() if isinstance(content, dict) else enumerate(content, 1):
            yield from _frames(item, f"{title}${key}" if title else str(key))


def _frame(columns: Any, _: Mapping[str, Any]) -> pd.DataFrame:
    named = {str(k): _column(v) for k, v in columns.items()} if isinstance(columns, dict) else {}
    # A column may be a matrix or a list, which no cell can hold.
    frame = pd.DataFrame({key: values for key, values in named.items() if values is not None})
    shapes = [key for key, values in named.items() if isinstance(values, gpd.GeoSeries)]
    return gpd.GeoDataFrame(frame, geometry=shapes[0]) if shapes else frame


def _column(values: Any) -> pd.Series | None:
    if isinstance(values, pd.Series):
        return values
    if not hasattr(values, "shape") or np.prod(values.shape[1:]) != 1:
        return None
    values = np.ma.ravel(getattr(values, "values", values))
    cells = values.tolist()
    if values.dtype.kind in "OS":
        cells = [decode(c, "A text").text if isinstance(c, bytes) else c for c in cells]
    return pd.Series(cells)


def _floats(values: Any) -> Array:
    return np.ma.filled(np.ma.array(getattr(values, "values", values), dtype=float), np.nan)


def _factor(codes: Any, attributes: Mapping[str, Any]) -> Array:
    levels = np.array([None, *attributes["levels"].tolist()], dtype=object)
    return levels[np.nan_to_num(_floats(codes)).astype(int)]


def _dates(days: Any, _: Mapping[str, Any]) -> pd.Series:
    return pd.Series(pd.to_datetime(np.floor(_floats(days)), unit="D", errors="coerce"))


def _times(values: Any, attributes: Mapping[str, Any]) -> pd.Series:
    """The times as R shows them: in the column's own zone."""
    seconds: Array = np.round(_floats(values))
    zone = str(next(iter(attributes.get("tzone", [])), ""))
    if not zone:
        seconds = _without_zone(seconds)
    times = pd.to_datetime(seconds, unit="s", utc=True, errors="coerce")
    with suppress(KeyError, ValueError):
        times = times.tz_convert(zone or "UTC")
    return pd.Series(times.tz_localize(None))


def _without_zone(seconds: Array) -> Array:
    """The clock of the computer that saved these instants, whose zone the file does not record."""
    known = np.isfinite(seconds)
    clocks, often = np.unique(seconds[known] % _DAY_SECONDS, return_counts=True)
    usual = np.argsort(-often)[:2]
    usual = usual[
        (clocks[usual] % 900 == 0) & (abs(clocks[usual] - clocks[usual[:1]]) % 82_800 <= 3_600)
    ]
    if not known.any() or often[usual].sum() > 0.8 * known.sum():  # midnights, summer and winter
        return np.round(seconds / _DAY_SECONDS) * _DAY_SECONDS
    warn(
        "A column of times in the R file has no time zone, so its days are those of this "
        "computer's zone, as R shows them. If they were taken elsewhere, save it with as.Date()."
    )
    return seconds + [time.localtime(max(s, 0)).tm_gmtoff if np.isfinite(s) else 0 for s in seconds]


def _broken_down_times(parts: Mapping[str, Any], _: Mapping[str, Any]) -> pd.Series:
    year, month, day = (_floats(parts[key]) for key in ("year", "mon", "mday"))
    days = pd.DataFrame({"year": year + 1900, "month": month + 1, "day": day})
    return pd.to_datetime(days, errors="coerce")


def _xy(matrix: Any) -> Array:
    return _floats(matrix)[..., :2]


def _sf_polygon(rings: Any) -> shapely.Polygon:
    return (
        shapely.Polygon(_xy(rings[0]), [_xy(hole) for hole in rings[1:]])
        if len(rings)
        else shapely.Polygon()
    )


_SF: dict[str, Callable[[Any], Any]] = {
    "sfc_POINT": lambda shape: shapely.points(_xy(shape)),
    "sfc_LINESTRING": lambda shape: shapely.linestrings(_xy(shape)),
    "sfc_POLYGON": _sf_polygon,
    "sfc_MULTIPOLYGON": lambda parts: shapely.MultiPolygon([*map(_sf_polygon, parts)]),
}


def _sp_polygons(layer: Any, slots: Mapping[str, Any]) -> gpd.GeoDataFrame:
    """sp lists a feature's rings from the largest, so each adds to or cuts those before it."""
    shapes = []
    for feature in (
        slots["polygons"].values() if isinstance(slots["polygons"], dict) else slots["polygons"]
    ):
        rings = [(shapely.Polygon(_xy(r.coords)), bool(r.hole[0])) for r in feature.Polygons]
        shape = shapely.Polygon()
        for ring, is_hole in sorted(rings, key=lambda pair: -pair[0].area):
            ring = shapely.make_valid(ring)
            shape = shape.difference(ring) if is_hole else shape.union(ring)
        shapes.append(shape)
    described = vars(slots["proj4string"])
    texts = (described[key][0] for key in ("comment", "projargs") if key in described)
    crs = next((str(text) for text in texts if isinstance(text, str) and text), None)
    return gpd.GeoDataFrame(slots.get("data"), geometry=shapes, crs=crs)


def _geometry(shapes: Any, attributes: Mapping[str, Any]) -> Any:
    """The points, lines or polygons of an sf object."""
    if not (make := _SF.get(attributes["class"][0])):
        return None
    described = attributes.get("crs") or {}
    texts = (described[key][0] for key in ("wkt", "proj4string") if key in described)
    shapes = shapes.values() if isinstance(shapes, dict) else shapes
    crs = next((str(text) for text in texts if text), None)
    return gpd.GeoSeries([make(shape) for shape in shapes], crs=crs)
