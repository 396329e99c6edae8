"""The trips that the fixed sites need, before any new site is chosen."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.designs.days.calendar import BoatCalendar
from geodesign.designs.days.routes import chart_for
from geodesign.designs.limits.chosen_sites import ChosenSites
from geodesign.designs.request import Request
from geodesign.errors import DesignError, muted
from geodesign.field.chart import Chart
from geodesign.field.splitting import split_into_cruises, split_into_days
from geodesign.field.trips import Timetable, Trip
from geodesign.field.voyages import Voyage, day_trip


def ahead(request: Request) -> Array:
    """The fixed sites that are still to be visited."""
    fixed = request.fixed
    return fixed.pending[request.allowed.open_weeks[fixed.points["week"][fixed.pending]]]


def fixed_trips(request: Request, calendar: BoatCalendar) -> tuple[Request, list[Trip]]:
    """Trips among the fixed points, and the request with the weeks that those were given.

    Sites that came without a week are gathered into as few days as possible, unless the limits
    within a week forbid that.
    """
    sites = ahead(request)
    if not sites.size:
        return request, []
    with muted():
        chart = chart_for(request, calendar, request.fixed.points)
    sites = sites[chart.reachable[sites]]
    undated = request.fixed.undated[sites] & (calendar.per_week is not None)
    if undated.any():
        try:
            return _Booking(request, calendar, chart).made(sites[~undated], sites[undated])
        except DesignError as error:
            try:
                return _Booking(request, calendar, chart).made(sites, sites[:0])
            except DesignError:
                raise error from None
    return _Booking(request, calendar, chart).made(sites, sites[:0])


class _Booking:
    def __init__(self, request: Request, calendar: BoatCalendar, chart: Chart) -> None:
        self.request, self.calendar, self.chart = request, calendar, chart
        self.points = request.fixed.points.copy()
        self.trips: list[Trip] = []
        stops = np.arange(chart.harbours[-1] + 1)
        self.timetable = Timetable(
            calendar.boat, chart.metres(stops, stops), calendar.due(self.points)
        )

    def made(self, dated: Array, undated: Array) -> tuple[Request, list[Trip]]:
        calendar, seasonal = self.calendar, self.calendar.per_week is not None
        with_week, without = self._voyages(dated, seasonal), self._voyages(undated, False)
        if (days := sum(len(voyage.days) for voyage in with_week + without)) > calendar.days:
            raise DesignError(
                f"The fixed sites alone take {days} boat days, and there are {calendar.days}. "
                "Raise design.boat_days, or fix fewer sites."
            )
        for voyage in with_week:
            self._book_in_its_week(voyage)
        taken = ChosenSites(calendar.allowed, np.empty(0, int))
        taken.hold(np.delete(self.points, undated))
        for voyage in without:
            self._book_in_the_best_week(voyage, taken)
        fixed = replace(self.request.fixed, points=self.points)
        return replace(self.request, fixed=fixed), self.trips

    def _names(self, sites: Array) -> str:
        return few_of(self.request.fixed.ids[site] or f"number {site + 1}" for site in sites)

    def _voyages(self, sites: Array, in_their_weeks: bool) -> list[Voyage]:
        chart, boat = self.chart, self.calendar.boat
        if not sites.size:
            return []
        if boat.stays_out:
            due = self.calendar.due(self.points[sites]) if in_their_weeks else None
            voyages = split_into_cruises(chart, sites, due)
        else:
            due = self.calendar.due(self.points[sites]) * in_their_weeks
            # Those that are due on one day come first, since the others can make way.
            spans = sorted(np.unique(due, axis=0).tolist(), key=lambda span: span[1] - span[0])
            voyages = [
                day_trip(chart, *trip, 1, 1)
                for span in spans
                for trip in split_into_days(chart, sites[(due == span).all(axis=1)])
            ]
        if late := [site for voyage in voyages if voyage.overtime for site in voyage.sites]:
            raise DesignError(
                f"The boat cannot reach the fixed site {self._names(np.array(late))} and be back "
                "in time. Add a nearer harbour, or raise field.hours_per_day or days_at_sea."
            )
        return voyages

    def _starts(self, voyage: Voyage) -> Array:
        days = len(voyage.days)
        return np.flatnonzero(self.calendar.free_runs(self.trips, days) == days)

    def _book(self, voyage: Voyage, start: int) -> None:
        stops = tuple(voyage.sites.tolist())
        self.trips.append(Trip(self.timetable, voyage.harbour, start, len(voyage.days), 0, stops))

    def _book_in_its_week(self, voyage: Voyage) -> None:
        starts, (first, last) = (
            self._starts(voyage),
            self.calendar.due(self.points[voyage.sites])[0],
        )
        if self.calendar.boat.stays_out and self.calendar.per_week is not None:
            first = last = voyage.start
        starts = starts[(starts >= first) & (starts <= last)]
        if not starts.size:
            raise DesignError(
                f"Week {self.points['week'][voyage.sites[0]] + 1} has no boat day left for the "
                f"fixed sites {self._names(voyage.sites)}. Raise design.max_days_per_week, or move "
                "them to another week."
            )
        self._book(voyage, int(starts[0]))

    def _book_in_the_best_week(self, voyage: Voyage, taken: ChosenSites) -> None:
        sites, space = voyage.sites, self.calendar.space
        offsets = np.repeat(range(len(voyage.days)), [len(day.sites) for day in voyage.days])
        options = []
        for start in self._starts(voyage).tolist():
            points = self.points[sites]
            points["week"] = (start + offsets) // 7
            points["t"], points["candidate"] = space.middles[points["week"]], -1
            load = taken.per_week + np.bincount(points["week"], minlength=space.n_weeks)
            crowded = np.triu(taken.crowds(points, points), 1).any()
            if not crowded and taken.admits(points).all() and load.max() <= taken.max_per_week:
                merit = self.request.inclusion.at(points["week"], points["place"]).sum()
                options.append((merit / load[points["week"]].mean(), start, points))
        if not options:
            raise DesignError(
                f"No week has a boat day and room for the fixed sites {self._names(sites)}. Give "
                "them weeks, or raise design.boat_days."
            )
        _, start, points = max(options, key=lambda option: option[0])
        if (candidates := self.calendar.allowed.candidates) is not None:
            candidates.recognise(points, space, pd.DataFrame())
        self.points[sites] = points
        taken.hold(points)
        self._book(voyage, start)
