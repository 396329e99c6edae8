"""Reserve sites, for when a planned site cannot be reached."""

import copy
from typing import Any

import numpy as np
import pandas as pd

from geodesign._checks import whole
from geodesign._types import Rng
from geodesign.designs.days.reserves import PlannedDays
from geodesign.designs.limits.chosen_sites import ChosenSites
from geodesign.designs.limits.constraints import Constraints
from geodesign.designs.methods.base import NoRoomError
from geodesign.designs.methods.sequences import Halton
from geodesign.designs.problem import DesignProblem
from geodesign.designs.sites import points_of, site_table
from geodesign.designs.space import Map, Subject
from geodesign.errors import InputError, warn

_MOST_PER_WEEK = 200


def reserves(
    model: Subject,
    sites: pd.DataFrame,
    *,
    per_week: int,
    constraints: Constraints | None = None,
    rng: Rng = None,
    **rule: Any,
) -> pd.DataFrame:
    """Give each open week that has sites `per_week` reserves, to be used in order of `rank`.

    They follow a thinned Halton sequence (`rule`: `inclusion`, `weights`, `cap`, `cap_quantile`
    and `variance_weight`, as for `design`), so the first few are well spread too. They obey the
    constraints on position, and keep `min_distance_m` from the week's sites and from each other.
    With strata, they go to the strata of that week's sites in turn, the busiest first.

    If the sites have a `boat_day`, each reserve gets one too. Reserves then go to the week's days
    in turn, each near one of that day's sites and in sight of it. Only for a design with weights
    do they stay a random sample of the region, and name the day that passes nearest.
    """
    problem = DesignProblem.of(model, constraints=constraints, **rule)
    return draw_reserves(problem, sites, per_week, rng)


def draw_reserves(
    problem: DesignProblem, sites: pd.DataFrame, per_week: int, rng: Rng = None
) -> pd.DataFrame:
    """`reserves`, for the sites of a problem."""
    if whole(per_week, "design.reserves_per_week", least=0) > _MOST_PER_WEEK:
        raise InputError(f"design.reserves_per_week is at most {_MOST_PER_WEEK}, not {per_week}.")
    inclusion, generator = problem.chances, np.random.default_rng(rng)
    space = inclusion.space
    if not isinstance(space, Map):
        raise InputError("Reserves need a model on a map; the unit cube has no weeks.")
    allowed = problem.allowed
    planned = points_of(space, sites, allowed.candidates)
    strata = allowed.strata_of(planned)
    ahead = allowed.open_weeks[planned["week"]] & (strata >= 0)
    densities = {s: allowed.density(inclusion, s) for s in np.unique(strata[ahead])}
    taken = ChosenSites(allowed, np.zeros(len(allowed.strata) or 1, int))
    taken.max_per_week = np.inf  # a reserve replaces a site
    taken.hold(planned)
    days = PlannedDays(space, sites, planned) if "boat_day" in sites else None
    weighted = "weight" in sites and sites["weight"].notna().any()
    short, their_days = [], []
    for week in np.unique(planned["week"][ahead]):
        turns = []
        for stratum in pd.Series(strata[ahead & (planned["week"] == week)]).value_counts().index:
            density = copy.copy(densities[stratum])
            density.open_weeks = np.arange(space.n_weeks) == week
            turns.append(Halton(density, taken, stratum, 0, generator))
        taken.wanted[:] = left = int(per_week)
        while left and turns:
            proposer = turns.pop(0)
            day = None if days is None or weighted else days.place_near(week, proposer)
            if day is None:
                try:
                    proposer.place()
                except NoRoomError:
                    continue
            if days is not None:
                their_days.append(days.nearest(taken.points[-1]) if day is None else day)
            turns.append(proposer)
            left -= 1
        if left:
            short.append(str(week + 1))
    if short:
        warn(
            f"There is no room for all {per_week} reserves in week {', '.join(short)}. Lower "
            "min_distance_m for more."
        )
    points = taken.points[len(planned) :]
    table = site_table(
        allowed,
        inclusion,
        points,
        taken.strata[len(planned) :],
        weights=np.full(len(points), np.nan),
        prefix="R",
        taken=list(sites.get("site_id", ())),
        columns=days.columns(their_days) if days else None,
    )
    table.insert(1, "rank", pd.Series(points["week"]).groupby(points["week"]).cumcount() + 1)
    return table
