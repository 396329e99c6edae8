"""A model without counts, from a habitat map and what is known of the season."""

import math
from typing import Any

import numpy as np
from scipy import optimize

from geodesign._checks import positive
from geodesign.domain import Domain
from geodesign.errors import InputError
from geodesign.gp import GaussianProcess
from geodesign.kernels import Kernel, Matern32, Term
from geodesign.likelihoods import Likelihood
from geodesign.model.fitting import likelihood_named
from geodesign.model.inputs import on_season_axis
from geodesign.model.mean.curves import Bell
from geodesign.model.model import Model
from geodesign.model.recipe import recipe_named
from geodesign.model.state import State
from geodesign.model.terms import with_stated_years


def prior(
    domain: Domain,
    *,
    peak_count: float,
    range_m: float,
    habitat: Any = None,
    peak_day: float | None = None,
    spread_days: float | None = None,
    sd: float = 1.0,
    effort: float = 1.0,
    likelihood: str = "poisson",
    terms: str = "full",
    name: str = "count",
) -> Model:
    """A model in which one sample is expected to catch

        peak_count · habitat / best habitat · exp(−(day − peak_day)² / (2 spread_days²)),

    times an unknown Matérn 3/2 pattern with length scale ``range_m`` and standard deviation ``sd``
    on the log scale. ``habitat`` is a raster of relative abundance, or the name of one of the
    domain's covariates. Habitat below 1% of the best counts as 1%, and cells without a value are
    out of scope. Unless ``terms`` is "paper", the year may also be strong or weak, and early or
    late.

    >>> import geodesign as gd
    >>> domain = gd.Domain(gd.Region((24.9, 60.0, 25.1, 60.1), resolution_m=1000))
    >>> model = gd.prior(domain, peak_count=20, range_m=4000)
    >>> round(float(model.predict()["intensity"].max()), 2)
    20.0
    """
    variance, observing = positive(sd, "prior.sd") ** 2, likelihood_named(likelihood)
    rate = positive(peak_count, "prior.peak_count") / positive(effort, "effort")
    space = Matern32(["x", "y"], length_scale=positive(range_m, "prior.range_m"))
    shape: dict[str, Any] = {}
    if peak_day is not None or spread_days is not None:
        if domain.season is None:
            raise InputError("prior.peak_day and prior.spread_days need a season. Add one.")
        shape["peak_day"] = on_season_axis(positive(peak_day, "prior.peak_day"), domain.season)
        shape["spread_days"] = positive(spread_days, "prior.spread_days")
    if habitat is not None:
        if not (isinstance(habitat, str) and habitat in domain.covariates):
            covariates = {**domain.covariates, "habitat": habitat}
            domain, habitat = Domain(domain.region, domain.season, covariates=covariates), "habitat"
        shape |= {"habitat": habitat, "best": _best(domain, habitat)}
    kernel: Kernel = Term(variance, (space,), "space")
    if recipe_named(terms).years_differ:
        unit = variance if observing.is_measurement else 1.0
        kernel = with_stated_years(kernel, seasonal=domain.season is not None, unit=unit)
    mean = Bell(_level(observing, rate, kernel.total_variance), **shape)
    gp = GaussianProcess(kernel, observing, mean=mean)
    return Model(domain, State(name, float(effort), gp, terms=terms))


def _level(likelihood: Likelihood, rate: float, variance: float) -> float:
    """The latent mean at which the expected intensity is ``rate``."""
    if likelihood.log_link or likelihood.is_measurement:
        return math.log(rate) - variance / 2
    if rate >= 1:
        raise InputError(
            "With the binomial likelihood, prior.peak_count is the expected number of successes, "
            "and must be less than the effort, the number of trials. For presence, give a chance."
        )

    def excess(level: float) -> float:
        return float(likelihood.intensity(np.array(level), np.array(variance))) - rate

    return float(optimize.brentq(excess, -800.0, 800.0))


def _best(domain: Domain, habitat: str) -> float:
    values = domain.weekly[habitat] if habitat in domain.weekly else domain.places[habitat]
    if values.min() < 0 or values.max() <= 0:
        raise InputError(
            f"prior.habitat runs from {values.min():g} to {values.max():g} in the region. It must "
            "be a relative abundance: never negative, and above zero somewhere. If a negative "
            "value means no data, give it as nodata."
        )
    return float(values.max())
