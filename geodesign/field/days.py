"""The boat days that a table of sites takes."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodesign._checks import few_of
from geodesign._progress import tracked
from geodesign._types import Array
from geodesign.domain.region import Region
from geodesign.domain.season import Season, as_days
from geodesign.errors import InputError, warn
from geodesign.field.boat import Boat
from geodesign.field.chart import Chart
from geodesign.field.routing import router_fault
from geodesign.field.sea import rounds_cut_edge
from geodesign.field.splitting import split_into_cruises, split_into_days
from geodesign.field.tables import BoatDays, tabulate, trip_columns
from geodesign.field.transects import site_points
from geodesign.field.voyages import Voyage, cruise, day_trip

# Days that the sites already have give way to as many new ones that sail this share or less.
_WORTH_A_CHANGE = 0.9


def boat_days(
    sites: gpd.GeoDataFrame,
    region: Region,
    boat: Boat,
    *,
    transects: gpd.GeoDataFrame | None = None,
    season: Season | None = None,
) -> BoatDays:
    """Split each week's sites into as few days as can be found, and order them by least sailing.

    Routes go round land, but know nothing of depth or traffic: they are not for navigation. With
    `transects`, they run each tow from its start to its end. A site that is too far for one day
    gets a day of its own and `too_far`; one with no way by water gets no day. Both are warned of.

    A week keeps the `boat_day` and `stop` that its sites have if those fit this boat, unless fewer
    days or a tenth less sailing are found. Cruises are kept likewise, and take on sites that have
    no day. With the `season`, a ship reaches a site that is `dated` on its `date`.

    >>> import geopandas as gpd, shapely
    >>> from geodesign import Region
    >>> sea = gpd.GeoSeries([shapely.box(490_000, 6_640_000, 510_000, 6_660_000)], crs=3067)
    >>> points = gpd.points_from_xy([500_000, 500_000], [6_655_000, 6_658_000], crs=3067)
    >>> sites = gpd.GeoDataFrame({"site_id": ["S001", "S002"]}, geometry=points)
    >>> boat = Boat(harbour=(27, 60), speed_knots=10, minutes_per_sample=30, hours_per_day=8)
    >>> days = boat_days(sites, Region(sea, resolution_m=500), boat)
    >>> days.routes[["boat_day", "n_sites", "distance_km", "hours"]]
       boat_day  n_sites  distance_km  hours
    0         1        2        13.18   1.71
    """
    chart, weeks = chart_of(sites, region, boat, transects), _weeks(sites)
    given = _as_given(chart, sites, weeks)
    if boat.stays_out:
        return _finished(chart, _cruises(chart, _due(sites, weeks, season), given), sites)
    if fault := router_fault():
        warn(
            "The boat days use a simple ordering, which can take more days and miles than needed. "
            f"For a better one, install PyVRP, which does not load ({fault}): "
            'python -m pip install "pyvrp==0.14.*"'
        )
    return _finished(chart, _day_trips(chart, sites, weeks, given), sites)


def planned_days(
    sites: gpd.GeoDataFrame, region: Region, boat: Boat, transects: gpd.GeoDataFrame | None
) -> BoatDays:
    """Draw the days that a design by boat days has given its sites."""
    chart = chart_of(sites, region, boat, transects)
    return _finished(chart, _as_given(chart, sites, _weeks(sites)), sites)


def chart_of(
    sites: gpd.GeoDataFrame, region: Region, boat: Boat, transects: gpd.GeoDataFrame | None
) -> Chart:
    centres = site_points(sites, region.crs)
    return Chart(region, boat, centres, _tow_ends(sites, centres, transects, region))


def _day_trips(
    chart: Chart, sites: gpd.GeoDataFrame, weeks: Array, given: list[Voyage]
) -> list[Voyage]:
    # A candidate with a date is that place on that day, so it shares no trip with another date.
    dated = {"candidate", "date"} <= set(sites.columns)
    dates = pd.factorize(sites["date"], sort=True)[0] if dated else np.zeros(len(sites))
    voyages = []
    for week in tracked(np.unique(weeks[chart.reachable]).tolist()):
        members = np.flatnonzero(chart.reachable & (weeks == week))
        found = [
            day_trip(chart, *trip, week, 1)
            for date in np.unique(dates[members])
            for trip in split_into_days(chart, members[dates[members] == date])
        ]
        own = [voyage for voyage in given if voyage.week == week and not voyage.overtime]
        kept = sum(len(voyage.sites) for voyage in own) == len(members) and _as_good(own, found)
        voyages += [replace(each, day=day) for day, each in enumerate(own if kept else found, 1)]
    return voyages


def _cruises(chart: Chart, due: Array | None, given: list[Voyage]) -> list[Voyage]:
    sites = np.flatnonzero(chart.reachable)
    if not sites.size:
        return []
    windows = None if due is None else due[sites]
    found = split_into_cruises(chart, sites, windows)
    begun = [voyage for voyage in given if not voyage.overtime and _in_time(voyage, due)]
    mended = split_into_cruises(chart, sites, windows, begun) if begun else found
    return mended if _as_good(mended, found) else found


def _in_time(voyage: Voyage, due: Array | None) -> bool:
    days = voyage.start + np.repeat(range(len(voyage.days)), [len(d.sites) for d in voyage.days])
    return due is None or bool((days == days.clip(*due[voyage.sites].T)).all())


def _due(sites: gpd.GeoDataFrame, weeks: Array, season: Season | None) -> Array | None:
    """The first and the last day of the season, from 0, on which each site may be visited."""
    if "week" not in sites:
        return None
    due = 7 * weeks[:, None] - [7, 1]
    dated = np.zeros(len(sites), dtype=bool)
    if {"dated", "date"} <= set(sites.columns):
        dated = (sites["dated"].eq(True).fillna(False) & sites["date"].notna()).to_numpy(bool)
    if season is None:
        if dated.any():
            warn(
                f"The ship may reach {few_of(sites['site_id'][dated])} on another day of the week "
                "than the candidate's date. To keep the dates, give boat_days the season."
            )
        return due
    days = (as_days(sites["date"][dated]) - season.starts[0]).astype(int)
    # A site that was put in another week has left its date behind.
    own = days // 7 + 1 == weeks[dated]
    due[np.flatnonzero(dated)[own]] = days[own, None]
    due[:, 1] = np.minimum(due[:, 1], season.n_days - 1).clip(due[:, 0])
    return due


def _as_good(given: list[Voyage], found: list[Voyage]) -> bool:
    def size(voyages: list[Voyage], share: float) -> tuple[int, float]:
        days = [day for voyage in voyages for day in voyage.days]
        return len(days), share * sum(day.line.length for day in days)

    return size(given, _WORTH_A_CHANGE) <= size(found, 1)


def _as_given(chart: Chart, sites: gpd.GeoDataFrame, weeks: Array) -> list[Voyage]:
    """The trips that the sites' own columns describe. A site whose cells are blank is on none."""
    boat, names = chart.boat, ["boat_day", "stop", *trip_columns(chart.boat)]
    if not set(names) <= set(sites.columns) or ("cruise" in sites) != boat.stays_out:
        return []
    table = pd.DataFrame(sites[names]).reset_index(drop=True).assign(week=weeks)[chart.reachable]
    harbours = dict(zip(boat.harbours, chart.harbours, strict=True))
    table["harbour"] = table["harbour"].map(harbours) if "harbour" in table else chart.harbours[0]
    table = table.apply(pd.to_numeric, errors="coerce").astype(float)
    table = table[(table % 1 == 0).all(axis=1)].astype(int)
    trips = table.sort_values(["week", "boat_day", "stop"], kind="stable").groupby(
        ["cruise"] if boat.stays_out else ["week", "boat_day"]
    )
    voyages = []
    for _, trip in trips:
        harbour, stops = int(trip["harbour"].iloc[0]), trip.index.to_numpy()
        if np.isinf(chart.metres(np.array([harbour]), stops)).any():
            continue
        week, day = trip["week"].to_numpy(), trip["boat_day"].to_numpy()
        if boat.stays_out:
            due = np.repeat((7 * (week - 1) + day - 1)[:, None], 2, axis=1)
            start = int(due[0, 0] - trip["cruise_day"].iloc[0] + 1)
            voyages.append(
                cruise(chart, harbour, stops, start, boat.days_at_sea, due, weeks="week" in sites)
            )
        else:
            voyages.append(day_trip(chart, harbour, stops, int(week[0]), int(day[0])))
    return voyages


def _finished(chart: Chart, voyages: list[Voyage], sites: gpd.GeoDataFrame) -> BoatDays:
    days = tabulate(chart, voyages, sites["site_id"], weeks="week" in sites)
    _warn_of_trouble(days, chart.region, chart.boat)
    lines = [day.line for voyage in voyages for day in voyage.days]
    if rounds_cut_edge(lines, chart.region, shapely.multipolygons(chart.seas)):
        warn(
            "A route passes round what looks like the cut edge of region.land, where the true "
            "coast may go on. Give a land layer that reaches well beyond the region and harbour."
        )
    return days


def _weeks(sites: gpd.GeoDataFrame) -> Array:
    if "week" not in sites:
        return np.ones(len(sites), dtype=int)
    weeks = pd.to_numeric(sites["week"], errors="coerce").to_numpy(float, na_value=np.nan)
    whole = np.isfinite(weeks) & (weeks == weeks.round())
    if not whole.all():
        raise InputError(
            f"The week of {few_of(sites['site_id'][~whole])} is not a whole number. Give every "
            "site a week, or drop the column to plan all of them together."
        )
    return weeks.astype(int)


def _tow_ends(
    sites: gpd.GeoDataFrame, centres: Array, transects: gpd.GeoDataFrame | None, region: Region
) -> tuple[Array, Array]:
    """Where the work at each site starts and ends: at the site itself, if it has no transect."""
    starts, ends = centres.copy(), centres.copy()
    if transects is None:
        return starts, ends
    if not (
        isinstance(transects, gpd.GeoDataFrame)
        and transects.crs is not None
        and "site_id" in transects
        and transects["site_id"].is_unique
        and (transects.count_coordinates() == 2).all()
        and (transects.geom_type == "LineString").all()
    ):
        raise InputError(
            "The transects must be a GeoDataFrame with a CRS and one straight line for each "
            "site_id. Make them with transects(sites, region, length_m=...)."
        )
    row = pd.Index(transects["site_id"]).get_indexer(sites["site_id"])
    tows = shapely.get_coordinates(transects.geometry.to_crs(region.crs)).reshape(-1, 2, 2)
    starts[row >= 0], ends[row >= 0] = tows[row[row >= 0]].swapaxes(0, 1)
    return starts, ends


def _warn_of_trouble(days: BoatDays, region: Region, boat: Boat) -> None:
    stops, routes = days.stops, days.routes
    if not stops["reachable"].all():
        warn(
            f"There is no way by water from the harbour to "
            f"{few_of(stops['site_id'][~stops['reachable']])}, so no boat day goes there. Check "
            "field.harbour and region.land, or add the layer 'unreachable' to region.exclude."
        )
    # Every shoreline has a few puddles; they are in the layer, but matter only if a site is there.
    elif (cut_off := days.unreachable.area.sum()) > 0.01 * region.water.area:
        warn(
            f"{cut_off / region.water.area:.0%} of the region's water cannot be reached from the "
            "harbour, though no site is there. The layer 'unreachable' shows it."
        )
    if boat.stays_out:
        _warn_of_cruises(days, boat)
        return
    if stops["too_far"].any():
        warn(
            f"Too far for one day: {few_of(stops['site_id'][stops['too_far']])}. The trip there "
            f"and back takes more than {boat.hours_per_day:g} hours (up to "
            f"{routes['hours'].max():.1f}), so each has a boat day of its own. Use a nearer "
            "harbour or a faster boat, or set field.days_at_sea."
        )
    if "week" in routes and (full := routes["week"][routes["boat_day"] == 8]).size:
        warn(
            f"One boat needs more than 7 days for the sites of week {few_of(full)}. Set "
            "design.max_per_week, or use a second boat."
        )


def _warn_of_cruises(days: BoatDays, boat: Boat) -> None:
    stops, routes = days.stops, days.routes
    if stops["too_far"].any():
        warn(
            f"Too far for one cruise: {few_of(stops['site_id'][stops['too_far']])}. The ship "
            f"cannot be there in the site's week, or on its date, and back within "
            f"{boat.days_at_sea} days, so each has a cruise of its own. Use a nearer harbour, or "
            "raise field.days_at_sea."
        )
    if "week" in routes and (twice := routes["week"][routes.duplicated(["week", "boat_day"])]).size:
        warn(
            f"One ship cannot reach all the sites of week {few_of(twice.unique())}, so cruises "
            "overlap there. Set design.boat_days to get sites that it can reach, or use a second "
            "ship."
        )
