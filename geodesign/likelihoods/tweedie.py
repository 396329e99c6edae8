"""Weights and densities with exact zeros.

A Tweedie value is the sum of N gamma values, with N Poisson. For a mean μ, N has the mean
λ = μ^(2−p) / (φ (2−p)), and each gamma value has the shape α = (2−p) / (p−1).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from geodesign._checks import positive
from geodesign._types import Array
from geodesign.errors import InputError
from geodesign.likelihoods.base import (
    Dispersed,
    Gradients,
    Likelihood,
    LogLink,
    Start,
    poisson_draws,
)

# At 1 the density of rounded values has no bound, and at 2 a zero cannot occur.
LEAST_POWER, MOST_POWER = 1.01, 1.99
_TERMS = 56  # of the series, around its largest
_ROWS = 4096  # whose terms are held at once


@dataclass(frozen=True)
class Tweedie(LogLink, Dispersed):
    """Values of 0 or more, with mean μ = effort · exp(f) and variance phi · μ^power.

    ``typical`` is a usual value, and plays no part in the density. A fit searches over the squared
    coefficient of variation there, and so ends the same for grams as for tonnes.

    >>> round(float(Tweedie(phi=1.0, power=1.5).log_density(1.0, 0.0, 1.0)), 6)
    -1.028615
    """

    phi: float = 1.0
    power: float = 1.5
    typical: float = 1.0

    noun = "catch"
    allowed = "0 or more"
    remedy = "Give the weight or density caught, and 0 for none."
    intensity_name = "expected catch per unit of effort"

    def __post_init__(self) -> None:
        positive(self.phi, "phi")
        positive(self.typical, "typical")
        if not LEAST_POWER < positive(self.power, "power") < MOST_POWER:
            raise InputError(
                f"power must lie between {LEAST_POWER} and {MOST_POWER}, not {self.power!r}."
            )

    def _log_mean(self, f: Array, effort: Array | float) -> Array:
        return np.clip(f + np.log(effort), -300.0, 300.0)  # a trial step may be wild

    def _parts(self, y: Array, f: Array, effort: Array) -> tuple[Array, Array]:
        """y μ^(1−p) / φ and μ^(2−p) / φ, of which the density and its derivatives are made."""
        pull = y * np.exp((1 - self.power) * self._log_mean(f, effort)) / self.phi
        return pull, self.information(f, effort)

    def _series(self, y: Array) -> Array:
        values = np.asarray(y, dtype=float)
        return _series(values.tobytes(), self.phi, self.power).reshape(3, *values.shape)

    def log_density(self, y: Array, f: Array, effort: Array) -> Array:
        return self._series(y)[0] + self.log_kernel(y, f, effort)

    def log_kernel(self, y: Array, f: Array, effort: Array) -> Array:
        a, b = self._parts(y, f, effort)
        return a / (1 - self.power) - b / (2 - self.power)

    def derivatives(self, y: Array, f: Array, effort: Array) -> tuple[Array, Array]:
        a, b = self._parts(y, f, effort)
        return a - b, (self.power - 1) * a + (2 - self.power) * b

    def curvature_slope(self, y: Array, f: Array, effort: Array) -> Array:
        a, b = self._parts(y, f, effort)
        return (2 - self.power) ** 2 * b - (self.power - 1) ** 2 * a

    def information(self, f: Array, effort: Array | float) -> Array:
        return np.exp((2 - self.power) * self._log_mean(f, effort)) / self.phi

    def _compound(self, f: Array, effort: Array | float) -> tuple[Array, float, Array]:
        """λ, α and the gamma values' scale."""
        p = self.power
        scale = self.phi * (p - 1) * np.exp((p - 1) * self._log_mean(f, effort))
        return self.information(f, effort) / (2 - p), (2 - p) / (p - 1), scale

    def mean_if_caught(self, f: Array, effort: Array | float) -> Array:
        """The mean of the values that are not zero."""
        return self.expectation(f, effort) / -np.expm1(-self._compound(f, effort)[0])

    def sample(self, f: Array, effort: Array | float, rng: np.random.Generator) -> Array:
        rate, shape, scale = self._compound(f, effort)
        return rng.gamma(shape * poisson_draws(rate, rng), scale)

    def guess(self, y: Array, mean: Array, effort: Array) -> Array:
        scarce = math.log(self.phi * (2 - self.power) / 2) / (2 - self.power)  # where λ is ½
        observed = np.where(y > 0, np.log(np.where(y > 0, y, 1.0)), scarce) - np.log(effort)
        return np.where(y > 0, observed, np.minimum(mean, observed))

    def start(self, y: Array, effort: Array) -> Start:
        typical = float(y.mean()) or 1.0
        likelihood = Tweedie(typical ** (2 - self.power), self.power, typical)
        return super().start(y, effort)._replace(likelihood=likelihood)

    def summary(self) -> list[tuple[str, str, float]]:
        return [("catches", "phi", self.phi), ("catches", "power", self.power)]

    @property
    def parameters(self) -> tuple[float, ...]:
        odds = (self.power - LEAST_POWER) / (MOST_POWER - self.power)
        return self.phi * self.typical ** (self.power - 2), odds

    def with_parameters(self, values: Sequence[float]) -> Likelihood:
        squared_cv, odds = values
        power = (LEAST_POWER + MOST_POWER * odds) / (1 + odds)
        return Tweedie(squared_cv * self.typical ** (2 - power), power, self.typical)

    def parameter_gradients(self, y: Array, f: Array, effort: Array) -> list[Gradients]:
        p, log_mean = self.power, self._log_mean(f, effort)
        a, b = self._parts(y, f, effort)
        slope, w = self.derivatives(y, f, effort)
        kernel, series = self.log_kernel(y, f, effort), self._series(y)
        by_phi = series[1] - kernel, -slope, -w
        by_power = (
            series[2] - log_mean * kernel + a / (1 - p) ** 2 - b / (2 - p) ** 2,
            -log_mean * slope,
            slope - log_mean * w,
        )
        stretch = (p - LEAST_POWER) * (MOST_POWER - p) / (MOST_POWER - LEAST_POWER)
        density, slope, w = (
            stretch * (direct - math.log(self.typical) * through_phi)
            for direct, through_phi in zip(by_power, by_phi, strict=True)
        )
        return [by_phi, (density, slope, w)]


@lru_cache(maxsize=4)  # a search for the mode asks again and again of the same values
def _series(values: bytes, phi: float, power: float) -> Array:
    """The part of the log density without μ, and its derivatives in log φ and the power."""
    y = np.frombuffer(values)
    result = np.zeros((3, len(y)))
    caught = np.flatnonzero(y > 0)
    for first in range(0, len(caught), _ROWS):
        rows = caught[first : first + _ROWS]
        result[:, rows] = _sum_series(np.log(y[rows]), math.log(phi), power)
    return result


def _sum_series(log_y: Array, log_phi: float, p: float) -> tuple[Array, Array, Array]:
    """Σ z^j / (j! Γ(jα) y) over j = 1, 2, ...

    The terms form a bell. Where it is wide, every k-th term times k gives the same sum to
    rounding, so a fixed number of terms serves any y.
    """
    shape = (2 - p) / (p - 1)
    log_ratio = log_y - log_phi - math.log(p - 1)
    log_z = shape * log_ratio - log_phi - math.log(2 - p)
    peak = np.minimum(np.exp((2 - p) * log_y - log_phi) / (2 - p), 1e15)
    step = np.maximum(np.floor(np.sqrt(peak / (1 + shape)) / 1.4), 1.0)
    first = np.maximum(np.round(peak) - step * (_TERMS // 2 - 4), 1.0)
    j = (first[:, None] + step[:, None] * np.arange(_TERMS)).astype(np.int64)
    if j.max() < j.size:  # the usual case: few different j, so look them up
        each, at = np.arange(1, j.max() + 1), j - 1
    else:
        each, at = j.ravel(), np.arange(j.size).reshape(j.shape)
    terms = j * log_z[:, None] - (special.gammaln(each + 1) + special.gammaln(each * shape))[at]
    largest = terms.max(axis=1)
    terms = np.exp(terms - largest[:, None])
    total = terms.sum(axis=1)
    terms *= j / total[:, None]
    mean_j, mean_j_digamma = terms.sum(axis=1), (terms * special.digamma(each * shape)[at]).sum(1)
    by_power = (mean_j_digamma - mean_j * log_ratio) / (p - 1) ** 2
    by_power += mean_j * (1 / (2 - p) - shape / (p - 1))
    return largest + np.log(total * step) - log_y, -(1 + shape) * mean_j, by_power
