"""The bodies of water that a boat can reach from its harbours."""

from collections.abc import Iterable, Mapping

import numpy as np
import shapely

from geodesign._types import Array
from geodesign.domain.crs import from_lonlat, to_lonlat
from geodesign.domain.region import Region
from geodesign.errors import InputError, muted, warn
from geodesign.field.boat import LonLat

_FARTHEST_HARBOUR_KM = 1_500
_FARTHEST_QUAY_M = 5_000
# Room round the region and the harbour, as a share of their extent. The wider ones are for water
# that is joined only by a long way round.
_MARGINS = (0.2, 0.8, 3.0)
_WIDEST_MARGIN_M = 1_000_000
_AFLOAT_M = 1.0
_CUT_EDGE_M = 500


def find_seas(
    region: Region, harbours: Mapping[str, LonLat], sites: Array
) -> tuple[Array, Array, Array]:
    """The bodies of water that have a harbour, each harbour's body, and its x, y on the water.

    They reach beyond the region and take in out-of-scope water: only land stops a boat.
    """
    quays = [_project(place, region) for place in harbours.values()]
    points = shapely.multipoints(sites)
    west, south, east, north = shapely.total_bounds([region.area, *quays, points])
    for share in _MARGINS:
        margin = min(share * max(east - west, north - south), _WIDEST_MARGIN_M)
        frame = shapely.box(west - margin, south - margin, east + margin, north + margin)
        bodies = shapely.get_parts(frame.difference(_land_within(region, frame)))
        shapely.prepare(bodies)
        runs_out = shapely.intersects(bodies, frame.exterior.buffer(_AFLOAT_M))
        in_region = shapely.intersects(bodies, shapely.multipoints(_part_points(region.water)))
        has_sites = shapely.intersects(bodies, points)

        # A harbour on the quay belongs to the sea beside it, not to a pond that is nearer.
        homes = []
        for quay in quays:
            gap = shapely.distance(bodies, quay)
            serves = has_sites | runs_out | (gap == 0)
            homes.append(int(np.lexsort([gap, ~serves | (gap > _FARTHEST_QUAY_M)])[0]))
        may_join = runs_out & (in_region | has_sites)
        may_join[homes] = False
        if not (runs_out[homes].any() and may_join.any()):
            break
    starts = [
        _launch(quay, bodies[home], region, "" if name == "Harbour" else f" {name!r}")
        for name, quay, home in zip(harbours, quays, homes, strict=True)
    ]
    used, body = np.unique(homes, return_inverse=True)
    return bodies[used], body, np.array(starts)


def cut_off_water(region: Region, seas: Array) -> Array:
    """The parts of the region's water that are in none of the `seas`."""
    reached = shapely.contains(seas[:, None], _part_points(region.water)).any(axis=0)
    return shapely.get_parts(region.water)[~reached]


def rounds_cut_edge(
    routes: Iterable[shapely.LineString], region: Region, sea: shapely.Geometry
) -> bool:
    """Whether any route follows a shore, outside the region, that lies on the land's bounding box.

    That is where the land layer was cut, in metres or in degrees, and the true coast goes on.
    """
    legs = [(xy, _along_shore(xy, region, sea)) for xy in map(shapely.get_coordinates, routes)]
    suspects = [(xy, along) for xy, along in legs if along.sum() > _CUT_EDGE_M]
    if not suspects:
        return False

    def measures(points: Array) -> Array:
        """x, y, longitude and latitude, all in about metres."""
        lon, lat = to_lonlat(points[:, 0], points[:, 1], region.crs)
        return np.column_stack([points, 1e5 * lon, 1e5 * lat])

    land = measures(shapely.get_coordinates(_land_within(region, sea.envelope.buffer(1000))))
    sides = [land.min(axis=0), land.max(axis=0)]
    for xy, along in suspects:
        on_side = np.abs(measures(xy)[:, None] - sides) < 2
        if along[(on_side[:-1] & on_side[1:]).any(axis=(1, 2))].sum() > _CUT_EDGE_M:
            return True
    return False


def _along_shore(xy: Array, region: Region, sea: shapely.Geometry) -> Array:
    """The length of each leg that has both ends at a shore outside the region, and else 0."""
    outside = np.flatnonzero(~shapely.contains_xy(region.area, *xy.T))
    at_shore = np.zeros(len(xy), dtype=bool)
    at_shore[outside] = ~shapely.contains(sea, shapely.buffer(shapely.points(xy[outside]), 0.5))
    return np.hypot(*np.diff(xy, axis=0).T) * (at_shore[:-1] & at_shore[1:])


def _land_within(region: Region, frame: shapely.Polygon) -> shapely.Geometry:
    with muted():  # the region has already reported this layer's faults
        return region.land_within(frame.bounds)


def _part_points(water: shapely.Geometry) -> Array:
    return shapely.point_on_surface(shapely.get_parts(water))


def _project(harbour: LonLat, region: Region) -> shapely.Point:
    def place(lon: float, lat: float) -> tuple[shapely.Point, float]:
        x, y = from_lonlat(np.array([lon]), np.array([lat]), region.crs)
        point = shapely.Point(x[0], y[0])
        return point, region.area.distance(point) / 1000 if point.is_valid else np.inf

    lon, lat = harbour
    point, away_km = place(lon, lat)
    swapped_km = place(lat, lon)[1] if abs(lon) <= 90 else np.inf
    if away_km > 200 and swapped_km < away_km / 10:
        raise InputError(
            f"field.harbour [{lon:g}, {lat:g}] is far from the region, but [{lat:g}, {lon:g}] is "
            "near it. Give the longitude first."
        )
    if away_km > _FARTHEST_HARBOUR_KM:
        raise InputError(
            f"field.harbour [{lon:g}, {lat:g}] is more than {_FARTHEST_HARBOUR_KM} km from the "
            "region. Give [longitude, latitude] in degrees, negative to the west and south."
        )
    return point


def _launch(quay: shapely.Point, sea: shapely.Polygon, region: Region, name: str) -> Array:
    if sea.contains_properly(quay):
        return np.array([quay.x, quay.y])
    gap = sea.distance(quay)
    # Set in from the shore, since a route may not touch it. Only the water near the quay is needed.
    afloat = sea.intersection(quay.buffer(1.1 * gap + 500)).buffer(-_AFLOAT_M)
    if gap > _FARTHEST_QUAY_M or afloat.is_empty:
        raise InputError(
            f"field.harbour{name} is on land, {gap / 1000:.1f} km from the nearest water. Give "
            "[longitude, latitude] of a point on the water in the map of region.land."
        )
    start = shapely.get_coordinates(shapely.shortest_line(afloat, quay))[0]
    lon, lat = to_lonlat(start[:1], start[1:], region.crs)
    moved_m = quay.distance(shapely.Point(start))
    warn(
        f"The harbour{name} is on land in the map, so trips start {moved_m:.0f} m away, on the "
        f"nearest water: [{lon[0]:.5f}, {lat[0]:.5f}]. If that is the wrong place, move "
        "field.harbour."
    )
    return start
