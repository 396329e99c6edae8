"""A link with the upper tail that real catches have.

Empty water needs a field that falls far, and a Gaussian field rises as far as it falls. Under
exp(f) it then expects catches that no sea holds. This link is exp(f) for ordinary values and a
power of f above a knee c:

    log intensity = h(f) = c + k log softplus((f − c) / k).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy import interpolate, ndimage, special

from geodesign._types import Array
from geodesign.likelihoods.base import Dispersed, Gradients, Likelihood, LogLink, Start

USUAL_KNEE, KNEE_SD = 2.5, 0.6  # above the log of the mean rate, and the sd of its prior
_FLAT = -30.0  # (f − c) / k, below which h(f) = f to rounding
_U, _S = np.linspace(-36, 16, 209), np.linspace(0, 3, 31)  # where `_moments` are computed
_STEP = 0.0125  # of their tables, which leaves a relative error under 0.05%
_LEAST_SHARE = 0.25  # of the curvature that the link's tangent gives


@cache
def _moments(k: float) -> Array:
    """Logarithms of E[λ], of its slope in the mean, and of Var[λ] ÷ Var[f], for a knee at 0.

    They are tables over u = mean / k and s = sd / k, since a map needs millions of values.
    """
    z, s = np.linspace(-8, 2 * k * _S[-1] + 8, 161), np.maximum(_S, 1e-3)[:, None]
    chances = special.softmax(-(z**2) / 2)
    u = _U[:, None, None] + s * z
    softplus = np.logaddexp(0, u)
    mean = softplus**k @ chances
    slope = (softplus ** (k - 1) * special.expit(u)) @ chances
    variance = (softplus**k - mean[..., None]) ** 2 @ chances / (k * s[:, 0]) ** 2
    fine = [np.arange(axis[0], axis[-1] + _STEP / 2, _STEP) for axis in (_U, _S)]
    splines = (interpolate.RectBivariateSpline(_U, _S, np.log(v)) for v in (mean, slope, variance))
    return np.array([spline(*fine) for spline in splines], np.float32)


@dataclass(frozen=True)
class SoftLink(Likelihood, Dispersed):
    """Observations as under ``base``, with the mean effort · exp(h(f)).

    ``knee`` is c, as a log intensity, and ``power`` is k. ``usual`` plays no part in the density:
    it is the knee that a fit expects.

    >>> from geodesign.likelihoods import Poisson
    >>> SoftLink(Poisson(), knee=3.0, power=3.0).expectation(np.array([-1, 3, 9]), 1.0).round(1)
    array([  0.3,   6.7, 193.3])
    """

    base: LogLink
    knee: float
    power: float = 3.0
    usual: float = 0.0

    is_rate = True
    link_widths = (KNEE_SD,)
    latent_name = "log intensity, before its upper tail is bent"

    @classmethod
    def around(cls, base: LogLink, level: float) -> "SoftLink":
        """Where a fit starts, for catches whose mean rate has this logarithm."""
        return cls(base, level + USUAL_KNEE, usual=level + USUAL_KNEE)

    def __post_init__(self) -> None:
        for name in ("whole", "noun", "allowed", "remedy", "intensity_name"):
            object.__setattr__(self, name, getattr(self.base, name))

    def at_level(self, level: float) -> "SoftLink":
        return replace(self, knee=self.knee + level, usual=self.usual + level)

    def _softplus(self, f: Array) -> tuple[Array, Array]:
        u = np.maximum((f - self.knee) / self.power, _FLAT)
        return u, np.maximum(u, 0) + np.log1p(np.exp(-np.abs(u)))

    def log_intensity(self, f: Array) -> Array:
        """h(f)."""
        u, softplus = self._softplus(f)
        return f + self.power * (np.log(softplus) - u)

    def latent(self, intensity: Array) -> Array:
        softplus = (intensity / math.exp(self.knee)) ** (1 / self.power)
        return self.knee + self.power * (softplus + np.log(-np.expm1(-softplus)))

    def _link(self, f: Array) -> tuple[Array, Array, Array, Array]:
        """h and its first three derivatives."""
        k, (u, softplus) = self.power, self._softplus(f)
        rest = np.exp(-softplus)
        rising = -np.expm1(-softplus)
        first = rising / softplus
        second = first * (rest - first) / k
        third = (second * (rest - 2 * first) - first * rest * rising / k) / k
        return f + k * (np.log(softplus) - u), first, second, third

    def log_density(self, y: Array, f: Array, effort: Array) -> Array:
        return self.base.log_density(y, self.log_intensity(f), effort)

    def log_kernel(self, y: Array, f: Array, effort: Array) -> Array:
        return self.base.log_kernel(y, self.log_intensity(f), effort)

    def derivatives(self, y: Array, f: Array, effort: Array) -> tuple[Array, Array]:
        """A poor catch in rich water can make the true W negative, so W has a floor."""
        h, first, second, _ = self._link(f)
        slope, w = self.base.derivatives(y, h, effort)
        tangent = w * first**2
        return slope * first, np.maximum(tangent - slope * second, _LEAST_SHARE * tangent)

    def curvature_slope(self, y: Array, f: Array, effort: Array) -> Array:
        h, first, second, third = self._link(f)
        slope, w = self.base.derivatives(y, h, effort)
        tangent = self.base.curvature_slope(y, h, effort) * first**3 + 2 * w * first * second
        floored = slope * second > (1 - _LEAST_SHARE) * w * first**2
        return np.where(
            floored, _LEAST_SHARE * tangent, tangent + w * first * second - slope * third
        )

    def information(self, f: Array, effort: Array | float) -> Array:
        u, softplus = self._softplus(f)
        h = f + self.power * (np.log(softplus) - u)
        return self.base.information(h, effort) * (np.expm1(-softplus) / softplus) ** 2

    def expectation(self, f: Array, effort: Array | float) -> Array:
        return effort * math.exp(self.knee) * self._softplus(f)[1] ** self.power

    def intensity(self, mean: Array, variance: Array) -> Array:
        return self._looked_up(0, mean, variance)

    def intensity_slope(self, mean: Array, variance: Array) -> Array:
        return self._looked_up(1, mean, variance)

    def intensity_variance(self, mean: Array, variance: Array) -> Array:
        return self._looked_up(2, mean, variance) * np.maximum(variance, 0.0) + 1e-300

    def _looked_up(self, table: int, mean: Array, variance: Array) -> Array:
        """One of `_moments`. Beyond the table, the link is exp(f) or a power of f."""
        k, degree = self.power, 1 + table // 2
        u, s = np.broadcast_arrays((mean - self.knee) / k, np.sqrt(np.maximum(variance, 0.0)) / k)
        at = np.array([np.ravel(u) - _U[0], np.ravel(s)], float) / _STEP
        values = ndimage.map_coordinates(_moments(k)[table], at, order=1, mode="nearest")
        beyond = np.minimum(u - _U[0], 0.0) + np.log(np.maximum(u / _U[-1], 1.0))
        return np.exp(values.reshape(u.shape) + degree * (self.knee + k * beyond))

    def sample(self, f: Array, effort: Array | float, rng: np.random.Generator) -> Array:
        return self.base.sample(self.log_intensity(f), effort, rng)

    def guess(self, y: Array, mean: Array, effort: Array) -> Array:
        # One huge catch has a latent value far beyond any that the prior would allow.
        h = self.base.guess(y, self.log_intensity(mean), effort)
        return self.latent(np.exp(np.clip(h, self.knee - 60, self.knee + self.power)))

    def start(self, y: Array, effort: Array) -> Start:
        return self.base.start(y, effort)

    def summary(self) -> list[tuple[str, str, float]]:
        return [*self.base.summary(), ("link", "knee", math.exp(self.knee))]

    @property
    def parameters(self) -> tuple[float, ...]:
        own = self.base.parameters if isinstance(self.base, Dispersed) else ()
        return *own, math.exp(self.usual - self.knee)

    def with_parameters(self, values: Sequence[float]) -> Likelihood:
        base: Any = self.base
        base = base.with_parameters(values[:-1]) if isinstance(base, Dispersed) else base
        return replace(self, base=base, knee=self.usual - math.log(values[-1]))

    def parameter_gradients(self, y: Array, f: Array, effort: Array) -> list[Gradients]:
        h, first, second, third = self._link(f)
        slope, w = self.base.derivatives(y, h, effort)
        floored = slope * second > (1 - _LEAST_SHARE) * w * first**2

        def chained(density: Array, by_slope: Array, by_w: Array, moves: float = 0.0) -> Gradients:
            tangent = by_w * first**2 + moves * 2 * w * first * second
            whole = tangent - by_slope * second - moves * slope * third
            by_slope = by_slope * first + moves * slope * second
            return density, by_slope, np.where(floored, _LEAST_SHARE * tangent, whole)

        own = (
            self.base.parameter_gradients(y, h, effort) if isinstance(self.base, Dispersed) else []
        )
        by_h = slope, -w, self.base.curvature_slope(y, h, effort)
        # A knee that is lower by d changes h by (h′ − 1) d, h′ by h″ d, and h″ by h‴ d.
        density, by_slope, by_w = (each * (first - 1) for each in by_h)
        return [*(chained(*each) for each in own), chained(density, by_slope, by_w, 1.0)]
