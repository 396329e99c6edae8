"""The data frames in R's .rda, .RData and .rds files."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodesign._types import Array
from geodesign.errors import InputError
from geodesign.read.decoding import decode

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
        "integer64": lambda values, _: np.asarray(values).view(np.int64),
    }
    try:
        with warnings.catch_warnings():
            # Of classes that it has no constructor for, such as a tibble's.
            warnings.simplefilter("ignore")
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
    clocks = np.unique(seconds[np.isfinite(seconds)] % _DAY_SECONDS)
    if not zone and len(clocks) <= 2 and not (clocks % 1800).any():
        # Midnights, summer and winter, in the unrecorded zone of the computer that saved them.
        seconds = np.round(seconds / _DAY_SECONDS) * _DAY_SECONDS
    times = pd.to_datetime(seconds, unit="s", utc=True, errors="coerce")
    with suppress(KeyError, ValueError):
        times = times.tz_convert(zone or "UTC")
    return pd.Series(times.tz_localize(None))


def _broken_down_times(parts: Mapping[str, Any], _: Mapping[str, Any]) -> pd.Series:
    year, month, day = (_floats(parts[key]) for key in ("year", "mon", "mday"))
    days = pd.DataFrame({"year": year + 1900, "month": month + 1, "day": day})
    return pd.to_datetime(days, errors="coerce")


def _geometry(shapes: Any, attributes: Mapping[str, Any]) -> Any:
    """The points or lines of an sf object."""
    kinds = {"sfc_POINT": shapely.points, "sfc_LINESTRING": shapely.linestrings}
    if not (make := kinds.get(attributes["class"][0])):
        return None
    described = attributes.get("crs") or {}
    texts = (described[key][0] for key in ("wkt", "proj4string") if key in described)
    shapes = shapes.values() if isinstance(shapes, dict) else shapes
    crs = next((str(text) for text in texts if text), None)
    return gpd.GeoSeries([make(_floats(shape)[..., :2]) for shape in shapes], crs=crs)
