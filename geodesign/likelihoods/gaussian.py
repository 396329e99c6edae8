"""Measurements of any sign."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geodesign._checks import positive
from geodesign._types import Array
from geodesign.likelihoods.base import Dispersed, Gradients, Likelihood, Start


@dataclass(frozen=True)
class Gaussian(Likelihood, Dispersed):
    """Measurements y = f + noise. Effort plays no part."""

    noise_variance: float = 1.0

    uses_effort = False
    is_measurement = True
    noun = "measurement"
    latent_name = "measured quantity"
    intensity_name = "expected measurement"

    def __post_init__(self) -> None:
        positive(self.noise_variance, "noise_variance")

    def log_density(self, y: Array, f: Array, effort: Array) -> Array:
        return -0.5 * ((y - f) ** 2 / self.noise_variance + np.log(2 * np.pi * self.noise_variance))

    def derivatives(self, y: Array, f: Array, effort: Array) -> tuple[Array, Array]:
        return (y - f) / self.noise_variance, self.information(f, effort)

    def curvature_slope(self, y: Array, f: Array, effort: Array) -> Array:
        return np.zeros(np.shape(f))

    def information(self, f: Array, effort: Array | float) -> Array:
        return np.full(np.shape(f), 1 / self.noise_variance)

    def expectation(self, f: Array, effort: Array | float) -> Array:
        return f

    def sample(self, f: Array, effort: Array | float, rng: np.random.Generator) -> Array:
        return rng.normal(f, np.sqrt(self.noise_variance))

    def guess(self, y: Array, mean: Array, effort: Array) -> Array:
        return y

    def start(self, y: Array, effort: Array) -> Start:
        unit = float(np.var(y)) or 1.0
        return Start(Gaussian(unit / 2), float(y.mean()), unit)

    def intensity(self, mean: Array, variance: Array) -> Array:
        return mean + np.zeros_like(variance)

    def intensity_slope(self, mean: Array, variance: Array) -> Array:
        return np.ones_like(mean + variance)

    def intensity_variance(self, mean: Array, variance: Array) -> Array:
        return variance + np.zeros_like(mean)

    def summary(self) -> list[tuple[str, str, float]]:
        return [("noise", "variance", self.noise_variance)]

    @property
    def parameters(self) -> tuple[float, ...]:
        return (self.noise_variance,)

    def with_parameters(self, values: Sequence[float]) -> Likelihood:
        return Gaussian(values[0])

    def parameter_gradients(self, y: Array, f: Array, effort: Array) -> list[Gradients]:
        slope, curvature = self.derivatives(y, f, effort)
        return [(0.5 * (slope * (y - f) - 1), -slope, -curvature)]
