"""From a design to the work at sea: boat days, reserves, transects and their cost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign.designs import reserve_sites
from geodesign.designs.days.charter import charter_for, days_per_week
from geodesign.designs.limits.allowed_area import AllowedArea
from geodesign.designs.limits.constraints import Constraints, total_cost
from geodesign.errors import DesignError, InputError, muted, warn
from geodesign.field.days import boat_days, planned_days
from geodesign.field.ids import check_given_ids, site_ids
from geodesign.field.sea import find_seas
from geodesign.field.tables import BoatDays, dates_of
from geodesign.field.transects import transects
from geodesign.model import Model
from geodesign.survey import log

if TYPE_CHECKING:
    from geodesign.survey.earlier import Earlier
    from geodesign.survey.inputs import Inputs

RESERVE_PREFIX = "R"


@dataclass(frozen=True)
class Fieldwork:
    sites: gpd.GeoDataFrame
    reserves: gpd.GeoDataFrame | None
    transects: gpd.GeoDataFrame | None
    days: BoatDays | None
    cost: float

    @property
    def n_days(self) -> int | None:
        return None if self.days is None else len(self.days.routes)


def is_by_days(inputs: "Inputs") -> bool:
    keys = inputs.survey.design
    return bool(
        keys.boat_days or (keys.budget and keys.cost_per_day and keys.method == "optimised")
    )


def check(inputs: "Inputs", allowed: AllowedArea) -> None:
    """Find the faults in the boat, its days and the fixed ids now, and not after the fit."""
    keys, boat = inputs.survey.design, inputs.boat
    if keys.cost_per_day and boat is None:
        raise InputError(
            "design.cost_per_day needs the boat: field.harbour, speed_knots, minutes_per_sample "
            "and hours_per_day."
        )
    if is_by_days(inputs):
        charter_for(boat, keys.boat_days, keys.method, allowed)
    if boat:
        find_seas(inputs.domain.region, boat.harbours, np.empty((0, 2)))
    if inputs.fixed is not None and "site_id" in inputs.fixed:
        check_given_ids(inputs.fixed["site_id"].dropna(), length=inputs.survey.field.id_length)


def by_days(
    inputs: "Inputs", constraints: Constraints | None = None, spent: int = 0
) -> dict[str, Any]:
    """The arguments that make `design` plan the boat days left after `spent`, if it is to."""
    if not is_by_days(inputs):
        return {}
    total, limits = inputs.survey.design.boat_days, constraints or inputs.constraints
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
    days, per_week = total and total - spent, days_per_week(limits, inputs.domain.season)
    if days and constraints and per_week is not None and 0 < per_week.sum() < days:
        warn(
            f"The weeks that are left have room for {per_week.sum()} of the {days} boat days left."
        )
        days = int(per_week.sum())
    return {"boat": inputs.boat, "boat_days": days, "constraints": limits}


def days_spent(earlier: "Earlier", reports: gpd.GeoDataFrame, first_week: int | None) -> int:
    """The boat days that have been used since the survey was first planned.

    A day trip counts if any site was visited on it, or if its week is past and has no report. The
    crew's dates say what was one day; without them, the plan does. A cruise that was begun counts
    until the first week that is planned again.
    """
    spent, planned = earlier.summary.days_spent, earlier.sites
    if "boat_day" not in planned:
        return spent
    known = {report["site_id"]: report for report in earlier.summary.reports}
    before = [name for name, report in known.items() if report["status"] == "visited"]
    visits = reports[reports["status"] == "visited"].drop(before, errors="ignore")
    offered = pd.concat([planned, earlier.layer("reserves")]).set_index("site_id")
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


def _days_at_sea(earlier: "Earlier", cruises: set[int], first_week: int | None) -> int:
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
    sites: gpd.GeoDataFrame,
    inputs: "Inputs",
    models: list[Model],
    constraints: Constraints,
    *,
    issued: Sequence[str],
    spent: int,
    rng: np.random.Generator,
) -> Fieldwork:
    """Route the sites that are still ahead, and give them reserves."""
    region, season, boat = inputs.domain.region, inputs.domain.season, inputs.boat
    length_m = inputs.survey.field.tow_length_m

    def ahead(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        return table[table["status"] != "visited"] if "status" in table else table

    def tows_at(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame | None:
        return transects(table, region, length_m=length_m) if length_m else None

    tows, days = tows_at(ahead(sites)), None
    if boat is not None:
        log.step("Routing the boat days")
        if is_by_days(inputs):
            todo = ahead(sites)
            todo = todo[~todo["week"].isin(constraints.closed_weeks)] if season else todo
            days = planned_days(todo, region, boat, tows)
        else:
            days = boat_days(ahead(sites), region, boat, transects=tows)
        attrs, known = sites.attrs, days.stops.columns.drop("site_id")
        sites = sites.drop(columns=known, errors="ignore").merge(days.stops, "left", on="site_id")
        sites.attrs = attrs
        if season and boat.stays_out:
            sites["date"] = sites["date"].mask(sites["cruise"].notna(), dates_of(sites, season))

    reserves = _reserves(
        ahead(sites), inputs, models, constraints, rng, [*issued, *sites["site_id"]]
    )
    if reserves is not None and tows is not None:
        tows = pd.concat([tows, tows_at(reserves)], ignore_index=True)
    n_days = 0 if days is None else len(days.routes)
    cost = total_cost(sites, constraints) + constraints.cost_per_day * (spent + n_days)
    if constraints.budget and cost > constraints.budget * (1 + 1e-12):
        raise DesignError(
            f"These {len(sites)} sites and their {spent + n_days} boat days cost {cost:,.0f}, but "
            f"the budget is {constraints.budget:,.0f}. Raise it, ask for fewer sites, or let "
            'method = "optimised" spend it.'
        )
    return Fieldwork(sites, reserves, tows, days, cost)


def beside_yardstick(inputs: "Inputs", unthinned: gpd.GeoDataFrame, days: int) -> list[str]:
    """Say what the unthinned design would take, which a plan by days is scored against."""
    if not is_by_days(inputs) or inputs.boat is None:
        return []
    with muted():
        theirs = len(boat_days(unthinned, inputs.domain.region, inputs.boat).routes)
    return [
        f"An unthinned design of the same size pays no regard to the boat. One such design takes "
        f"{theirs} boat days, where this plan takes {days}."
    ]


def _reserves(
    sites: gpd.GeoDataFrame,
    inputs: "Inputs",
    models: list[Model],
    constraints: Constraints,
    rng: np.random.Generator,
    taken: list[str],
) -> gpd.GeoDataFrame | None:
    survey = inputs.survey
    if not survey.design.reserves_per_week or sites.empty:
        return None
    reserves = reserve_sites.reserves(
        models,
        sites,
        per_week=survey.design.reserves_per_week,
        constraints=constraints,
        rng=rng,
        **inputs.rule,
    )
    ids = site_ids(len(reserves), prefix=RESERVE_PREFIX, length=survey.field.id_length, taken=taken)
    return reserves.assign(site_id=ids)
