"""A covariate's values at earlier observations, which need not lie on its map."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.domain.covariate import Covariate, by_steps, transformed
from geodesign.errors import InputError, unknown, warn
from geodesign.read.crs import transform
from geodesign.read.tables.cells import name_rows


def observed_values(
    name: str, covariate: Covariate, points: gpd.GeoDataFrame, dates: Any, snap_m: float | None
) -> Array:
    """Each point's own value, or else its cell's, or else the nearest cell's; NaN failing those."""
    raster = covariate.raster
    own = _own_values(name, covariate, points)
    lacking = np.isnan(own)
    values = transformed(covariate, own, f"The observations' column {covariate.column}").copy()
    # A map that changes with time is not opened for rows that have no need of it.
    asked = np.flatnonzero(lacking | (raster.time is None))
    if not len(asked):
        return values

    x, y = transform(points.geometry.x, points.geometry.y, points.crs, raster.crs)
    row, column = raster.position(x, y)
    mapped, moved_m = np.full((2, len(points)), np.nan)
    for steps, group in by_steps(covariate, None if dates is None else dates[asked], len(asked)):
        i = asked[group]
        mapped[i] = raster.sample(row[i], column[i], steps)
        i = i[np.isnan(mapped[i]) & lacking[i]]
        if len(i):
            mapped[i], moved_m[i] = raster.nearest(row[i], column[i], steps, snap_m)
    values[lacking] = transformed(covariate, mapped[lacking], raster.name)

    if covariate.column is not None:
        _check_agreement(own, mapped, covariate)
        if (filled := lacking & ~np.isnan(mapped)).any():
            warn(
                f"The column {covariate.column} is empty in {name_rows(points.index[filled])} of "
                f"the observations, so {name} is taken from {raster.name} there."
            )
    if (snapped := ~np.isnan(moved_m)).any():
        limit = "two cells" if snap_m is None else f"{snap_m:g} m"
        warn(
            f"{raster.name} has no value at {snapped.sum()} of the observations "
            f"({name_rows(points.index[snapped])}). They take {name} from the nearest cell that "
            f"has one, at most {np.ceil(np.nanmax(moved_m)):,.0f} m away (the limit, "
            f"observations.snap_m, is {limit})."
        )
    return values


def _own_values(name: str, covariate: Covariate, points: gpd.GeoDataFrame) -> Array:
    if covariate.column is None:
        return np.full(len(points), np.nan)
    key = f"covariates.{name}.column"
    if covariate.column not in points:
        known = points.columns.drop(points.geometry.name)
        raise InputError(f"{key}: {unknown('column', covariate.column, known)}")
    column = points[covariate.column]
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
    if (bad := ~np.isfinite(values) & column.notna().to_numpy()).any():
        raise InputError(
            f"{key}: {covariate.column} is not a number in {name_rows(points.index[bad])} "
            f"({column[bad].iloc[0]!r}). Correct it, or leave it empty."
        )
    values[values == covariate.nodata] = np.nan
    return values


def _check_agreement(own: Array, mapped: Array, covariate: Covariate) -> None:
    """A column in other units than the map, or of the other sign, would mislead every forecast."""
    both = ~np.isnan(own) & ~np.isnan(mapped)
    if covariate.categorical or both.sum() < 5:
        return
    own, mapped = own[both], mapped[both]
    typical = min(np.median(np.abs(own)), np.median(np.abs(mapped)))
    if np.median(np.abs(own - mapped)) > max(typical, min(own.std(), mapped.std())):
        warn(
            f"The observations' column {covariate.column} (median {np.median(own):.4g}) disagrees "
            f"with {covariate.raster.name} at the same positions (median {np.median(mapped):.4g}). "
            "Check that both have the same unit and sign."
        )
