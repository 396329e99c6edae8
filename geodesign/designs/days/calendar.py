"""The days for which a boat is to be had."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from geodesign._checks import amount, whole
from geodesign._types import Array
from geodesign.designs.limits.allowed_area import AllowedArea
from geodesign.designs.space import Map
from geodesign.domain import Season
from geodesign.errors import DesignError, InputError, warn
from geodesign.field.boat import Boat
from geodesign.field.trips import ANY_DAY, Trip
from geodesign.options.design import Limits

MOST_DAYS = 366
_BOAT = "field.harbour, speed_knots, minutes_per_sample and hours_per_day (in Python, boat=)"


@dataclass(frozen=True, eq=False)
class BoatCalendar:
    """Days count from 0 at the start of the season. Without one, every trip starts on day 0."""

    boat: Boat
    asked: int | None  # if None, the budget settles the number of days
    price: float
    allowed: AllowedArea
    space: Map
    per_week: Array | None  # the most days in each week of the season

    @property
    def days(self) -> int:
        return self.asked or (MOST_DAYS if self.per_week is None else int(self.per_week.sum()))

    def due(self, points: Array) -> Array:
        """The first and the last day on which each point can be sampled."""
        season, candidates = self.space.domain.season, self.allowed.candidates
        if season is None:
            return np.tile(ANY_DAY, (len(points), 1))
        first = 7 * points["week"]
        due = np.column_stack([first, first + season.lengths[points["week"]] - 1])
        if candidates is not None:
            dated = (points["candidate"] >= 0) & candidates.dated[points["candidate"]]
            due[dated] = (self.space.dates(points[dated]) - season.starts[0]).astype(int)[:, None]
        return due

    def free_runs(self, trips: Sequence[Trip], longest: int) -> Array:
        """For each day, how long a further trip that starts then could be."""
        season = self.space.domain.season
        if season is None or self.per_week is None:
            return np.array([longest])
        free = np.ones(season.n_days + longest, dtype=bool)
        free[season.n_days :] = False
        left = np.append(self.per_week, np.zeros(longest // 7 + 2, dtype=int))
        for trip in trips:
            days = trip.start + np.arange(trip.days)
            free[days] = False
            np.subtract.at(left, days // 7, 1)
        onward = np.arange(longest)
        days = np.arange(season.n_days)[:, None] + onward
        in_week = np.minimum(onward, days % 7) + 1
        return np.cumprod(free[days] & (in_week <= left[days // 7]), axis=1).sum(axis=1)


def calendar_for(
    boat: Boat | None, boat_days: int | None, method: str, allowed: AllowedArea
) -> BoatCalendar | None:
    """Check what is asked of the boat. None means that the sites are chosen without it."""
    limits = allowed.constraints
    amount("design.cost_per_day", limits.cost_per_day, zero=True)
    if boat is not None and not isinstance(boat, Boat):
        raise InputError(f"boat must be a gd.Boat, not a {type(boat).__name__}.")
    priced = bool(limits.budget and limits.cost_per_day)
    if boat_days is None and not (priced and method == "optimised"):
        if limits.max_days_per_week is not None or priced or boat is not None:
            _warn_of_no_days(allowed, boat)
        return None
    what = "design.boat_days" if boat_days is not None else "A budget with design.cost_per_day"
    if boat_days is not None and whole(boat_days, "design.boat_days", least=1) > MOST_DAYS:
        raise InputError(f"design.boat_days is {boat_days}. Give at most {MOST_DAYS}.")
    if method != "optimised":
        raise InputError(f'{what} needs method = "optimised". For {method}, give n instead.')
    if boat is None:
        raise InputError(f"{what} needs the boat: {_BOAT}.")
    if not isinstance(allowed.space, Map):
        raise InputError(f"{what} needs a model on a map; the unit cube has none.")
    per_week = days_per_week(limits, allowed.space.domain.season)
    if per_week is not None and per_week.sum() < (boat_days or 1):
        raise DesignError(
            f"The open weeks have room for {per_week.sum()} boat days, and {boat_days or 1} are "
            "wanted. Lower design.boat_days, raise max_days_per_week, or open more weeks."
        )
    return BoatCalendar(boat, boat_days, limits.cost_per_day, allowed, allowed.space, per_week)


def _warn_of_no_days(allowed: AllowedArea, boat: Boat | None) -> None:
    limits = allowed.constraints
    unused = ["the boat"] * (boat is not None)
    unused += ["max_days_per_week"] * (limits.max_days_per_week is not None)
    unused += ["cost_per_day"] * bool(limits.budget and limits.cost_per_day)
    warn(
        f"The sites are chosen without regard to {' and '.join(unused)}. To choose sites and days "
        'together, give design.boat_days and method = "optimised".'
    )


def days_per_week(limits: Limits, season: Season | None) -> Array | None:
    """The most boat days in each week of the season, if there is one."""
    given, key = limits.max_days_per_week, "design.max_days_per_week"
    if season is None:
        if given is not None:
            raise InputError(f"{key} needs a season. Add one, or remove the key.")
        return None
    most = season.lengths * ~np.isin(np.arange(season.n_weeks) + 1, limits.closed_weeks)
    if given is None:
        return most
    weeks = given if isinstance(given, Mapping) else dict.fromkeys(range(1, len(most) + 1), given)
    for week, days in weeks.items():
        if whole(week, f"Each week of {key}", least=1) > len(most):
            raise InputError(
                f"{key} has week {week}, but the season has {len(most)}. Weeks count from 1 at "
                "the start of the season, not of the year."
            )
        if whole(days, key, least=0) > 7:
            raise InputError(f"{key} is {days}, but a week has 7 days.")
        most[week - 1] = min(most[week - 1], days)
    return most
