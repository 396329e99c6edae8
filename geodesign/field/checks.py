"""The check on the sites that the field functions are given."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.errors import InputError


def site_points(sites: gpd.GeoDataFrame, crs: CRS) -> Array:
    """The (n, 2) positions in `crs` of sites that are points with ids of their own."""
    if not isinstance(sites, gpd.GeoDataFrame) or "site_id" not in sites:
        raise InputError("The sites must be a GeoDataFrame with a column site_id, as design gives.")
    if sites.crs is None:
        raise InputError("The sites have no CRS. Name it with sites.set_crs(...).")
    ids = sites["site_id"]
    if ids.duplicated().any():
        repeated = few_of(ids[ids.duplicated()].unique())
        raise InputError(f"The sites repeat the site_id {repeated}. Give each site its own.")
    points = sites.geometry.to_crs(crs).to_numpy()
    usable = (shapely.get_type_id(points) == shapely.GeometryType.POINT) & np.isfinite(
        shapely.bounds(points)
    ).all(axis=1)
    if not usable.all():
        raise InputError(f"No point position for {few_of(ids[~usable])}. Give each site a point.")
    return shapely.get_coordinates(points)
