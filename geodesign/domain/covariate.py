"""A mapped property of the environment, such as depth or temperature."""

import copy
import numbers
import os
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.domain.season import as_days
from geodesign.errors import InputError, unknown, warn
from geodesign.options.covariates import CovariateOptions
from geodesign.read.crs import CrsLike, transform
from geodesign.read.rasters.raster import Raster
from geodesign.read.rasters.source import RasterSource, open_raster
from geodesign.read.rasters.time import Steps, TimeAxis
from geodesign.read.tables.cells import name_rows
from geodesign.read.tables.options import TableOptions

_TRANSFORMS = {
    "log": (np.log, "above 0"),
    "log1p": (np.log1p, "above −1"),
    "sqrt": (np.sqrt, "of 0 or more"),
}


@dataclass(frozen=True, eq=False)
class Covariate(CovariateOptions):
    """A raster, NetCDF variable, DataArray or table of cells, in its own CRS and resolution.

    A point takes the value of the cell that it falls in: transform(stored × scale + offset).

    - `band`: a band's name or number (from 1), or a level of a NetCDF variable.
    - `variable`: one of several variables in a NetCDF file.
    - `categorical`: the values are class codes.
    - `transform`: "log", "log1p" or "sqrt".
    - `crs`, `nodata`: for a source that does not state them. `nodata` is a stored value.
    - `x`, `y`, `value`, `table`: the columns of a table of cell centres, and how to read it.
    - `column`: the column in which the observations carry their own, untransformed value.
    - `range`: (least, most), untransformed. Places with other values are out of scope.

    >>> depth = xr.DataArray([[4.0, 9.0], [16.0, 25.0]], {"lat": [60, 61], "lon": [24, 25]})
    >>> Covariate(depth, transform="sqrt").sample([25.1, 30.0], [60.2, 60.2], "EPSG:4326")
    array([ 3., nan])
    """

    source: RasterSource
    _: KW_ONLY
    crs: CrsLike | None = None
    table: TableOptions | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.source, str | os.PathLike | xr.DataArray | pd.DataFrame):
            raise InputError(
                f"A covariate cannot be a {type(self.source).__name__}. Give a path, a DataArray "
                "(one variable of a Dataset) or a DataFrame of cells."
            )
        if self.transform is not None and self.transform not in _TRANSFORMS:
            raise InputError(unknown("transform", self.transform, _TRANSFORMS))
        if self.transform is not None and self.categorical:
            raise InputError(
                "Class codes cannot be transformed. Remove `transform` or `categorical`."
            )
        if self.range is not None:
            ends = self.range if isinstance(self.range, list | tuple | np.ndarray) else ()
            numeric = len(ends) == 2 and all(isinstance(end, numbers.Real) for end in ends)
            if not (numeric and ends[0] <= ends[1]):
                raise InputError(
                    f"A covariate's range must be [least, most], not {self.range!r}. Use inf or "
                    "-inf for an open end."
                )

    @cached_property
    def raster(self) -> Raster:
        """The source's grid. No cell is read until it is sampled, except from a table."""
        return open_raster(self.source, self, self.crs, self.table)

    def without(self, *keys: str) -> Self:
        """A copy that lacks a `column`, `range` or `transform`, and shares the opened map."""
        plain = copy.copy(self)
        vars(plain).update(dict.fromkeys(keys))
        return plain

    def beyond(self, values: Array) -> Array:
        """Which untransformed values are outside the range."""
        least, most = (-np.inf, np.inf) if self.range is None else self.range
        # A limit of 0.3 must let in the 0.3 of a raster in single precision.
        return (values < least - 1e-7 * abs(least)) | (values > most + 1e-7 * abs(most))

    def sample(self, x: Any, y: Any, crs: CrsLike, dates: Any = None) -> Array:
        """Transformed values at points in `crs`; NaN where it has none, or none in its range.

        A source with a time axis needs `dates`: one for all points, or one for each.
        """
        x, y = transform(x, y, crs, self.raster.crs)
        row, column = self.raster.position(x.ravel(), y.ravel())
        values = np.full(x.size, np.nan)
        for steps, group in by_steps(self, dates, x.size):
            values[group] = self.raster.sample(row[group], column[group], steps)
        values[self.beyond(values)] = np.nan
        return transformed(self, values, self.raster.name).reshape(x.shape)


def by_steps(covariate: Covariate, dates: Any, n: int) -> Iterator[tuple[Steps, Array | slice]]:
    """Group n points by the time steps that they need, leaving out those that have none."""
    time = covariate.raster.time
    if time is None:
        yield (0,), slice(None)
        return
    if dates is None:
        raise InputError(
            f"{covariate.raster.name} changes with time, so it can only be used with dates. Give a "
            "season and dated observations, or choose one time step with `band`."
        )
    days, which = np.unique(np.broadcast_to(as_days(dates).ravel(), n), return_inverse=True)
    groups: dict[Steps, list[int]] = {}
    for i, steps in enumerate(time_steps(covariate, time, days, "the dates")):
        groups.setdefault(steps, []).append(i)
    if gaps := groups.pop((), None):
        warn(
            f"{covariate.raster.name} covers {time}, and in no year has a map for {len(gaps)} of "
            f"the dates, first {days[gaps[0]]}. These get no value."
        )
    for steps, members in groups.items():
        yield steps, np.flatnonzero(np.isin(which, members))


def time_steps(covariate: Covariate, time: TimeAxis, days: Array, what: str) -> list[Steps]:
    """The time steps to average for each day: its own, or else those of other years."""
    chosen = [time.covering(day) for day in days]
    if time.stamps is not None and (used := sorted({step for steps in chosen for step in steps})):
        spans = (f"{time.stamps[i]} (for {time.first[i]} to {time.last[i]})" for i in used)
        warn(
            f"{covariate.raster.name} has steps of several years, and does not say which years "
            f"each stands for. {what.capitalize()} take the step stamped {few_of(spans, 3)}. For "
            "another, set `band` to its number."
        )
    borrowed = []
    for i, day in enumerate(days):
        if not chosen[i] and not np.isnat(day):
            chosen[i] = time.in_other_years(day)
            borrowed += [day] if chosen[i] else []
    if borrowed:
        how = "the latest class" if covariate.categorical else "the mean value"
        how += " for the same day and month in the years that it does cover"
        how = how if time.stamps is None else "the nearest step"
        warn(
            f"{covariate.raster.name} covers {time}, and has no map for {len(borrowed)} of {what} "
            f"({min(borrowed)} to {max(borrowed)}). These take {how}."
        )
    return [steps[-1:] for steps in chosen] if covariate.categorical else chosen


def transformed(covariate: Covariate, values: Array, name: str) -> Array:
    """Values as the model sees them. `name` says where they came from."""
    known = ~np.isnan(values)
    if covariate.categorical and (fractional := known & (values != np.round(values))).any():
        raise InputError(
            f"{name} is categorical, but has values such as {values[fractional][0]:g} that are "
            "not class codes. Remove `categorical`, or resample it by nearest neighbour."
        )
    if covariate.transform is None:
        return values
    function, allowed = _TRANSFORMS[covariate.transform]
    with np.errstate(divide="ignore", invalid="ignore"):
        result = function(values)
    if (bad := known & ~np.isfinite(result)).any():
        lowest = values[bad].min()
        remedy = 'Use "log1p"' if lowest == 0 else "Remove `transform`"
        raise InputError(
            f'{name} has values down to {lowest:g}, but transform = "{covariate.transform}" needs '
            f"values {allowed}. {remedy}, or set `nodata` if that value marks a missing one."
        )
    return result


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
