"""Fixed sites: read, given a week, and checked against the other constraints."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.designs.inclusion import Inclusion
from geodesign.designs.limits.allowed_area import AllowedArea
from geodesign.designs.limits.chosen_sites import ChosenSites
from geodesign.designs.space import POINT, Map
from geodesign.domain.samples.sites import read_points
from geodesign.errors import DesignError, InputError, warn

# A station may lie this many cells from the nearest place in scope: coarse maps miss bays.
_SNAP_CELLS = 3


@dataclass(frozen=True, eq=False)
class Fixed:
    points: Array
    strata: Array  # -1 outside all strata
    ids: list[str | None]
    pending: Array  # the sites whose catch the model does not know yet
    undated: Array  # for each site: was its week chosen for it?


def read_fixed(allowed: AllowedArea, inclusion: Inclusion) -> Fixed:
    space, source = allowed.space, allowed.constraints.fixed
    empty = source is None or (isinstance(source, pd.DataFrame) and source.empty)
    if empty or not isinstance(space, Map):
        return Fixed(np.empty(0, POINT), np.empty(0, int), [], np.empty(0, int), np.empty(0, bool))
    sites = read_points(source, near=space.domain.region).to_crs(space.domain.crs)
    given = sites["site_id"] if "site_id" in sites else [None] * len(sites)
    ids = [None if pd.isna(name) or name == "" else str(name) for name in given]
    names = np.array([name or f"number {row}" for row, name in enumerate(ids, 1)])
    if (repeated := pd.Series(names).duplicated().to_numpy()).any():
        raise InputError(
            f"design.fixed uses an id more than once: {few_of(names[repeated])}. Give each visit "
            "an id of its own."
        )
    weeks = _weeks(space, sites, names)
    x, y = sites.get_coordinates().to_numpy().T
    points = space.points(x, y, space.middles[weeks])
    _snap(space, points, names)
    if (weeks < 0).any():
        _choose_weeks(allowed, inclusion, points, weeks < 0)
        warn(
            f"Fixed sites without a week or date ({few_of(names[weeks < 0])}) were each put in "
            "the most promising week that had room. Add a column 'week' to choose yourself."
        )
    _check(allowed, points, names)
    if allowed.listed is not None:
        allowed.listed.recognise(points, space, sites)
    strata = allowed.strata_of(points)
    if "stratum" in sites and allowed.strata:
        # A visited site stays in its stratum, also if the crew had to move it over the border.
        numbers = {stratum.name: number for number, stratum in enumerate(allowed.strata)}
        strata = np.array(
            [numbers.get(*pair) for pair in zip(sites["stratum"], strata, strict=True)]
        )
    visited = np.zeros(len(points), bool)
    if isinstance(source, pd.DataFrame) and "status" in source:
        visited = source["status"].isin(["visited"]).to_numpy()
    return Fixed(points, strata, ids, np.flatnonzero(~visited), weeks < 0)


def _weeks(space: Map, sites: gpd.GeoDataFrame, names: Array) -> Array:
    """Weeks from 0, and -1 where neither a week nor a date is given."""
    season = space.domain.season
    if season is None:
        return np.zeros(len(sites), int)
    weeks = np.full(len(sites), np.nan)
    if "date" in sites:
        dated = sites["date"].notna().to_numpy()
        weeks[dated] = season.week_of(sites["date"][dated]) + 1
    if "week" in sites:
        given = sites["week"].to_numpy(float, na_value=np.nan)
        weeks = np.where(np.isnan(given), weeks, given)
    if (outside := (weeks < 1) | (weeks > season.n_weeks)).any():
        raise InputError(
            f"design.fixed: the week or date of {few_of(names[outside])} is outside the season "
            f"({season.start} to {season.end}, weeks 1 to {season.n_weeks}). Correct it, or "
            "leave it empty to have a week chosen."
        )
    return np.nan_to_num(weeks).astype(int) - 1


def _snap(space: Map, points: Array, names: Array) -> None:
    outside = ~space.domain.contains(points["x"], points["y"])
    for row in np.flatnonzero(points["place"] < 0):
        x, y = points["x"][row], points["y"][row]
        near = space.near(x, y, _SNAP_CELLS * space.cell)
        if not len(near):
            raise InputError(
                f"design.fixed: site {names[row]} is on land or out of scope, more than "
                f"{_SNAP_CELLS * space.cell:g} m from the region's water. Move or remove it."
            )
        points["place"][row] = near[np.hypot(space.x[near] - x, space.y[near] - y).argmin()]
    if outside.any():
        warn(
            f"Fixed sites lie just on land or out of scope ({few_of(names[outside])}). They are "
            "kept where they are, with the conditions of the nearest cell in scope."
        )


def _choose_weeks(
    allowed: AllowedArea, inclusion: Inclusion, points: Array, lacking: Array
) -> None:
    space = allowed.space
    taken = ChosenSites(allowed, np.empty(0, int))
    taken.hold(points[~lacking])
    for row in np.flatnonzero(lacking):
        options = np.repeat(points[row : row + 1], space.n_weeks)
        options["week"], options["t"] = np.arange(space.n_weeks), space.middles
        options = options[taken.admits(options)]
        if not len(options):
            raise DesignError(
                "The fixed sites do not fit into the season under closed_weeks, max_per_week "
                "and min_distance_m. Relax one of these, or fix fewer sites."
            )
        # Dividing by the load shares the sites among the good weeks as thinning would.
        merit = inclusion.at(options["week"], options["place"])
        points[row] = options[np.argmax(merit / (1 + taken.per_week[options["week"]]))]
        taken.hold(points[row : row + 1])


def _check(allowed: AllowedArea, points: Array, names: Array) -> None:
    """Sites in closed weeks are past, and are taken as they were."""
    ahead = allowed.open_weeks[points["week"]]
    points, names = points[ahead], names[ahead]
    taken = ChosenSites(allowed, np.empty(0, int))
    taken.hold(points)
    if taken.per_week.max() > taken.max_per_week:
        raise DesignError(
            f"Week {taken.per_week.argmax() + 1} has {taken.per_week.max()} fixed sites, but "
            f"max_per_week = {taken.max_per_week}. Raise it, or move fixed sites to other weeks."
        )
    for first, second in np.argwhere(np.triu(taken.crowds(points, points), 1)):
        raise DesignError(
            f"The fixed sites {names[first]} and {names[second]} are in one week and nearer than "
            f"min_distance_m = {allowed.constraints.min_distance_m:g}. Lower it, or move one."
        )
    # The first test is the region's edge, which has been warned of.
    for name, refused in list(allowed.faults(points).items())[1:]:
        if refused.any():
            raise DesignError(
                f"The fixed sites conflict with {name}: {few_of(names[refused])}. Lower it, or "
                "move those sites into more open water."
            )
