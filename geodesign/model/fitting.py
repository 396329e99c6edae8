"""Fit the default model to earlier counts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geodesign._checks import positive
from geodesign._types import Array
from geodesign.domain import Domain
from geodesign.errors import InputError, unknown, warn
from geodesign.gp import GaussianProcess, Slopes, process
from geodesign.gp.hyperparameters import LogPosterior, maximise, split
from geodesign.kernels import Kernel
from geodesign.likelihoods import LIKELIHOODS, Counts, Gaussian, Likelihood
from geodesign.model.cautions import caution_on_fit
from geodesign.model.inputs import on_season_axis, read_counts
from geodesign.model.model import Model
from geodesign.model.state import Convergence, State
from geodesign.model.terms import Evidence, default_kernel, spreads_of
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

    f = intercept + each covariate + all covariates jointly + space + space × year + day of year,
    and space × day on request. ``model.report`` says which terms the data could not support.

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
    return fit_table(table, domain, wanted, name=name or count or "count")


def likelihood_named(name: str) -> Likelihood:
    if name not in LIKELIHOODS:
        raise InputError(unknown("likelihood", name, LIKELIHOODS))
    return LIKELIHOODS[name]()


def fit_table(table: pd.DataFrame, domain: Domain, wanted: ModelOptions, *, name: str) -> Model:
    """`fit`, from the rows that `read_counts` gives."""
    observing, y = likelihood_named(wanted.likelihood), table["count"]
    if isinstance(observing, Counts):
        # Centring on the overall rate frees the priors from the unit of effort.
        level, unit = math.log(max(y.sum(), 0.5) / table["effort"].sum()), 1.0
    else:
        level, unit = float(y.mean()), float(y.var(ddof=0)) or 1.0
        observing = Gaussian(unit / 2)
    spreads = spreads_of(table, domain)
    kernel, omitted = default_kernel(
        Evidence(table, domain, spreads), space_day=wanted.space_day, unit=unit
    )
    slopes = seasonal_slopes(wanted.rising, wanted.falling, kernel, domain)
    start = GaussianProcess(kernel, observing, mean=level)
    data = start.observe(table, y, table["effort"], slopes)
    exact = len(data) <= process.MOST_EXACT
    blocks = [data] if exact else split(data, ("x", "y"))
    best = maximise(LogPosterior(start, blocks, spreads, unit))
    state = State(
        name,
        float(table["effort"].median()),
        best.process,
        observations=table,
        slopes=slopes,
        inducing_points=None if exact else process.INDUCING_POINTS,
        search=Convergence(best.converged, best.iterations, omitted, len(blocks)),
    )
    model = Model(domain, state)
    caution_on_fit(model)
    return model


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
