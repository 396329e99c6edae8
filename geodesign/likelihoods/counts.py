"""Numbers of animals or plants."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from geodesign._checks import positive
from geodesign._types import Array
from geodesign.likelihoods.base import Dispersed, Gradients, Likelihood, LogLink, poisson_draws


class Counts(LogLink):
    whole = True
    noun = "count"
    allowed = "whole and not negative"
    remedy = (
        "Give the number caught, with the volume or area as effort. For weights or densities, "
        'use the likelihood "tweedie".'
    )
    intensity_name = "expected count per unit of effort"

    def guess(self, y: Array, mean: Array, effort: Array) -> Array:
        observed = np.log(np.maximum(y, 0.5) / effort)
        return np.where(y > 0, observed, np.minimum(mean, observed))


@dataclass(frozen=True)
class Poisson(Counts):
    """Counts whose variance equals their mean."""

    def log_density(self, y: Array, f: Array, effort: Array) -> Array:
        return self.log_kernel(y, f, effort) - special.gammaln(y + 1)

    def log_kernel(self, y: Array, f: Array, effort: Array) -> Array:
        return y * (f + np.log(effort)) - self.expectation(f, effort)

    def derivatives(self, y: Array, f: Array, effort: Array) -> tuple[Array, Array]:
        mean = self.expectation(f, effort)
        return y - mean, mean

    def curvature_slope(self, y: Array, f: Array, effort: Array) -> Array:
        return self.expectation(f, effort)

    def information(self, f: Array, effort: Array | float) -> Array:
        return self.expectation(f, effort)

    def sample(self, f: Array, effort: Array | float, rng: np.random.Generator) -> Array:
        return poisson_draws(self.expectation(f, effort), rng)


@dataclass(frozen=True)
class NegativeBinomial(Counts, Dispersed):
    """Patchy counts, with variance mean + mean² / r. A large r is close to Poisson."""

    r: float = 1.0

    def __post_init__(self) -> None:
        positive(self.r, "r")

    def _share(self, f: Array, effort: Array | float) -> tuple[Array, Array]:
        """mean / (mean + r) and its complement, each accurate when it is small."""
        odds = self.expectation(f, effort) / self.r
        rest = 1.0 / (1.0 + odds)
        return odds * rest, rest

    def log_density(self, y: Array, f: Array, effort: Array) -> Array:
        ways = -special.betaln(self.r, y + 1) - np.log(y + self.r)
        return ways + self.log_kernel(y, f, effort)

    def log_kernel(self, y: Array, f: Array, effort: Array) -> Array:
        log_odds = f + np.log(effort / self.r)
        return y * special.log_expit(log_odds) + self.r * special.log_expit(-log_odds)

    def derivatives(self, y: Array, f: Array, effort: Array) -> tuple[Array, Array]:
        p, q = self._share(f, effort)
        return y * q - self.r * p, (y + self.r) * p * q

    def curvature_slope(self, y: Array, f: Array, effort: Array) -> Array:
        p, q = self._share(f, effort)
        return (y + self.r) * p * q * (q - p)

    def information(self, f: Array, effort: Array | float) -> Array:
        return self.r * self._share(f, effort)[0]

    def sample(self, f: Array, effort: Array | float, rng: np.random.Generator) -> Array:
        mean = self.expectation(f, effort)
        return poisson_draws(mean * rng.gamma(self.r, 1 / self.r, np.shape(mean)), rng)

    def summary(self) -> list[tuple[str, str, float]]:
        return [("counts", "r", self.r)]

    @property
    def parameters(self) -> tuple[float, ...]:
        return (1 / self.r,)

    def with_parameters(self, values: Sequence[float]) -> Likelihood:
        return NegativeBinomial(1 / values[0])

    def parameter_gradients(self, y: Array, f: Array, effort: Array) -> list[Gradients]:
        r = self.r
        p, q = self._share(f, effort)
        slope, curvature = self.derivatives(y, f, effort)
        density = r * (special.digamma(y + r) - special.digamma(r) + np.log(q)) - slope
        return [(-density, r * p - curvature, curvature * (q - p) - r * p * q)]
