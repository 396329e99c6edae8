"""Ruin and recreate: take sites or whole trips out, fill up again, and keep what is better."""

import numpy as np

from geodesign.designs.days.itinerary import Charges, Itinerary
from geodesign.field.routing import rerouted
from geodesign.field.trips import Trip

_NOISE = 0.15
# Time in hand counts for this share of what the last sites gained in as much time.
_WORTH_OF_TIME = 0.7
_BY_TIME = (Charges(), Charges(count=1), Charges(count=4))
_BY_COUNT = Charges(count=100)
_BY_MONEY = (Charges(money=3), Charges(money=100))


class Improver:
    """Holds the best itinerary so far, and the charges that suit whatever runs out first."""

    def __init__(self, best: Itinerary, rng: np.random.Generator, charges: Charges = _BY_TIME[0]):
        self.best, self.rng, self.charges = best, rng, charges
        self.choices = [*_BY_TIME, *(_BY_MONEY if best.budget < np.inf else ())]
        self._rate = 0.0

    def start(self) -> None:
        """Fill day after day. If money or sites run out before time does, try more and shorter."""
        empty, rng = self.best, self.rng
        self.best = empty.fork()
        self.best.grow(self.charges, rng)
        best, full = self.best, self.best.calendar.days * self.best.calendar.boat.day_seconds
        if best.seconds > full - 2 * best.typical * best.calendar.days:
            return
        filled, most = len(best.trips) - len(empty.trips), best.calendar.days
        for charges in (_BY_COUNT, *self.choices[len(_BY_TIME) :]):
            for trips in sorted({0, max(filled - 1, 0), filled + 1, 2 * filled, most}):
                trial = empty.fork()
                for _ in range(trips):
                    if not trial.launch(charges, rng):
                        break
                trial.grow(charges, rng)
                if self._offer(trial):
                    self.charges = charges

    def _score(self, itinerary: Itinerary) -> tuple[int, float]:
        return -itinerary.missing, itinerary.value - self._rate * itinerary.seconds

    def _offer(self, trial: Itinerary) -> bool:
        if better := self._score(trial) > self._score(self.best):
            self.best = trial
        return better

    def _some_charges(self) -> Charges:
        usual = self.rng.random() < (0.3 if self.charges.minds_time else 0.7)
        return self.charges if usual else self.choices[self.rng.integers(len(self.choices))]

    def _price_time(self, share: float) -> None:
        best = self.best
        in_reach = np.isin(best.points["week"], best.points["week"][best.sites]) & best.affordable()
        gains = np.sort(best.gains[in_reach])[-20:]
        share *= 1 if self.charges.minds_time else 0.05
        self._rate = share * gains.mean() / best.typical if gains.size else 0
        self._rate += 1e-9 * best.value / max(best.seconds, 1)

    def move_trips(self, steps: int) -> None:
        """Give up a trip and make another, perhaps in another week, for so many sites' work."""
        self._price_time(0)
        turns: list[int] = []
        while steps > 0 and self.best.sites:
            trial, charges = self.best.fork(), self._some_charges()
            turns = turns or self.rng.permutation(len(trial.trips)).tolist()
            for site in trial.trips[turns.pop() % len(trial.trips)].stops:
                if site >= trial.n_fixed:
                    trial.drop(site)
            if not self.charges.minds_time and self.rng.random() < 0.7:
                trial.launch(charges, self.rng, _NOISE)
            trial.grow(charges, self.rng, _NOISE)
            self._offer(trial)
            steps -= trial.steps + 1

    def share_out(self) -> None:
        """Move sites between the day trips of a week, and use the time that it saves."""
        best, table = self.best, self.best.timetable
        weeks: dict[int, list[Trip]] = {}
        for trip in best.trips:
            stops = list(trip.stops)
            if trip.days == 1 and trip.fits and (table.first[stops] < table.last[stops]).all():
                weeks.setdefault(trip.start // 7, []).append(trip)
        for trips in weeks.values():
            if len(trips) > 1:
                others = [trip for trip in best.trips if trip not in trips]
                best.trips = others + rerouted(trips, fewer=False)
        best.grow(self.charges, self.rng)

    def move_sites(self, steps: int) -> None:
        """Give up a few sites that follow each other, and use the time anew."""
        self._price_time(_WORTH_OF_TIME)
        turns: list[int] = []
        while steps > 0 and self.best.sites:
            turns = turns or self.rng.permutation(self.best.sites).tolist()
            if (site := turns.pop()) not in self.best.sites:
                continue
            trial, charges = self.best.fork(), self._some_charges()
            stops = next(trip.stops for trip in trial.trips if site in trip.stops)
            first = stops.index(site)
            for stop in stops[first : first + self.rng.choice([1, 1, 2, 3, 4])]:
                if stop >= trial.n_fixed:
                    trial.drop(stop)
            if not self.charges.minds_time and self.rng.random() < 0.5:
                trial.launch(charges, self.rng, _NOISE)
            trial.grow(charges, self.rng, _NOISE)
            self._offer(trial)
            steps -= trial.steps + 1
