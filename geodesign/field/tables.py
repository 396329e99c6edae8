"""Voyages as the tables and layers that the user gets."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodesign._types import Array
from geodesign.domain.crs import to_lonlat
from geodesign.domain.season import Season
from geodesign.field.boat import Boat
from geodesign.field.chart import Chart
from geodesign.field.sea import cut_off_water
from geodesign.field.voyages import Voyage

_NOTE = "Planning aid, not for navigation."
# A longer straight line would bend onto land when it is drawn in another CRS.
_LONGEST_LEG_M = 1_000
_ROUTE_COLUMNS = {
    "week": "int64",
    "boat_day": "int64",
    "n_sites": "int64",
    "distance_km": "float64",
    "hours": "float64",
    "note": "str",
    "harbour": "str",
    "cruise": "int64",
    "cruise_day": "int64",
}


@dataclass(frozen=True)
class BoatDays:
    """The trips of a survey, in the region's CRS. Days and stops count from 1 within each week.

    stops: a row for each site, in the order given: site_id, boat_day, stop, reachable, too_far.
    routes: a line for each day: week (with a season), boat_day, n_sites, distance_km, hours, note.
    harbour: the points on the water where trips start.
    unreachable: the parts of the region's water that have no way to a harbour.

    With several harbours, stops and routes also have `harbour`. For a ship that stays out they
    have `cruise` and `cruise_day`, and `boat_day` is the day of the week.
    """

    stops: pd.DataFrame
    routes: gpd.GeoDataFrame
    harbour: gpd.GeoDataFrame
    unreachable: gpd.GeoDataFrame


def trip_columns(boat: Boat) -> list[str]:
    """The columns that only some boats need."""
    return ["harbour"] * (len(boat.harbours) > 1) + ["cruise", "cruise_day"] * boat.stays_out


def dates_of(frame: pd.DataFrame, season: Season) -> Array:
    """Each row's date: the day itself on a cruise, and else the middle of its week."""
    weeks = frame["week"].to_numpy(dtype=int) - 1
    dates = season.dates[np.minimum(weeks, season.n_weeks - 1)]
    if "cruise" not in frame:
        return dates
    days = 7 * weeks + frame["boat_day"].to_numpy(dtype=int, na_value=0) - 1
    return np.where(frame["cruise"].notna(), season.starts[0] + days.astype("m8[D]"), dates)


def day_rows(chart: Chart, voyages: list[Voyage], *, weeks: bool) -> list[dict[str, Any]]:
    boat, rows = chart.boat, []
    names = dict(zip(chart.harbours.tolist(), boat.harbours, strict=True))
    over = f"Over {boat.hours_per_day:g} hours."
    if boat.stays_out:
        over = f"Not within {boat.days_at_sea} days and the site's week."
    for number, voyage in enumerate(voyages, start=1):
        for offset, day in enumerate(voyage.days):
            later, today = 0, voyage.day - 1 + offset
            if weeks and boat.stays_out:
                later, today = divmod(today, 7)
            rows.append(
                {
                    "week": voyage.week + later,
                    "boat_day": today + 1,
                    "n_sites": len(day.sites),
                    "distance_km": round(day.line.length / 1000, 2),
                    "hours": round(day.seconds / 3600, 2),
                    "note": f"{over} {_NOTE}" if voyage.overtime else _NOTE,
                    "harbour": names[voyage.harbour],
                    "cruise": number,
                    "cruise_day": offset + 1,
                    "too_far": voyage.overtime > 0,
                    "day": day,
                }
            )
    return rows


def stop_table(chart: Chart, rows: list[dict[str, Any]]) -> pd.DataFrame:
    """For each site of the chart, its place in the days' rows."""
    visits = {
        site: row | {"stop": stop}
        for row in rows
        for stop, site in enumerate(row["day"].sites.tolist(), start=1)
    }
    each = [visits.get(site, {}) for site in range(len(chart.reachable))]

    def column(name: str) -> Any:
        return pd.array([row.get(name) for row in each], "string" if name == "harbour" else "Int64")

    return pd.DataFrame(
        {
            "boat_day": column("boat_day"),
            "stop": column("stop"),
            "reachable": chart.reachable,
            "too_far": np.array([row.get("too_far", False) for row in each], dtype=bool),
            **{name: column(name) for name in trip_columns(chart.boat)},
        }
    )


def tabulate(chart: Chart, voyages: list[Voyage], ids: pd.Series, *, weeks: bool) -> BoatDays:
    crs, rows = chart.region.crs, day_rows(chart, voyages, weeks=weeks)
    stops = stop_table(chart, rows)
    stops.insert(0, "site_id", ids.to_numpy())
    routes = pd.DataFrame(rows, columns=list(_ROUTE_COLUMNS)).astype(_ROUTE_COLUMNS)
    routes = routes[[*routes.columns[int(not weeks) : 6], *trip_columns(chart.boat)]]
    lines = np.array([row["day"].line for row in rows], dtype=object)
    moves = shapely.length(lines) > 0
    lines[moves] = shapely.segmentize(lines[moves], _LONGEST_LEG_M)
    lon, lat = to_lonlat(chart.launches[:, 0], chart.launches[:, 1], crs)
    cut_off = cut_off_water(chart.region, chart.seas)
    return BoatDays(
        stops=stops,
        routes=gpd.GeoDataFrame(routes, geometry=lines, crs=crs),
        harbour=gpd.GeoDataFrame(
            {"name": list(chart.boat.harbours), "lon": lon, "lat": lat},
            geometry=shapely.points(chart.launches),
            crs=crs,
        ),
        unreachable=gpd.GeoDataFrame(
            {"area_km2": shapely.area(cut_off) / 1e6}, geometry=cut_off, crs=crs
        ),
    )
