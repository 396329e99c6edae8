"""Read a plan's sites as they are now, and tell which is which of those that were written."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.domain import Region, Season
from geodesign.domain.samples.plausibility import distance_m
from geodesign.domain.samples.sites import read_points
from geodesign.read.tables.cells import name_key
from geodesign.read.tables.table import Table, TableOptions, read_table
from geodesign.read.vectors.layer import layer_names

MOVED_M = 1.0  # less is the rounding of a file's coordinates
_SAME_PLACE_M = 2.0
_READ = ("site_id", "station", "week", "date", "lon", "lat")


@dataclass(frozen=True)
class Edits:
    """Sites as they are now, beside the `written` ones, whose index is their id.

    `now` has a row for each point: the id that it `was` (None if it is new), the `name` that the
    user has typed in place of that id ("" if none), its `station`, `week` and `date` (blank if
    unknown), and how far it has moved, `moved_m`. `cells` has the file's other columns.
    """

    written: gpd.GeoDataFrame
    now: gpd.GeoDataFrame
    cells: pd.DataFrame

    @property
    def before(self) -> pd.DataFrame:
        """What was written of each row of `now`."""
        return pd.DataFrame(self.written).reindex(self.now["was"]).set_axis(self.now.index)

    @property
    def added(self) -> pd.Series:
        return self.now["was"].isna()

    @property
    def moved(self) -> pd.Series:
        return self.now["moved_m"] >= MOVED_M

    @property
    def gone(self) -> list[str]:
        return list(self.written.index.difference(self.now["was"].dropna(), sort=False))

    def changed(self, column: str) -> pd.Series:
        """Which of the sites that were written have another week, date or station."""
        new, old = self.now[column], self.before.get(column)
        return ~self.added & new.notna() & (True if old is None else new != old)

    def __bool__(self) -> bool:
        marks = (self.added, self.moved, self.now["name"] != "")
        changed = map(self.changed, ("week", "date", "station"))
        return bool(self.gone) or any(mark.any() for mark in (*marks, *changed))


def read_edits(
    path: Path,
    written: gpd.GeoDataFrame,
    season: Season | None,
    *,
    layer: str | None = None,
    near: Region | None = None,
) -> Edits:
    """Match a file's points with `written`, which has the column `site_id`.

    A point is the site with its id and its place; else the one in its place, which was renamed;
    else the one with its id, which was moved. Of copies with one id, the nearest is the site.
    """
    options, written = TableOptions(layer=layer), written.set_index("site_id")
    if layer is None and path.suffix.lower() == ".gpkg" and "sites" in layer_names(path):
        options = replace(options, layer="sites")
    points = read_points(path, options=options, near=near)
    table = read_table(path, options, expect=["lon", "lat"])
    table = table.take(np.isin(table.rows, points.index))
    ids, stations = (_texts(points, name) for name in ("site_id", "station"))
    names = np.where(ids != "", ids, stations)
    named = _named(names, written)
    points = _with_typed_positions(points, table, written, named)

    apart_m = distance_m(*_degrees(points)[:, :, None], *_degrees(written)[:, None, :])
    apart_m = apart_m.reshape(len(points), len(written))
    weeks = [_column(each, "week", np.nan).to_numpy(float) for each in (points, written)]
    rows = _matched(named, apart_m, other_week=weeks[0][:, None] != weeks[1])
    known = rows >= 0
    now = gpd.GeoDataFrame(
        {
            "was": pd.Series(np.where(known, written.index[rows], None), dtype=object),
            # A copy of a site, or a site that kept its id, has no new name.
            "name": np.where((named == rows) & known | ~known & (named >= 0), "", ids),
            "station": pd.Series([name or None for name in stations], dtype=object),
            "week": weeks[0],
            "date": pd.to_datetime(_column(points, "date", pd.NaT)).to_numpy(),
            "moved_m": np.where(known, apart_m[np.arange(len(rows)), rows], 0.0),
        },
        geometry=points.geometry.array,
    )
    edits = Edits(written, now, _other_cells(table))
    return replace(edits, now=_timed(edits, season))


def _column(table: pd.DataFrame, name: str, blank: Any) -> pd.Series:
    return table[name] if name in table else pd.Series(blank, table.index)


def _texts(table: pd.DataFrame, name: str) -> Array:
    return _column(table, name, "").fillna("").astype(str).str.strip().to_numpy(object)


def _degrees(points: gpd.GeoDataFrame) -> Array:
    return points.geometry.to_crs(4326).get_coordinates().to_numpy().T


def _named(names: Array, written: gpd.GeoDataFrame) -> Array:
    """The row of `written` whose id, or whose station alone, each name is; or −1."""
    stations = pd.Series(_texts(written, "station"))
    own = stations[(stations != "") & ~stations.duplicated(keep=False)]
    rows = {name.upper(): row for row, name in [*own.items(), *enumerate(written.index)]}
    return np.array([rows.get(name.upper(), -1) for name in names], dtype=int)


def _with_typed_positions(
    points: gpd.GeoDataFrame, table: Table, written: gpd.GeoDataFrame, named: Array
) -> gpd.GeoDataFrame:
    """A new `lon` or `lat` in a layer's table moves a point that was not also dragged."""
    if table.geometry is None or not (table.has("lon") and table.has("lat")):
        return points
    typed = np.array([table.coordinates(name, strict=False) for name in ("lon", "lat")])
    old = _degrees(written)[:, named]
    still = (named >= 0) & (distance_m(*_degrees(points), *old) < MOVED_M)
    if not (retyped := still & (distance_m(*typed, *old) >= MOVED_M)).any():
        return points
    places = gpd.GeoSeries.from_xy(*typed, index=points.index, crs=4326).to_crs(points.crs)
    return points.set_geometry(points.geometry.mask(retyped, places))


def _matched(named: Array, apart_m: Array, *, other_week: Array) -> Array:
    """For each point the row of the site that it is, or −1. No site is given twice."""
    rows, free = np.full(len(named), -1), np.ones(apart_m.shape[1], bool)
    same_id, same_place = named[:, None] == np.arange(len(free)), apart_m < _SAME_PLACE_M
    for alike in (same_id & same_place, same_place, same_id):
        points, sites = np.nonzero(alike)
        for pair in np.lexsort([apart_m[alike], other_week[alike]]):
            if rows[points[pair]] < 0 and free[sites[pair]]:
                rows[points[pair]], free[sites[pair]] = sites[pair], False
    return rows


def _timed(edits: Edits, season: Season | None) -> gpd.GeoDataFrame:
    """A new week decides over the date, and a new date over the week that was left as it was."""
    now, before = edits.now, edits.before
    if season is None:
        return now.assign(week=np.nan, date=pd.NaT)
    of_date = pd.Series(season.week_of(now["date"]) + 1.0).where(now["date"].notna())
    by_date = now["week"].isna() | edits.changed("date") & ~edits.changed("week")
    week = now["week"].mask(by_date, of_date).fillna(before["week"].astype(float))
    return now.assign(week=week, date=now["date"].where(of_date == week))


def _other_cells(table: Table) -> pd.DataFrame:
    names = [name for name in dict.fromkeys(table.columns) if name and name_key(name) not in _READ]
    cells = {name: [None if cell == "" else cell for cell in table.cells(name)] for name in names}
    return pd.DataFrame(cells, index=range(len(table)), dtype=object)
