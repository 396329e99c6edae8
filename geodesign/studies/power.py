"""The change that surveys of a given precision would detect.

All tests are two-sided at the 5% level, and to detect is to do so four times in five.
"""

import numpy as np
import pandas as pd
from scipy import linalg, optimize, stats

from geodesign._types import Array
from geodesign.gp import Process
from geodesign.model import Model
from geodesign.studies.estimate.model_free import model_free

LEVEL, POWER = 0.05, 0.8
_USUAL_YEAR_SD, _SPREAD = 0.3, 0.6  # the median of a log-normal prior, and the sd of its logarithm


def detectable_decline(cv: Array) -> Array:
    """The fall that two independent surveys with this CV detect.

    >>> round(float(detectable_decline(0.2)), 2)
    0.54
    """
    z = stats.norm.ppf(1 - LEVEL / 2) + stats.norm.ppf(POWER)
    return -np.expm1(-z * np.sqrt(2 * np.log1p(np.square(cv))))


def detectable_trend(
    cv: float, years: int, year_sd: Array | float, lasting: float = 0.0, revisited: float = 0.0
) -> float:
    """The yearly fall that a t test of the log totals' slope detects in so many yearly surveys.

    A log total strays from the line by N(0, ``year_sd``²), and by its survey's error, with the
    variance log(1 + cv²). Errors k years apart have the correlation ``lasting`` × ``revisited``ᵏ.
    Several equally likely values of ``year_sd`` give the fall at which their mean power is 80%.

    >>> round(detectable_trend(0.2, 10, 0.15), 3)
    0.084
    """
    if not np.isfinite(cv):
        return np.nan
    time, freedom = np.arange(years) - (years - 1) / 2, years - 2
    alike = linalg.toeplitz(np.append(1, lasting * revisited ** np.arange(1, years)))
    errors, strays = np.log1p(cv**2) * alike, np.square(year_sd)
    slope = time @ errors @ time / (time @ time)
    seen = (np.trace(errors) - errors.sum() / years - slope) / freedom  # in the residuals
    limit = stats.t.ppf(1 - LEVEL / 2, freedom) * np.sqrt((seen + strays) / (slope + strays))
    error = np.sqrt((slope + strays) / (time @ time))

    def lacking(fall: float) -> float:
        return float(np.mean(stats.nct.sf(limit, freedom, np.minimum(fall / error, 30)))) - POWER

    return float(-np.expm1(-optimize.brentq(lacking, 0, 30 * np.max(error))))


def year_sd(years: Array, levels: Array, covariance: Array) -> Array:
    """How far the true log totals stray from their trend, as a standard deviation.

    These are even quantiles of the posterior of s, where the ``levels`` are a line in the
    ``years``, plus N(0, s²) for each year, plus errors with that ``covariance``.
    """
    z = np.linspace(-5, 5, 1_000)
    sds, log_density = _USUAL_YEAR_SD * np.exp(_SPREAD * z), -(z**2) / 2
    if len(years) > 2:
        off_line = linalg.null_space(np.vander(years - years.mean(), 2).T)
        errors, axes = linalg.eigh(off_line.T @ covariance @ off_line)
        variance = sds[:, None] ** 2 + np.maximum(errors, 1e-8)
        residuals = levels @ off_line @ axes
        log_density -= 0.5 * (np.log(variance) + residuals**2 / variance).sum(axis=1)
    below = np.cumsum(np.exp(log_density - log_density.max()))
    return np.interp((np.arange(20) + 0.5) / 20, below / below[-1], sds)


def year_sd_of(model: Model | Process) -> Array:
    """`year_sd` from the model-free totals of its counts. Without any, that of the prior."""
    table = pd.DataFrame({"year": [], "estimate": [], "cv": []})
    if isinstance(model, Model) and model.observations is not None:
        table = model_free(model.observations, model.domain, count="", model=model).whole
    table = table[(table["estimate"] > 0) & (table["cv"] > 0)]
    years, totals, cvs = table[["year", "estimate", "cv"]].to_numpy(float).T
    return year_sd(years, np.log(totals), np.diag(np.log1p(cvs**2)))


def lasting_share(model: Model, sites: pd.DataFrame) -> float:
    """The share of a survey's error that the same sites would repeat in the next year.

    A site's error is its own departure from the survey's mean, and its catch's noise. Sites count
    by the square of their part in the total.
    """
    process, likelihood = model.process, model.process.likelihood
    now, later = (process.at(model.in_year(model.year + k).site_table(sites)) for k in (0, 1))
    parts = likelihood.intensity_slope(now.mean, now.variance)
    if "weight" in sites and sites["weight"].notna().all():
        parts = parts * sites["weight"].to_numpy()

    def own(covariance: Array) -> float:
        mean = parts / parts.sum()
        return float(
            parts**2 @ (np.diag(covariance) - 2 * covariance @ mean + mean @ covariance @ mean)
        )

    noise = parts**2 @ (1 / likelihood.information(now.mean + now.variance / 2, model.effort))
    lasting = own(process.covariance(now, later)) / (own(process.covariance(now, now)) + noise)
    return float(np.clip(lasting, 0, 1))
