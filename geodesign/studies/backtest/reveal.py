"""Reveal the counts that a design chose, and score what the model then says of the others."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from geodesign._types import Array
from geodesign.gp import Slopes
from geodesign.gp.data import Data
from geodesign.gp.gaussian import JITTER, JointGaussian
from geodesign.gp.laplace import skew
from geodesign.likelihoods import Likelihood
from geodesign.studies.backtest.year import Tabulated

LEVEL = 0.9  # of the intervals
_DRAWS = 200
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_NEWTON_STEPS = 8


def log_predictive_kernel(
    likelihood: Likelihood, y: Array, effort: Array, mean: Array, variance: Array
) -> Array:
    """log ∫ exp(log_kernel(y, f)) N(f | mean, variance) df for each row.

    The nodes sit on the integrand's own peak, which for a large count is far narrower than N.
    """
    variance = np.maximum(variance, 1e-12)
    f = likelihood.guess(y, mean, effort)
    for _ in range(_NEWTON_STEPS):
        slope, curvature = likelihood.derivatives(y, f, effort)
        precision = np.maximum(curvature, 0) + 1 / variance
        step = (slope - (f - mean) / variance) / precision
        f = f + (
            step if likelihood.is_measurement else np.sign(step) * np.log1p(2 * np.abs(step)) / 2
        )
    sd = np.minimum(1.2 / np.sqrt(precision), np.sqrt(variance))
    nodes = f + sd * _NODES[:, None]
    terms = likelihood.log_kernel(y, nodes, effort) - (nodes - mean) ** 2 / (2 * variance)
    terms += (np.log(_WEIGHTS / _WEIGHTS.sum()) + _NODES**2 / 2)[:, None]
    return logsumexp(terms, axis=0) + np.log(sd / np.sqrt(variance))


def held(draws: Array, y: Array) -> Array:
    """Is y in the central interval of its draws? Ties, as among zeros, count in proportion."""
    low, high = (draws < y).sum(axis=0), (draws <= y).sum(axis=0) + 1
    tail = (1 - LEVEL) / 2 * (len(draws) + 1)
    return (np.minimum(high, len(draws) + 1 - tail) - np.maximum(low, tail)).clip(0) / (high - low)


class Truth:
    """A year's counts, beside what the model said of them before the survey."""

    def __init__(
        self,
        process: Tabulated,
        samples: pd.DataFrame,
        rng: np.random.Generator,
        *,
        recentre: bool,
    ) -> None:
        self.recentre = recentre  # does the model move its posteriors from the mode to the mean?
        self.y, self.effort = samples["count"].to_numpy(), samples["effort"].to_numpy()
        self.likelihood, self.rng, n = process.likelihood, rng, len(samples)
        jitter = JITTER * process.kernel.total_variance
        self.prior = JointGaussian(process.mean[:n], process.matrix[:n, :n], jitter)
        self.mean, self.k = self.prior.mean, self.prior.k
        given = self.y, self.mean, self.effort
        self._constant = self.likelihood.log_density(*given) - self.likelihood.log_kernel(*given)

    @cached_property
    def _fields(self) -> Array:
        return self.prior.deviations(_DRAWS, self.rng)

    def scores(
        self, chosen: Array, aside: Array, *, simulate: bool = True, learnt: bool = False
    ) -> dict[str, float]:
        """The scores of the rows set aside, and of the total, once the chosen ones are known.

        The intervals and the total need `simulate`. With `learnt`, the process knows the rows.
        """
        y, effort, likelihood = self.y, self.effort, self.likelihood
        known = chosen[:0] if learnt else chosen
        cross = self.k[known]
        weights, inverse, precision = self._laplace(known)
        mean, pull = self.mean + weights @ cross, inverse @ cross
        variance = np.diag(self.k) - np.vecdot(pull.T, cross.T)
        log = log_predictive_kernel(
            likelihood, y[aside], effort[aside], mean[aside], variance[aside]
        )
        scores = {
            "log_score": float(np.mean(log + self._constant[aside])),
            "plain_error": self.error(len(y) * y[chosen].mean()) if len(chosen) else np.nan,
        }
        if not simulate:
            return scores
        noise = self.rng.standard_normal((_DRAWS, len(known))) / np.sqrt(precision)
        fields = self._fields - (self._fields[:, known] + noise) @ pull  # Matheron's rule
        draws = likelihood.sample(mean + fields, effort, self.rng)
        totals = y[chosen].sum() + np.delete(draws, chosen, axis=1).sum(axis=1)
        return scores | {
            "coverage": float(held(draws[:, aside], y[aside]).mean()),
            "total_coverage": float(held(totals, y.sum())),
            "total_error": self.error(np.median(totals)),
        }

    def _laplace(self, rows: Array) -> tuple[Array, Array, Array]:
        """K⁻¹ (f − mean), (K + W⁻¹)⁻¹ and W, given these rows."""
        y, effort = self.y[rows], self.effort[rows]
        seen = self.prior[rows].condition(self.likelihood, y, effort)
        if not (self.recentre and len(rows)):
            return seen.weights, seen.inverse, seen.w
        data = Data({}, y, effort, self.mean[rows], Slopes())
        shift = skew(self.likelihood, data, seen.f, seen.w, seen.left_out[1])
        return seen.weights + seen.inverse @ shift, seen.inverse, seen.w

    def error(self, estimate: float) -> float:
        total = self.y.sum()
        return float(abs(estimate / total - 1)) if total else np.nan
