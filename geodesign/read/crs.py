"""Coordinate reference systems as files and users state them. x is always the easting."""

import contextlib
import functools
import re
from typing import Any, TypeAlias

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from geodesign._proj import ignore_foreign_data
from geodesign._types import Array
from geodesign.errors import InputError, warn

Bounds: TypeAlias = tuple[float, float, float, float]
CrsLike: TypeAlias = str | int | CRS

ignore_foreign_data()

LONLAT = CRS.from_epsg(4326)

# National systems are used somewhat beyond their registered area, at sea above all.
_HOME_MARGIN_DEGREES = 5.0


def parse_crs(crs: Any, name: str) -> CRS:
    """The horizontal part of a CRS. `name` is the file or key to blame."""
    try:
        parsed = _horizontal(CRS.from_user_input(crs))
    except ProjError:
        raise InputError(
            f'{name}: {crs!r} is not a known CRS. Give its EPSG code, such as "EPSG:4326" for '
            "longitude and latitude."
        ) from None
    if not (parsed.is_projected or parsed.is_geographic):
        raise InputError(
            f"{name}: the CRS {describe(parsed)} is neither a map projection nor longitude and "
            "latitude. Set `crs` to the EPSG code of the coordinates."
        )
    return parsed


def _horizontal(crs: CRS) -> CRS:
    if len(crs.axis_info) > 2:
        crs = crs.sub_crs_list[0] if crs.is_compound else crs.to_2d()
    # Releases of the EPSG registry rename things, and a file may come from another than ours.
    stated = crs.to_json_dict().get("id", {})
    if stated.get("authority") == "EPSG" and crs.is_projected:
        with contextlib.suppress(ProjError):
            ours = CRS.from_epsg(stated["code"])
            if _projection(ours) == _projection(crs):
                return ours
    return crs


def _projection(crs: CRS) -> tuple[object, ...]:
    """What defines a projected CRS, less the names."""
    conversion = crs.coordinate_operation
    if conversion is None:
        return ()
    parameters = {
        (p.code, round(float(p.value) * p.unit_conversion_factor, 9)) for p in conversion.params
    }
    return conversion.method_code, parameters, crs.axis_info[0].unit_conversion_factor


def same_crs(first: CRS, second: CRS) -> bool:
    """Whether coordinates mean the same places in both, whatever they and their parts are called.

    >>> same_crs(CRS(32635), CRS("+proj=utm +zone=35 +ellps=WGS84")), same_crs(CRS(32635), LONLAT)
    (True, False)
    """
    if first.equals(second, ignore_axis_order=True):
        return True
    if not (first.is_projected and second.is_projected):
        return False
    first, second = _horizontal(first), _horizontal(second)
    # Points around the origin and in its home show a shift, a turn, a scale or another datum.
    origin = {p.code: p.value for p in getattr(first.coordinate_operation, "params", [])}
    east, north = (
        next((origin[code] for code in codes if code in origin), 0.0)
        for codes in (("8806", "8816", "8826"), ("8807", "8817", "8827"))
    )
    x, y = np.meshgrid(east + np.array([-2e5, 0, 2e5]), north + np.array([-2e5, 0, 2e5, 4e6]))
    if area := first.area_of_use:
        middle = transform([area.west, area.east], [area.south, area.north], LONLAT, first)
        x, y = np.append(x, middle[0]), np.append(y, middle[1])
    known = np.isfinite(transform(x, y, first, LONLAT)[0])
    there, here = (geocentric(x[known], y[known], crs) for crs in (first, second))
    return bool(known.any() and (np.linalg.norm(there - here, axis=-1) < 0.01).all())


def in_metres(crs: CRS) -> CRS:
    """A projected CRS with its axes in metres, as the EPSG registry has it if it does."""
    if crs.axis_info[0].unit_conversion_factor != 1:
        fields = crs.to_json_dict()
        projected = fields.get("source_crs", fields)
        for key in ("id", "ids"):
            projected.pop(key, None)
        projected["name"] = "unknown"
        for axis in projected["coordinate_system"]["axis"]:
            axis["unit"] = "metre"
        crs = CRS.from_json_dict(fields)
    code = crs.to_epsg()
    return CRS.from_epsg(code) if code and same_crs(CRS.from_epsg(code), crs) else crs


def settle_crs(stored: Any, given: CrsLike | None, name: str, *, hint: str = "") -> CRS:
    """The CRS of a file: the one that the user gives, or else the one that the file stores."""
    own = CRS.from_user_input(stored) if stored else None
    # A GeoPackage has to name a CRS, so it says "Undefined geographic SRS" for none.
    if own is not None and (own.is_engineering or re.fullmatch("Undefined.* SRS", own.name)):
        own = None
    if given is None and own is None:
        raise InputError(
            f"{name} does not say which CRS it is in{hint}. Set `crs` beside its path, such as "
            'crs = "EPSG:4326" for longitude and latitude.'
        )
    crs = parse_crs(own if given is None else given, name)
    _check_datum(crs, name)
    if (
        given is not None
        and own is not None
        and not crs.equals(_horizontal(own), ignore_axis_order=True)
    ):
        warn(
            f"{name} says that it is in {describe(own)}, but is read as {describe(crs)}, its `crs`."
        )
    return crs


def _check_datum(crs: CRS, name: str) -> None:
    shape = crs.ellipsoid
    # A sphere, or the ellipsoid of WGS 84, is used with satellite positions as they are.
    if shape is None or not shape.inverse_flattening or abs(shape.semi_major_metre - 6378137) < 1:
        return
    transformer = _transformer(crs, LONLAT)
    if transformer is not None and "ballpark" in transformer.description.lower():
        warn(
            f"{name}: its CRS names an old ellipsoid ({shape.name}) but no known datum, so "
            "positions may be off by some hundred metres. Set `crs` to its EPSG code."
        )


def describe(crs: CRS) -> str:
    """A short name for messages.

    >>> describe(LONLAT)
    'EPSG:4326 (WGS 84)'
    """
    if code := crs.to_authority(min_confidence=90):
        return f"{':'.join(code)} ({crs.name})"
    if (
        crs.name.lower() not in ("unknown", "unnamed", "undefined")
        or crs.coordinate_operation is None
    ):
        return crs.name
    return f"{crs.coordinate_operation.method_name} ({crs.axis_info[0].unit_name})"


@functools.lru_cache(maxsize=64)
def _transformer(source: CRS, target: CRS) -> Transformer | None:
    if source.equals(target, ignore_axis_order=True):
        return None
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(
            f"Coordinates cannot be converted from {describe(source)} to {describe(target)}. "
            "Check each `crs`."
        ) from None


def transform(x: Any, y: Any, source: CrsLike, target: CrsLike) -> tuple[Array, Array]:
    """Coordinates in another CRS; not finite where it cannot hold them."""
    x, y = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
    transformer = _transformer(CRS.from_user_input(source), CRS.from_user_input(target))
    if transformer is None:
        return x, y
    # pyproj takes an array of one element for a scalar, which NumPy deprecates.
    flat = (x.item(), y.item()) if x.size == 1 else (x.ravel(), y.ravel())
    new_x, new_y = transformer.transform(*flat)
    return np.reshape(new_x, x.shape), np.reshape(new_y, x.shape)


def geocentric(x: Any, y: Any, crs: CRS) -> Array:
    """Points as (..., 3) metres from the Earth's centre: no seam at 180°, no trouble at a pole."""
    lon, lat = np.radians(transform(x, y, crs, LONLAT))
    semi_major_m, eccentricity2 = 6378137.0, 0.00669437999014
    with np.errstate(invalid="ignore"):
        radius = semi_major_m / np.sqrt(1 - eccentricity2 * np.sin(lat) ** 2)
        ring = radius * np.cos(lat)
        height = radius * (1 - eccentricity2) * np.sin(lat)
        return np.stack([ring * np.cos(lon), ring * np.sin(lon), height], axis=-1)


def at_home(lon: float, lat: float, crs: CRS) -> bool:
    """Whether a position is in or near the area for which a CRS is registered, if it has one."""
    area = crs.area_of_use
    if area is None and (code := crs.to_epsg()):
        area = CRS.from_epsg(code).area_of_use
    if area is None:
        return True
    margin = _HOME_MARGIN_DEGREES
    width = area.east - area.west + (360 if area.east < area.west else 0)
    return bool(
        area.south - margin <= lat <= area.north + margin
        and (lon - area.west + margin) % 360 <= width + 2 * margin
    )


def check_extent(bounds: Bounds, crs: CRS, name: str, *, slack: float = 1e-6) -> None:
    """Refuse coordinates that cannot be in their CRS. A latitude may pass a pole by `slack`."""
    west, south, east, north = bounds
    extent = f"x runs from {west:.8g} to {east:.8g} and y from {south:.8g} to {north:.8g}"
    widest_x, widest_y = max(abs(west), abs(east)), max(abs(south), abs(north))
    if crs.is_geographic:
        if widest_x <= 90 < widest_y - slack <= 360:
            raise InputError(
                f"{name}: {extent}, but a latitude is at most 90°. Longitude and latitude look "
                "swapped: x must be the longitude."
            )
        if widest_x > 540 or widest_y > 90 + slack:
            raise InputError(
                f"{name}: {extent}, which cannot be degrees of {describe(crs)}. Set `crs` to the "
                "CRS that the coordinates are in."
            )
        return

    def fits(x: float, y: float) -> bool:
        lon, lat = map(float, transform(x, y, crs, LONLAT))
        return bool(np.isfinite(lon)) and at_home(lon, lat, crs)

    x, y = (west + east) / 2, (south + north) / 2
    if any(fits(a, b) for a in (x, west, east) for b in (y, south, north)):
        return
    if widest_x <= 360 and widest_y <= 90:
        raise InputError(
            f"{name}: {extent}, which look like degrees and not like {describe(crs)}. "
            'If they are, set crs = "EPSG:4326".'
        )
    if fits(y, x):
        raise InputError(
            f"{name}: {extent}, far from where {describe(crs)} is used. Easting and northing look "
            "swapped: x must be the easting, also in a system that lists the northing first."
        )
    warn(f"{name} lies far from where its CRS, {describe(crs)}, is used: {extent}. Check `crs`.")
