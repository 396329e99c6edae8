"""The working CRS: one in which a metre on the map is a metre on the ground."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import LambertAzimuthalEqualAreaConversion

from geodesign._types import Array
from geodesign.errors import InputError, warn
from geodesign.read.crs import LONLAT, CrsLike, at_home, describe, geocentric, transform

# The largest relative error of distance in a CRS that is picked for the user, and in one that
# the user asks for.
_PREFERRED_ERROR = 0.005
_TOLERATED_ERROR = 0.01
_MAX_RADIUS_DEGREES = 80


def to_lonlat(x: Any, y: Any, crs: CrsLike) -> tuple[Array, Array]:
    """WGS 84 longitudes and latitudes. `x` is the easting, whatever order the CRS lists.

    >>> lon, lat = to_lonlat(3385780, 6675487, "EPSG:2393")
    >>> print(f"{lon:.4f} {lat:.4f}")
    24.9389 60.1750
    """
    return transform(x, y, crs, LONLAT)


def from_lonlat(lon: Any, lat: Any, crs: CrsLike) -> tuple[Array, Array]:
    """Eastings and northings of WGS 84 longitudes and latitudes."""
    return transform(lon, lat, LONLAT, crs)


@contextmanager
def writing_cf() -> Iterator[None]:
    """CF cannot name every parameter of some projections, such as the Swiss one. Its WKT can."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* lost in conversion to CF", UserWarning)
        yield


def distance_error(crs: CRS, lon: Array, lat: Array) -> float:
    """The largest relative error of a short distance at the given positions, in any direction."""
    x, y = from_lonlat(lon, lat, crs)
    step = 10.0
    here, east, north = (geocentric(x + i, y + j, crs) for i, j in ((0, 0), (step, 0), (0, step)))
    if not all(np.isfinite(points).all() for points in (here, east, north)):
        return np.inf
    ground = np.linalg.svd(np.stack([east - here, north - here], axis=-1), compute_uv=False)
    return float(np.abs(step / ground.clip(1e-9) - 1).max())


def working_crs(lon: Array, lat: Array, *, given: CRS | None, own: CRS, cells: bool = False) -> CRS:
    """The CRS for a region that is outlined by positions and whose file is in `own`.

    An area of `cells` keeps them whole only in its own CRS, which is worth some more distortion.
    """
    centre = _centre(lon, lat)
    lon, lat = np.append(lon, centre[0]), np.append(lat, centre[1])
    if given is not None:
        _check_not_swapped(*centre, given)
        if _fault(given, lon, lat, _TOLERATED_ERROR) is None:
            return given
    if cells and given is None and _fault(own, lon, lat, _TOLERATED_ERROR) is None:
        return own
    candidates = (crs for crs in (own, _utm(*centre)) if crs is not None)
    suitable = (crs for crs in candidates if _fault(crs, lon, lat, _PREFERRED_ERROR) is None)
    chosen = next(suitable, None) or _equal_area(*centre)
    error = distance_error(chosen, lon, lat)
    if given is not None:
        # In a very large region no projection does much better than the user's.
        if (fault := _fault(given, lon, lat, 1.5 * error)) is None:
            chosen, error = given, distance_error(given, lon, lat)
        else:
            warn(
                f"region.crs, {describe(given)}, {fault}. To keep distances true, the plan is made "
                f"in {describe(chosen)} instead."
            )
    if error > _TOLERATED_ERROR:
        warn(
            f"The region is so large that distances on its map are wrong by up to {error:.1%}. "
            "Plan it in parts if that matters."
        )
    return chosen


def _fault(crs: CRS, lon: Array, lat: Array, tolerance: float) -> str | None:
    if crs.is_geographic:
        return "is in degrees"
    if crs.axis_info[0].unit_conversion_factor != 1:
        return f"is not in metres (its unit is the {crs.axis_info[0].unit_name})"
    if any(axis.direction == "west" for axis in crs.axis_info):
        return "counts westwards, which would turn the maps round"
    error = distance_error(crs, lon, lat)
    if not np.isfinite(error) or _torn(crs, lon, lat):
        return "cannot show the region in one piece"
    return f"distorts distances here by up to {error:.1%}" if error > tolerance else None


def _torn(crs: CRS, lon: Array, lat: Array) -> bool:
    """Whether the map's edge runs through the region, as Mercator's does at 180°."""
    x, y = from_lonlat(lon, lat, crs)
    ground = geocentric(lon, lat, LONLAT)
    return bool(
        np.hypot(x - x[0], y - y[0]).max() > 10 * np.linalg.norm(ground - ground[0], axis=1).max()
    )


def _check_not_swapped(lon: float, lat: float, crs: CRS) -> None:
    if abs(lon) <= 90 and not at_home(lon, lat, crs) and at_home(lat, lon, crs):
        raise InputError(
            f"The region lies at longitude {lon:.2f}°, latitude {lat:.2f}°, far from where "
            f"region.crs, {describe(crs)}, is used. Longitude and latitude look swapped: the "
            "longitude comes first, and region.bounds is [west, south, east, north]."
        )


def local_crs(x: Array, y: Array, crs: CRS) -> CRS:
    """A CRS that keeps the shapes and sizes around some points."""
    step = len(x) // 4000 + 1
    return _equal_area(*_centre(*to_lonlat(x[::step], y[::step], crs)))


def _centre(lon: Array, lat: Array) -> tuple[float, float]:
    lon, lat = np.radians(lon), np.radians(lat)
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    # Towards the centre of the smallest cap that holds them all, however the vertices crowd.
    middle = points[0]
    for i in range(1, 500):
        middle = middle + (points[(points @ middle).argmin()] - middle) / (i + 1)
    if (points @ middle).min() <= np.cos(np.radians(_MAX_RADIUS_DEGREES)) * np.linalg.norm(middle):
        raise InputError(
            "The region spans most of a hemisphere or more, which no map shows with true "
            "distances. Check region.area or region.bounds, or plan it in parts."
        )
    x, y, z = middle
    return float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))


def _utm(lon: float, lat: float) -> CRS | None:
    if not -80 <= lat <= 84:
        return None
    return CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6))


def _equal_area(lon: float, lat: float) -> CRS:
    lon, lat = (0.0, np.copysign(90, lat)) if abs(lat) > 89 else (round(lon, 1), round(lat, 1))
    return CRS(
        ProjectedCRS(
            LambertAzimuthalEqualAreaConversion(lat, lon),
            name=f"Lambert azimuthal equal-area at lon {lon:g}, lat {lat:g}",
            geodetic_crs=LONLAT,
        ).to_wkt()
    )
