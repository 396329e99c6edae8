"""Sites that are already chosen, split into as few day trips or cruises as can be found."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geodesign._types import Array
from geodesign.field.chart import Chart, length
from geodesign.field.tours import Tours, simple_tours
from geodesign.field.trips import ANY_DAY, Timetable, Trip
from geodesign.field.voyages import Voyage, cruise

Solver = Callable[[Array, int], Tours]
Rounds = list[tuple[int, list[int]]]  # a harbour and its sites for each day

_NO_WAY = 10**9


def split_into_days(chart: Chart, sites: Array, solve: Solver) -> list[tuple[int, Array]]:
    """The harbour and the sites of each day. A site that is too far for a day gets its own."""
    boat, n = chart.boat, len(sites)
    stops = np.r_[sites, chart.harbours]
    metres = chart.metres(stops, stops)
    # Whether a site is too far should not rest on an estimate, so these legs are drawn first.
    for row, harbour in enumerate(chart.harbours.tolist(), start=n):
        served = np.flatnonzero(np.isfinite(metres[row, :n]))
        outward, homeward = chart.spokes(harbour, sites[served])
        metres[row, served] = list(map(length, outward))
        metres[served, row] = list(map(length, homeward))
    seconds = np.ceil(boat.seconds(metres, samples=np.arange(len(stops)) < n))
    seconds = np.minimum(seconds, _NO_WAY).astype(np.int64)
    np.fill_diagonal(seconds, 0)
    limit, alone = int(boat.day_seconds), seconds[n:, :n] + seconds[:n, n:].T
    nearest, near = n + alone.argmin(axis=0), alone.min(axis=0) <= limit

    def plan(homes: Array, solver: Solver) -> Rounds:
        rounds = []
        for harbour in np.unique(homes[near]):
            own = np.r_[harbour, np.flatnonzero(near & (homes == harbour))]
            tours = solver(seconds[np.ix_(own, own)], limit)
            rounds += [(int(harbour), own[tour].tolist()) for tour in tours]
        return rounds

    rounds = plan(nearest, solve)
    if len(chart.harbours) > 1:
        timetable = Timetable(boat, metres, np.tile(ANY_DAY, (n, 1)))
        # Sharing the sites among the harbours can take more days than keeping to one of them.
        others = [np.where(each <= limit, n + row, nearest) for row, each in enumerate(alone)]
        homes = min(others, key=lambda homes: len(plan(homes, simple_tours)))
        options = [_pooled(each, timetable) for each in (rounds, plan(homes, solve))]
        trips = min(options, key=lambda trips: (len(trips), sum(trip.sailing for trip in trips)))
        rounds = [(trip.harbour, list(trip.stops)) for trip in trips]
    rounds.sort(key=lambda each: min(each[1]))
    rounds += [(nearest[site], [site]) for site in np.flatnonzero(~near).tolist()]
    return [(int(stops[harbour]), sites[tour]) for harbour, tour in rounds]


def _pooled(rounds: Rounds, timetable: Timetable) -> list[Trip]:
    """Give each day its best harbour, and do away with the days whose sites fit into others."""
    trips = [Trip(timetable, home, 0, 1, 0, tuple(tour)).tightened() for home, tour in rounds]
    while True:
        for given_up in sorted(trips, key=lambda trip: len(trip.stops)):
            others = [trip for trip in trips if trip is not given_up]
            if all(squeeze_in(others, site) for site in given_up.stops):
                trips = others
                break
        else:
            return trips


def squeeze_in(trips: list[Trip], site: int) -> bool:
    """Put the site into the trip to which it adds least, if any has room."""
    extra = [trip.room[1][trip.room[0] == site].min(initial=np.inf) for trip in trips]
    if min(extra, default=np.inf) == np.inf:
        return False
    best = int(np.argmin(extra))
    trips[best] = trips[best].plus(site).tightened()
    return True


def split_into_cruises(chart: Chart, sites: Array, due: Array | None) -> list[Voyage]:
    """Begin each cruise with the earliest and farthest site left, and fill it with the cheapest.

    `due` has each site's first and last day, if there is a season. A site that no cruise can reach
    in time gets its own.
    """
    boat, stops = chart.boat, np.r_[sites, chart.harbours]
    weeks = due is not None
    due = np.tile(ANY_DAY, (len(sites), 1)) if due is None else due
    timetable = Timetable(boat, chart.metres(stops, stops), due)
    alone = timetable.round_trips
    left, voyages, ashore = np.ones(len(sites), dtype=bool), [], 0
    for seed in np.lexsort([-alone.min(axis=0), due[:, 0]]).tolist():
        if not left[seed]:
            continue
        harbour = int(timetable.harbours[alone[:, seed].argmin()])
        outward = int(timetable.seconds[harbour, seed] // boat.day_seconds)
        soonest = max(int(due[seed, 0]) - outward, 0)
        # It waits for the last cruise to come home, unless the site's week would be over by then.
        options = [
            Trip(timetable, harbour, start, boat.days_at_sea, 1, (seed,))
            for start in (max(soonest, ashore), soonest)
        ]
        trip = _filled(next((each for each in options if each.fits), options[0]), left, seed)
        if not trip.fits and weeks:
            trip = replace(trip, start=soonest)
        order = np.array(trip.stops)
        voyage = cruise(
            chart,
            int(stops[trip.harbour]),
            sites[order],
            trip.start,
            boat.days_at_sea,
            due[order],
            weeks=weeks,
        )
        voyages.append(voyage)
        ashore = max(ashore, trip.start + len(voyage.days))
    return voyages


def _filled(trip: Trip, left: Array, seed: int) -> Trip:
    """Take on sites, those that are due first before the others, and strike them off `left`."""
    left[seed] = False
    while trip.fits:
        sites, extra, _ = trip.room
        sites, extra = sites[left[sites]], extra[left[sites]]
        if not sites.size:
            break
        site = int(sites[np.lexsort([extra, trip.timetable.last[sites]])[0]])
        trip, left[site] = trip.plus(site).tightened(), False
    return trip
