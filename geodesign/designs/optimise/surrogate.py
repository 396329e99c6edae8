"""Stand-ins for the criteria that are cheap enough to optimise.

Each unknown count becomes a Gaussian observation whose precision is the likelihood's Fisher
information. That depends on the unknown field, so the gain is averaged over a few scenarios of it.
Adding or removing a site is then a rank-one update of each scenario.
"""

import copy
from typing import Self

import numpy as np
from scipy.linalg import blas

from geodesign._types import Array


class Surrogate:
    """What each candidate would add to the design: here, information in nats.

    With K the prior covariance and N the noise, it holds A = (K + N)⁻¹ on the chosen sites, and
    each candidate's posterior variance. Both have the scenarios as their first axis.
    """

    def __init__(self, covariance: Array, noise: Array) -> None:
        self.covariance, self.noise = covariance, noise
        self.chosen = np.empty(0, int)
        self._room = np.zeros((len(noise), 0, 0))  # A, with zeros around it to grow into
        self.variance = np.tile(np.diag(covariance).astype(float), (len(noise), 1))

    def copy(self) -> Self:
        """One that can change on its own. The large constant matrices are shared."""
        twin = copy.copy(self)
        twin._room, twin.variance = self._room.copy(), self.variance.copy()
        return twin

    @property
    def inverse(self) -> Array:
        return self._room[:, : len(self.chosen), : len(self.chosen)]

    def _make_room(self) -> None:
        if len(self.chosen) > self._room.shape[1]:
            self._room = np.pad(self._room, ((0, 0), (0, 16), (0, 16)))

    def gains(self) -> Array:
        return np.log1p(np.maximum(self.variance, 0) / self.noise).mean(axis=0) / 2

    def add(self, site: int) -> None:
        cross = self.covariance[site, self.chosen]
        direction = -(self.inverse @ cross.astype(float))
        variance = np.maximum(self.covariance[site, site] + direction @ cross, 0)
        self.chosen = np.append(self.chosen, site)
        self._make_room()
        direction = np.column_stack([direction, np.ones(len(direction))])
        self._update(direction, variance + self.noise[:, site])

    def remove(self, site: int) -> None:
        slot = int(np.argmax(self.chosen == site))
        self._update(self.inverse[:, slot].copy(), -self.inverse[:, slot, slot])
        last, room = len(self.chosen) - 1, self._room
        room[:, slot], room[:, last] = room[:, last].copy(), 0
        room[:, :, slot], room[:, :, last] = room[:, :, last].copy(), 0
        self.chosen = np.where(self.chosen == site, self.chosen[last], self.chosen)[:last]

    def _update(self, direction: Array, divisor: Array) -> None:
        """A += a aᵀ / d, for the direction a and divisor d of each scenario."""
        rows = self.covariance[self.chosen].astype(float)
        change = direction @ rows
        step = change / divisor[:, None]
        self._follow(direction, step, rows)
        self.variance -= change * step
        padded = np.pad(direction, ((0, 0), (0, self._room.shape[1] - direction.shape[1])))
        for room, a, d in zip(self._room, padded, divisor, strict=True):
            blas.dger(1 / d, a, a, a=room.T, overwrite_a=True)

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
        self.reach = np.tile(np.diag(gram).astype(float), (len(noise), 1))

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
