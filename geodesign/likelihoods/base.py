"""What every likelihood offers, so that no other code need ask which one it has."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.errors import InputError

Gradients: TypeAlias = tuple[Array, Array, Array]

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


class Start(NamedTuple):
    """Where a fit begins, chosen so that the priors do not depend on the data's units."""

    likelihood: "Likelihood"
    level: float  # the prior mean of f
    variance_unit: float  # of f


class Likelihood(ABC):
    """A log-concave observation model. Every method works elementwise and broadcasts.

    The *intensity* is the expected observation for one unit of effort.
    """

    is_rate: ClassVar[bool] = False  # an amount for each unit of effort, which adds up over water
    log_link: ClassVar[bool] = False  # the intensity is exactly exp(f)
    uses_effort: ClassVar[bool] = True
    whole: ClassVar[bool] = False  # only whole numbers occur
    is_measurement: ClassVar[bool] = False  # negative values occur, and 0 does not mean "none"
    noun: ClassVar[str] = "value"  # one observation, in messages
    allowed: ClassVar[str] = "a number"  # completes "The count must be ..."
    remedy: ClassVar[str] = ""  # for values that are not allowed
    latent_name: ClassVar[str] = "latent value"
    intensity_name: ClassVar[str] = "expected value"

    @abstractmethod
    def log_density(self, y: Array, f: Array, effort: Array) -> Array: ...

    def log_kernel(self, y: Array, f: Array, effort: Array) -> Array:
        """The log density up to a term without f, which is all that a search over f needs."""
        return self.log_density(y, f, effort)

    @abstractmethod
    def derivatives(self, y: Array, f: Array, effort: Array) -> tuple[Array, Array]:
        """The slope of the log density in f, and its negative curvature W."""

    @abstractmethod
    def curvature_slope(self, y: Array, f: Array, effort: Array) -> Array:
        """dW / df."""

    @abstractmethod
    def information(self, f: Array, effort: Array | float) -> Array:
        """The expectation of W: what one sample tells of f."""

    @abstractmethod
    def expectation(self, f: Array, effort: Array | float) -> Array: ...

    @abstractmethod
    def sample(self, f: Array, effort: Array | float, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def guess(self, y: Array, mean: Array, effort: Array) -> Array:
        """A value of f from which to search for the mode."""

    def latent(self, intensity: Array) -> Array:
        """The value of f that gives this intensity."""
        return intensity

    def log_intensity(self, f: Array) -> Array:
        """The logarithm of the intensity at f, without underflow. Not for measurements."""
        return np.log(np.maximum(self.expectation(f, 1.0), 1e-300))

    def at_level(self, level: float) -> "Likelihood":
        """The same for a year whose latent values are all higher by ``level``."""
        return self

    def start(self, y: Array, effort: Array) -> Start:
        return Start(self, 0.0, 1.0)

    def usual_effort(self, effort: Array) -> float:
        """The effort to plan with, going by that of earlier samples."""
        return float(np.median(effort))

    def intensity(self, mean: Array, variance: Array) -> Array:
        """The expected intensity when f ~ N(mean, variance)."""
        return self._averaged(mean, variance, 1, 0)

    def equivalent(self, mean: Array, variance: Array) -> Array:
        """The one value of f that gives the same expectation as f ~ N(mean, variance)."""
        if self.is_measurement:
            return mean
        return self.latent(self.intensity(mean, variance).clip(1e-200, None))

    def intensity_slope(self, mean: Array, variance: Array) -> Array:
        """The derivative of `intensity` in the mean: the weight of f in a linearised total."""
        sd = np.sqrt(np.maximum(variance, 1e-8))
        return self._averaged(mean, sd**2, 1, 1) / sd

    def intensity_variance(self, mean: Array, variance: Array) -> Array:
        """The variance of the intensity when f ~ N(mean, variance)."""
        square = self._averaged(mean, variance, 2, 0)
        return np.maximum(square - self.intensity(mean, variance) ** 2, 0.0)

    def _averaged(self, mean: Array, variance: Array, power: int, moment: int) -> Array:
        """E[intensity^power · z^moment], with f = mean + z · sd, a node at a time."""
        sd = np.sqrt(np.maximum(variance, 0.0))
        total = np.zeros(np.broadcast(mean, sd).shape)
        for z, weight in zip(_NODES, _WEIGHTS, strict=True):
            total += weight * z**moment * self.expectation(mean + z * sd, 1.0) ** power
        return total

    def summary(self) -> list[tuple[str, str, float]]:
        """The part, name and value of each parameter, as a report lists them."""
        return []

    def impossible(self, y: Array, effort: Array | float | None = None) -> Array:
        """True for each observation that cannot occur."""
        return ((y < 0) & (not self.is_measurement)) | ((y != np.round(y)) & self.whole)

    def check(self, y: Array, effort: Array | float | None = None) -> None:
        """Refuse observations that cannot occur."""
        if (bad := np.flatnonzero(self.impossible(y, effort))).size:
            raise InputError(
                f"Each {self.noun} must be {self.allowed}, and is not at positions "
                f"{few_of(bad)}. {self.remedy}"
            )


class Dispersed(ABC):
    """A likelihood with parameters of its own, which a fit estimates."""

    # The last `parameters` may be the link's. Their logarithms have normal priors with these sds.
    link_widths: ClassVar[tuple[float, ...]] = ()

    @property
    @abstractmethod
    def parameters(self) -> tuple[float, ...]:
        """Positive numbers: a variance first, in the `Start`'s unit, then any that have no unit."""

    @abstractmethod
    def with_parameters(self, values: Sequence[float]) -> Likelihood: ...

    @abstractmethod
    def parameter_gradients(self, y: Array, f: Array, effort: Array) -> list[Gradients]:
        """The derivatives of the log density, its slope and W in each parameter's logarithm."""


class LogLink(Likelihood):
    """Observations with mean effort · exp(f)."""

    is_rate = log_link = True
    latent_name = "log intensity"

    def latent(self, intensity: Array) -> Array:
        return np.log(intensity)

    def log_intensity(self, f: Array) -> Array:
        return f

    def expectation(self, f: Array, effort: Array | float) -> Array:
        return effort * np.exp(np.minimum(f, 300.0))  # a trial step may be wild

    def start(self, y: Array, effort: Array) -> Start:
        # Centring on the overall rate frees the priors from the unit of effort.
        return Start(self, math.log((float(y.sum()) or 0.5) / effort.sum()), 1.0)

    def intensity(self, mean: Array, variance: Array) -> Array:
        return np.exp(mean + variance / 2)

    def intensity_slope(self, mean: Array, variance: Array) -> Array:
        return self.intensity(mean, variance)

    def intensity_variance(self, mean: Array, variance: Array) -> Array:
        return np.expm1(variance) * np.exp(2 * mean + variance)


def poisson_draws(rate: Array, rng: np.random.Generator) -> Array:
    # NumPy refuses rates near 2⁶³. Long before that, the normal approximation is exact to rounding.
    counts = np.asarray(rng.poisson(np.minimum(rate, 1e12)), dtype=float)
    huge = np.asarray(rate > 1e12)
    if huge.any():
        counts[huge] = np.round(rng.normal(rate[huge], np.sqrt(rate[huge])))
    return counts
