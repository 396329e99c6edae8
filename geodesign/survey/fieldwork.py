"""From a design to the work at sea: boat days, reserves, transects and their cost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign.designs.days.calendar import calendar_for, days_per_week
from geodesign.designs.days.reserves import PlannedDays
from geodesign.designs.design import Design
from geodesign.designs.limits.constraints import total_cost
from geodesign.designs.problem import DesignProblem
from geodesign.designs.reserve_sites import draw_reserves
from geodesign.designs.sites import points_of
from geodesign.designs.space import Map
from geodesign.domain import Domain
from geodesign.errors import DesignError, InputError, muted, warn
from geodesign.field.boat import Boat
from geodesign.field.days import boat_days, planned_days
from geodesign.field.ids import check_given_ids, site_ids
from geodesign.field.sea import find_seas
from geodesign.field.tables import BoatDays, dates_of
from geodesign.field.transects import transects
from geodesign.survey import log
from geodesign.survey.earlier import Earlier
from geodesign.survey.file.reading import Survey
from geodesign.survey.file.sections.field import FieldKeys

RESERVE_PREFIX = "R"


@dataclass(frozen=True)
class Fieldwork:
    """A design with its boat days and reserves, and what all of it costs."""

    design: Design
    transects: gpd.GeoDataFrame | None
    days: BoatDays | None
    cost: float

    @property
    def n_days(self) -> int | None:
        return None if self.days is None else len(self.days.routes)


def _map(problem: DesignProblem) -> Map:
    assert isinstance(problem.space, Map)
    return problem.space


def check(problem: DesignProblem, keys: FieldKeys) -> None:
    """Find the faults in the boat, its days and the ids now, and not after the fit."""
    boat, fixed = keys.boat(), problem.constraints.fixed
    site_ids(problem.n or 1, prefix=keys.id_prefix, length=keys.id_length)
    if problem.constraints.cost_per_day and boat is None:
        raise InputError(
            "design.cost_per_day needs the boat: field.harbour, speed_knots, minutes_per_sample "
            "and hours_per_day."
        )
    calendar_for(problem.boat, problem.boat_days, problem.method, problem.allowed)
    if boat:
        find_seas(_map(problem).domain.region, boat.harbours, np.empty((0, 2)))
    if isinstance(fixed, pd.DataFrame) and "site_id" in fixed:
        check_given_ids(fixed["site_id"].dropna(), length=keys.id_length)


def days_left(problem: DesignProblem, spent: int) -> DesignProblem:
    """A problem by boat days, less the days that are `spent` and what they have cost."""
    if problem.boat is None:
        return problem
    total, limits = problem.boat_days, problem.constraints
    if total is not None and spent >= total:
        raise InputError(
            f"All {total} boat days are spent. For more, give a larger total with --boat-days."
        )
    if spent and limits.budget and limits.cost_per_day:
        if (left := limits.budget - spent * limits.cost_per_day) <= 0:
            raise DesignError(f"The {spent} boat days so far have used up design.budget. Raise it.")
        limits = replace(limits, budget=left)
    if spent and total:
        log.note(
            f"{spent} of the {total} boat days are spent. Days with no visit are planned again; "
            "if they had to be paid for, give a lower total with --boat-days."
        )
    days, per_week = total and total - spent, days_per_week(limits, _map(problem).domain.season)
    if days and per_week is not None and 0 < per_week.sum() < days:
        warn(
            f"The weeks that are left have room for {per_week.sum()} of the {days} boat days left."
        )
        days = int(per_week.sum())
    return replace(problem, boat_days=days, constraints=limits)


def days_spent(earlier: Earlier, reports: gpd.GeoDataFrame, first_week: int | None) -> int:
    """The boat days that have been used since the survey was first planned.

    A day trip counts if any site was visited on it, or if its week is past and has no report. The
    crew's dates say what was one day; without them, the plan does. A cruise that was begun counts
    until the first week that is planned again.
    """
    spent, planned = earlier.summary.days_spent, earlier.design.sites
    if "boat_day" not in planned:
        return spent
    known = {report["site_id"]: report for report in earlier.summary.reports}
    before = [name for name, report in known.items() if report["status"] == "visited"]
    visits = reports[reports["status"] == "visited"].drop(before, errors="ignore")
    offered = pd.concat([planned, earlier.design.reserves]).set_index("site_id")
    # The days of weeks that were past at the last replan were counted then.
    counted = offered["boat_day"].isna()
    if earlier.summary.from_week:
        counted |= offered["week"] < earlier.summary.from_week
    visits = visits.drop(offered.index[counted], errors="ignore")
    silent = planned[~planned["site_id"].isin([*reports.index, *offered.index[counted]])]
    silent = silent[silent["week"] < first_week] if first_week else silent[:0]
    if "cruise" in planned:
        begun = {*offered["cruise"].reindex(visits.index).dropna(), *silent["cruise"]}
        return spent + _days_at_sea(earlier, begun, first_week)

    done = offered.reindex(visits.index)
    # A blank date was read as the planned one, which is the middle of the week.
    dated = visits["date"].notna() & (visits["date"] != done.get("date", pd.NaT))
    days = _day_keys(done[~dated]).union(_day_keys(silent)) - _day_keys(done[dated])
    dates = {*visits["date"][dated]} - {pd.Timestamp(known[name]["date"]) for name in before}
    return spent + len(days) + len(dates)


def _day_keys(sites: pd.DataFrame) -> set[tuple[float, ...]]:
    return set(sites.filter(["week", "boat_day"]).fillna(0).itertuples(index=False, name=None))


def _days_at_sea(earlier: Earlier, cruises: set[int], first_week: int | None) -> int:
    routes = earlier.layer("routes")
    assert routes is not None
    routes = routes[routes["cruise"].isin(cruises)]
    if first_week and (left := routes[routes["week"] >= first_week])["n_sites"].any():
        warn(
            f"Cruise {left['cruise'].iloc[0]} was to go on in week {first_week}. The new plan "
            "starts from the harbour, and does not count the way home."
        )
        routes = routes[routes["week"] < first_week]
    return len(routes)


def lay_out(
    problem: DesignProblem,
    design: Design,
    survey: Survey,
    *,
    issued: Sequence[str],
    spent: int,
    rng: np.random.Generator,
) -> Fieldwork:
    """Route the sites that are still ahead, and give reserves to each week that has none."""
    domain, boat, limits = _map(problem).domain, survey.field.boat(), problem.constraints
    length_m = survey.field.tow_length_m

    def tows_at(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame | None:
        return transects(table, domain.region, length_m=length_m) if length_m else None

    tows, days = tows_at(design.ahead), None
    if boat is not None:
        log.step("Routing the boat days")
        ahead = design.ahead
        if design.origin.boat_days:
            ahead = ahead[~ahead["week"].isin(limits.closed_weeks)] if domain.season else ahead
            days = planned_days(ahead, domain.region, boat, tows)
        else:
            days = boat_days(ahead, domain.region, boat, transects=tows, season=domain.season)
        known = days.stops.columns.drop("site_id")
        sites = design.sites.drop(columns=known, errors="ignore")
        sites = sites.merge(days.stops, "left", on="site_id")
        if domain.season and boat.stays_out:
            at_sea = sites["cruise"].notna()
            sites["date"] = sites["date"].mask(at_sea, dates_of(sites, domain.season))
        design = replace(design, sites=sites)

    reserves = _reserves(problem, design, survey, rng, [*issued, *design.sites["site_id"]])
    if reserves is not None and tows is not None:
        tows = pd.concat([tows, tows_at(reserves)], ignore_index=True)
    n_days = spent + (0 if days is None else len(days.routes))
    cost = total_cost(design.sites, limits) + limits.cost_per_day * n_days
    return Fieldwork(replace(design, reserves=reserves), tows, days, cost)


def over_budget(work: Fieldwork, budget: float | None, spent: int) -> str | None:
    if not budget or work.cost <= budget * (1 + 1e-12):
        return None
    return (
        f"These {work.design.n} sites and their {spent + (work.n_days or 0)} boat days cost "
        f"{work.cost:,.0f}, but the budget is {budget:,.0f}."
    )


def beside_yardstick(domain: Domain, boat: Boat, unthinned: gpd.GeoDataFrame, days: int) -> str:
    """Say what the unthinned design would take, which a plan by days is scored against."""
    with muted():
        theirs = len(boat_days(unthinned, domain.region, boat).routes)
    return (
        f"An unthinned design of the same size pays no regard to the boat. One such design takes "
        f"{theirs} boat days, where this plan takes {days}."
    )


def _reserves(
    problem: DesignProblem,
    design: Design,
    survey: Survey,
    rng: np.random.Generator,
    taken: list[str],
) -> gpd.GeoDataFrame | None:
    kept, sites, parts = design.reserves, design.ahead, []
    if kept is not None and len(kept):
        parts.append(_on_nearest_days(_map(problem), kept, sites))
        sites = sites[~sites["week"].isin(kept["week"])] if "week" in sites else sites[:0]
        taken = [*taken, *kept["site_id"]]
    if survey.design.reserves_per_week and len(sites):
        new = draw_reserves(problem, sites, survey.design.reserves_per_week, rng)
        ids = site_ids(len(new), prefix=RESERVE_PREFIX, length=survey.field.id_length, taken=taken)
        parts.append(new.assign(site_id=ids))
    if not parts:
        return None
    both = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    return both.sort_values("week", kind="stable", ignore_index=True) if "week" in both else both


def _on_nearest_days(
    space: Map, reserves: gpd.GeoDataFrame, sites: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    if "boat_day" not in sites:
        return reserves
    days = PlannedDays(space, sites, points_of(space, sites))
    columns = days.columns([days.nearest(point) for point in points_of(space, reserves)])
    return reserves.assign(**{name: values.array for name, values in columns.items()})
