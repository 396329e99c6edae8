"""Trips among candidates: what can be added to them, and at what gain."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geodesign._types import Array
from geodesign.designs.days.calendar import BoatCalendar
from geodesign.designs.optimise.search import Search
from geodesign.designs.optimise.surrogate import Surrogate
from geodesign.designs.request import Request
from geodesign.field.trips import Timetable, Trip

# The share of a day that a site is thought to take in sailing, before any route is known.
_HOP = 0.02


@dataclass(frozen=True)
class Charges:
    """What a site is charged beside its time: for its price, and for being one more.

    Sites are taken in order of gain over charge. Each term is 1 for a typical site.
    """

    money: float = 0
    count: float = 0

    @property
    def minds_time(self) -> bool:
        return self.money + self.count < 10


def typical_seconds(calendar: BoatCalendar) -> float:
    return calendar.boat.sample_seconds + _HOP * calendar.boat.day_seconds


class Itinerary(Search):
    """A design whose new sites each lie on a trip. Every step keeps all the constraints."""

    def __init__(
        self,
        request: Request,
        calendar: BoatCalendar,
        pool: tuple[Array, Array],
        surrogates: Sequence[tuple[float, Surrogate]],
        timetable: Timetable,
        trips: Sequence[Trip],
    ) -> None:
        super().__init__(request, *pool, surrogates)
        self.calendar, self.timetable = calendar, timetable
        self.n_fixed = len(request.fixed.points)
        self.must_fill = bool(request.allowed.strata)
        self.typical = typical_seconds(calendar)
        # Tows make a route longer or shorter by chance. A sum of those chances is kept in hand.
        tow_m = request.allowed.constraints.tow_length_m or 0
        stops = calendar.boat.day_seconds * min(calendar.boat.days_at_sea, 7) / self.typical
        self.margin = 1 + float(calendar.boat.seconds(0.4 * tow_m * np.sqrt(stops), samples=0))
        self.trips = [replace(trip, timetable=timetable, margin=self.margin) for trip in trips]
        self.steps = 0
        self.become(stop for trip in trips for stop in trip.stops if stop >= self.n_fixed)

    def fork(self) -> Self:
        """A copy to try something on."""
        twin = copy.copy(self)
        for name in ("trips", "sites", "taken", "_blockers"):
            setattr(twin, name, copy.copy(getattr(self, name)))
        twin.taken.per_week = self.taken.per_week.copy()
        twin.taken.wanted = self.taken.wanted.copy()
        twin.surrogates = [(share, surrogate.copy()) for share, surrogate in self.surrogates]
        twin.steps = 0
        return twin

    @property
    def days(self) -> int:
        return sum(trip.days for trip in self.trips)

    @property
    def spent(self) -> float:
        return super().spent + self.calendar.price * self.days

    @property
    def missing(self) -> int:
        """The sites that the strata still lack."""
        return int(self.taken.wanted.sum()) if self.must_fill else 0

    @property
    def seconds(self) -> float:
        sample = self.calendar.boat.sample_seconds
        return sum(trip.sailing + sample * len(trip.stops) for trip in self.trips)

    def affordable(self, money: float = 0) -> Array:
        """The candidates that all but the clock allow, with so much money set aside."""
        free = self.free
        if self.budget < np.inf:
            free &= self.spent + money + self.prices <= self.budget * (1 + 1e-13)
        return free

    def bar(self, site: int) -> None:
        self._blockers[site] += 1

    def drop(self, site: int) -> None:
        """Take a new site off its trip. A trip that has no site left is not made."""
        trips = [trip.minus(site) if site in trip.stops else trip for trip in self.trips]
        self.trips = [trip for trip in trips if trip.stops]
        self.remove(site)
        self.steps += 1

    def _take(self, slot: int, site: int) -> None:
        self.trips[slot] = self.trips[slot].plus(site)
        self.add(site)
        self.steps += 1

    def top_up(self, charges: Charges) -> None:
        """Add the best site for its charge, and shorten the routes, until none fits."""
        loose: set[int] = set(range(len(self.trips)))
        while True:
            if best := self._next(charges):
                self._take(*best)
                loose.add(best[0])
                if len(self.trips[best[0]].stops) % 8:
                    continue
            before = list(self.trips)
            for slot in loose:
                self.trips[slot] = self.trips[slot].tightened()
            loose = set()
            if not best and self.trips == before:
                return

    def _next(self, charges: Charges) -> tuple[int, int] | None:
        rooms = [(slot, *trip.room[:2]) for slot, trip in enumerate(self.trips)]
        if not any(len(sites) for _, sites, _ in rooms):
            return None
        free, charge = self.affordable(), np.full(len(self.points), 0.01 + charges.count)
        if charges.money:
            day_share = self.calendar.price * self.typical / self.calendar.boat.day_seconds
            charge += charges.money * self.prices / (self.costs.mean() + day_share or 1)
        best, most = None, -1.0
        for slot, sites, extra in rooms:
            if free[sites].any():
                merit = self.gains[sites] / (np.maximum(extra, 0) / self.typical + charge[sites])
                merit[~free[sites]] = -1
                if merit.max() > most:
                    best, most = (slot, int(sites[merit.argmax()])), merit.max()
        return best

    def grow(self, charges: Charges, rng: np.random.Generator, noise: float = 0) -> None:
        """Fill the trips, and add further days for as long as there are days and money."""
        self.top_up(charges)
        while self._stretch(charges) or self.launch(charges, rng, noise):
            self.top_up(charges)
            if self.calendar.price and self.budget < np.inf:
                self.trips = [trip.trimmed() for trip in self.trips]
                self.top_up(charges)

    def _stretch(self, charges: Charges) -> bool:
        """Keep a cruise out a day longer, if that lets it take another site."""
        calendar = self.calendar
        if self.days >= calendar.days:
            return False
        for slot, trip in enumerate(self.trips):
            if trip.days < calendar.boat.days_at_sea:
                others = self.trips[:slot] + self.trips[slot + 1 :]
                longer = replace(trip, days=trip.days + 1)
                if calendar.free_runs(others, longer.days)[trip.start] == longer.days:
                    self.trips[slot] = longer
                    if (best := self._next(charges)) and best[0] == slot:
                        self._take(*best)
                        return True
                    self.trips[slot] = trip
        return False

    def launch(self, charges: Charges, rng: np.random.Generator, noise: float = 0) -> bool:
        """Begin a trip with one site, on the days that promise most.

        `noise` is the spread of the random factors by which promise and sites are judged.
        """
        calendar, table = self.calendar, self.timetable
        longest = min(calendar.boat.days_at_sea, calendar.days - self.days)
        if calendar.price and self.budget < np.inf:
            samples = self.costs.mean() * calendar.boat.day_seconds / self.typical * rng.random()
            longest = min(
                longest, max(int((self.budget - self.spent) / (calendar.price + samples)), 1)
            )
        if longest < 1 or not (free := self.affordable(calendar.price * longest)).any():
            return False
        runs = calendar.free_runs(self.trips, longest)
        starts = np.flatnonzero(runs)
        if not (table.first == table.last).any():
            # The days of a week are alike, so a trip begins with a week or as soon as it can.
            starts = starts[(starts % 7 == 0) | (runs[starts - 1] < runs[starts])]
        sailing = table.round_trips.min(axis=0) - calendar.boat.sample_seconds
        worths = []
        for start in starts.tolist():
            seconds = runs[start] * calendar.boat.day_seconds
            left = 1 - (sailing + calendar.boat.sample_seconds) / seconds
            due = free & (table.first < start + runs[start]) & (table.last >= start) & (left > 0)
            share = left + self.typical / seconds if charges.minds_time else 1
            worths.append(np.where(due, (self.gains + 1e-300) * share, 0))
        size = int(longest * calendar.boat.day_seconds / self.typical / 2) + 1
        promise = np.array([np.sort(worth)[-size:].sum() for worth in worths])
        promise *= rng.lognormal(0, noise, len(starts))
        # A cruise is cut short only if a whole one is not to be had.
        order = np.lexsort([-promise, -runs[starts]])
        for option in order[promise[order] > 0]:
            worth = worths[option] * rng.lognormal(0, 2 * noise, len(free))
            start = int(starts[option])
            if self._seed(start, int(runs[start]), worth):
                return True
        return False

    def _seed(self, start: int, days: int, worth: Array) -> bool:
        table = self.timetable
        empty = [Trip(table, int(home), start, days, self.margin) for home in table.harbours]
        extra = np.full((len(empty), len(worth)), np.inf)
        for row, trip in zip(extra, empty, strict=True):
            row[trip.room[0]] = trip.room[1]
        worth = worth * np.isfinite(extra).any(axis=0)
        if not worth.any():
            return False
        site = int(worth.argmax())
        self.trips.append(empty[int(extra[:, site].argmin())])
        self._take(len(self.trips) - 1, site)
        return True
