"""From a problem to a design: the one entry to all design methods."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geodesign._types import Rng
from geodesign.designs.days.calendar import calendar_for
from geodesign.designs.days.planner import plan_days
from geodesign.designs.design import Design, Origin
from geodesign.designs.inclusion import Rule, Tuning
from geodesign.designs.limits.constraints import Constraints, total_cost
from geodesign.designs.methods.base import Method, Outcome
from geodesign.designs.methods.inhibitory import ClosePairs, Inhibitory, InhibitoryGrid
from geodesign.designs.methods.pivotal import Pivotal
from geodesign.designs.methods.sequences import Fibonacci, Halton, Random, Sobol
from geodesign.designs.methods.space_filling import SpaceFilling
from geodesign.designs.optimise.optimised import Optimised
from geodesign.designs.problem import DesignProblem
from geodesign.designs.request import Request, check_room, densities_for, quotas_for, room_for
from geodesign.designs.revisits import earlier_sites
from geodesign.designs.sites import site_table
from geodesign.designs.sizing import fewest_samples
from geodesign.designs.space import Subject
from geodesign.designs.weights import design_weights
from geodesign.errors import DesignError, InputError, unknown, warn
from geodesign.field.boat import Boat
from geodesign.model.cautions import caution_on_weeks
from geodesign.options.design import DEFAULT_CRITERION, DEFAULT_INCLUSION
from geodesign.options.keywords import takes

METHODS: dict[str, type[Method]] = {
    "random": Random,
    "halton": Halton,
    "sobol": Sobol,
    "fibonacci": Fibonacci,
    "inhibitory": Inhibitory,
    "inhibitory_grid": InhibitoryGrid,
    "close_pairs": ClosePairs,
    "space_filling": SpaceFilling,
    "pivotal": Pivotal,
    "optimised": Optimised,
}


WEIGHTED = [name for name, kind in METHODS.items() if getattr(kind, "weighted", False)]


@takes(Tuning)
def design(
    model: Subject,
    *,
    n: int | None = None,
    target_cv: float | None = None,
    boat_days: int | None = None,
    boat: Boat | None = None,
    method: str = "halton",
    inclusion: Rule = DEFAULT_INCLUSION,
    criterion: str | None = None,
    constraints: Constraints | None = None,
    weights: Sequence[float] | None = None,
    effort: float | None = None,
    spacing: float | None = None,
    rng: Rng = None,
    **tuning: Any,
) -> pd.DataFrame:
    """Choose where and when to take n samples, fixed sites included.

    `model` is a model, several models of one domain (with their `weights`), or a Gaussian process
    of x, y and t, for which the design lies in the unit cube. A `Domain` in its place gives an
    even design, which needs no model.

    The `method` proposes sites, and each is accepted with the chance p that `inclusion` names.
    With m and v the latent mean and variance, p is proportional to 1 (`none`), m − min m
    (`latent_mean`), exp(m + `variance_weight` × v) (`intensity`), or the lesser of that and a cap
    (`truncated_intensity`). Give the cap as `cap`, per unit of effort, or as `cap_quantile`.
    `precision` makes the design-based totals of all species precise, and `{"path": raster}` gives
    chances of your own.
    `spacing` is the least distance of the inhibitory methods, as a share of the region's longer
    side and of the season. `optimised` does not thin: it seeks the best `criterion` for samples
    of the given `effort`: by default `catch`, or with `target_cv` `total`. `target_cv` stands in
    place of n, and finds the fewest samples that give the total that coefficient of variation.
    With `boat_days` and a `boat`, `optimised` chooses the weeks, the sites and each day's route
    together. There are then at most n sites, and they get a `boat_day` and a `stop`.

    Returns a GeoDataFrame sorted by week, or for the cube a DataFrame of x, y and t. `weight` is
    the design weight ∫p / (n p) in km² × weeks (km² without a season); among candidates it is
    one over the inclusion probability, and NaN where none is valid. `attrs` records the
    settings that were used, and under `no_weights` why a design has none.

    >>> import geodesign as gd
    >>> from geodesign.kernels import Matern32
    >>> kernel = Matern32(["x", "y", "t"], length_scale=0.5)
    >>> gp = gd.GaussianProcess(kernel, gd.likelihoods.Poisson(), mean=lambda table: 9 * table["t"])
    >>> sites = design(gp, n=40, inclusion="intensity", rng=1)
    >>> len(sites), bool(sites["t"].median() > 0.85)
    (40, True)
    """
    problem = DesignProblem.of(
        model,
        n=n,
        target_cv=target_cv,
        boat_days=boat_days,
        boat=boat,
        method=method,
        inclusion=inclusion,
        criterion=criterion,
        constraints=constraints,
        weights=weights,
        effort=effort,
        spacing=spacing,
        **tuning,
    )
    return draw(problem, rng).to_frame()


def check(problem: DesignProblem) -> None:
    """Raise the faults that show without a model, so that nobody waits for a fit to see them."""
    _method(problem)
    allowed, fixed = problem.allowed, problem.fixed
    if not (allowed.constraints.budget or problem.target_cv or problem.boat_days):
        check_room(quotas_for(problem.n, problem.numbers, allowed, fixed).sum(), allowed, fixed)


def draw(problem: DesignProblem, rng: Rng = None) -> Design:
    """A design that solves the problem, as `design` describes. The same seed gives the same."""
    method, space = _method(problem), problem.space
    if not space.processes:
        _check_needs_no_model(problem)
    if problem.target_cv is not None:
        return fewest_samples(problem, draw, method.max_sites, rng)
    generator, earlier = np.random.default_rng(rng), earlier_sites(problem)
    limits = problem.constraints
    if earlier and (
        problem.method not in WEIGHTED
        or limits.min_distance_m
        or limits.budget
        or limits.max_per_week
    ):
        return earlier.marked(draw(earlier.as_fixed(problem, generator), generator))
    allowed = problem.allowed
    calendar = calendar_for(problem.boat, problem.boat_days, problem.method, allowed)
    request = _request(problem, by_days=calendar is not None)
    led = bool(space.processes) and (problem.inclusion != "none" or method is Optimised)

    def run(most_beyond: float) -> Outcome:
        limited = replace(request, most_beyond=most_beyond)
        if calendar:
            return plan_days(limited, calendar, generator)
        return method.run(limited, generator)

    limit = allowed.extrapolation
    outcome = limit.hold(run, request.n, problem.fixed.points, by_default=led)
    sites, budget = _table(request, outcome, generator), allowed.constraints.budget
    new = len(sites) > len(problem.fixed.points) or not problem.fixed.under_way
    if budget and new and (cost := total_cost(sites, allowed.constraints)) > budget * (1 + 1e-12):
        raise DesignError(
            f"These {len(sites)} sites cost {cost:,.0f}, but the budget is {budget:,.0f}. Raise "
            "it, ask for fewer sites, or leave n out and let method = 'optimised' spend it."
        )
    if led:
        _caution(problem, outcome)
    chances = problem.chances
    origin = Origin(
        method=problem.method,
        inclusion=chances.rule if chances.thins else "none",
        extrapolated=None if limit.cells is None else int(limit.beyond(outcome.points).sum()),
        candidates=None if allowed.candidates is None else len(allowed.possible),
        **chances.facts,
        **outcome.facts,
    )
    design = Design(sites=sites, origin=origin, no_weights=_no_weights(problem, outcome))
    return earlier.mixed_into(design, problem, generator) if earlier else design


def check_size(n: int, method: str) -> None:
    limit = METHODS[method].max_sites
    if n > limit:
        raise InputError(
            f"design.n asks for {n:,} sites, but method {method!r} places at most {limit:,}. "
            "Lower it, or plan parts of the region apart."
        )


def _method(problem: DesignProblem) -> type[Method]:
    if problem.method not in METHODS:
        raise InputError(unknown("design.method", problem.method, METHODS))
    check_size(problem.n or 1, problem.method)
    return METHODS[problem.method]


def _check_needs_no_model(problem: DesignProblem) -> None:
    asked = {
        "design.target_cv": problem.target_cv is not None,
        "design.boat_days": problem.boat_days is not None,
        'design.method = "optimised"': problem.method == "optimised",
        f'design.inclusion = "{problem.inclusion}"': problem.inclusion
        in ("latent_mean", "intensity", "precision"),
    }
    for key in filter(asked.get, asked):
        raise InputError(
            f"{key} needs a model, from [observations] or [prior]. Without one, remove the key "
            "and give design.n for an even design."
        )


def _request(problem: DesignProblem, *, by_days: bool) -> Request:
    method, allowed, fixed, n = METHODS[problem.method], problem.allowed, problem.fixed, problem.n
    spends = by_days or (allowed.constraints.budget and method.spends)
    exact = n is not None or bool(allowed.strata) or not spends
    if not exact:
        held = len(fixed.points)
        n = held + int(max(min(room_for(allowed, fixed), method.max_sites - held), not held))
    quotas = quotas_for(n, problem.numbers, allowed, fixed)
    check_size(quotas.sum() + len(fixed.points), problem.method)
    if not by_days:
        check_room(quotas.sum(), allowed, fixed)
    return Request(
        allowed=allowed,
        inclusion=problem.chances,
        fixed=fixed,
        quotas=quotas,
        exact=exact,
        densities=densities_for(quotas, allowed, problem.chances, fixed, exact=exact),
        spacing=problem.spacing if method.inhibits else None,
        criterion=problem.criterion or DEFAULT_CRITERION,
        effort=problem.effort,
    )


def _caution(problem: DesignProblem, outcome: Outcome) -> None:
    chances, weeks = problem.chances, outcome.taken.points["week"][len(problem.fixed.points) :]
    for model, share in zip(problem.models, chances.shares, strict=False):
        if share:
            caution_on_weeks(model, weeks)
    asked = problem.inclusion != DEFAULT_INCLUSION or problem.tuning != Tuning()
    if asked and any(chances.measured) and problem.method != "optimised":
        warn(
            f"A measurement is no logarithm of a count, so inclusion = {chances.rule!r} does not "
            "thin for it. To favour high values, use 'latent_mean'."
        )


def _no_weights(problem: DesignProblem, outcome: Outcome) -> str | None:
    if outcome.parts is not None:
        return None
    if outcome.interference:
        return (
            f"With {outcome.interference}, a site's chance depends on the other sites and is not "
            "known, so the design has no weights. Lift that limit for a total that needs no model."
        )
    return (
        f'With design.method = "{problem.method}", a site\'s chance is not known, so the design '
        'has no weights. For a total that needs no model, use "pivotal".'
    )


def _table(request: Request, outcome: Outcome, rng: np.random.Generator) -> pd.DataFrame:
    taken, fixed = outcome.taken, request.fixed
    weights = np.full(len(taken.points), np.nan)
    if outcome.parts is not None:
        weights = design_weights(request, outcome.parts, taken, rng)
    columns, n_new = dict(outcome.columns), len(taken.points) - len(fixed.points)
    if fixed.stations is not None:
        columns["station"] = [*fixed.stations, *[None] * n_new]
    if len(fixed.pending) < len(fixed.points):
        done = np.setdiff1d(np.arange(len(fixed.points)), fixed.pending)
        columns["status"] = np.where(np.isin(np.arange(len(weights)), done), "visited", "planned")
    return site_table(
        request.allowed,
        request.inclusion,
        taken.points,
        np.append(fixed.strata, taken.strata[len(fixed.strata) :]),
        weights=weights,
        fixed_ids=fixed.ids,
        columns=columns,
    )
