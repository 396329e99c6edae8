"""Keep a share of an earlier design's sites, and let the new ones complement them.

A design is drawn as usual. Its sites and the earlier ones then compete in one local pivotal
sample, so that a site that is kept pushes out a new one near it. If the kept sites are the share α
of a stratum, a new site stays with the chance 1 − α and keeps its weight. An earlier site of the
weight w is kept with a chance q ∝ w × its inclusion, and gets the weight α w / q. Both sets then
give unbiased totals for their parts. Water that the earlier design left out has α = 0.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geodesign._types import Array
from geodesign.designs.design import Design
from geodesign.designs.inclusion import Inclusion
from geodesign.designs.limits.chosen_sites import ChosenSites
from geodesign.designs.limits.constraints import Revisit
from geodesign.designs.limits.fixed import snap, texts
from geodesign.designs.lists import ListDensity, local_pivotal, probabilities
from geodesign.designs.problem import DesignProblem, apportioned
from geodesign.designs.sites import points_of, site_table
from geodesign.designs.space import Map, sample_keys
from geodesign.domain.domain import WEIGHT
from geodesign.domain.samples.sites import read_points
from geodesign.errors import InputError, warn

_POINTS = 4096  # that measure a stratum
_REACH = 2.0  # spacings of the earlier design, beyond which water was no part of it
_TRIES = 200


@dataclass(frozen=True, eq=False)
class EarlierSites:
    """Those that can be visited again. ``weights`` are NaN if they have none."""

    points: Array
    strata: Array
    weights: Array
    stations: Array
    wanted: int

    def as_fixed(self, problem: DesignProblem, rng: np.random.Generator) -> DesignProblem:
        """For a design without weights: the problem with well-spread sites among its fixed ones."""
        space, allowed, fixed = _map(problem), problem.allowed, problem.fixed
        quotas = np.array([(problem.n or 10**6) - len(fixed.points)])
        if allowed.strata:
            held = np.bincount(fixed.strata[fixed.strata >= 0], minlength=len(allowed.strata))
            quotas = np.maximum(problem.numbers - held, 0)
        taken, rows = ChosenSites(allowed, quotas), list[int]()
        taken.hold(fixed.points)
        even = probabilities(np.ones(len(self.points)), self.wanted)
        chosen = local_pivotal(space.scaled(self.points), even, rng)
        for row in [
            *rng.permutation(chosen),
            *rng.permutation(np.setdiff1d(range(len(even)), chosen)),
        ]:
            site, stratum = self.points[[row]], self.strata[row]
            if len(rows) < self.wanted and taken.wanted[stratum] and taken.admits(site)[0]:
                taken.add(site, stratum)
                rows.append(row)
        self._caution(len(rows))
        points = np.append(fixed.points, self.points[rows])
        table = gpd.GeoDataFrame(
            {
                "site_id": [*fixed.ids, *[None] * len(rows)],
                "station": [*(fixed.stations or [None] * len(fixed.ids)), *self.stations[rows]],
            },
            geometry=gpd.points_from_xy(points["x"], points["y"], crs=space.domain.crs),
        )
        if space.domain.season is not None:
            table["week"] = points["week"] + 1
        return replace(problem, constraints=replace(problem.constraints, fixed=table, revisit=None))

    def marked(self, design: Design) -> Design:
        """The design of the problem that `as_fixed` gave, with its column `revisit`."""
        xy = design.sites.get_coordinates().to_numpy()
        old = cdist(xy, np.column_stack([self.points["x"], self.points["y"]])).min(axis=1) < 1e-3
        return replace(design, sites=design.sites.assign(revisit=old & design.sites["fixed"]))

    def mixed_into(
        self, design: Design, problem: DesignProblem, rng: np.random.Generator
    ) -> Design:
        """A weighted design with earlier sites in place of some of its own."""
        space, allowed, sites = _map(problem), problem.allowed, design.sites
        points, drawn = points_of(space, sites, allowed.candidates), ~sites["fixed"].to_numpy()
        strata, count = allowed.strata_of(points), len(allowed.strata) or 1
        offered = np.bincount(self.strata, minlength=count)
        room = np.minimum(offered, np.bincount(strata[drawn], minlength=count))
        numbers = apportioned(room, min(self.wanted, room.sum())) if room.any() else room
        weights, stays = sites["weight"].to_numpy().copy(), np.ones(len(sites), bool)
        kept, their_weights, again = [np.empty(0, int)], [np.empty(0)], np.zeros(len(sites), bool)
        for stratum in np.flatnonzero(numbers).tolist():
            old, new = (
                np.flatnonzero(self.strata == stratum),
                np.flatnonzero(drawn & (strata == stratum)),
            )
            before, near = self._coverage(problem, stratum, old, points[new], rng)
            new, m = new[near], min(numbers[stratum], int(near.sum()))
            if not m:
                continue
            chances = problem.chances.at(self.points["week"][old], self.points["place"][old])
            q, alpha = probabilities(before * chances + 1e-300, m), m / len(new)
            both = problem.chances.positions(np.append(self.points[old], points[new]))
            for _ in range(_TRIES):  # until just m are kept
                rows = local_pivotal(both, np.append(q, np.full(len(new), 1 - alpha)), rng)
                if (rows < len(old)).sum() == m:
                    break
            stays[new] = np.isin(np.arange(len(new)) + len(old), rows)
            rows = rows[rows < len(old)]
            kept.append(old[rows])
            their_weights.append(alpha * before[rows] / q[rows])
        old, old_weights = np.concatenate(kept), np.concatenate(their_weights)
        if allowed.candidates is not None:  # one that was drawn twice is visited once, for both
            keys = sample_keys(points)
            for i, key in enumerate(sample_keys(self.points[old])):
                for row in np.flatnonzero((keys == key) & stays):
                    weights[row] += old_weights[i]
                    again[row], old_weights[i] = True, -1
            spare = np.flatnonzero(~stays & ~np.isin(keys, sample_keys(self.points[old])))
            spare = spare[: (old_weights < 0).sum()]
            stays[spare], weights[spare] = True, 0.0
            old, old_weights = old[old_weights >= 0], old_weights[old_weights >= 0]
        self._caution(len(old) + int(again.sum()))
        table = site_table(
            allowed,
            problem.chances,
            self.points[old],
            self.strata[old],
            weights=old_weights,
            taken=list(sites["site_id"]),
            columns={"station": self.stations[old]} if any(self.stations[old]) else None,
        )
        parts = [sites.assign(weight=weights, revisit=again)[stays], table.assign(revisit=True)]
        table = pd.concat([part for part in parts if len(part)], ignore_index=True)
        if "week" in table:
            table = table.sort_values("week", kind="stable", ignore_index=True)
        return replace(design, sites=table[[*table.columns.drop("geometry"), "geometry"]])

    def _coverage(
        self, problem: DesignProblem, stratum: int, old: Array, new: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The extent that each earlier site stood for, and which new points lie in any of it."""
        space, allowed = _map(problem), problem.allowed
        even = allowed.density(Inclusion(space, "none"), stratum)
        if isinstance(even, ListDensity):
            frame, each = even.points, 1.0
        else:
            frame, each = even.spread(_POINTS, rng), even.mass * space.volume / _POINTS
            frame = frame[allowed.permits(frame, stratum)]
        at, given = self.points[old], self.weights[old]
        known = bool((given > 0).all())
        given = given / given.sum() if known else np.full(len(old), 1 / len(old))
        area = len(frame) * each / space.volume * space.cell**2
        reach = np.inf if isinstance(even, ListDensity) else _REACH * np.sqrt(given * area)

        def near(points: Array) -> Array:
            apart = cdist(*(np.column_stack([p["x"], p["y"]]) for p in (points, at)))
            return np.asarray((apart <= reach).any(axis=1))

        frame = frame[near(frame)]
        if not known and len(frame):
            both = problem.chances.positions(np.append(at, frame))
            nearest = KDTree(both[: len(at)]).query(both[len(at) :])[1]
            given = (np.bincount(nearest, minlength=len(old)) + 1e-3) / len(frame)
        return given * len(frame) * each, near(new)

    def _caution(self, kept: int) -> None:
        if kept < self.wanted:
            warn(
                f"design.revisit asks for {self.wanted} earlier sites, but the design has room for "
                f"{kept}. Lower its share, or raise n."
            )


def _map(problem: DesignProblem) -> Map:
    if not isinstance(problem.space, Map):
        raise InputError("revisit needs a model on a map; the unit cube has none.")
    return problem.space


def earlier_sites(problem: DesignProblem) -> EarlierSites | None:
    """Those of `design.revisit`, on the same days of this season."""
    revisit = problem.constraints.revisit
    if not isinstance(revisit, Revisit) or not revisit.share:
        return None
    space, allowed = _map(problem), problem.allowed
    sites, season = _read(revisit, space), space.domain.season
    x, y = sites.get_coordinates().to_numpy().T
    weeks = np.zeros(len(sites), int)
    if season is not None:
        days = sites["day"].to_numpy(float)
        weeks = np.abs(np.nan_to_num(days)[:, None] - season.days).argmin(axis=1)
        weeks[np.abs(days - season.days[weeks]) > 4] = -1
        # One without a date may go in any week.
        weeks[np.isnan(days)] = np.resize(np.flatnonzero(allowed.open_weeks), np.isnan(days).sum())
    points = space.points(x, y, space.middles[weeks])
    usable = (snap(space, points) < space.cell) & (weeks >= 0) & allowed.open_weeks[weeks]
    if allowed.candidates is not None:
        allowed.candidates.recognise(points, space, sites[["geometry"]])
    strata, fixed = allowed.strata_of(points), problem.fixed.points
    usable &= allowed.permits(points, None) & (strata >= 0)
    usable &= ~pd.DataFrame({"x": x.round(), "y": y.round(), "week": weeks}).duplicated().to_numpy()
    for site in fixed:
        usable &= (np.hypot(x - site["x"], y - site["y"]) > 1) | (weeks != site["week"])
    wanted = round(revisit.share * len(sites))
    if usable.sum() < max(wanted, 0.8 * len(sites)):
        warn(
            f"design.revisit: only {usable.sum()} of the {len(sites)} earlier sites are within "
            "this design's region, weeks and limits, and can be kept."
        )
    weights, stations = sites["weight"].to_numpy(float), np.array(texts(sites, "station"), object)
    if (weights > 0).any():  # a site that was added by hand stood for nothing
        usable &= weights > 0
    if not usable.any():
        return None
    wanted = min(wanted, int(usable.sum()))
    return EarlierSites(points[usable], strata[usable], weights[usable], stations[usable], wanted)


def _read(revisit: Revisit, space: Map) -> gpd.GeoDataFrame:
    """Points with their `weight`, `day` of the year and `station`, as far as those are known."""
    domain, source = space.domain, revisit.path
    if source is None:
        rows = space.models[0].observations if space.models else None
        if rows is None:
            raise InputError("design.revisit has no earlier samples to keep. Give it a path.")
        rows = rows[rows["year"] == rows["year"].max()] if "year" in rows else rows
        table = rows.reindex(columns=["day", WEIGHT]).rename(columns={WEIGHT: "weight"})
        return gpd.GeoDataFrame(
            table, geometry=gpd.points_from_xy(rows["x"], rows["y"], crs=domain.crs)
        )
    if not isinstance(source, pd.DataFrame) and (Path(source) / "design.gpkg").is_file():
        source = Path(source) / "design.gpkg"
    sites = read_points(source, near=domain.region, keep=["weight"]).to_crs(domain.crs)
    sites["day"], season = np.nan, domain.season
    if season is not None and "date" in sites:
        dated = sites["date"].notna()
        sites.loc[dated, "day"] = season.calendar(sites["date"][dated].to_numpy())[1]
    elif season is not None and "week" in sites:
        sites["day"] = season.days[0] + 7 * (sites["week"] - 1)
    return sites.reindex(columns=["day", "weight", "station", "geometry"])
