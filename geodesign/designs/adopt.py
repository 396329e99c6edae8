"""A design of sites that geodesign did not draw: edited in a GIS, or an earlier survey's."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.designs.design import ADOPTED, Design, Origin
from geodesign.designs.limits.constraints import total_cost
from geodesign.designs.limits.fixed import conflicts, snap, strata_named, texts, weeks_of
from geodesign.designs.problem import DesignProblem
from geodesign.designs.sites import site_table
from geodesign.designs.space import Map
from geodesign.errors import InputError, warn

_NO_WEIGHTS = (
    "The sites were not drawn with known chances, so the design has no weights. For a total that "
    'needs no model, plan with design.method = "pivotal".'
)


def adopt(
    problem: DesignProblem,
    sites: gpd.GeoDataFrame,
    *,
    check: Array | pd.Series | bool | None = None,
    origin: Origin | None = None,
) -> Design:
    """The design that these sites are, in their order and with every value that they bring.

    What is absent or blank of `site_id`, `week`, `date`, `inclusion`, `stratum`, `candidate`,
    `fixed` and `cost` is worked out; `lon` and `lat` always are. `check` marks the rows to judge,
    by default all. Of those, one on land is refused, and one that breaks a limit is kept, with a
    warning.
    """
    space, allowed = _map(problem), problem.allowed
    sites = sites.reset_index(drop=True)
    points, names = _located(problem, sites)
    judged = _marked(check, len(sites))
    _refuse_land(space, points[judged], names[judged])
    for sentence in _breaches(problem, points, names, judged):
        warn(sentence)
    table = site_table(
        allowed,
        problem.chances,
        points,
        strata_named(allowed, points, sites),
        weights=np.full(len(sites), np.nan),
        fixed_ids=texts(sites, "site_id"),
    ).assign(fixed=False)
    table = table.set_axis(np.argsort(points["week"], kind="stable")).sort_index()
    for name in sites.columns.drop(
        [sites.geometry.name, "site_id", "week", "lon", "lat"], errors="ignore"
    ):
        given = sites[name]
        if name in table and (blank := given.isna() | given.isin([""])).any():
            given = given.astype(object).mask(blank, table[name]).infer_objects()
        table[name] = given
    table = table[[*table.columns.drop("geometry"), "geometry"]].reset_index(drop=True)
    return Design(
        sites=table,
        origin=origin or Origin(method=ADOPTED),
        no_weights=None if table["weight"].notna().any() else _NO_WEIGHTS,
    )


def breaches(
    problem: DesignProblem, sites: gpd.GeoDataFrame, check: Array | pd.Series | bool | None = None
) -> list[str]:
    """A sentence for each limit of the problem that the rows marked in `check` break."""
    return _breaches(problem, *_located(problem, sites), _marked(check, len(sites)))


def _map(problem: DesignProblem) -> Map:
    if not isinstance(problem.space, Map):
        raise InputError("Only sites on a map can be adopted; the unit cube has none.")
    return problem.space


def _marked(check: Array | pd.Series | bool | None, n: int) -> Array:
    return np.broadcast_to(np.asarray(True if check is None else check, bool), n)


def _located(problem: DesignProblem, sites: gpd.GeoDataFrame) -> tuple[Array, Array]:
    """The sites as points, each with the nearest place in scope, and their names."""
    space, ids = _map(problem), texts(sites, "site_id")
    names = np.array([name or f"number {row}" for row, name in enumerate(ids, 1)])
    if (nowhere := (sites.geom_type != "Point") | sites.is_empty).any():
        raise InputError(f"These sites are no single point: {few_of(names[nowhere])}. Place them.")
    weeks = weeks_of(space, sites, names, "Sites")
    if (weeks < 0).any():
        raise InputError(
            f"These sites have no week or date: {few_of(names[weeks < 0])}. Give each a 'week' "
            f"from 1 to {space.n_weeks}."
        )
    x, y = sites.to_crs(space.domain.crs).get_coordinates().to_numpy().T
    points = space.points(x, y, space.middles[weeks])
    snap(space, points)
    if problem.allowed.candidates is not None:
        problem.allowed.candidates.recognise(points, space, sites)
    return points, names


def _refuse_land(space: Map, points: Array, names: Array) -> None:
    """Without a land layer, all that lies outside the area may be land."""
    region = space.domain.region
    spots = gpd.GeoSeries.from_xy(points["x"], points["y"])
    if region.land_source is None:
        refused, where = ~spots.intersects(region.area), "on land or outside the region"
    elif (refused := spots.within(region.land)).any():
        where = "on land"
    else:
        refused, where = spots.distance(region.area) > space.side, "far outside the region"
    if refused.any():
        raise InputError(
            f"{'This site lies' if refused.sum() == 1 else 'These sites lie'} {where}: "
            f"{few_of(names[refused])}. Move each into the region's water, or delete it."
        )


def _breaches(problem: DesignProblem, points: Array, names: Array, judged: Array) -> list[str]:
    allowed, limits = problem.allowed, problem.constraints
    if not judged.any():
        return []
    domain = _map(problem).domain
    refused = {
        "outside the region or out of scope, and take the conditions of the nearest cell": (
            ~np.asarray(domain.contains(points["x"], points["y"]))
            & (points["candidate"] < 0)
            & ~_by_the_shore(problem, points)
        ),
        "in a week of design.closed_weeks": ~allowed.open_weeks[points["week"]],
        "outside every stratum": allowed.strata_of(points) < 0,
    }
    if allowed.candidates is not None:
        refused["not among design.candidates"] = points["candidate"] < 0
    limit = allowed.extrapolation
    refused[f"beyond the observed covariates, more than {limit.label}"] = limit.breaking(points)
    found = [
        f"Some sites are {fault}: {few_of(names[rows & judged])}."
        for fault, rows in refused.items()
        if (rows & judged).any()
    ]
    found += [fault for fault, _ in conflicts(allowed, points, names, judged, "sites")]
    paid = pd.DataFrame({"week": points["week"], "cost": allowed.costs[points["place"]]})
    if limits.budget and (cost := total_cost(paid, limits)) > limits.budget * (1 + 1e-12):
        found.append(f"The sites cost {cost:,.0f}, but design.budget is {limits.budget:,.0f}.")
    return [f"{sentence} They are kept." for sentence in found]


def _by_the_shore(problem: DesignProblem, points: Array) -> Array:
    """In the water, in a cell that is no place only because its centre is ashore."""
    domain = _map(problem).domain
    cells = domain.grid.locate(points["x"], points["y"])
    wet = np.asarray(domain.region.contains(points["x"], points["y"]))
    return wet & ~domain.region.mask.ravel()[cells]
