"""Sites that are already chosen, split into as few day trips or cruises as can be found."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geodesign._types import Array
from geodesign.field.chart import Chart, length
from geodesign.field.routing import rerouted
from geodesign.field.trips import ANY_DAY, Timetable, Trip
from geodesign.field.voyages import Voyage, cruise


def split_into_days(chart: Chart, sites: Array) -> list[tuple[int, Array]]:
    """The harbour and the sites of each day. A site that is too far for a day gets its own.

    Each day begins with the farthest site left and is filled with the cheapest. Then the days are
    `rerouted` together.
    """
    n, stops = len(sites), np.r_[sites, chart.harbours]
    metres = chart.metres(stops, stops)
    # Whether a site is too far should not rest on an estimate, so these legs are drawn first.
    for row, harbour in enumerate(chart.harbours.tolist(), start=n):
        served = np.flatnonzero(np.isfinite(metres[row, :n]))
        outward, homeward = chart.spokes(harbour, sites[served])
        metres[row, served] = list(map(length, outward))
        metres[served, row] = list(map(length, homeward))
    timetable = Timetable(chart.boat, metres, np.tile(ANY_DAY, (n, 1)))
    alone, left, trips = timetable.round_trips, np.ones(n, dtype=bool), []
    for seed in np.argsort(-alone.min(axis=0), kind="stable").tolist():
        if left[seed]:
            harbour = int(timetable.harbours[alone[:, seed].argmin()])
            trips.append(_filled(Trip(timetable, harbour, 0, 1, 0, (seed,)), left))
    near = sorted(rerouted([trip for trip in trips if trip.fits]), key=lambda t: min(t.stops))
    far = sorted((trip for trip in trips if not trip.fits), key=lambda trip: trip.stops)
    return [(int(stops[trip.harbour]), sites[list(trip.stops)]) for trip in near + far]


def split_into_cruises(
    chart: Chart, sites: Array, due: Array | None, begun: Sequence[Voyage] = ()
) -> list[Voyage]:
    """Begin each cruise with the earliest and farthest site left, and fill it with the cheapest.

    `due` has each site's first and last day, if there is a season. A site that no cruise can reach
    in time gets its own. Cruises that are `begun` keep their sites, and are filled first.
    """
    boat, stops = chart.boat, np.r_[sites, chart.harbours]
    weeks = due is not None
    due = np.tile(ANY_DAY, (len(sites), 1)) if due is None else due
    timetable = Timetable(boat, chart.metres(stops, stops), due)
    row = {stop: number for number, stop in enumerate(stops.tolist())}

    def sailed(trip: Trip) -> Voyage:
        order, home = list(trip.stops), int(stops[trip.harbour])
        return cruise(
            chart, home, sites[order], trip.start, boat.days_at_sea, due[order], weeks=weeks
        )

    left = ~np.isin(sites, [site for voyage in begun for site in voyage.sites])
    voyages, starts = [], np.array([voyage.start for voyage in begun])
    for voyage in begun:
        days = int((starts[starts > voyage.start] - voyage.start).min(initial=boat.days_at_sea))
        own = tuple(row[site] for site in voyage.sites.tolist())
        trip = _filled(Trip(timetable, row[voyage.harbour], voyage.start, days, 1, own), left)
        voyages.append(voyage if trip.stops == own else sailed(trip))
    alone = timetable.round_trips
    for seed in np.lexsort([-alone.min(axis=0), due[:, 0]]).tolist():
        if not left[seed]:
            continue
        harbour = int(timetable.harbours[alone[:, seed].argmin()])
        outward = int(timetable.seconds[harbour, seed] // boat.day_seconds)
        soonest = max(int(due[seed, 0]) - outward, 0)
        # It waits for the last cruise to come home, unless the site's week would be over by then.
        ashore = max((v.start + len(v.days) for v in voyages if v.start <= due[seed, 1]), default=0)
        options = [
            Trip(timetable, harbour, start, boat.days_at_sea, 1, (seed,))
            for start in (max(soonest, ashore), soonest)
        ]
        trip = _filled(next((each for each in options if each.fits), options[0]), left)
        voyages.append(sailed(replace(trip, start=soonest) if weeks and not trip.fits else trip))
    return sorted(voyages, key=lambda voyage: voyage.start)


def _filled(trip: Trip, left: Array) -> Trip:
    """Take on sites, those that are due first before the others, and strike them off `left`."""
    left[list(trip.stops)] = False
    while trip.fits:
        sites, extra, _ = trip.room
        sites, extra = sites[left[sites]], extra[left[sites]]
        if not sites.size:
            break
        site = int(sites[np.lexsort([extra, trip.timetable.last[sites]])[0]])
        trip, left[site] = trip.plus(site).tightened(), False
    return trip
