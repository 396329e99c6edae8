"""Rounds of ever closer candidates, each with its own distances by water."""

import copy
from dataclasses import replace

import numpy as np

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.designs.days.calendar import BoatCalendar
from geodesign.designs.days.fixed_trips import ahead, fixed_trips
from geodesign.designs.days.improving import Improver
from geodesign.designs.days.itinerary import Charges, Itinerary
from geodesign.designs.days.routes import Routes, routes_in_time
from geodesign.designs.density import Density
from geodesign.designs.methods.base import Outcome
from geodesign.designs.optimise.optimised import Optimised, Pool, _joined
from geodesign.designs.request import Request
from geodesign.designs.space import POINT
from geodesign.domain.crs import from_lonlat
from geodesign.errors import DesignError, muted, warn
from geodesign.field.chart import Chart
from geodesign.field.sea import find_seas
from geodesign.field.trips import Timetable, Trip

_CANDIDATES = 1500
_CANDIDATES_PER_SITE = 5
# For each round: how far it looks around the chosen sites, and the additions and removals that it
# spends on whole trips and on a few sites at a time, for each site of the design.
_ROUNDS = ((None, 12, 0), (0.08, 10, 8), (0.03, 0, 10))
# Small designs get the work of the first number of sites, and large ones of the second.
_WORK_SITES = (40, 160)
# A harbour on land is moved to the water by at most this much.
_QUAY_M = 5_000


def plan_days(request: Request, calendar: BoatCalendar, rng: np.random.Generator) -> Outcome:
    """Sites on trips that fit the calendar, with the most gain that the search finds."""
    request, trips = fixed_trips(request, calendar)
    planner = _Planner(request, calendar, rng)
    itinerary, charges = planner.itinerary(trips)
    routes = routes_in_time(request, itinerary, charges, ahead(request))
    _check(request, itinerary, routes)
    n_fixed, taken = itinerary.n_fixed, request.taken()
    new = routes.sites[routes.sites >= n_fixed]
    for site in new:
        taken.add(itinerary.points[[site]], int(itinerary.strata[site]))
    facts = {"criterion": request.criterion, "boat_days": routes.days}
    return Outcome(taken, facts, columns=routes.columns(np.r_[np.arange(n_fixed), new]))


class _Planner(Optimised):
    def __init__(self, request: Request, calendar: BoatCalendar, rng: np.random.Generator) -> None:
        super().__init__(replace(request, densities=_within_reach(request, calendar)), rng)
        self.calendar = calendar

    def itinerary(self, trips: list[Trip]) -> tuple[Itinerary, Charges]:
        fixed, space = self.request.fixed, self.calendar.space
        weeks = np.ones(1, bool) if self.calendar.per_week is None else self.calendar.per_week > 0
        held, improver = (fixed.points, fixed.strata), None
        for step, on_trips, on_sites in _ROUNDS:
            if improver is None or step is None:
                first = self._among(held, trips, self._in(weeks, _CANDIDATES))
                if first.spent > first.budget:
                    raise DesignError(
                        f"The fixed sites alone cost {first.spent:,.0f} with their boat days, but "
                        f"the budget is {first.budget:,.0f}. Raise it, or fix fewer sites."
                    )
                improver = Improver(first, self.rng)
                improver.start()
            else:
                best = improver.best
                used = np.zeros(space.n_weeks, bool)
                for trip in best.trips if len(weeks) > 1 else ():
                    used[trip.start // 7 : (trip.start + trip.days - 1) // 7 + 1] = True
                used |= len(weeks) == 1
                # While whole trips still move, they may also go to the week before or after.
                near = weeks & (np.convolve(used, [1, 1, 1])[1:-1] > 0) if on_trips else used
                others = self._near(best, step, used, near)
                following = self._among((best.points, best.strata), best.trips, others)
                improver = Improver(following, self.rng, improver.charges)
            self._keep_in_range(improver)
            work = int(np.clip(len(improver.best.sites), *_WORK_SITES))
            improver.move_trips(on_trips * work)
            for _ in range(2 * bool(on_sites)):
                improver.share_out()
                improver.move_sites(on_sites * work // 2)
            if not improver.best.trips:
                break
        assert improver is not None
        self._keep_in_range(improver)
        return improver.best, improver.charges

    def _in(self, weeks: Array, size: int) -> Pool:
        """Fresh candidates in these weeks."""
        quotas, pools = self.request.quotas, [(np.empty(0, POINT), np.empty(0, int))]
        for stratum, sources in self.sources.items():
            each = int(size * quotas[stratum] / quotas.sum() / len(sources)) + 2
            for source in map(copy.copy, sources):
                source.open_weeks = source.open_weeks & weeks
                if source.mass:
                    points = self._draw(source, stratum, each)
                    pools.append((points, np.full(len(points), stratum)))
        return _joined(*pools)

    def _near(self, best: Itinerary, step: float, used: Array, near: Array) -> Pool:
        size = max(_CANDIDATES, _CANDIDATES_PER_SITE * len(best.sites))
        pools = [self._in(used, size // 4), self._in(near, size // 4)]
        if best.sites:
            points, strata = self._around((best.points[best.sites], best.strata[best.sites]), step)
            rows = self.rng.permutation(np.flatnonzero(near[points["week"]]))[: size // 2]
            pools.append((points[rows], strata[rows]))
        return _joined(*pools)

    def _among(self, old: Pool, trips: list[Trip], others: Pool) -> Itinerary:
        """An itinerary among the fixed sites, those on the trips, and others."""
        request, calendar, n_fixed = self.request, self.calendar, len(self.request.fixed.points)
        kept = np.union1d(np.arange(n_fixed), [s for trip in trips for s in trip.stops]).astype(int)
        fresh = np.unique(others[0], return_index=True)[1]
        fresh = fresh[~np.isin(others[0][fresh], old[0][kept])]
        pool = _joined((old[0][kept], old[1][kept]), (others[0][fresh], others[1][fresh]))
        points = pool[0]
        if not len(points):
            raise _nothing_fits(request, calendar)
        with muted():
            xy = np.column_stack([points["x"], points["y"]])
            chart = Chart(calendar.space.domain.region, calendar.boat, xy)
        # The legs sailed so far are links of the new graph, so no trip grows longer in it.
        per_metre = float(calendar.boat.seconds(1, samples=0))
        legs: list[tuple[int, int]] = []
        metres: list[float] = []
        moved = []
        for trip in trips:
            harbour = int(chart.harbours[trip.harbour - trip.timetable.harbours[0]])
            stops = np.searchsorted(kept, trip.stops).tolist()
            legs += zip([harbour, *stops], [*stops, harbour], strict=True)
            metres += (trip.legs / per_metre).tolist()
            moved.append(replace(trip, harbour=harbour, stops=tuple(stops)))
        mesh = chart.mesh(np.array(legs, dtype=int).reshape(-1, 2), np.array(metres))
        timetable = Timetable(calendar.boat, mesh, calendar.due(points))
        chosen = np.append(request.fixed.pending, np.arange(n_fixed, len(kept)))
        surrogates = [(share, o.surrogate(points, chosen)) for share, o in self.objectives]
        return Itinerary(request, calendar, pool, surrogates, timetable, moved)

    def _keep_in_range(self, improver: Improver) -> None:
        """The allowance beyond the covariates' range goes with the number of sites."""
        best = improver.best
        if best.must_fill or self.request.most_beyond == np.inf:
            return
        while True:
            most = self.request.allowance(best.n_fixed + len(best.sites))
            best.most_beyond = min(most, self.request.most_beyond)
            beyond = [site for site in best.sites if best.beyond[site]]
            if len(beyond) <= best.most_beyond:
                return
            for site in beyond[int(best.most_beyond) :]:
                best.drop(site)
            best.grow(improver.charges, self.rng)


def _within_reach(request: Request, calendar: BoatCalendar) -> dict[int, Density]:
    """The densities, less the cells that are too far even as the crow flies."""
    boat, space = calendar.boat, calendar.space
    lon, lat = np.array(list(boat.harbours.values())).T
    harbours = np.column_stack(from_lonlat(lon, lat, space.domain.crs))
    away = np.full(len(space.x), np.inf)
    for x, y in harbours:
        away = np.fmin(away, np.hypot(space.x - x, space.y - y))
    seconds = boat.seconds(2 * np.maximum(away - space.cell - _QUAY_M, 0), samples=1)
    near = seconds <= min(boat.days_at_sea, calendar.days) * boat.day_seconds
    if near.all():
        return request.densities
    densities = {s: density.only(near[None]) for s, density in request.densities.items()}
    return {s: density for s, density in densities.items() if density is not None}


def _nothing_fits(request: Request, calendar: BoatCalendar) -> DesignError:
    limits, boat = request.allowed.constraints, calendar.boat
    least = calendar.price + limits.cost_per_week + request.allowed.costs.min()
    if limits.budget and least > limits.budget:
        return DesignError(
            f"The budget of {limits.budget:,.0f} buys no boat day: the cheapest costs "
            f"{least:,.0f}, with one sample. Raise the budget."
        )
    # A harbour that is misplaced has its own message.
    find_seas(calendar.space.domain.region, boat.harbours, np.empty((0, 2)))
    span = f"{boat.days_at_sea} days" if boat.stays_out else f"{boat.hours_per_day:g} hours"
    return DesignError(
        f"No site that the constraints allow can be reached by water, sampled and left for home "
        f"within {span}{' and the budget' if limits.budget else ''}. Check field.harbour and "
        "speed_knots, or raise field.hours_per_day or days_at_sea."
    )


def _check(request: Request, itinerary: Itinerary, routes: Routes) -> None:
    calendar, allowed = itinerary.calendar, request.allowed
    n = itinerary.n_fixed + len(itinerary.sites)
    if itinerary.missing:
        short = [
            f"{lack} in {allowed.where(stratum)}"
            for stratum, lack in enumerate(itinerary.taken.wanted)
            if lack
        ]
        raise DesignError(
            f"No way was found to visit the strata's {request.n} sites in {calendar.days} boat "
            f"days{' and within the budget' if allowed.constraints.budget else ''}: there is no "
            f"room for {few_of(short)}. Raise design.boat_days, or lower the strata's numbers."
        )
    if not itinerary.trips:
        raise _nothing_fits(request, calendar)
    if request.exact and n < request.n:
        warn(f"{routes.days} boat days have room for {n} of the {request.n} sites in design.n.")
    elif not request.exact and n >= Optimised.max_sites:
        warn(f"The design stops at the limit of {Optimised.max_sites} sites, with time to spare.")
    elif request.exact and not allowed.strata and any(len(t.room[0]) for t in itinerary.trips):
        warn(f"design.n stops the design at {n} sites. Remove it to fill the boat days.")
    if calendar.asked and routes.days < calendar.asked:
        warn(
            f"The design uses {routes.days} of the {calendar.asked} boat days, since the "
            f"{'budget or the ' if allowed.constraints.budget else ''}limits on the sites leave "
            "nothing for the others to do."
        )
