"""A survey as it was last run, beside other designs and fewer samples."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._checks import shares
from geodesign._progress import part, tracked
from geodesign._threads import side_by_side
from geodesign._types import Array
from geodesign.criteria.scoring import SimulatedSurveys
from geodesign.designs.build import METHODS, draw
from geodesign.designs.design import Design
from geodesign.designs.precision import design_cv
from geodesign.designs.problem import DesignProblem, apportioned
from geodesign.domain.domain import STRATUM
from geodesign.errors import DesignError, muted, warn
from geodesign.model import Model
from geodesign.model.coverage import by_year
from geodesign.studies.backtest import totals
from geodesign.studies.backtest.replay import STRATIFIED, earlier_rows
from geodesign.studies.backtest.totals import ALLOCATED, PRECISION

CURRENT, OPTIMISED = "current", "optimised"
SHARES = (1.0, 0.85, 0.7, 0.5)
RECENT_YEARS = 3
_REPLICATES, _DRAWS = 4, 60
_LEAST_EARLIER_YEARS, _MOST_EARLIER = 2, 1_500


@dataclass(frozen=True, eq=False)
class Curve:
    """Each species' CV at n samples: exp(level + slope × log n)."""

    levels: Array
    slope: float

    @classmethod
    def through(cls, cvs: Mapping[int, Array]) -> "Curve":
        """The species share the slope, which steadies it. A lone size has that of chance."""
        x, y = np.log(list(cvs)), np.log(list(cvs.values()))
        known = np.isfinite(y).all(axis=0)
        slope = (
            np.polyfit(x, y[:, known].mean(axis=1), 1)[0] if x[1:].size and known.any() else -0.5
        )
        slope = float(np.clip(slope, -0.8, -0.2))
        return cls((y - slope * x[:, None]).mean(axis=0), slope)

    def __call__(self, n: float) -> Array:
        return np.exp(self.levels + self.slope * np.log(n))


@dataclass(frozen=True, eq=False)
class Review:
    """``table`` has the `cv` and `model_cv` of each `design`, `n` and `species`.

    ``matching`` has the samples with which each design is as precise as the ``n`` of the ``year``,
    in the geometric mean over the species. ``check`` has each `design`'s `variance_ratio` to the
    current one on the real catches of each `year`, by `species`.
    """

    table: pd.DataFrame
    today: pd.DataFrame  # both CVs of the current design at its own size, by species
    year: int
    n: int
    stratified: bool
    matching: Mapping[str, int]
    check: pd.DataFrame


def review_study(
    problem: DesignProblem,
    today: Array,
    *,
    strata: gpd.GeoDataFrame | None,
    sizes: Sequence[int] | None,
    rng: np.random.Generator,
) -> Review:
    """``today`` is each species' CV without a model, and ``strata`` are those of the counts.

    A design's `cv` is today's, times the ratio of the two designs' `design_cv`.
    """
    assert problem.models[0].observations is not None
    year, last = [*by_year(problem.models[0].observations).items()][-1]
    n, stratified = len(last), strata is not None and last[STRATUM].notna().mean() > 0.5
    sizes = sorted(set(sizes or (max(round(share * n), 2) for share in SHARES)), reverse=True)
    ends = sorted({max(min(*sizes, n // 2), 2), max(*sizes, n)})
    with part(0, 0.35):
        makers = _designs(problem, last, strata if stratified else None)
        drawn = {name: _drawn(name, make, ends, rng) for name, make in tracked(makers.items())}
        drawn = {name: own for name, own in drawn.items() if own}
        weighted = {
            name: Curve.through({k: design_cv(problem.space, own) for k, own in by_size.items()})
            for name, by_size in drawn.items()
        }
    scale = np.log(today / weighted[CURRENT](n))
    weighted = {name: replace(each, levels=each.levels + scale) for name, each in weighted.items()}
    with part(0.35, 0.75):
        sites = {name: {k: own[0].sites for k, own in each.items()} for name, each in drawn.items()}
        sites[CURRENT] = _as_run(problem.models[0], last, ends, rng) or sites[CURRENT]
        modelled = _model_curves(problem.models, sites, rng)
    rows = [
        (name, size, model.name, *cvs)
        for name in drawn
        for size in sizes
        for model, *cvs in zip(
            problem.models, weighted[name](size), modelled[name](size), strict=True
        )
    ]
    table = pd.DataFrame(rows, columns=["design", "n", "species", "cv", "model_cv"])
    parts, matching = shares(problem.weights, len(today)), {}
    for name in drawn:
        curves = modelled if name == OPTIMISED else weighted
        gaps = np.log(curves[CURRENT](n) / curves[name](n))
        if (known := np.isfinite(gaps) * parts).any():
            gap = np.average(np.nan_to_num(gaps), weights=known)
            matching[name] = round(n * np.exp(gap / curves[name].slope))
    names = pd.Index([model.name for model in problem.models], name="species")
    now = pd.DataFrame({"cv": today, "model_cv": modelled[CURRENT](n)}, names)
    with part(0.75, 1):
        return Review(table, now, year, n, stratified, matching, _on_real_catches(problem, rng))


def _designs(
    problem: DesignProblem, last: pd.DataFrame, strata: gpd.GeoDataFrame | None
) -> dict[str, Callable[[int], DesignProblem]]:
    """Each design's problem for n samples, without the limits that would take its weights."""
    limits = replace(problem.constraints, budget=None, fixed=None, revisit=None, stratum_n=None)
    limits = replace(limits, min_distance_m=None, max_per_week=None, max_days_per_week=None)
    sizeless = replace(problem, n=None, target_cv=None, boat_days=None, boat=None)
    precise = replace(sizeless, constraints=limits, method="pivotal", inclusion="precision")
    random = replace(precise, method="random", inclusion="none")
    whole = replace(limits, strata=None, stratum_name=None)
    designs = {CURRENT: replace(random, constraints=whole).resized}
    if strata is not None:
        random = replace(random, constraints=replace(limits, strata=strata, stratum_name="stratum"))
        had = np.bincount(last[STRATUM].dropna().astype(int), minlength=len(strata))
        had *= [stratum.touched.any() for stratum in random.allowed.strata]

        def cut(n: int) -> DesignProblem:
            """Each stratum keeps its share, and at least one sample."""
            least = np.minimum(had, 1)
            numbers = least + apportioned(np.maximum(had - 1, least), max(n - least.sum(), 0))
            by_name = dict(zip(strata["stratum"], numbers.tolist(), strict=True))
            return replace(random, constraints=replace(random.constraints, stratum_n=by_name))

        designs[CURRENT] = cut
    if random.shared:
        designs[ALLOCATED] = random.resized
    best = replace(precise, constraints=whole, method=OPTIMISED, criterion="total")
    most = METHODS[OPTIMISED].max_sites
    return designs | {PRECISION: precise.resized, OPTIMISED: lambda n: best.resized(min(n, most))}


def _drawn(
    name: str, make: Callable[[int], DesignProblem], sizes: list[int], rng: np.random.Generator
) -> dict[int, list[Design]]:
    found = {}
    # An optimised design costs n³, and a curve can do with one size.
    for size in tracked(sizes[:1] if name == OPTIMISED and sizes[-1] > 200 else sizes):
        try:
            with muted():  # none of these goes to sea
                sized = make(size)
                own = [draw(sized, rng) for _ in range(1 if name == OPTIMISED else _REPLICATES)]
        except DesignError as error:
            if name == CURRENT:
                raise
            warn(f"The design {name!r} cannot be tried with {size} samples. {error}")
        else:
            found[own[0].n] = own
    return found


def _as_run(
    model: Model, last: pd.DataFrame, sizes: list[int], rng: np.random.Generator
) -> dict[int, pd.DataFrame]:
    """The last year's own sites in the region, and random shares of them."""
    domain, rows = model.domain, last[model.domain.locate(last["x"], last["y"]) >= 0]
    if len(rows) < 0.8 * len(last):
        return {}
    sites = gpd.GeoDataFrame(geometry=gpd.points_from_xy(rows["x"], rows["y"], crs=domain.crs))
    if domain.season is not None:
        days = (
            rows["day"].to_numpy() if "day" in rows else rng.choice(domain.season.days, len(rows))
        )
        sites["week"] = np.abs(days[:, None] - domain.season.days).argmin(axis=1) + 1
    kept = {min(size, len(last)) for size in sizes}
    return {n: sites.sample(frac=n / len(last), random_state=rng) for n in kept}


def _model_curves(
    models: Sequence[Model],
    sites: Mapping[str, Mapping[int, pd.DataFrame]],
    rng: np.random.Generator,
) -> dict[str, Curve]:
    streams = rng.spawn(len(models))

    def one(i: int) -> dict[tuple[str, int], float]:
        surveys = SimulatedSurveys(models[i], ["total"], draws=200, rng=streams[i], quick=True)
        keys = [(name, n) for name in sites for n in sites[name]]
        return {(k, n): surveys.score(sites[k][n])["total"].estimate for k, n in tracked(keys)}

    found = pd.DataFrame(side_by_side(one, range(len(models))))
    cvs = {name: {n: found[name, n].to_numpy() for n in own} for name, own in sites.items()}
    curves = {name: Curve.through(own) for name, own in cvs.items()}
    for name, own in cvs.items():
        if len(own) == 1 and PRECISION in curves:  # the nearest of kin lends its slope
            ((n, cv),), slope = own.items(), curves[PRECISION].slope
            curves[name] = Curve(np.log(cv) - slope * np.log(n), slope)
    return curves


def _on_real_catches(problem: DesignProblem, rng: np.random.Generator) -> pd.DataFrame:
    """`replay_totals` for the last years. Each model keeps its parameters, and forgets catches."""
    rows = [model.observations for model in problem.models]
    yearly = [by_year(own) for own in rows if own is not None]
    years = [
        year
        for year in [*yearly[0]][_LEAST_EARLIER_YEARS:]
        if all(len(own.get(year, ())) >= totals.LEAST_SAMPLES for own in yearly)
    ][-RECENT_YEARS:]
    streams = rng.spawn(len(years))

    def before(model: Model, year: int) -> Model:
        assert model.observations is not None
        known = earlier_rows(model.observations, year, _MOST_EARLIER)
        return Model(model.domain, replace(model.state, observations=known, year=year))

    def replay(i: int) -> pd.DataFrame:
        with muted():
            table = totals.replay_totals(
                [before(model, years[i]) for model in problem.models],
                [own[years[i]] for own in yearly],
                designs={PRECISION: totals.DRAWN[PRECISION]},
                weights=problem.weights,
                draws=_DRAWS,
                rng=streams[i],
            )
        wide = table.pivot_table("variance_ratio", "species", "design", sort=False)
        current = wide.get(STRATIFIED, wide.get(totals.RANDOM))
        ratios = wide.filter([ALLOCATED, PRECISION]).div(current, axis=0)
        return ratios.melt(
            var_name="design", value_name="variance_ratio", ignore_index=False
        ).assign(year=years[i])

    if not (tables := side_by_side(replay, range(len(years)))):
        return pd.DataFrame(columns=["species", "design", "variance_ratio", "year"])
    check = pd.concat(tables).reset_index()
    return check[np.isfinite(check["variance_ratio"]) & (check["variance_ratio"] > 0)]
