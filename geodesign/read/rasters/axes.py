"""What the axes of a NetCDF variable or a DataArray mean, by the CF conventions."""

import re
import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import xarray as xr
from pyproj import CRS
from pyproj.exceptions import ProjError
from rasterio import Affine

from geodesign._types import Array
from geodesign.errors import InputError, unknown
from geodesign.read.crs import LONLAT, CrsLike, settle_crs
from geodesign.read.rasters.raster import centres_transform
from geodesign.read.rasters.time import DAY, TimeAxis, in_months

_PROJECTED_NAMES = {
    "x": {"x", "easting", "projection_x_coordinate", "grid_longitude"},
    "y": {"y", "northing", "projection_y_coordinate", "grid_latitude"},
}
_DEGREE_NAMES = {
    "x": {"lon", "long", "longitude", "degrees_east", "degree_east", "degrees_e", "degree_e"},
    "y": {"lat", "latitude", "degrees_north", "degree_north", "degrees_n", "degree_n"},
}
_METRES = {
    **dict.fromkeys(["m", "metre", "metres", "meter", "meters"], 1.0),
    **dict.fromkeys(["km", "kilometre", "kilometres", "kilometer", "kilometers"], 1000.0),
    **dict.fromkeys(["ft", "foot", "feet"], 0.3048),
    **dict.fromkeys(["us_survey_foot", "us_survey_feet", "us survey foot"], 1200 / 3937),
}
_IN_MONTHS = re.compile(r"\s*(month|year)s?\s+since\s+(\d+)(?:-(\d+))?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Axes:
    """After `selection`, a variable has the dimensions `y`, `x` and perhaps `time`."""

    selection: dict[Hashable, Any]
    y: Hashable
    x: Hashable
    time: Hashable | None
    crs: CRS
    transform: Affine
    dates: TimeAxis | None


def read_axes(
    array: xr.DataArray,
    context: xr.Dataset,
    name: str,
    *,
    band: int | str | None,
    crs: CrsLike | None,
) -> Axes:
    """The axes of `array`, from the coordinates and the grid mapping in `context`."""
    (x, in_degrees), (y, _) = (_find_axis(array, context, axis, name) for axis in "xy")
    if x.dims == y.dims:
        raise InputError(f"{name} is a list of points, not a grid. Give it as a table of cells.")
    stored = _grid_mapping(array, context, name, required=crs is None)
    if in_degrees and (stored is None or not stored.is_geographic or stored.is_derived):
        stored = LONLAT if crs is None else None
    settled = settle_crs(stored, crs, name)
    xs, ys = (_coordinates(axis, settled) for axis in (x, y))
    selection, time = _further_axes(array, context, {*x.dims, *y.dims}, band, name)
    if settled.is_geographic and np.abs(xs).max() <= 540:
        gaps = np.diff(xs)
        # A cut across the file's seam, such as 0…10° followed by 350…360°.
        if len(gaps) > 1 and gaps.min() > 0 and gaps.max() > 2 * np.median(gaps):
            selection[x.dims[0]] = np.roll(np.arange(len(xs)), -gaps.argmax() - 1)
            xs = xs[selection[x.dims[0]]]
        xs = np.unwrap(xs, period=360)
    transform = centres_transform(xs[0], ys[0], _step(xs, x.name, name), _step(ys, y.name, name))
    dates = _time_axis(context, time, name) if time else None
    return Axes(selection, y.dims[0], x.dims[0], time, settled, transform, dates)


def _find_axis(
    array: xr.DataArray, context: xr.Dataset, axis: str, name: str
) -> tuple[xr.DataArray, bool]:
    """The coordinate along "x" or "y", and whether it is a true longitude or latitude."""
    lines = [n for n, v in context.variables.items() if v.ndim == 1 and v.dims[0] in array.dims]
    candidates = []
    for line in lines:
        attrs = context[line].attrs
        words = {
            str(w).lower() for w in (line, *map(attrs.get, ("standard_name", "units", "axis")))
        }
        if words & _DEGREE_NAMES[axis] and not words & {"grid_longitude", "grid_latitude"}:
            return context[line], True
        if words & _PROJECTED_NAMES[axis]:
            candidates.append(context[line])
    if not candidates:
        raise InputError(
            f"{name} has no {axis} coordinate along any of its axes "
            f"({', '.join(map(str, array.dims))}). Name the coordinates x and y, or lon and lat. "
            "A curvilinear grid must first be resampled to a regular one (gdalwarp, cdo remapbil)."
        )
    return candidates[0], False


def _grid_mapping(
    array: xr.DataArray, context: xr.Dataset, name: str, *, required: bool
) -> CRS | None:
    stated = str(array.attrs.get("grid_mapping", array.encoding.get("grid_mapping", "")))
    try:
        for key in (stated.split(":")[0], "spatial_ref", "crs"):
            if key in context.variables:
                attrs = context[key].attrs
                if {"crs_wkt", "spatial_ref", "grid_mapping_name"} & set(attrs):
                    return CRS.from_cf(attrs)
        text = array.attrs.get("crs", context.attrs.get("crs"))
        return CRS.from_user_input(text) if text else None
    except (ProjError, KeyError) as error:
        if required:
            raise InputError(f"{name}: its CRS is not understood ({error}). Set `crs`.") from None
        return None


def _coordinates(axis: xr.DataArray, crs: CRS) -> Array:
    """Cell centres in the units of the CRS; files often keep kilometres under a CRS in metres."""
    # Through text, a float32 24.1 becomes 24.1 and not 24.100000381.
    values = axis.to_numpy().astype(str).astype(float)
    metres = _METRES.get(str(axis.attrs.get("units")).lower())
    if crs.is_geographic or metres is None:
        return values
    ratio = metres / crs.axis_info[0].unit_conversion_factor
    # "feet" under a CRS in survey feet means those.
    return values if abs(ratio - 1) < 1e-5 else values * ratio


def _step(centres: Array, axis: Hashable, name: str) -> float:
    if len(centres) > 1:
        even, step = np.linspace(centres[0], centres[-1], len(centres), retstep=True)
        if np.abs(centres - even).max() < 0.1 * abs(step):
            return float(step)
    raise InputError(
        f"{name}: {axis} is not a row of evenly spaced cells. Resample it to a regular grid "
        "(gdalwarp, cdo remapbil)."
    )


def _is_time(context: xr.Dataset, dim: Hashable) -> bool:
    if dim not in context.variables:
        return False
    values = context[dim]
    dates = values.dtype.kind == "M" or hasattr(values.to_numpy().flat[0], "timetuple")
    return dates or " since " in str(values.attrs.get("units"))


def _further_axes(
    array: xr.DataArray,
    context: xr.Dataset,
    spatial: set[Hashable],
    band: int | str | None,
    name: str,
) -> tuple[dict[Hashable, Any], Hashable | None]:
    """The level to take on each axis that is not the map's, and the time axis if one is left."""
    further = [dim for dim in array.dims if dim not in spatial]
    selection: dict[Hashable, Any] = {dim: 0 for dim in further if array.sizes[dim] == 1}
    left = sorted((d for d in further if d not in selection), key=lambda d: _is_time(context, d))
    if band is not None and (left or band != 1):
        if not left:
            raise InputError(f"{name} is a single map, with no band {band!r}. Remove `band`.")
        dim = left.pop(0)
        selection[dim] = _level(array, context, dim, band, name)
    if len(left) > 1 or (left and not _is_time(context, left[0])):
        raise InputError(
            f"{name} has {array.sizes[left[0]]} levels of {left[0]}, which are not dates. Choose "
            "one with `band` (1 is the first), or give a time axis real dates."
        )
    return selection, left[0] if left else None


def _level(
    array: xr.DataArray, context: xr.Dataset, dim: Hashable, band: int | str, name: str
) -> int:
    if isinstance(band, str):
        # rioxarray keeps a GeoTIFF's band names in long_name.
        labels = array.attrs.get("long_name")
        if not isinstance(labels, tuple | list) or len(labels) != array.sizes[dim]:
            labels = context[dim].to_numpy().astype(str).tolist() if dim in context.dims else []
        if band not in labels:
            raise InputError(f"{name}: {unknown('band', band, labels)}")
        return labels.index(band)
    if not 1 <= band <= array.sizes[dim]:
        raise InputError(f"{name} has no band {band}. Set `band` from 1 to {array.sizes[dim]}.")
    return band - 1


def _time_axis(context: xr.Dataset, dim: Hashable, name: str) -> TimeAxis:
    attrs = context[dim].attrs
    bounds = attrs.get("bounds")
    units, calendar = str(attrs.get("units")), str(attrs.get("calendar", "standard"))
    try:
        stamps = instants(context[dim].to_numpy(), units, calendar)
        if bounds in context.variables:
            units = str(context[bounds].attrs.get("units", units))
            return TimeAxis.from_bounds(instants(context[bounds].to_numpy(), units, calendar))
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"{name}: {dim} cannot be read as dates (units {attrs.get('units')!r}, calendar "
            f"{calendar!r}). Save it as days since a date, in the standard calendar."
        ) from None
    return TimeAxis.from_stamps(stamps)


def instants(values: Array, units: str, calendar: str) -> Array:
    """Times as datetime64[s], keeping the year, month and day that their own calendar gives.

    >>> instants(np.array([59.5]), "days since 2027-01-01", "360_day").astype(str).tolist()
    ['2027-02-28T12:00:00']
    """
    if values.dtype.kind in "iuf":
        if not np.isfinite(values).all():
            raise ValueError("a time is missing")
        if counted := _IN_MONTHS.match(units):
            return _whole_months(values, *counted.groups())
        # Climatologies count from the year 0, which the standard calendar lacks.
        zero = {"has_year_zero": True} if re.search(r"since\s+0+-", units) else {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)
            values = np.asarray(cftime.num2date(values, units, calendar.lower(), **zero))
    if values.dtype.kind == "O":
        fields = [(t.year, t.month, t.day, t.hour, t.minute, t.second) for t in values.flat]
        year, month, day, *clock = np.array(fields).T
        days = in_months(_months(year, month), (day - 1) * DAY)
        seconds = (np.array([3600, 60, 1]) @ clock).astype("timedelta64[s]")
        values = (days + seconds).reshape(values.shape)
    if np.isnat(values).any():
        raise ValueError("a time is missing")
    return values.astype("datetime64[s]")


def _months(year: Array | int, month: Array) -> Array:
    return (12 * (year - 1970) + month - 1).astype("datetime64[M]")


def _whole_months(values: Array, unit: str, year: str, month: str | None) -> Array:
    """CF gives a month no fixed length, but files that count in them mean calendar months."""
    elapsed = values.astype(float) * (12 if unit.lower() == "year" else 1)
    whole = np.floor(elapsed + 1e-3)
    months = _months(int(year), whole.astype(np.int64) + int(month or 1))
    days = np.round(30 * (elapsed - whole)).astype(np.int64)
    return in_months(months, days * DAY).astype("datetime64[s]")
