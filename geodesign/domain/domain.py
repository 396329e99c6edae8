"""The places and weeks that a survey can choose from."""

import copy
import hashlib
import math
from collections.abc import Mapping
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from geodesign._types import Array
from geodesign.domain.covariate import (
    Covariate,
    RasterSource,
    observed_values,
    time_steps,
    transformed,
)
from geodesign.domain.crs import to_lonlat
from geodesign.domain.region import Region
from geodesign.domain.season import Season, as_days
from geodesign.errors import InputError, warn
from geodesign.read.crs import transform
from geodesign.read.rasters.time import Steps
from geodesign.read.vectors.layer import read_layer

# The model's columns for a sample's row in the user's table, its stratum and its design weight.
ROW, STRATUM, WEIGHT = "file row", "design stratum", "design weight"
RESERVED_NAMES = ("x", "y", "day", "year", "count", "effort", ROW, STRATUM, WEIGHT)
_MAX_PLACE_WEEKS = 400_000_000
_BLOCK = 500_000


class Domain:
    """A region, a season (or none, for a design in space alone) and the covariates on them.

    A place is a grid cell whose centre is in the region's water and has every covariate, within
    its range, in every week. Places are numbered from 0, row by row from the north-west.

    - `places`: a row for each place, with x, y and the covariates that do not change.
    - `weekly`: an (n_weeks, n_places) array for each covariate that has a time axis.
    - `mask`, `index`: on the grid, whether each cell is a place, and which (or −1).
    - `cells`: the flat grid index of each place.
    - `missing_share`: the share of the region's cells that are out of scope for lack of a value.
    - `beyond_share`: the share that is out of scope for a value outside a covariate's range.

    >>> region = Region((24.9, 60.1, 25.0, 60.15), resolution_m=500)
    >>> domain = Domain(region, Season("2027-04-10", "2027-08-27"))
    >>> domain.n_weeks, list(domain.places)
    (20, ['x', 'y'])
    """

    def __init__(
        self,
        region: Region,
        season: Season | None = None,
        *,
        covariates: Mapping[str, Covariate | RasterSource] | None = None,
    ) -> None:
        if not isinstance(region, Region) or not isinstance(season, Season | None):
            raise InputError("A Domain takes a Region, and then a Season or None.")
        self.region, self.season = region, season
        self.crs, self.grid = region.crs, region.grid
        self.n_weeks = 1 if season is None else season.n_weeks
        self.covariates = _named_covariates(covariates or {})
        self._check_size()

        self.cells = np.flatnonzero(region.mask)
        x, y = self.grid.centres(self.cells)
        columns = {"x": x, "y": y}
        self.weekly: dict[str, Array] = {}
        keep = np.ones(len(x), dtype=bool)
        in_range = keep.copy()
        gaps = {}
        projected: dict[CRS, tuple[Array, Array]] = {}
        for name, covariate in self.covariates.items():
            crs = covariate.raster.crs
            if crs not in projected:
                projected[crs] = transform(x, y, self.crs, crs)
            values, beyond = self._sample(name, covariate, *projected[crs])
            if covariate.raster.time is None:
                columns[name] = values[0]
            else:
                self.weekly[name] = values
            known = ~np.isnan(values.sum(axis=0))
            if not known.any():
                raise self._uncovered(name, covariate, values, beyond)
            gaps[name] = ~known & ~beyond
            keep &= known
            in_range &= ~beyond
        self.places = pd.DataFrame(columns, copy=False)
        if not keep.any():
            needed = [n for n, c in self.covariates.items() if gaps[n].any() or c.range is not None]
            raise InputError(
                f"No cell of the region has all of {', '.join(needed)}"
                f"{'' if in_range.all() else ', each in its range'}. Use maps that overlap, or "
                "leave one out."
            )
        self._keep(keep)
        missing = in_range & ~keep
        self.missing_share, self.beyond_share = float(missing.mean()), float((~in_range).mean())
        if missing.any():
            lacking = {n: share for n, gap in gaps.items() if (share := (gap & in_range).mean())}
            shares = ", ".join(f"{name} {_percent(share)}" for name, share in lacking.items())
            when = ", in one week or more," if set(lacking) & set(self.weekly) else ""
            warn(
                f"{_percent(self.missing_share)} of the region ({missing.sum():,} of {len(keep):,} "
                f"cells) lacks a covariate{when} and gets no sites. Missing: {shares}."
            )

    def __repr__(self) -> str:
        weeks = "no season" if self.season is None else f"{self.n_weeks} weeks"
        names = ", ".join(self.covariates) or "none"
        return f"<Domain: {self.n_places:,} places, {weeks}, covariates: {names}>"

    def locate(self, x: Any, y: Any) -> Array:
        """The place whose cell holds each point in the working CRS, or −1."""
        cell = self.grid.locate(x, y)
        return np.where(cell >= 0, self.index.ravel()[cell], -1)

    def contains(self, x: Any, y: Any) -> Array:
        """Whether points are in a place's cell and, by the exact polygons, in the water."""
        x, y = np.broadcast_arrays(x, y)
        inside = np.asarray(self.locate(x, y) >= 0)
        inside[inside] = self.region.contains(x[inside], y[inside])
        return inside

    def to_grid(self, values: Any) -> Array:
        """Lay values (..., n_places) out as maps (..., ny, nx), with NaN out of scope."""
        values = np.asarray(values)
        dtype = np.result_type(values.dtype, np.float32)
        maps = np.full((*values.shape[:-1], self.mask.size), np.nan, dtype=dtype)
        maps[..., self.cells] = values
        return maps.reshape(*values.shape[:-1], *self.grid.shape)

    def covariates_at(
        self, points: gpd.GeoDataFrame, *, dates: Any = None, snap_m: float | None = None
    ) -> pd.DataFrame:
        """The transformed covariates at observations, inside the region or not.

        A point whose cell has no value takes that of the nearest cell within `snap_m` metres (by
        default two cells of that map), with a warning. Where there is still none, it is NaN.
        """
        if snap_m is not None and not 0 <= snap_m < math.inf:
            raise InputError(f"observations.snap_m is {snap_m}. Give metres, 0 or more.")
        points = read_layer(points)
        if not (points.geom_type == "Point").all():
            raise InputError("Every observation must be a single point. Check their geometry.")
        days = None if dates is None else np.broadcast_to(as_days(dates), len(points))
        columns = {
            name: observed_values(name, covariate, points, days, snap_m)
            for name, covariate in self.covariates.items()
        }
        return pd.DataFrame(columns, index=points.index)

    def untransformed(self, name: str) -> Array:
        """A covariate at each place before its `transform`; the season's mean if it changes."""
        # Read again, since exp(log(200)) is not quite 200.
        values = self._at_cells(name, self.covariates[name].without("transform"))
        return np.asarray(values.mean(axis=0, dtype=float))

    def with_columns(self, columns: Any) -> Self:
        """The same, taking from its map each covariate whose own `column` is not among these."""
        domain = copy.copy(self)
        domain.covariates = {
            name: c.without("column") if c.column not in columns else c
            for name, c in self.covariates.items()
        }
        return domain

    def digest(self) -> str:
        """A SHA-256 of the grid, places, shore, season and covariates, as they were read."""
        kinds = [(name, c.categorical, c.transform) for name, c in self.covariates.items()]
        found = hashlib.sha256(repr((self.grid, self.crs.to_wkt(), self.season, kinds)).encode())
        for shape in (self.region.water, self.region.land):
            found.update(shape.wkb)
        for values in (self.cells, *(self.places[c] for c in self.places), *self.weekly.values()):
            found.update(np.ascontiguousarray(values).data)
        return found.hexdigest()

    def _at_cells(self, name: str, covariate: Covariate) -> Array:
        centres = transform(*self.grid.centres(self.cells), self.crs, covariate.raster.crs)
        return self._sample(name, covariate, *centres)[0]

    def _keep(self, keep: Array) -> None:
        if not keep.all():
            self.cells = self.cells[keep]
            self.places = self.places[keep].reset_index(drop=True)
            self.weekly = {name: values.compress(keep, 1) for name, values in self.weekly.items()}
        self.n_places = len(self.cells)
        self.index = np.full(self.grid.shape, -1, dtype=np.int32)
        self.index.ravel()[self.cells] = np.arange(self.n_places)
        self.mask = self.index >= 0

    def _check_size(self) -> None:
        n_cells = int(self.region.mask.sum())
        if (excess := n_cells * self.n_weeks / _MAX_PLACE_WEEKS) > 1:
            enough = math.ceil(1.01 * self.grid.resolution_m * math.sqrt(excess))
            raise InputError(
                f"{n_cells:,} cells in each of {self.n_weeks} weeks are above the limit of "
                f"{_MAX_PLACE_WEEKS:,} in all. Raise region.resolution_m to {enough} or more, or "
                "shorten the season."
            )

    def _sample(self, name: str, covariate: Covariate, x: Array, y: Array) -> tuple[Array, Array]:
        """Values at points in the covariate's CRS, and which points ever leave its range.

        The values have a row for each week, or one for all. Those out of range are NaN.
        """
        raster = covariate.raster
        weeks: list[Steps]
        if raster.time is None:
            weeks, dtype = [(0,)], "float64"
        elif self.season is None:
            raise InputError(
                f"covariates.{name}: {raster.name} changes with time, but there is no season. Give "
                "one, or choose one time step with `band`."
            )
        else:
            dtype = "float32"
            weeks = time_steps(covariate, raster.time, self.season.dates, "the season's weeks")
            if gaps := [week for week, steps in enumerate(weeks) if not steps]:
                raise InputError(
                    f"covariates.{name}: {raster.name} covers {raster.time}, and in no year has a "
                    f"map for {len(gaps)} of the season's weeks, first week {gaps[0] + 1} "
                    f"({self.season.dates[gaps[0]]}). Use a longer series or a shorter season."
                )
        values = np.empty((len(weeks), len(x)), dtype=dtype)
        beyond = np.zeros(len(x), dtype=bool)
        for start in range(0, len(x), _BLOCK):
            block = slice(start, start + _BLOCK)
            row, column = raster.position(x[block], y[block])
            for week, steps in enumerate(weeks):
                sampled = raster.sample(row, column, steps)
                if covariate.range is not None:
                    outside = covariate.beyond(sampled)
                    sampled[outside] = np.nan
                    beyond[block] |= outside
                values[week, block] = transformed(covariate, sampled, raster.name)
        return values, beyond

    def _uncovered(
        self, name: str, covariate: Covariate, values: Array, beyond: Array
    ) -> InputError:
        raster = covariate.raster
        if covariate.range is not None and beyond.any():
            found = self._at_cells(name, covariate.without("range", "transform"))
            when = "" if raster.time is None else " in every week"
            return InputError(
                f"covariates.{name}.range is [{covariate.range[0]:g}, {covariate.range[1]:g}], but "
                f"no cell of the region is within it{when}: {raster.name} runs from "
                f"{np.nanmin(found):.4g} to {np.nanmax(found):.4g} there. Check the sign and the "
                "unit; the range is of the values before `transform`."
            )
        if not np.isnan(values).all():
            week = np.isnan(values).sum(axis=1).argmax() + 1
            return InputError(
                f"covariates.{name}: no cell of the region has a value in {raster.name} in every "
                f"week; week {week} lacks the most. Fill the gaps, or change the season."
            )
        centre = self.region.area.centroid
        lon, lat = to_lonlat(centre.x, centre.y, self.crs)
        west, south, east, north = raster.bounds
        middle = to_lonlat((west + east) / 2, (south + north) / 2, raster.crs)
        return InputError(
            f"covariates.{name}: {raster.name} has no value anywhere in the region. The region is "
            f"around longitude {lon:.2f}°, latitude {lat:.2f}°, and the map around {middle[0]:.2f}°"
            f", {middle[1]:.2f}°. Check its `crs`, and that longitude and latitude are not swapped."
        )


def _named_covariates(given: Mapping[str, Covariate | RasterSource]) -> dict[str, Covariate]:
    if not isinstance(given, Mapping):
        raise InputError('Give each covariate a name, as in covariates={"depth": "depth.tif"}.')
    for name in given:
        if not isinstance(name, str) or not name.strip() or name in RESERVED_NAMES:
            raise InputError(
                f"A covariate cannot be named {name!r}. Choose any name but "
                f"{', '.join(RESERVED_NAMES)}, which the model uses itself."
            )
    return {name: c if isinstance(c, Covariate) else Covariate(c) for name, c in given.items()}


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"
