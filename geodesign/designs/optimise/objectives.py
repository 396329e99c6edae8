"""Each criterion in the form that the search optimises."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky
from scipy.special import ndtri

from geodesign._threads import yielding_cores
from geodesign._types import Array
from geodesign.criteria import catch, intensity, total
from geodesign.criteria.targets import Population
from geodesign.designs.density import Density
from geodesign.designs.inclusion import Inclusion, Tuning
from geodesign.designs.optimise.surrogate import Surrogate, VarianceSurrogate
from geodesign.designs.space import Space
from geodesign.errors import InputError, unknown
from geodesign.gp import Points

_SCENARIOS = 12
_TARGETS = 3000


class Objective(ABC):
    """One species' criterion. It makes a surrogate for any set of candidates."""

    def __init__(self, space: Space, species: int, effort: float, rng: np.random.Generator) -> None:
        self.space, self.species, self.effort, self.rng = space, species, effort, rng
        self.process = space.processes[species]

    @abstractmethod
    def surrogate(self, candidates: Array, current: Array) -> Surrogate:
        """An empty design. `current` indexes the best design so far, if there is one."""

    def _at(self, points: Array, *, sampled: bool = True) -> Points:
        """A sample has its cruise's luck, which is no part of a target."""
        return self.process.at(self.space.inputs(self.species, points, sampled=sampled))

    @property
    def _population(self) -> Population:
        return self.space.population(self.species)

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
    def _targets(self) -> Points:
        return self._at(self._sample(Inclusion(self.space, "none")), sampled=False)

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
    def _weighted_targets(self) -> tuple[Points, Array]:
        alone = np.eye(len(self.space.processes))[self.species].tolist()
        rule = Inclusion(self.space, "intensity", alone, Tuning(variance_weight=1))
        points = self._sample(rule)
        targets = self._at(points, sampled=False)
        log = 2 * (targets.mean + targets.variance) - np.log(
            rule.at(points["week"], points["place"])
        )
        weights = np.exp(log - log.max())
        return targets, weights / (weights @ -np.expm1(-targets.variance))

    @cached_property
    def _chance(self) -> intensity.ApvChance:
        return intensity.ApvChance(self._population, 0, self.rng)

    def _of_chance(self, candidates: Array) -> Surrogate:
        """A probability's variance is taken to fall in step with that of its log odds."""
        sites, targets = self._at(candidates), self._chance.targets
        mean, variance = targets.points.mean, targets.points.variance + 1e-12
        losses = targets.weights * self.process.likelihood.intensity_variance(mean, variance)
        covariance = self.process.covariance(sites, sites)
        cross = self.process.covariance(sites, targets.points)
        cross *= np.sqrt(losses / losses.sum() / variance)
        return VarianceSurrogate(covariance, self._noise(sites.mean, covariance), cross @ cross.T)

    def surrogate(self, candidates: Array, current: Array) -> Surrogate:
        if intensity.is_chance(self.process.likelihood):
            return self._of_chance(candidates)
        sites, (targets, weights) = self._at(candidates), self._weighted_targets
        covariance = self.process.covariance(sites, sites)
        cross = self.process.covariance(sites, targets)
        # A candidate's field is raised for the targets that it tells most about.
        relevance = cross**2 * weights
        lift = 2 * np.einsum("ij,ij->i", relevance, cross) / (relevance.sum(axis=1) + 1e-300)
        noise = self._noise(sites.mean + lift, covariance)
        if len(current):
            weights = weights * np.exp(-_left(targets.variance, covariance, cross, noise, current))
        cross *= np.sqrt(weights)
        return VarianceSurrogate(covariance, noise, cross @ cross.T)


class Catch(Objective):
    """The share of the loss in predicting a catch that the survey removes.

    A target's loss ½ E[log(1 + W v)] is replaced by its tangent in v: at the best design so far,
    and at first at half of today's variance.
    """

    @cached_property
    def _criterion(self) -> catch.Catch:
        return catch.Catch(self._population, 0, self.rng)

    def surrogate(self, candidates: Array, current: Array) -> Surrogate:
        sites, targets = self._at(candidates), self._criterion.targets
        covariance = self.process.covariance(sites, sites)
        cross = self.process.covariance(sites, targets.points)
        noise, before = self._noise(sites.mean, covariance), targets.points.variance
        left = _left(before, covariance, cross, noise, current) if len(current) else before / 2
        slopes = self._criterion.slopes(left)
        cross *= np.sqrt(targets.weights * slopes / self._criterion.before())
        return VarianceSurrogate(covariance, noise, cross @ cross.T)


class Total(Objective):
    """The share of the variance of the log total that the survey removes.

    The log total is replaced by its tangent in each of many simulated fields, since nobody knows
    yet where the bulk will be.
    """

    @cached_property
    def _criterion(self) -> total.Total:
        return total.Total(self._population, 0, self.rng)

    @cached_property
    def _tangents(self) -> Array:
        criterion = self._criterion
        tangents = criterion.tangents(criterion.targets.points.mean + criterion.fields)
        return tangents / np.sqrt(np.vecdot(tangents @ criterion.covariance, tangents).sum())

    def surrogate(self, candidates: Array, current: Array) -> Surrogate:
        sites, targets = self._at(candidates), self._criterion.targets
        covariance = self.process.covariance(sites, sites)
        pull = self.process.covariance(sites, targets.points) @ self._tangents.T
        return VarianceSurrogate(covariance, self._noise(sites.mean, covariance), pull @ pull.T)


def _left(before: Array, covariance: Array, cross: Array, noise: Array, sites: Array) -> Array:
    """The targets' variances after a typical survey at these candidates."""
    joint = covariance[np.ix_(sites, sites)] + np.diag(np.median(noise, axis=0)[sites])
    return np.maximum(before - (cross[sites] * np.linalg.solve(joint, cross[sites])).sum(axis=0), 0)


OBJECTIVES: dict[str, type[Objective]] = {
    "catch": Catch,
    "total": Total,
    "apv": Apv,
    "apv_intensity": ApvIntensity,
    "kl": Kl,
}


def objective_named(criterion: str) -> type[Objective]:
    if criterion not in OBJECTIVES:
        raise InputError(unknown("design.criterion", criterion, OBJECTIVES))
    return OBJECTIVES[criterion]
