"""Catch coordinates that are swapped, or are in another system than the one named."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import shapely
from pyproj import CRS, Geod

from geodesign._types import Array
from geodesign.errors import InputError, warn
from geodesign.read.crs import LONLAT, describe, transform
from geodesign.read.tables.faults import Faults

_EARTH = Geod(ellps="WGS84")
# Earlier counts may well lie outside the region. A mistake is assumed only where undoing it
# brings them this many times nearer.
_NEARER = 5
_NEIGHBOURS_KM = 25
_FAR_KM = 300


class Vicinity(Protocol):
    """Where positions should lie: a region's area, in its CRS."""

    area: shapely.Geometry
    crs: CRS


@dataclass(frozen=True)
class _Circle:
    """Where positions are expected."""

    lon: float
    lat: float
    radius_km: float
    label: str

    def distance_km(self, x: Array, y: Array, crs: CRS) -> Array:
        """From the rim; infinite for what is no position on Earth."""
        lon, lat = _to_lonlat(x, y, crs)
        metres = distance_m(lon, lat, self.lon, self.lat)
        return np.where(np.isfinite(metres), np.maximum(metres / 1000 - self.radius_km, 0), np.inf)


def distance_m(*lons_and_lats: Array | float) -> Array:
    """The distance on the ellipsoid from one longitude and latitude to another."""
    # Lists, because pyproj takes an array of one element for a scalar.
    arrays = np.broadcast_arrays(*lons_and_lats)
    return np.reshape(_EARTH.inv(*(a.ravel().tolist() for a in arrays))[2], arrays[0].shape)


def check_positions(
    faults: Faults, x: Array, y: Array, crs: CRS, *, near: Vicinity | None, exchange: str
) -> None:
    """Refuse a mistake in the whole table, and add single misplaced rows to `faults`."""
    known = np.isfinite(x) & np.isfinite(y)
    if not known.any():
        return
    name, circle = faults.table.name, _expected(near, crs)
    distance, swapped = circle.distance_km(x, y, crs), circle.distance_km(y, x, crs)
    typical = _typical(distance[known])
    first = np.flatnonzero(known & (distance >= typical))[0]
    example = f"row {faults.table.rows[first]} has x = {x[first]:.10g}, y = {y[first]:.10g}"

    def fits(other: Array) -> bool:
        return _typical(other[known]) * _NEARER < typical

    if fits(swapped):
        message = (
            f"{name}: the coordinates seem swapped, since they lie in or near {circle.label} "
            f"only the other way round ({example}). {exchange}"
        )
        # Where x and y are about equal, a place and its mirror image are neighbours.
        if typical > _NEIGHBOURS_KM:
            raise InputError(message)
        warn(f"{message} They were read as they are.")
    if crs.is_projected:
        degrees = circle.distance_km(x, y, LONLAT)
        small = (np.abs([x[known], y[known]]) <= 360).all()
        if small and (fits(degrees) or fits(circle.distance_km(y, x, LONLAT))):
            raise InputError(
                f"{name}: the coordinates look like degrees ({example}), but {describe(crs)} "
                'is not in degrees. Set crs = "EPSG:4326".'
            )
        for factor, unit in ((1000, "kilometres"), (0.001, "metres")):
            if (
                near
                and typical > _FAR_KM
                and not _typical(circle.distance_km(x * factor, y * factor, crs)[known])
            ):
                raise InputError(
                    f"{name}: the coordinates seem to be in {unit} ({example}), but the unit of "
                    f"crs is the {crs.axis_info[0].unit_name}. Correct crs, or convert them."
                )
    if np.isinf(typical):
        raise InputError(
            f"{name}: the coordinates are not positions in {describe(crs)} ({example}). Set crs "
            "to their system. Write degrees and minutes apart: 60 10.5, not 6010.5."
        )

    impossible = known & np.isinf(distance)
    outlying = known & (distance > _NEARER * max(typical, 10))
    exchanged = (outlying | impossible) & (swapped * _NEARER < distance)
    faults.add(exchanged, "x and y swapped")
    faults.add(impossible & ~exchanged, f"not a position in {describe(crs)}")
    if near is None:
        return
    unsigned = _warn_of_signs(faults, x, y, crs, circle, np.where(faults.bad, np.nan, distance))
    if typical > _FAR_KM and not unsigned.any():
        warn(
            f"{name}: the positions lie some {typical:,.0f} km from the region ({example}). "
            "If that is wrong, check crs, and that west and south are negative."
        )
    usual = _usual(distance[known & ~impossible & ~unsigned])
    stray = known & ~faults.bad & ~unsigned
    stray &= distance > max(_FAR_KM, _NEARER * usual, circle.radius_km)
    if stray.any():
        warn(
            f"{name}, {faults.table.where(stray)}: far from the region and from the other rows, "
            f"by up to {distance[stray].max():,.0f} km. Check for a lost digit or minus sign."
        )


def _warn_of_signs(
    faults: Faults, x: Array, y: Array, crs: CRS, circle: _Circle, distance: Array
) -> Array:
    """Name the rows that would lie in or near the region but for a sign, and return them."""
    away = np.flatnonzero(np.isfinite(distance) & (distance > _NEIGHBOURS_KM))
    unsigned = np.zeros(len(x), dtype=bool)
    if not crs.is_geographic or not len(away):
        return unsigned
    signs = {"longitude": (-1, 1), "latitude": (1, -1), "longitude and latitude": (-1, -1)}
    mirrored = np.array(
        [circle.distance_km(a * x[away], b * y[away], crs) for a, b in signs.values()]
    )
    nearer = mirrored.min(axis=0) * _NEARER < distance[away]
    # Beside Greenwich or the equator, a survey has rows on both sides, near and far.
    usual = _usual(np.delete(distance, away[nearer]))
    nearer &= (distance[away] > _NEARER * usual) & (mirrored.min(axis=0) <= max(usual, _FAR_KM))
    for index, what in enumerate(signs):
        rows = np.zeros(len(x), dtype=bool)
        rows[away[nearer & (mirrored.argmin(axis=0) == index)]] = True
        if rows.any():
            warn(
                f"{faults.table.name}, {faults.table.where(rows)}: up to "
                f"{distance[rows].max():,.0f} km from the region, but in or near it with the other "
                f"sign of {what}. They were read as they are. Check that west and south are "
                "negative."
            )
        unsigned |= rows
    return unsigned


def _usual(distance: Array) -> float:
    distance = distance[np.isfinite(distance)]
    return float(np.quantile(distance, 0.9, method="lower")) if len(distance) else 0.0


def _typical(distance: Array) -> float:
    return float(np.quantile(distance, 0.5, method="lower"))


def _to_lonlat(x: Array, y: Array, crs: CRS) -> tuple[Array, Array]:
    lon, lat = transform(x, y, crs, LONLAT)
    possible = (np.abs(lon) <= 360) & (np.abs(lat) <= 90)
    return np.where(possible, lon, np.nan), np.where(possible, lat, np.nan)


def _expected(near: Vicinity | None, crs: CRS) -> _Circle:
    """Around the region or, without one, where the CRS is meant to be used."""
    if near is not None:
        west, south, east, north = near.area.bounds
        lon, lat = _to_lonlat(
            np.array([(west + east) / 2]), np.array([(south + north) / 2]), near.crs
        )
        return _Circle(lon[0], lat[0], np.hypot(east - west, north - south) / 2000, "the region")
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    width = (east - west) % 360 or 360
    if width > 180:
        return _Circle(0, 0, np.inf, "the range of longitude and latitude")
    centre = (west + width / 2, (south + north) / 2)
    radius_m = max(_EARTH.inv(*centre, west, corner)[2] for corner in (south, north))
    return _Circle(*centre, radius_m / 1000, f"the area of {describe(crs)}")
