"""Fixed sites: read, given a week, and checked against the other constraints."""

from collections.abc import Iterator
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
    stations: list[str | None] | None = None  # the user's own names
    under_way: bool = False  # if so, they stand whatever the limits say


def read_fixed(allowed: AllowedArea, inclusion: Inclusion) -> Fixed:
    space, source = allowed.space, allowed.constraints.fixed
    empty = source is None or (isinstance(source, pd.DataFrame) and source.empty)
    if empty or not isinstance(space, Map):
        return Fixed(np.empty(0, POINT), np.empty(0, int), [], np.empty(0, int), np.empty(0, bool))
    sites = read_points(source, near=space.domain.region).to_crs(space.domain.crs)
    ids = texts(sites, "site_id")
    names = np.array([name or f"number {row}" for row, name in enumerate(ids, 1)])
    if (repeated := pd.Series(names).duplicated().to_numpy()).any():
        raise InputError(
            f"design.fixed uses an id more than once: {few_of(names[repeated])}. Give each visit "
            "an id of its own."
        )
    weeks = weeks_of(space, sites, names, "design.fixed")
    x, y = sites.get_coordinates().to_numpy().T
    points = space.points(x, y, space.middles[weeks])
    _check_near_water(space, points, names, snap(space, points))
    if (weeks < 0).any():
        _choose_weeks(allowed, inclusion, points, weeks < 0)
        warn(
            f"Fixed sites without a week or date ({few_of(names[weeks < 0])}) were each put in "
            "the most promising week that had room. Add a column 'week' to choose yourself."
        )
    # Sites with a status are of a plan that is under way, and those in closed weeks are past.
    status = source["status"] if isinstance(source, pd.DataFrame) and "status" in source else None
    if status is None:
        ahead = allowed.open_weeks[points["week"]]
        for fault, remedy in conflicts(allowed, points, names, ahead, "fixed sites"):
            raise DesignError(f"{fault} {remedy}")
    if allowed.candidates is not None:
        allowed.candidates.recognise(points, space, sites)
    strata = strata_named(allowed, points, sites)
    visited = np.zeros(len(points), bool) if status is None else status.isin(["visited"]).to_numpy()
    stations = texts(sites, "station") if "station" in sites else None
    return Fixed(
        points, strata, ids, np.flatnonzero(~visited), weeks < 0, stations, status is not None
    )


def texts(sites: pd.DataFrame, column: str) -> list[str | None]:
    """A column of names, with None for each blank."""
    given = sites[column] if column in sites else [None] * len(sites)
    return [None if pd.isna(name) or name == "" else str(name) for name in given]


def strata_named(allowed: AllowedArea, points: Array, sites: pd.DataFrame) -> Array:
    """A site stays in the stratum that it names, also if the crew moved it over the border."""
    numbers = {stratum.name: number for number, stratum in enumerate(allowed.strata)}
    pairs = zip(texts(sites, "stratum"), allowed.strata_of(points), strict=True)
    return np.array([numbers.get(name or "", found) for name, found in pairs], int)


def weeks_of(space: Map, sites: gpd.GeoDataFrame, names: Array, source: str) -> Array:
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
            f"{source}: the week or date of {few_of(names[outside])} is outside the season "
            f"({season.start} to {season.end}, weeks 1 to {season.n_weeks}). Correct it."
        )
    return np.nan_to_num(weeks).astype(int) - 1


def snap(space: Map, points: Array) -> Array:
    """Give each point that has no place the nearest. Returns the metres to its centre, or 0."""
    gaps = np.zeros(len(points))
    for row in np.flatnonzero(points["place"] < 0):
        distances = np.hypot(space.x - points["x"][row], space.y - points["y"][row])
        points["place"][row], gaps[row] = distances.argmin(), distances.min()
    return gaps


def _check_near_water(space: Map, points: Array, names: Array, gaps: Array) -> None:
    for name in names[gaps >= _SNAP_CELLS * space.cell]:
        raise InputError(
            f"design.fixed: site {name} is on land or out of scope, more than "
            f"{_SNAP_CELLS * space.cell:g} m from the region's water. Move or remove it."
        )
    outside = ~space.domain.contains(points["x"], points["y"])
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


def conflicts(
    allowed: AllowedArea, points: Array, names: Array, judged: Array, noun: str
) -> Iterator[tuple[str, str]]:
    """Each limit on weeks, distances and position that a judged site breaks, and the remedy."""
    taken = ChosenSites(allowed, np.empty(0, int))
    taken.hold(points)
    for week in np.unique(points["week"][judged]):
        if taken.per_week[week] > taken.max_per_week:
            yield (
                f"Week {week + 1} has {taken.per_week[week]} {noun}, but max_per_week = "
                f"{taken.max_per_week}.",
                f"Raise it, or move {noun} to other weeks.",
            )
    if distance := allowed.constraints.min_distance_m:
        near = np.triu(taken.crowds(points, points), 1) & (judged | judged[:, None])
        if pairs := [f"{names[first]} and {names[second]}" for first, second in np.argwhere(near)]:
            yield (
                f"The {noun} {few_of(pairs)} are in one week and nearer than min_distance_m = "
                f"{distance:g}.",
                "Lower it, or move one.",
            )
    # The first test is the region's edge, which is no limit of the design.
    for name, refused in list(allowed.faults(points[judged]).items())[1:]:
        if refused.any():
            yield (
                f"The {noun} conflict with {name}: {few_of(names[judged][refused])}.",
                "Lower it, or move those sites into more open water.",
            )
