"""The change that surveys of a given precision would detect.

All tests are two-sided at the 5% level, and to detect is to do so four times in five.
"""

import numpy as np
import pandas as pd
from scipy import linalg, optimize, stats

from geodesign._types import Array
from geodesign.model import Model

LEVEL, POWER = 0.05, 0.8
_USUAL_YEAR_SD = 0.4  # the scale of a half-normal prior, in the logarithm; its median is 0.27


def detectable_decline(cv: Array) -> Array:
    """The fall that two independent surveys with this CV detect.

    >>> round(float(detectable_decline(0.2)), 2)
    0.54
    """
    z = stats.norm.ppf(1 - LEVEL / 2) + stats.norm.ppf(POWER)
    return -np.expm1(-z * np.sqrt(2 * np.log1p(np.square(cv))))


def detectable_trend(cv: Array, years: int, year_sd: float, shared: Array | float = 0.0) -> Array:
    """The yearly fall that a t test of the log totals' slope detects in so many yearly surveys.

    It is 1 − exp(−δ · σ / √Σ (t − t̄)²), with δ the noncentrality that gives the power with
    years − 2 degrees of freedom. σ² = ``year_sd``² + (1 − ``shared``) · log(1 + cv²), where
    ``shared`` is the part of the survey's error that is the same in every year.

    >>> round(float(detectable_trend(0.2, 10, 0.15)), 3)
    0.084
    """
    freedom = years - 2
    limit = stats.t.ppf(1 - LEVEL / 2, freedom)
    delta = optimize.brentq(lambda d: stats.nct.sf(limit, freedom, d) - POWER, 1, 20)
    variance = year_sd**2 + (1 - shared) * np.log1p(np.square(cv))
    return -np.expm1(-delta * np.sqrt(variance / (years * (years**2 - 1) / 12)))


def year_sd(years: Array, levels: Array, covariance: Array) -> float:
    """How far the true log totals stray from their trend, as a standard deviation.

    It is the posterior median of s, where the ``levels`` are a line in the ``years``, plus
    N(0, s²) for each year, plus errors with that ``covariance``.
    """
    sds = np.linspace(0, 6 * _USUAL_YEAR_SD, 1_200)
    log_density = -0.5 * (sds / _USUAL_YEAR_SD) ** 2
    if len(years) > 2:
        off_line = linalg.null_space(np.vander(years - years.mean(), 2).T)
        errors, axes = linalg.eigh(off_line.T @ covariance @ off_line)
        variance = sds[:, None] ** 2 + np.maximum(errors, 1e-8)
        residuals = levels @ off_line @ axes
        log_density -= 0.5 * (np.log(variance) + residuals**2 / variance).sum(axis=1)
    below = np.cumsum(np.exp(log_density - log_density.max()))
    return float(np.interp(0.5, below / below[-1], sds))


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
