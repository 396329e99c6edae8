"""Stand-ins for the criteria that are cheap enough to optimise.

Each unknown count becomes a Gaussian observation whose precision is the likelihood's Fisher
information. That depends on the unknown field, so the gain is averaged over a few scenarios of it.
Adding or removing a site is then a rank-one update of each scenario.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import cholesky
from scipy.special import ndtri

from geodesign._threads import yielding_cores
from geodesign._types import Array
from geodesign.designs.density import Density
from geodesign.designs.inclusion import Inclusion, Tuning
from geodesign.designs.space import Space
from geodesign.errors import InputError, unknown

_SCENARIOS = 12
_TARGETS = 3000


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

    def gains(self) -> Array:
        return (np.maximum(self.reach, 0) / (np.maximum(self.variance, 0) + self.noise)).mean(
            axis=0
        )

    def _follow(self, direction: Array, step: Array, rows: Array) -> None:
        pulled = direction @ self.gram[self.chosen]
        own = pulled[:, self.chosen]
        pulled -= (self.inverse @ own[:, :, None])[:, :, 0] @ rows
        self.reach += step * (step * (own * direction).sum(axis=1)[:, None] - 2 * pulled)


class Objective(ABC):
    """One species' criterion. It makes a surrogate for any set of candidates."""

    def __init__(self, space: Space, species: int, effort: float, rng: np.random.Generator) -> None:
        self.space, self.species, self.effort, self.rng = space, species, effort, rng
        self.process = space.processes[species]

    @abstractmethod
    def surrogate(self, candidates: Array, current: Array) -> Surrogate:
        """An empty design. `current` indexes the best design so far, if there is one."""

    def _at(self, points: Array) -> Any:
        return self.process.at(self.space.inputs(self.species, points))

    def _noise(self, mean: Array, covariance: Array) -> Array:
        """One over the information of a sample, in each scenario."""
        variance = np.maximum(np.diag(covariance), 1e-12)
        jittered = covariance + np.diag(1e-4 * variance + 1e-6 * variance.mean())
        with yielding_cores():
            root = cholesky(jittered, overwrite_a=True, check_finite=False)
        fields = self.rng.standard_normal((_SCENARIOS // 2, len(mean))) @ root
        # Only the order of the draws is kept. Every candidate then has the same quantiles, and
        # none is chosen for its luck.
        ranks = np.concatenate([fields, -fields]).argsort(axis=0).argsort(axis=0)
        latent = mean + np.sqrt(variance) * ndtri((ranks + 0.5) / _SCENARIOS)
        information = self.process.likelihood.information(np.clip(latent, -60, 60), self.effort)
        noise = np.broadcast_to(1 / np.maximum(information, 1e-30), latent.shape)
        return np.maximum(noise, 1e-5 * variance)


class Kl(Objective):
    """The expected divergence is the mutual information, ½ log |I + W^½ K W^½|."""

    def surrogate(self, candidates: Array, current: Array) -> Surrogate:
        sites = self._at(candidates)
        covariance = self.process.covariance(sites, sites)
        return Surrogate(covariance, self._noise(sites.mean, covariance))


class Apv(Objective):
    """The share of the mean latent variance that the survey removes."""

    def _sample(self, inclusion: Inclusion) -> Array:
        space = self.space
        everywhere = Density(inclusion, np.ones(len(space.x), bool), np.ones(space.n_weeks, bool))
        return everywhere.spread(_TARGETS, self.rng)

    @cached_property
    def _targets(self) -> Any:
        return self._at(self._sample(Inclusion(self.space, "none")))

    def surrogate(self, candidates: Array, current: Array) -> Surrogate:
        sites, targets = self._at(candidates), self._targets
        covariance = self.process.covariance(sites, sites)
        cross = self.process.covariance(sites, targets)
        gram = cross @ cross.T / targets.variance.sum()
        return VarianceSurrogate(covariance, self._noise(sites.mean, covariance), gram)


class ApvIntensity(Apv):
    """The share of the intensity's variance that the survey removes.

    A target's expected loss is E[λ²] (1 − exp(−v)), with v its posterior variance in a field that
    is raised by twice its covariance with that target. So the targets are weighted by E[λ²], the
    scenarios are raised, and 1 − exp(−v) is replaced by its tangent at the best design so far.
    """

    @cached_property
    def _weighted_targets(self) -> tuple[Any, Array]:
        alone = np.eye(len(self.space.processes))[self.species].tolist()
        rule = Inclusion(self.space, "intensity", alone, Tuning(variance_weight=1))
        points = self._sample(rule)
        targets = self._at(points)
        log = 2 * (targets.mean + targets.variance) - np.log(
            rule.at(points["week"], points["place"])
        )
        weights = np.exp(log - log.max())
        return targets, weights / (weights @ -np.expm1(-targets.variance))

    def surrogate(self, candidates: Array, current: Array) -> Surrogate:
        sites, (targets, weights) = self._at(candidates), self._weighted_targets
        covariance = self.process.covariance(sites, sites)
        cross = self.process.covariance(sites, targets)
        # A candidate's field is raised for the targets that it tells most about.
        relevance = cross**2 * weights
        lift = 2 * np.einsum("ij,ij->i", relevance, cross) / (relevance.sum(axis=1) + 1e-300)
        noise = self._noise(sites.mean + lift, covariance)
        if len(current):
            joint = covariance[np.ix_(current, current)] + np.diag(
                np.median(noise, axis=0)[current]
            )
            removed = (cross[current] * np.linalg.solve(joint, cross[current])).sum(axis=0)
            weights = weights * np.exp(-np.maximum(targets.variance - removed, 0))
        cross *= np.sqrt(weights)
        return VarianceSurrogate(covariance, noise, cross @ cross.T)


OBJECTIVES: dict[str, type[Objective]] = {"apv": Apv, "apv_intensity": ApvIntensity, "kl": Kl}


def objective_named(criterion: str) -> type[Objective]:
    if criterion not in OBJECTIVES:
        raise InputError(unknown("design.criterion", criterion, OBJECTIVES))
    return OBJECTIVES[criterion]
