"""A round trip whose stops are each due within certain days, and what else would fit into it.

Time is working time: seconds from the morning of the trip's first day, with the nights left out.
Sailing can be broken off for the night, but a sample cannot.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from geodesign._types import Array
from geodesign.field.boat import Boat

# For a stop that may be visited on any day.
ANY_DAY = (-10_000, 10_000)
_NO_WAY = 1e12


class Timetable:
    """The seconds of sailing between stops, and the first and last day on which each is due.

    The stops are the sites and then the harbours. `days` has a row for each site. Given a sparse
    graph, a stop's sailing times are worked out when a trip first calls there.
    """

    def __init__(self, boat: Boat, metres: Array | sparse.csr_array, days: Array) -> None:
        self.boat, self.first, self.last = boat, days[:, 0], days[:, 1]
        self.harbours = np.arange(len(days), metres.shape[0])
        self._graph = metres if sparse.issparse(metres) else None
        self._known = np.full(metres.shape[0], self._graph is None)
        self.seconds = self._sailing(metres) if self._graph is None else np.zeros(metres.shape)
        # The transpose. A graph's times are the same both ways, and rows are faster to read.
        self.towards = self.seconds.T if self._graph is None else self.seconds
        self.learn(self.harbours)

    def learn(self, stops: Array) -> None:
        if (new := stops[~self._known[stops]]).size:
            rows = self._sailing(dijkstra(self._graph, indices=new))
            self.seconds[new], self.seconds[:, new], self._known[new] = rows, rows.T, True

    def _sailing(self, metres: Array) -> Array:
        return np.minimum(self.boat.seconds(metres, samples=0), _NO_WAY)

    @cached_property
    def round_trips(self) -> Array:
        """(harbours, sites): the seconds that a trip to that site alone takes."""
        both = self.seconds[self.harbours] + self.seconds[:, self.harbours].T
        return both[:, : len(self.first)] + self.boat.sample_seconds


def sample_start(arrival: Any, boat: Boat) -> Any:
    """On arrival, or the next morning if the day has no room left for a sample."""
    day = boat.day_seconds
    morning = (arrival // day + 1) * day
    waits = morning - arrival < boat.sample_seconds
    return waits * morning + (1 - waits) * arrival


@dataclass(frozen=True, eq=False)
class Trip:
    """From `harbour` on the day `start`, back within `days`, with `margin` seconds in hand."""

    timetable: Timetable
    harbour: int
    start: int
    days: int
    margin: float
    stops: tuple[int, ...] = ()

    @cached_property
    def _path(self) -> Array:
        path = np.array([self.harbour, *self.stops, self.harbour])
        self.timetable.learn(path)
        return path

    @cached_property
    def legs(self) -> Array:
        """The seconds of sailing to each stop, and home."""
        path = self._path
        return self.timetable.seconds[path[:-1], path[1:]]

    @property
    def sailing(self) -> float:
        return float(self.legs.sum())

    def _window(self, sites: Array) -> tuple[Array, Array]:
        """The earliest and the latest time at which each site's sample may begin."""
        table, day = self.timetable, self.timetable.boat.day_seconds
        closes = (table.last[sites] + 1 - self.start) * day - table.boat.sample_seconds
        return (table.first[sites] - self.start) * day, closes - self.margin

    @cached_property
    def _leaves(self) -> Array:
        """The earliest time at which each leg can begin."""
        boat, times = self.timetable.boat, [0.0]
        opens = self._window(self._path[1:-1])[0].tolist()
        for leg, earliest in zip(self.legs.tolist(), opens, strict=False):
            times.append(sample_start(max(times[-1] + leg, earliest), boat) + boat.sample_seconds)
        return np.array(times)

    @cached_property
    def _due(self) -> Array:
        """The latest time at which each leg may end, for the rest of the trip to be on time."""
        day, sample = self.timetable.boat.day_seconds, self.timetable.boat.sample_seconds
        times = [self.days * day - self.margin]
        closes = self._window(self._path[1:-1])[1].tolist()
        for leg, latest in zip(self.legs[::-1].tolist(), closes[::-1], strict=False):
            begin = min(times[-1] - leg - sample, latest)
            times.append(begin - max(begin % day - (day - sample - 1e-3), 0))
        return np.array(times[::-1])

    @cached_property
    def fits(self) -> bool:
        begins = self._leaves[1:] - self.timetable.boat.sample_seconds
        in_time = (begins <= self._window(self._path[1:-1])[1] + 1e-6).all()
        home = self._leaves[-1] + self.legs[-1] + self.margin
        return bool(in_time and home <= self.days * self.timetable.boat.day_seconds + 1e-6)

    @cached_property
    def room(self) -> tuple[Array, Array, Array]:
        """The sites that would fit, the seconds that each would add, and the leg to put it on."""
        table, path, sample = self.timetable, self._path, self.timetable.boat.sample_seconds
        spare = self._due - self._leaves
        legs = np.flatnonzero(spare - self.legs >= sample)
        sites = np.flatnonzero((table.first < self.start + self.days) & (table.last >= self.start))
        if not (legs.size and sites.size):
            return sites[:0], np.empty(0), sites[:0]
        there = table.seconds[path[legs]][:, sites]
        onward = table.towards[path[legs + 1]][:, sites]
        opens, closes = self._window(sites)
        begin = sample_start(np.maximum(self._leaves[legs, None] + there, opens), table.boat)
        in_time = (begin <= closes) & (begin + sample + onward <= self._due[legs, None])
        extra = np.where(in_time, there + onward + (sample - self.legs[legs, None]), np.inf)
        least = extra.min(axis=0)
        fit = np.isfinite(least)
        return sites[fit], least[fit], legs[extra.argmin(axis=0)[fit]]

    @property
    def savings(self) -> Array:
        """The seconds that leaving out each stop would save."""
        path, legs = self._path, self.legs
        direct = self.timetable.seconds[path[:-2], path[2:]]
        return legs[:-1] + legs[1:] - direct + self.timetable.boat.sample_seconds

    def plus(self, site: int) -> Trip:
        """With a site that there is room for."""
        sites, _, legs = self.room
        leg = int(legs[np.searchsorted(sites, site)])
        return replace(self, stops=(*self.stops[:leg], int(site), *self.stops[leg:]))

    def minus(self, site: int) -> Trip:
        return replace(self, stops=tuple(stop for stop in self.stops if stop != site))

    def tightened(self) -> Trip:
        """With less sailing, by turning stretches round (2-opt) and by changing harbour."""
        trip = self
        while better := trip._turned() or trip._rehomed():
            trip = better
        return trip

    def _turned(self) -> Trip | None:
        table, path, legs, stops = self.timetable, self._path, self.legs, self.stops
        if len(stops) < 3:
            return None
        inner = path[1:-1]
        # Entry i, j is for turning round the stops from i to j.
        change = table.seconds[path[:-2, None], inner] + table.seconds[inner[:, None], path[2:]]
        change -= legs[:-1, None] + legs[1:]
        change = np.triu(change, 1) * (table.first[inner] <= table.last[inner, None])
        for flat in np.argsort(change, axis=None, kind="stable")[:5]:
            i, j = divmod(int(flat), len(stops))
            if change[i, j] > -1:
                break
            trip = replace(self, stops=(*stops[:i], *stops[i : j + 1][::-1], *stops[j + 1 :]))
            if trip.sailing < self.sailing - 0.5 and trip.fits:
                return trip
        return None

    def _rehomed(self) -> Trip | None:
        """The stops as a ring, entered from the harbour and at the place that cost least."""
        table, ring = self.timetable, self._path[1:-1]
        if not len(ring):
            return None
        before, harbours = np.roll(ring, 1), table.harbours[:, None]
        entry = table.seconds[harbours, ring] + table.seconds[before, harbours]
        entry -= table.seconds[before, ring]
        if self.days > 1:  # the order of a cruise's weeks is set
            entry = entry[:, :1]
        row, first = divmod(int(entry.argmin()), entry.shape[1])
        stops = (*self.stops[first:], *self.stops[:first])
        trip = replace(self, harbour=int(table.harbours[row]), stops=stops)
        return trip if trip.sailing < self.sailing - 0.5 and trip.fits else None

    def trimmed(self) -> Trip:
        """Without the days at either end that it does not need."""
        trip = self
        for later in (0, 1):
            while trip.days > 1:
                shorter = replace(trip, start=trip.start + later, days=trip.days - 1)
                if not shorter.fits:
                    break
                trip = shorter
        return trip
