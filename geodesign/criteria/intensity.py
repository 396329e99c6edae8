"""The average predictive variance of the intensity, by importance sampling."""

from functools import cached_property

import numpy as np
from scipy import special

from geodesign._types import Array
from geodesign.criteria.criterion import Criterion, Scorer
from geodesign.criteria.targets import Targets
from geodesign.criteria.trial import Trial
from geodesign.errors import InputError
from geodesign.gp.batch import Batch
from geodesign.likelihoods import Likelihood

TILTS, TILT_CHANCES = np.array([0.0, 1.0, 2.0]), np.array([0.1, 0.3, 0.6])
TARGETS_PER_SURVEY = 700
CHANCE_TARGETS = 500


def is_chance(likelihood: Likelihood) -> bool:
    """Is the intensity a probability, and so without a heavy tail?"""
    return not (likelihood.log_link or likelihood.is_measurement)


def intensity_variance(mean: Array, variance: Array, log_weight: Array | float = 0.0) -> Array:
    with np.errstate(over="ignore"):
        return np.expm1(variance) * np.exp(2 * mean + variance + log_weight) + 1e-300


def intensity_sd(mean: Array, variance: Array) -> Array:
    return np.sqrt(intensity_variance(mean, variance))


class ApvIntensity(Criterion):
    """The mean of (exp(v) − 1) exp(2m + v) over the targets.

    Rare fields with a very high intensity carry most of its expectation. So each simulated field
    is tilted upwards at one target, chosen in proportion to E[λ²], and weighted back.
    """

    @cached_property
    def targets(self) -> Targets:
        if not np.isfinite(self.before()):
            raise InputError(
                "apv_intensity overflows: the latent values are too large to be logarithms of an "
                "intensity. Use apv or kl."
            )
        # A survey settles the hottest targets, and leaves its loss in the next hottest.
        return self.population.sample((intensity_variance, intensity_sd), self.draws, self.rng)

    @cached_property
    def _log_chances(self) -> Array:
        points = self.targets.points
        return special.log_softmax(
            2 * (points.mean + points.variance) + np.log(self.targets.weights)
        )

    @cached_property
    def _picks(self) -> tuple[Array, Array]:
        chances = np.exp(self._log_chances)
        where = self.rng.choice(len(chances), self.draws, p=chances / chances.sum())
        return where, self.rng.choice(TILTS, self.draws, p=TILT_CHANCES)

    def before(self) -> float:
        return self.population.mean(intensity_variance)

    def scorer(self, trial: Trial, field: Array) -> Scorer:
        targets, points = self.targets, self.targets.points
        cross = trial.process.covariance(points, trial.sites)
        where, how_far = (picks[: len(field)] for picks in self._picks)
        tilt = how_far[:, None] * cross[where]
        u, z = trial.whiten(cross.T), trial.whiten((field + tilt).T).T
        size = (u**2).sum(axis=0)

        turns = targets.turns(len(field), TARGETS_PER_SURVEY, self.rng)

        def left(batch: Batch, row: int, part: slice = slice(None)) -> Array:
            removed = np.vecdot(cross[part] @ batch.inverse(row), cross[part])
            return np.maximum(points.variance[part] - removed, 0.0)

        def score(batch: Batch, rows: slice) -> tuple[Array, Array | float]:
            along = z[rows] @ u
            log_density = np.full(len(along), np.log(TILT_CHANCES[0]))
            for t, chance in zip(TILTS[1:], TILT_CHANCES[1:], strict=True):
                terms = t * along + (self._log_chances - t**2 * size / 2 + np.log(chance))
                log_density = np.logaddexp(log_density, special.logsumexp(terms, axis=1))
            mean, loss = points.mean + batch.weights @ cross.T, np.zeros(along.shape)
            for row, part in enumerate(turns[rows]):
                moments = mean[row, part], left(batch, row, part)
                loss[row, part] = part.step * intensity_variance(*moments, -log_density[row])
            return loss @ targets.weights, loss.sum(axis=0)

        def exact(batch: Batch) -> Array:
            # The posterior mean is Gaussian, with the variance that the survey removes.
            variance = left(batch, 0)
            return intensity_variance(points.mean + points.variance - variance, variance)

        return Scorer(score, exact, targets, tilt)


class ApvChance(Criterion):
    """The same for a probability, whose variance is bounded and needs no tilt."""

    @cached_property
    def targets(self) -> Targets:
        measure = self.population.process.likelihood.intensity_variance
        return self.population.lattice(measure, CHANCE_TARGETS, self.rng)

    def before(self) -> float:
        points, likelihood = self.targets.points, self.population.process.likelihood
        return float(
            self.targets.weights @ likelihood.intensity_variance(points.mean, points.variance)
        )

    def scorer(self, trial: Trial, field: Array) -> Scorer:
        targets, points = self.targets, self.targets.points
        cross = trial.process.covariance(points, trial.sites)

        def losses(batch: Batch) -> Array:
            removed = [np.vecdot(cross @ batch.inverse(i), cross) for i in range(len(batch.f))]
            return trial.process.likelihood.intensity_variance(
                points.mean + batch.weights @ cross.T, points.variance - np.array(removed)
            )

        def score(batch: Batch, rows: slice) -> tuple[Array, Array]:
            loss = losses(batch)
            return loss @ targets.weights, loss.sum(axis=0)

        return Scorer(score, lambda batch: losses(batch)[0], targets)
