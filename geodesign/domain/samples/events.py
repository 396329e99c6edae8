"""Bin the positions of single events, such as nests, into counts over the searched area."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from geodesign.errors import InputError

_USUAL_BINS = 400
_MOST_SQUARES = 1_000_000
_MOST_BINS = 20_000


def bin_events(
    events: gpd.GeoSeries, area: BaseGeometry, *, bin_m: float | None
) -> gpd.GeoDataFrame:
    """Count events in squares cut to `area`, which holds them all. Effort is a bin's km².

    Without `bin_m`, the squares are sized to give about 400 bins.
    """
    if bin_m is None:
        bin_m = float(f"{math.sqrt(area.area / _USUAL_BINS):.2g}")
    if not 0 < bin_m < math.inf:
        raise InputError(f"bin_m must be a positive number of metres, not {bin_m}.")
    bins = _bins(area, bin_m)
    # An event on the line between two bins is counted in just one.
    _, nearest = shapely.STRtree(bins).query_nearest(events.to_numpy(), all_matches=False)
    centres = shapely.centroid(bins)
    centres = np.where(shapely.contains(bins, centres), centres, shapely.point_on_surface(bins))
    return gpd.GeoDataFrame(
        {
            "count": np.bincount(nearest, minlength=len(bins)).astype(float),
            "effort": shapely.area(bins) / 1e6,
        },
        geometry=centres,
        crs=events.crs,
    ).set_index(pd.RangeIndex(1, len(bins) + 1))


def _bins(area: BaseGeometry, bin_m: float) -> np.ndarray:
    too_small = InputError(
        f"bin_m = {bin_m:g} cuts the searched area into more than {_MOST_BINS:,} bins. "
        "Set a larger bin_m."
    )
    if area.area / bin_m**2 > _MOST_BINS:
        raise too_small
    # Part by part, so that small plots far apart do not need a grid over all that lies between.
    corners = []
    for west, south, east, north in shapely.bounds(shapely.get_parts(area)) / bin_m:
        if (east - west + 1) * (north - south + 1) > _MOST_SQUARES:
            raise too_small
        columns, rows = np.arange(math.floor(west), east), np.arange(math.floor(south), north)
        corners.append(np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2))
    x, y = np.unique(np.concatenate(corners), axis=0).T
    squares = shapely.box(x * bin_m, y * bin_m, (x + 1) * bin_m, (y + 1) * bin_m)
    shapely.prepare(area)
    bins = squares[shapely.intersects(area, squares)]
    cut = ~shapely.contains(area, bins)
    bins[cut] = shapely.intersection(bins[cut], area)
    # Smaller pieces are rounding, where the area's edge runs along the squares'.
    return bins[shapely.area(bins) > 1e-6 * min(bin_m**2, area.area)]
