"""From chosen points to the table of sites that the user gets."""

from collections.abc import Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.designs.inclusion import Inclusion
from geodesign.designs.limits.allowed_area import AllowedArea
from geodesign.designs.limits.candidates import Candidates
from geodesign.designs.space import Map, Space
from geodesign.domain.crs import to_lonlat
from geodesign.errors import InputError
from geodesign.field.ids import site_ids


def site_table(
    allowed: AllowedArea,
    inclusion: Inclusion,
    points: Array,
    strata: Array,
    *,
    weights: Array,
    fixed_ids: Sequence[str | None] = (),
    prefix: str = "S",
    taken: Sequence[str] = (),
    columns: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Sites by week, and within a week in the order chosen. The fixed ones lead `points`.

    `columns` are added, in the order of `points`. Where they are not empty, they replace ours.
    """
    space, order = allowed.space, np.argsort(points["week"], kind="stable")
    chance = inclusion.at(points["week"], points["place"]).astype(float)
    if not isinstance(space, Map):
        table = pd.DataFrame(points[["x", "y", "t"]]).assign(inclusion=chance, weight=weights)
        return table.assign(**allowed.candidates.columns(points)) if allowed.candidates else table
    points, season = points[order], space.domain.season
    ids = [fixed_ids[row] if row < len(fixed_ids) else None for row in order]
    fresh = iter(site_ids(ids.count(None), prefix=prefix, taken=[*taken, *filter(None, ids)]))
    table = pd.DataFrame({"site_id": pd.Series([name or next(fresh) for name in ids], dtype=str)})
    if season is not None:
        table["week"] = points["week"] + 1
        table["date"] = space.dates(points).astype("datetime64[ns]")
    table["lon"], table["lat"] = to_lonlat(points["x"], points["y"], space.domain.crs)
    table["inclusion"], table["weight"] = chance[order], weights[order]
    if allowed.strata:
        table["stratum"] = [allowed.strata[s].name if s >= 0 else None for s in strata[order]]
    if allowed.candidates is not None:
        table = table.assign(**allowed.candidates.columns(points))
    table["fixed"] = order < len(fixed_ids)
    table["cost"] = allowed.costs[points["place"]]
    for name, values in (columns or {}).items():
        own = pd.Series(values).iloc[order].reset_index(drop=True)
        table[name] = table[name].mask(own.notna(), own) if name in table else own
    geometry = gpd.points_from_xy(points["x"], points["y"])
    return gpd.GeoDataFrame(table, geometry=geometry, crs=space.domain.crs)


def points_of(space: Space, sites: pd.DataFrame, candidates: Candidates | None = None) -> Array:
    """The way back, from a table of sites to points, and to their candidates if these are given."""
    if not isinstance(space, Map):
        if not {"x", "y", "t"} <= set(sites.columns):
            raise InputError("Sites on the unit cube need the columns x, y and t.")
        return space.points(*sites[["x", "y", "t"]].to_numpy(float).T)
    if not isinstance(sites, gpd.GeoDataFrame) or sites.crs is None:
        raise InputError("The sites must be a GeoDataFrame with a CRS, as gd.design returns.")
    weeks = np.zeros(len(sites), int)
    if space.domain.season is not None:
        if "week" not in sites or not sites["week"].isin(range(1, space.n_weeks + 1)).all():
            raise InputError(f"Every site needs a 'week' from 1 to {space.n_weeks}.")
        weeks = sites["week"].to_numpy(int) - 1
    x, y = sites.to_crs(space.domain.crs).get_coordinates().to_numpy().T
    points = space.points(x, y, space.middles[weeks])
    if candidates is not None:
        candidates.recognise(points, space, sites)
    return points
