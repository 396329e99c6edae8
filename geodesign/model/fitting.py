"""Fit the default model to earlier counts."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geodesign._checks import positive
from geodesign._types import Array
from geodesign.domain import Domain
from geodesign.errors import InputError, unknown, warn
from geodesign.gp import GaussianProcess, Posterior, Slopes
from geodesign.gp.fit import fit_process
from geodesign.kernels import Kernel
from geodesign.likelihoods import LIKELIHOODS, Likelihood
from geodesign.model.catchability import Catchability
from geodesign.model.cautions import caution_on_fit
from geodesign.model.edges import find_edges
from geodesign.model.humps import find_humps
from geodesign.model.inputs import on_season_axis, read_counts
from geodesign.model.means import Trend
from geodesign.model.model import Model
from geodesign.model.state import Convergence, State
from geodesign.model.terms import SAMPLED, TERMS, Evidence, default_kernel, prior_widths, spreads_of
from geodesign.model.years import with_stated_years
from geodesign.options.keywords import pick, takes
from geodesign.options.model import ModelOptions
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.table import TableOptions

SLOPE_SPACING_DAYS = 10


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
    """Fit count ~ likelihood(effort · exp(f)), with the hyperparameters at their posterior mode.

    f = intercept + covariates + broad and fine space + day of year, and what sets a year apart: its
    strength, its pattern, its timing, patches that move and the luck of a cruise. With
    ``terms="paper"`` it is the paper's model. ``model.report`` lists the terms.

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


def terms_named(name: str) -> str:
    if name not in TERMS:
        raise InputError(unknown("terms", name, TERMS))
    return name


def fit_table(table: pd.DataFrame, domain: Domain, wanted: ModelOptions, *, name: str) -> Model:
    """`fit`, from the rows that `read_counts` gives."""
    full, gear = terms_named(wanted.terms) == "full", Catchability.of(table)
    table = gear.coded(table)
    y, effort = table["count"].to_numpy(), table["effort"].to_numpy()
    observing, level, unit = likelihood_named(wanted.likelihood).start(y, effort)
    spreads = spreads_of(table, domain)
    kernel, omitted = default_kernel(
        Evidence(table, domain, spreads), space_day=wanted.space_day, unit=unit, terms=wanted.terms
    )
    slopes = seasonal_slopes(wanted.rising, wanted.falling, kernel, domain)
    if full and "year" not in table:
        table = table.assign(year=0.0)
    rows, start = table.assign(**{SAMPLED: 1.0}), GaussianProcess(kernel, observing, mean=level)
    if full:
        humps = {} if observing.signed else find_humps(start, rows, _curved(kernel, domain), slopes)
        start = GaussianProcess(kernel, observing, mean=Trend(level, humps))
    data = start.observe(rows, y, effort, slopes)
    best = fit_process(start, data, spreads, unit, prior_widths(wanted.terms))
    gp = best.process
    if full and table["year"].nunique() == 1:
        stated = with_stated_years(gp.kernel, seasonal="day" in kernel.inputs, unit=unit)
        gp = GaussianProcess(stated, gp.likelihood, mean=gp.mean)
        omitted.append("how much years differ: that needs two years, so a stated amount is assumed")
    state = State(
        name,
        observing.usual_effort(effort),
        gp,
        observations=table,
        slopes=slopes,
        inducing_points=best.inducing_points,
        search=Convergence(best.converged, best.iterations, omitted, best.blocks),
        terms=wanted.terms,
        catchability=gear,
    )
    model = Model(domain, state)
    model = _guarded(model) if full else model
    caution_on_fit(model)
    return model


def _curved(kernel: Kernel, domain: Domain) -> list[str]:
    """The inputs that have a smooth effect of their own."""
    numbers = [name for name, each in domain.covariates.items() if not each.categorical]
    own = {term.inputs for term in kernel.terms}
    return [name for name in (*numbers, "day") if (name,) in own]


def _guarded(model: Model) -> Model:
    """The model with those parts of its mean that act only away from the observations."""
    state, prior, posterior = model.state, model.state.prior, copy.copy(model.process)
    assert isinstance(posterior, Posterior) and isinstance(prior.mean, Trend)
    assert state.observations is not None
    logged = not prior.likelihood.signed
    rows = state.observations.assign(year=float(model.year), **{SAMPLED: 0.0})
    names = _curved(prior.kernel, model.domain)
    luck = sum(term.variance for term in prior.kernel.terms if SAMPLED in term.inputs) / 2
    mean = replace(
        prior.mean,
        edges=find_edges(posterior, rows, names, state.slopes, logged=logged),
        luck=luck * prior.likelihood.log_link,
    )
    posterior.prior = GaussianProcess(prior.kernel, prior.likelihood, mean=mean)
    return Model(model.domain, replace(state, prior=posterior.prior), posterior)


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
