"""The last word on an itinerary: its true routes, with each tow run from start to end."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np

from geodesign._types import Array
from geodesign.designs.days.calendar import BoatCalendar
from geodesign.designs.days.itinerary import Charges, Itinerary
from geodesign.designs.request import Request
from geodesign.errors import DesignError, muted
from geodesign.field.chart import Chart
from geodesign.field.days import chart_of
from geodesign.field.tables import dates_of, day_rows, stop_table
from geodesign.field.transects import transects
from geodesign.field.trips import Trip
from geodesign.field.voyages import Voyage, cruise, day_trip

# How often the time that a dropped site leaves is offered to others.
_REFILLS = 1


def chart_for(request: Request, calendar: BoatCalendar, points: Array) -> Chart:
    """The chart that `boat_days` makes of these sites and their transects."""
    region, length_m = calendar.space.domain.region, request.allowed.constraints.tow_length_m
    sites = gpd.GeoDataFrame(
        {"site_id": np.arange(len(points))},
        geometry=gpd.points_from_xy(points["x"], points["y"]),
        crs=region.crs,
    )
    with muted():
        tows = transects(sites, region, length_m=length_m) if length_m else None
    return chart_of(sites, region, calendar.boat, tows)


class Routes:
    """The trips in order of time, on the chart of their own sites and of the `others`."""

    def __init__(self, request: Request, itinerary: Itinerary, others: Array) -> None:
        self.itinerary, calendar = itinerary, itinerary.calendar
        self.trips = sorted((trip.trimmed() for trip in itinerary.trips), key=lambda t: t.start)
        on_trips = [stop for trip in self.trips for stop in trip.stops]
        self.sites = np.array([*on_trips, *np.setdiff1d(others, on_trips)], dtype=int)
        self.chart = chart_for(request, calendar, itinerary.points[self.sites])
        self.voyages: list[Voyage] = []
        ends = np.cumsum([len(trip.stops) for trip in self.trips])
        for trip, end in zip(self.trips, ends, strict=True):
            self.voyages.append(self._sailed(trip, np.arange(end - len(trip.stops), end)))

    def _sailed(self, trip: Trip, rows: Array) -> Voyage:
        chart, calendar = self.chart, self.itinerary.calendar
        harbour = int(chart.harbours[trip.harbour - trip.timetable.harbours[0]])
        week = trip.start // 7 + 1
        before = sum(len(voyage.days) for voyage in self.voyages if voyage.week == week)
        if not calendar.boat.stays_out:
            return day_trip(chart, harbour, rows, week, before + 1)
        weeks, due = (
            calendar.per_week is not None,
            calendar.due(self.itinerary.points[self.sites[rows]]),
        )
        start = trip.start if weeks else before
        return cruise(chart, harbour, rows, start, trip.days, due, weeks=weeks)

    @property
    def days(self) -> int:
        return sum(len(voyage.days) for voyage in self.voyages)

    def columns(self, sites: Array) -> dict[str, Any]:
        """The day of each of these candidates. It is empty for those on no trip."""
        season = self.itinerary.calendar.space.domain.season
        stops = stop_table(self.chart, day_rows(self.chart, self.voyages, weeks=bool(season)))
        stops = stops.drop(columns=["reachable", "too_far"]).set_axis(self.sites).reindex(sites)
        if season and "cruise" in stops:
            dates = dates_of(stops.assign(week=self.itinerary.points["week"][sites] + 1), season)
            stops["date"] = dates.astype("datetime64[ns]")
            stops["date"] = stops["date"].where(stops["cruise"].notna())
        return {str(name): values.array for name, values in stops.items()}


def routes_in_time(
    request: Request, itinerary: Itinerary, charges: Charges, others: Array
) -> Routes:
    """Draw the routes, and drop sites until every trip is in time."""
    routes, refills = Routes(request, itinerary, others), _REFILLS + 3 * itinerary.must_fill
    while any(voyage.overtime for voyage in routes.voyages):
        itinerary.trips = list(routes.trips)
        for trip, voyage in zip(routes.trips, routes.voyages, strict=True):
            if voyage.overtime:
                late = routes.sites[voyage.late] if voyage.late is not None else trip.stops[-1]
                _shorten(itinerary, trip, int(late), voyage.overtime)
        if (refills := refills - 1) >= 0:
            itinerary.top_up(charges)
        with muted():
            routes = Routes(request, itinerary, others)
    return routes


def _shorten(itinerary: Itinerary, trip: Trip, late: int, overtime: float) -> None:
    """Drop the site, in the week of the late one if possible, that is worth least for its time."""
    stops, weeks = np.array(trip.stops), itinerary.points["week"]
    new = stops >= itinerary.n_fixed
    if not new.any():
        raise DesignError(
            f"The fixed sites of week {weeks[late] + 1} only just fail to fit into their boat "
            "days. Raise field.hours_per_day a little, or move one of them."
        )
    in_time = new & (np.arange(len(stops)) <= trip.stops.index(late))
    suspects = next(
        each for each in (in_time & (weeks[stops] == weeks[late]), in_time, new) if each.any()
    )
    losses = []
    for site in stops[suspects].tolist():
        itinerary.remove(site)
        losses.append(itinerary.gains[site])
        itinerary.add(site)
    worst = stops[suspects][np.argmin(losses / np.maximum(trip.savings[suspects], 1))]
    tighter = replace(trip, margin=trip.margin + overtime + itinerary.margin)
    itinerary.trips[itinerary.trips.index(trip)] = tighter
    itinerary.drop(int(worst))
    itinerary.bar(int(worst))
