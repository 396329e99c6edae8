"""What a model anticipates of a catch: its mean, and its variance as a design would meet it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from geodesign._types import Array
from geodesign.designs.space import Space
from geodesign.likelihoods import Likelihood

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_WEIGHTS /= _WEIGHTS.sum()
_TABLE = (96, 24)  # means by standard deviations
_STEP = 1e-4


def moments(likelihood: Likelihood, mean: Array, variance: Array, effort: float) -> Array:
    """E[λ], Var[λ] and the noise's variance, for a catch per unit of effort with f ~ N.

    The noise's is E[λ′(f)² / I(f)], with I the information in one sample.

    >>> from geodesign.likelihoods import NegativeBinomial
    >>> moments(NegativeBinomial(r=2.0), np.log([4.0]), np.zeros(1), 1.0).ravel().round(2)
    array([ 4.,  0., 12.])
    """
    f = mean[..., None] + np.sqrt(np.maximum(variance, 0))[..., None] * _NODES
    values = likelihood.expectation(f, 1.0)
    slopes = (likelihood.expectation(f + _STEP, 1.0) - likelihood.expectation(f - _STEP, 1.0)) / 2
    noise = (slopes / _STEP) ** 2 / np.maximum(likelihood.information(f, effort), 1e-300)
    expected = values @ _WEIGHTS
    return np.array([expected, (values - expected[..., None]) ** 2 @ _WEIGHTS, noise @ _WEIGHTS])


@dataclass(frozen=True, eq=False)
class Anticipated:
    """One species' `moments` in each week and place, read from a table for speed."""

    maps: tuple[Array, Array]
    low: Array
    step: Array
    logs: Array  # of the variance of a catch: the field's and the noise's together

    @classmethod
    def of(cls, space: Space, species: int, maps: tuple[Array, Array]) -> "Anticipated":
        mean, variance = maps
        low = np.array([mean.min(), np.sqrt(variance.min())], float)
        high = np.array([mean.max(), np.sqrt(variance.max())], float)
        step = np.maximum(high - low, 1e-9) / (np.array(_TABLE) - 1)
        m, sd = low[:, None, None] + step[:, None, None] * np.indices(_TABLE)
        likelihood, effort = space.processes[species].likelihood, space.efforts[species]
        spread = moments(likelihood, m, sd**2, effort)[1:].sum(axis=0)
        return cls(maps, low, step, np.log(np.clip(spread, 1e-300, 1e300)))

    def variance(self, week: Array | int | slice, place: Array | int | slice) -> Array:
        mean, sd = self.maps[0][week, place], np.sqrt(self.maps[1][week, place])
        at = (np.array([np.ravel(mean), np.ravel(sd)]) - self.low[:, None]) / self.step[:, None]
        logs = ndimage.map_coordinates(self.logs, at, order=1, mode="nearest")
        return np.exp(logs).reshape(np.shape(mean))
