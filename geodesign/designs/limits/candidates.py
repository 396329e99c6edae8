"""Candidates: the places, or places and dates, that are the only possible sites."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign._types import Array, PathLike
from geodesign.designs.space import Map
from geodesign.domain.samples.sites import read_points
from geodesign.errors import InputError, warn

_SAME_M = 1.0  # a fixed site this near a candidate is that candidate
_MOST_SAMPLES = 5_000_000  # candidates × weeks
_COLUMNS = ("site_id", "station", "date", "week")


@dataclass(frozen=True, eq=False)
class Candidates:
    """`points` has each possible sample: a candidate without a date is there once for each week.

    A point's `candidate` is its position in `labels`, which holds the user's index.
    """

    points: Array
    labels: pd.Index
    dated: Array  # for each label: is its day given?
    names: Array | None = None

    def recognise(self, points: Array, space: Map, sites: pd.DataFrame) -> None:
        """Mark the sites' points that are at a candidate in its week, going by the nearest date."""
        t = points["t"].copy()
        if "date" in sites and space.domain.season is not None:
            dated = sites["date"].notna().to_numpy()
            t[dated] = space.time_of(sites["date"][dated])
        for row, site in enumerate(points):
            week = self.points[self.points["week"] == site["week"]]
            same = week[np.hypot(week["x"] - site["x"], week["y"] - site["y"]) <= _SAME_M]
            if len(same):
                best = same[np.abs(same["t"] - t[row]).argmin()]
                for name in ("candidate", "t", "place"):
                    points[name][row] = best[name]

    def columns(self, points: Array) -> dict[str, Any]:
        """The columns that name each point's candidate. They are empty where it is none."""
        rows = points["candidate"]
        labels = pd.Series(self.labels.take(rows))
        if (rows < 0).any():
            labels = labels.convert_dtypes().where(rows >= 0)
        columns: dict[str, Any] = {"candidate": labels}
        if self.names is not None:
            names = pd.Series(self.names[rows])
            columns["station"] = names.where((rows >= 0) & (names != ""))
        if self.dated.any():
            columns["dated"] = self.dated[rows] & (rows >= 0)
        return columns


def read_candidates(source: PathLike | gpd.GeoDataFrame, space: Map) -> Candidates:
    """Rows that repeat a place and date are one candidate, which goes by the first of them."""
    rows = _rows(source, space)
    x, y = rows.get_coordinates().to_numpy().T
    weeks, t = _times(rows, space)
    key = pd.DataFrame({"x": x.round(2), "y": y.round(2), "t": t})
    first = ~key.duplicated().to_numpy()
    rows, weeks, t = rows[first], weeks[first], t[first]
    if not rows.index.is_unique:
        warn(
            "Different candidates share an index, so the column 'candidate' cannot tell them "
            "apart. Call reset_index on them first."
        )
    points = space.points(x[first], y[first], space.middles[np.maximum(weeks, 0)])
    points["candidate"], points["t"] = np.arange(len(points)), t
    undated = np.isnan(t)
    usable = _kept(
        rows,
        undated | (weeks >= 0),
        "outside the season",
        "Correct their dates. To visit the places in any week, remove the date column or add "
        "dated = false to design.candidates.",
    ) & _kept(
        rows,
        _in_scope(points, space),
        "on land, out of scope or outside the region",
        "Check their positions and their CRS.",
    )
    names = next((rows[name].to_numpy() for name in ("station", "site_id") if name in rows), None)
    samples = [points[usable & ~undated], _every_week(points[usable & undated], space)]
    dated = rows["date"].notna().to_numpy() if "date" in rows else np.zeros(len(rows), bool)
    return Candidates(np.concatenate(samples), rows.index, dated & ~undated, names)


def _rows(source: PathLike | gpd.GeoDataFrame, space: Map) -> gpd.GeoDataFrame:
    region = space.domain.region
    if not isinstance(source, pd.DataFrame):
        return read_points(source, near=region).to_crs(region.crs)
    if source.empty:
        raise InputError("design.candidates has no rows. List at least one place, or remove it.")
    given = source
    if isinstance(source, gpd.GeoDataFrame):  # other columns, such as an old effort, mean nothing
        given = source[[*(name for name in _COLUMNS if name in source), source.geometry.name]]
    rows = read_points(given, near=region).to_crs(region.crs)
    return rows.set_axis(source.index) if len(rows) == len(source) else rows


def _times(rows: gpd.GeoDataFrame, space: Map) -> tuple[Array, Array]:
    """Each row's week (−1 if it has none in the season) and t (NaN if it may have any)."""
    season = space.domain.season
    weeks, t = np.full(len(rows), -1), np.full(len(rows), np.nan)
    if season is None:
        if "date" in rows or "week" in rows:
            warn("There is no season, so the dates of design.candidates are not used.")
        return weeks, t
    if "week" in rows:
        given = rows["week"].to_numpy(float, na_value=np.nan) - 1
        inside = given < space.n_weeks
        weeks[inside] = given[inside]
        t = np.where(inside, space.middles[weeks], given + 2)
    if "date" in rows:
        dated = rows["date"].notna().to_numpy()
        weeks[dated] = season.week_of(rows["date"][dated])
        t[dated] = space.time_of(rows["date"][dated])
    return weeks, t


def _in_scope(points: Array, space: Map) -> Array:
    """Is each point in the region? One whose cell is mostly ashore is given the next cell."""
    domain = space.domain
    inside = np.asarray(domain.region.contains(points["x"], points["y"]))
    for row in np.flatnonzero(inside & (points["place"] < 0)):
        x, y = points["x"][row], points["y"][row]
        cell = int(domain.grid.locate(x, y))
        near = space.near(x, y, 2 * space.cell)
        # A cell of the region that is no place was ruled out by its covariates.
        if len(near) and not (cell >= 0 and domain.region.mask.ravel()[cell]):
            points["place"][row] = near[np.hypot(space.x[near] - x, space.y[near] - y).argmin()]
    return inside & (points["place"] >= 0)


def _kept(rows: gpd.GeoDataFrame, good: Array, fault: str, remedy: str) -> Array:
    if not good.any():
        raise InputError(f"design.candidates: all {len(good):,} are {fault}. {remedy}")
    if not good.all():
        warn(
            f"design.candidates: {(~good).sum():,} of {len(good):,} are {fault}, and cannot be "
            f"chosen (rows {few_of(rows.index[~good])})."
        )
    return good


def _every_week(points: Array, space: Map) -> Array:
    if len(points) * space.n_weeks > _MOST_SAMPLES:
        raise InputError(
            f"design.candidates: {len(points):,} places in each of {space.n_weeks} weeks are above "
            f"the limit of {_MOST_SAMPLES:,} in all. List fewer, or give them as region.area."
        )
    points = np.repeat(points, space.n_weeks)
    points["week"] = np.arange(len(points)) % space.n_weeks
    points["t"] = space.middles[points["week"]]
    return points
