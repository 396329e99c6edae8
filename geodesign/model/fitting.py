"""Fit the default model to earlier counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geodesign._checks import positive
from geodesign._types import Array
from geodesign.domain import Domain
from geodesign.errors import InputError, unknown, warn
from geodesign.gp import GaussianProcess, Slopes
from geodesign.gp.fit import fit_process
from geodesign.gp.hyperparameters import Optimum
from geodesign.kernels import Kernel
from geodesign.likelihoods import LIKELIHOODS, Likelihood
from geodesign.likelihoods.base import LogLink
from geodesign.likelihoods.soft import SoftLink
from geodesign.model.catchability import Catchability
from geodesign.model.cautions import caution_on_days, caution_on_fit
from geodesign.model.inputs import on_season_axis, read_counts
from geodesign.model.mean.bounds import bounded, curved_inputs
from geodesign.model.mean.curves import Trend
from geodesign.model.mean.humps import find_humps
from geodesign.model.model import Model
from geodesign.model.recipe import Recipe, recipe_named
from geodesign.model.state import Convergence, State
from geodesign.model.terms import SAMPLED, FitInputs, default_kernel, spreads_of, with_stated_years
from geodesign.options.keywords import pick, takes
from geodesign.options.model import ModelOptions
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.table import TableOptions

SLOPE_SPACING_DAYS = 10

_MOST_ABOVE_NEXT, _ENOUGH_CATCHES = 5.0, 20


@takes(ObservationOptions, ModelOptions)
def fit(
    observations: Any,
    domain: Domain,
    *,
    count: str | None = "count",
    name: str | None = None,
    options: TableOptions | None = None,
    **keywords: Any,
) -> Model:
    """Fit count ~ likelihood(effort · λ(f)), with the hyperparameters at their posterior mode.

    λ(f) is exp(f) for ordinary catches, and grows as f³ far above them. f = intercept + covariates
    + broad and fine space + day of year, and what sets a year apart: its strength, its pattern, its
    timing, patches that move and the effect of a cruise. With ``terms="paper"`` it is the paper's
    model, with λ = exp(f). ``model.report`` lists the terms.

    ``observations`` is a path, a GeoDataFrame, or a DataFrame with ``x``, ``y`` and ``crs``; they
    may lie outside the region. ``rising`` and ``falling`` are each ``(first_day, last_day)`` of the
    year, over which the seasonal curve is known to do so. The other options are the keys of a
    survey file's ``[observations]``.

    >>> import geodesign as gd
    >>> region = gd.Region((24.9, 60.0, 25.1, 60.1), resolution_m=1000)
    >>> tows = pd.DataFrame({"lon": [24.92, 25.0, 25.08], "lat": 60.05, "larvae": [0, 4, 31]})
    >>> model = gd.fit(tows, gd.Domain(region), count="larvae", x="lon", y="lat", crs=4326)
    >>> model.report.converged
    True
    """
    if not isinstance(domain, Domain):
        raise InputError(f"domain must be a geodesign.Domain, not {type(domain).__name__}.")
    keys, wanted = pick(ObservationOptions, keywords), pick(ModelOptions, keywords)
    table = read_counts(
        observations, domain, likelihood_named(wanted.likelihood), keys, count, options
    )
    name = name or (keys.taxa[0] if keys.taxa else count) or "count"
    return fit_table(table, domain, wanted, name=name)


def likelihood_named(name: str) -> Likelihood:
    if name not in LIKELIHOODS:
        raise InputError(unknown("likelihood", name, LIKELIHOODS))
    return LIKELIHOODS[name]()


@dataclass(frozen=True)
class FitSetup:
    """What a fit will be made of."""

    recipe: Recipe
    start: GaussianProcess
    level: float  # its mean
    spreads: dict[str, float]
    unit: float  # of the variances
    slopes: Slopes
    omitted: list[str]
    stated_years: bool  # there is one year at most, so the amount by which years differ is given

    def completed(self, kernel: Kernel) -> Kernel:
        if not self.stated_years:
            return kernel
        return with_stated_years(kernel, seasonal="day" in kernel.inputs, unit=self.unit)

    @property
    def terms(self) -> list[str]:
        return [term.name for term in self.completed(self.start.kernel).terms]


def prepare(table: pd.DataFrame, domain: Domain, wanted: ModelOptions, *, name: str) -> FitSetup:
    """All that can be known of a fit, and said against it, before it is made."""
    recipe, table = recipe_named(wanted.terms), Catchability.of(table).coded(table)
    y, effort = table["count"].to_numpy(), table["effort"].to_numpy()
    observing, level, unit = likelihood_named(wanted.likelihood).start(y, effort)
    spreads = spreads_of(table, domain)
    kernel, omitted = default_kernel(
        FitInputs(table, domain, spreads), recipe.terms, space_day=wanted.space_day, unit=unit
    )
    slopes = seasonal_slopes(wanted.rising, wanted.falling, kernel, domain)
    if stated := recipe.years_differ and ("year" not in table or table["year"].nunique() == 1):
        omitted.append("how much years differ: that needs two years, so a stated amount is assumed")
    if domain.season is not None and "day" in table:
        caution_on_days(name, table["day"].to_numpy(), domain.season)
    start = GaussianProcess(kernel, observing, mean=level)
    return FitSetup(recipe, start, level, spreads, unit, slopes, omitted, stated)


def fit_table(
    table: pd.DataFrame, domain: Domain, wanted: ModelOptions, *, name: str, year: int | None = None
) -> Model:
    """`fit`, from the rows that `read_counts` gives. ``year`` is the planned one."""
    counts, gear = _tempered(table, wanted), Catchability.of(table)
    parts = prepare(table.assign(count=counts), domain, wanted, name=name)
    table = gear.coded(table)
    if parts.recipe.years_differ and "year" not in table:
        table = table.assign(year=0.0)
    best = _search(parts, table.assign(count=counts, **{SAMPLED: 1.0}), domain)
    found = best.process
    state = State(
        name,
        found.likelihood.usual_effort(table["effort"].to_numpy()),
        GaussianProcess(parts.completed(found.kernel), found.likelihood, mean=found.mean),
        observations=table,
        slopes=parts.slopes,
        inducing_points=best.inducing_points,
        search=Convergence(best.converged, best.iterations, parts.omitted, best.blocks),
        terms=wanted.terms,
        catchability=gear,
        year=year,
    )
    model = bounded(Model(domain, state)) if parts.recipe.shaped_mean else Model(domain, state)
    caution_on_fit(model)
    return model


def _tempered(table: pd.DataFrame, wanted: ModelOptions) -> Array:
    """The counts from which the hyperparameters are learnt. The posterior gets the real ones.

    One catch far above all others would pass for a huge variance, and so lift every year.
    """
    y, effort = table["count"].to_numpy(float), table["effort"].to_numpy()
    soft = recipe_named(wanted.terms).soft_link and likelihood_named(wanted.likelihood).is_rate
    if not soft or np.count_nonzero(y) < _ENOUGH_CATCHES:
        return y
    return np.minimum(y, np.ceil(_MOST_ABOVE_NEXT * np.sort(y / effort)[-2] * effort))


def _search(parts: FitSetup, rows: pd.DataFrame, domain: Domain) -> Optimum:
    start = parts.start
    likelihood = start.likelihood
    if parts.recipe.soft_link and isinstance(likelihood, LogLink):
        likelihood = SoftLink.around(likelihood, parts.level)

    def around(mean: float | Trend) -> Optimum:
        gp = GaussianProcess(start.kernel, likelihood, mean=mean)
        data = gp.observe(rows, rows["count"], rows["effort"], parts.slopes)
        return fit_process(gp, data, parts.spreads, parts.unit, parts.recipe.prior_widths)

    if not parts.recipe.shaped_mean:
        return around(parts.level)
    names = [] if start.likelihood.is_measurement else curved_inputs(start.kernel, domain)
    humps = find_humps(start, rows, names, parts.slopes)
    best = around(Trend(parts.level, humps))
    # If the other terms turn out far larger than they started, they may explain a hump away.
    fitted = GaussianProcess(best.process.kernel, best.process.likelihood, mean=parts.level)
    again = find_humps(fitted, rows, list(humps), parts.slopes)
    return best if again.keys() == humps.keys() else around(Trend(parts.level, again))


def seasonal_slopes(
    rising: Sequence[float] | None, falling: Sequence[float] | None, kernel: Kernel, domain: Domain
) -> Slopes:
    up, down = _virtual_days(rising, "rising", domain), _virtual_days(falling, "falling", domain)
    if up.size and down.size and up[0] <= down[-1] and down[0] <= up[-1]:
        raise InputError(f"model.rising {rising} and model.falling {falling} overlap. Part them.")
    if "day" not in kernel.inputs and (up.size or down.size):
        warn("model.rising and model.falling are not used: the model has no day-of-year effect.")
        return Slopes()
    return Slopes("day", rising=up.tolist(), falling=down.tolist())


def _virtual_days(span: Sequence[float] | None, key: str, domain: Domain) -> Array:
    if span is None:
        return np.empty(0)
    if np.shape(span) != (2,):
        raise InputError(f"model.{key} must be [first_day, last_day] of the year, not {span!r}.")
    first, last = (positive(day, f"A day of model.{key}") for day in span)
    if domain.season is not None:
        first, last = (on_season_axis(day, domain.season) for day in (first, last))
    if first > last:
        raise InputError(
            f"model.{key} {list(span)} ends before it starts. Give the first day first."
        )
    return np.linspace(first, last, math.ceil((last - first) / SLOPE_SPACING_DAYS) + 1)
