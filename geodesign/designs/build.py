"""The one entry to all design methods."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geodesign._checks import amount, whole
from geodesign._types import Rng
from geodesign.designs.days import charter_for, plan_days
from geodesign.designs.inclusion import Tuning, inclusion_map
from geodesign.designs.limits.allowed_area import AllowedArea
from geodesign.designs.limits.constraints import Constraints, total_cost
from geodesign.designs.limits.fixed import read_fixed
from geodesign.designs.methods.base import Method, Outcome
from geodesign.designs.methods.inhibitory import ClosePairs, Inhibitory, InhibitoryGrid
from geodesign.designs.methods.pivotal import Pivotal
from geodesign.designs.methods.sequences import Fibonacci, Halton, Random, Sobol
from geodesign.designs.methods.space_filling import SpaceFilling
from geodesign.designs.optimise.optimised import Optimised
from geodesign.designs.optimise.precision import fewest_samples
from geodesign.designs.request import Request, check_room, densities_for, quotas_for, room_for
from geodesign.designs.sites import site_table
from geodesign.designs.space import Map, Subject
from geodesign.designs.weights import design_weights
from geodesign.designs.within_range import within_range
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


@takes(Tuning)
def design(
    model: Subject,
    *,
    n: int | None = None,
    target_cv: float | None = None,
    boat_days: int | None = None,
    boat: Boat | None = None,
    method: str = "halton",
    inclusion: str = DEFAULT_INCLUSION,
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
    of x, y and t, for which the design lies in the unit cube.

    The `method` proposes sites, and each is accepted with the chance p that `inclusion` names.
    With m and v the latent mean and variance, p is proportional to 1 (`none`), m − min m
    (`latent_mean`), exp(m + `variance_weight` × v) (`intensity`), or the lesser of that and a cap
    (`truncated_intensity`). Give the cap as `cap`, per unit of effort, or as `cap_quantile`.
    `spacing` is the least distance of the inhibitory methods, as a share of the region's longer
    side and of the season. `optimised` does not thin: it seeks the best `criterion` for samples
    of the given `effort`: by default `catch`, or with `target_cv` `total`. `target_cv` stands in
    place of n, and finds the fewest samples that give the total that coefficient of variation.
    With `boat_days` and a `boat`, `optimised` chooses the weeks, the sites and each day's route
    together. There are then at most n sites, and they get a `boat_day` and a `stop`.

    Returns a GeoDataFrame sorted by week, or for the cube a DataFrame of x, y and t. `weight` is
    the design weight ∫p / (n p) in km² × weeks (km² without a season); among candidates it is
    one over the inclusion probability, and NaN where none is valid. `attrs` records the
    settings that were used.

    >>> import geodesign as gd
    >>> from geodesign.kernels import Matern32
    >>> kernel = Matern32(["x", "y", "t"], length_scale=0.5)
    >>> gp = gd.GaussianProcess(kernel, gd.likelihoods.Poisson(), mean=lambda table: 9 * table["t"])
    >>> sites = design(gp, n=40, inclusion="intensity", rng=1)
    >>> len(sites), bool(sites["t"].median() > 0.85)
    (40, True)
    """
    if method not in METHODS:
        raise InputError(unknown("design.method", method, METHODS))
    chosen = METHODS[method]
    if target_cv is not None:
        if n is not None or boat_days is not None:
            other = "boat_days" if n is None else "n"
            raise InputError(f"design.{other} and design.target_cv both set the size. Keep one.")
        same: dict[str, Any] = tuning | {"method": method, "inclusion": inclusion}
        same |= {"criterion": criterion or "total"}
        same |= {"weights": weights, "effort": effort, "spacing": spacing}
        return fewest_samples(
            lambda size, limits, seed: design(model, n=size, constraints=limits, rng=seed, **same),
            model,
            target_cv,
            most=chosen.max_sites,
            constraints=constraints,
            weights=weights,
            effort=effort,
            rng=rng,
        )
    if n is not None:
        check_size(whole(n, "design.n", least=1), method)
    amount("design.spacing", spacing)
    amount("design.effort", effort)
    chances = inclusion_map(model, inclusion=inclusion, weights=weights, **tuning)
    allowed = AllowedArea(chances.space, constraints)
    fixed, budget = read_fixed(allowed, chances), allowed.constraints.budget
    charter = charter_for(boat, boat_days, method, allowed)
    exact = n is not None or bool(allowed.strata) or not (charter or (budget and chosen.spends))
    if not exact:
        held = len(fixed.points)
        n = held + int(max(min(room_for(allowed, fixed), chosen.max_sites - held), not held))
    quotas = quotas_for(n, allowed, fixed)
    check_size(quotas.sum() + len(fixed.points), method)
    if not charter:
        check_room(quotas.sum(), allowed, fixed)
    request = Request(
        allowed=allowed,
        inclusion=chances,
        fixed=fixed,
        quotas=quotas,
        exact=exact,
        densities=densities_for(quotas, allowed, chances, fixed, exact=exact),
        spacing=spacing if chosen.inhibits else None,
        criterion=criterion or DEFAULT_CRITERION,
        effort=effort,
    )
    generator = np.random.default_rng(rng)
    led = inclusion != "none" or chosen is Optimised  # does the model say where to go?
    run = partial(plan_days, charter=charter) if charter else chosen.run
    outcome = within_range(partial(run, rng=generator), request, by_default=led)
    sites = _table(request, outcome, generator)
    if budget and (cost := total_cost(sites, allowed.constraints)) > budget * (1 + 1e-12):
        raise DesignError(
            f"These {len(sites)} sites cost {cost:,.0f}, but the budget is {budget:,.0f}. Raise "
            "it, ask for fewer sites, or leave n out and let method = 'optimised' spend it."
        )
    if isinstance(allowed.space, Map) and led:
        for species, share in zip(allowed.space.models, chances.shares, strict=True):
            if share:
                caution_on_weeks(species, outcome.taken.points["week"][len(fixed.points) :])
    asked = inclusion != DEFAULT_INCLUSION or chances.tuning != Tuning()
    if asked and any(chances.measured) and chosen is not Optimised:
        warn(
            f"A measurement is no logarithm of a count, so inclusion = {inclusion!r} does not thin "
            "for it. To favour high values, use 'latent_mean'."
        )
    rule = inclusion if chances.thins else "none"
    sites.attrs = {"method": method, "inclusion": rule, **chances.facts, **outcome.facts}
    if allowed.listed is not None:
        sites.attrs["candidates"] = len(allowed.possible)
    return sites


def check_size(n: int, method: str) -> None:
    limit = METHODS[method].max_sites
    if n > limit:
        raise InputError(
            f"design.n asks for {n:,} sites, but method {method!r} places at most {limit:,}. "
            "Lower it, or plan parts of the region apart."
        )


def _table(request: Request, outcome: Outcome, rng: np.random.Generator) -> pd.DataFrame:
    taken, fixed = outcome.taken, request.fixed
    weights = np.full(len(taken.points), np.nan)
    if outcome.parts is not None:
        weights = design_weights(request, outcome.parts, taken, rng)
    return site_table(
        request.allowed,
        request.inclusion,
        taken.points,
        np.append(fixed.strata, taken.strata[len(fixed.strata) :]),
        weights=weights,
        fixed_ids=fixed.ids,
        columns=outcome.columns,
    )
