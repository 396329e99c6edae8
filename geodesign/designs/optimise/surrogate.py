"""Stand-ins for the criteria that are cheap enough to optimise.

Each unknown count becomes a Gaussian observation whose precision is the likelihood's Fisher
information. That depends on the unknown field, so the gain is averaged over a few scenarios of it.
Adding or removing a site is then a rank-one update of each scenario.
"""

import copy
from typing import Self

import numpy as np

from geodesign._types import Array


class Surrogate:
    """What each candidate would add to the design: here, information in nats.

    With K the prior covariance and N the noise, it holds A = (K + N)⁻¹ on the chosen sites, and
    each candidate's posterior variance. Both have the scenarios as their first axis.
    """

    def __init__(self, covariance: Array, noise: Array) -> None:
        self.covariance, self.noise = covariance, noise
        self.chosen = np.empty(0, int)
        self.inverse = np.empty((len(noise), 0, 0))
        self.variance = np.tile(np.diag(covariance), (len(noise), 1))

    def copy(self) -> Self:
        """One that can change on its own. The large constant matrices are shared."""
        twin = copy.copy(self)
        twin.inverse, twin.variance = self.inverse.copy(), self.variance.copy()
        return twin

    def gains(self) -> Array:
        return np.log1p(np.maximum(self.variance, 0) / self.noise).mean(axis=0) / 2

    def add(self, site: int) -> None:
        cross = self.covariance[site, self.chosen]
        direction = -self.inverse @ cross
        variance = np.maximum(self.covariance[site, site] + direction @ cross, 0)
        self.chosen = np.append(self.chosen, site)
        self.inverse = np.pad(self.inverse, ((0, 0), (0, 1), (0, 1)))
        direction = np.column_stack([direction, np.ones(len(direction))])
        self._update(direction, variance + self.noise[:, site])

    def remove(self, site: int) -> None:
        slot = int(np.argmax(self.chosen == site))
        self._update(self.inverse[:, slot].copy(), -self.inverse[:, slot, slot])
        self.chosen = np.delete(self.chosen, slot)
        self.inverse = np.delete(np.delete(self.inverse, slot, axis=1), slot, axis=2)

    def _update(self, direction: Array, divisor: Array) -> None:
        """A += a aᵀ / d, for the direction a and divisor d of each scenario."""
        rows = self.covariance[self.chosen]
        change = direction @ rows
        step = change / divisor[:, None]
        self._follow(direction, step, rows)
        self.variance -= change * step
        self.inverse += direction[:, :, None] * (direction / divisor[:, None])[:, None, :]

    def _follow(self, direction: Array, step: Array, rows: Array) -> None:
        """Update whatever else is held, while A is still the old one."""


class VarianceSurrogate(Surrogate):
    """The gain is the fall in a weighted sum of the targets' variances.

    With C the candidates' covariance with the targets, `gram` is C diag(weights) Cᵀ. `reach` is
    its diagonal for the posterior covariance.
    """

    def __init__(self, covariance: Array, noise: Array, gram: Array) -> None:
        super().__init__(covariance, noise)
        self.gram = gram
        self.reach = np.tile(np.diag(gram), (len(noise), 1))

    def copy(self) -> Self:
        twin = super().copy()
        twin.reach = self.reach.copy()
        return twin

    def gains(self) -> Array:
        return (np.maximum(self.reach, 0) / (np.maximum(self.variance, 0) + self.noise)).mean(
            axis=0
        )

    def _follow(self, direction: Array, step: Array, rows: Array) -> None:
        pulled = direction @ self.gram[self.chosen]
        own = pulled[:, self.chosen]
        pulled -= (self.inverse @ own[:, :, None])[:, :, 0] @ rows
        self.reach += step * (step * (own * direction).sum(axis=1)[:, None] - 2 * pulled)
