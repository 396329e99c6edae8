"""The average predictive variance: of the latent field, and of the intensity."""

import numpy as np
from scipy import special

from geodesign._threads import cached_property
from geodesign._types import Array
from geodesign.criteria.criterion import Criterion, Objective, Scorer, Trial
from geodesign.criteria.targets import Population, Targets
from geodesign.errors import InputError
from geodesign.gp.batch import Batch
from geodesign.likelihoods import Likelihood

TILTS, TILT_CHANCES = np.array([0.0, 1.0, 2.0]), np.array([0.1, 0.3, 0.6])
TARGETS_PER_SURVEY = 700
FEW_TARGETS, FEW_PER_SURVEY = 500, 125
TARGETS_OF_A_SEARCH = 2_000
MOST_ERROR = 0.25  # as a share of the score


def _latent_variance(mean: Array, variance: Array) -> Array:
    return variance + 1e-300  # a target must have some chance of being sampled


def _lognormal_variance(mean: Array, variance: Array, log_weight: Array | float = 0.0) -> Array:
    with np.errstate(over="ignore"):
        return np.expm1(variance) * np.exp(2 * mean + variance + log_weight) + 1e-300


def _lognormal_sd(mean: Array, variance: Array) -> Array:
    return np.sqrt(_lognormal_variance(mean, variance))


def _lognormal_square(mean: Array, variance: Array) -> Array:
    """E[λ²], but for a factor."""
    return np.exp(2 * (mean + variance - (mean + variance).max()))


class Apv(Criterion):
    """mean prior variance − tr(A G), with G = C Cᵀ / N. G is free of the counts."""

    title = "Uncertainty left in the map"

    @cached_property
    def targets(self) -> Targets:
        if self.quick:
            return self.population.lattice(_latent_variance, FEW_TARGETS, self.rng)
        return self.population.sample((_latent_variance,), self.draws, self.rng)

    def before(self) -> float:
        return self.population.mean(_latent_variance)

    def scorer(self, trial: Trial, field: Array) -> Scorer:
        targets, cross = self.targets, trial.cross(self.targets)
        gram = cross.T @ (cross * targets.weights[:, None])
        prior = targets.weights @ targets.points.variance

        def by_target(batch: Batch) -> Array:
            total = batch.half.sum(axis=0)
            removed = ((cross @ (2 * total - np.diag(np.diag(total)))) * cross).sum(axis=1)
            return len(batch.half) * targets.points.variance - removed

        def score(batch: Batch, rows: slice) -> tuple[Array, Array | float]:
            return prior - batch.trace(gram), by_target(batch) if targets.sampled else 0.0

        return Scorer(score, by_target, targets)

    @cached_property
    def _sought(self) -> Targets:
        return self.population.lattice(_latent_variance, TARGETS_OF_A_SEARCH, self.rng)

    def objective(self, candidates: Trial, current: Array) -> Objective:
        targets = self._sought
        shares = targets.weights / (targets.weights @ targets.points.variance)
        loadings = candidates.cross(targets) * np.sqrt(shares)[:, None]
        return Objective(candidates.noise(self.rng), loadings)


class ApvIntensity(Criterion):
    """The mean over the targets of the intensity's variance, in (count per unit of effort)².

    This is the form for a link without a log-normal tail, which plain simulation can reach.
    """

    title = "Uncertainty left in the numbers"
    tolerance = 0.05

    @classmethod
    def suited_to(cls, population: Population) -> type[Criterion]:
        likelihood = population.process.likelihood
        # On the unit cube, as in the paper, a Gaussian observation is of the log intensity.
        return ApvLognormal if likelihood.log_link or likelihood.is_measurement else cls

    @classmethod
    def meaningless_for(cls, likelihood: Likelihood) -> str | None:
        if likelihood.is_measurement:
            return "measurements have no intensity; apv is their variance"
        return None

    @classmethod
    def flaw(cls, estimate: float, before: float, error: float = 0.0) -> str | None:
        unsteady = error > MOST_ERROR * estimate
        return super().flaw(estimate, before) or (
            "a few simulated surveys with huge catches decide it" if unsteady else None
        )

    @cached_property
    def targets(self) -> Targets:
        return self.population.lattice(self.likelihood.intensity_variance, FEW_TARGETS, self.rng)

    @cached_property
    def _losses(self) -> Array:
        points = self.targets.points
        return self.likelihood.intensity_variance(points.mean, points.variance)

    def before(self) -> float:
        return float(self.targets.weights @ self._losses)

    def scorer(self, trial: Trial, field: Array) -> Scorer:
        targets, points, cross = self.targets, self.targets.points, trial.cross(self.targets)
        each = FEW_PER_SURVEY if self.quick else FEW_TARGETS
        turns = targets.turns(len(field), each, self.rng)

        def losses(batch: Batch, parts: list[slice]) -> Array:
            left, counts = np.zeros((2, len(parts), len(points)))
            for row, part in enumerate(parts):
                left[row, part] = points.variance[part] - batch.explained(row, cross[part])
                counts[row, part] = part.step
            mean, used = points.mean + batch.weights @ cross.T, counts > 0
            counts[used] *= self.likelihood.intensity_variance(mean[used], left[used])
            return counts

        def score(batch: Batch, rows: slice) -> tuple[Array, Array]:
            loss = losses(batch, turns[rows])
            return loss @ targets.weights, loss.sum(axis=0)

        return Scorer(score, lambda batch: losses(batch, [slice(0, None, 1)])[0], targets)

    def objective(self, candidates: Trial, current: Array) -> Objective:
        """The intensity's variance is taken to fall in step with that of the latent value."""
        losses = self.targets.weights * self._losses
        shares = losses / losses.sum() / (self.targets.points.variance + 1e-12)
        loadings = candidates.cross(self.targets) * np.sqrt(shares)[:, None]
        return Objective(candidates.noise(self.rng), loadings)


class ApvLognormal(ApvIntensity):
    """The mean of (exp(v) − 1) exp(2m + v) over the targets, by importance sampling.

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
        measures = _lognormal_variance, _lognormal_sd
        return self.population.sample(measures, self.draws, self.rng, few=self.quick)

    @cached_property
    def _log_chances(self) -> Array:
        points = self.targets.points
        return special.log_softmax(
            2 * (points.mean + points.variance) + np.log(self.targets.weights)
        )

    def _picks(self, count: int) -> tuple[Array, Array]:
        chances = np.exp(self._log_chances)
        where = self.rng.choice(len(chances), count, p=chances / chances.sum())
        return where, self.rng.choice(TILTS, count, p=TILT_CHANCES)

    @cached_property
    def _shared_picks(self) -> tuple[Array, Array]:
        return self._picks(self.draws)

    def before(self) -> float:
        return self.population.mean(_lognormal_variance)

    def scorer(self, trial: Trial, field: Array) -> Scorer:
        targets, points, cross = self.targets, self.targets.points, trial.cross(self.targets)
        # With few surveys to a design, shared picks would be an error that no spread shows.
        picks = self._picks(len(field)) if self.quick else self._shared_picks
        where, how_far = (each[: len(field)] for each in picks)
        tilt = how_far[:, None] * cross[where]
        u = trial.prior.whiten(cross.T)
        size = (u**2).sum(axis=0)
        each = 2 * FEW_PER_SURVEY if self.quick else TARGETS_PER_SURVEY
        turns = targets.turns(len(field), each, self.rng)

        def left(batch: Batch, row: int, part: slice = slice(None)) -> Array:
            return np.maximum(points.variance[part] - batch.explained(row, cross[part]), 0.0)

        def score(batch: Batch, rows: slice) -> tuple[Array, Array | float]:
            along = trial.prior.whiten((field[rows] + tilt[rows]).T).T @ u
            log_density = np.full(len(along), np.log(TILT_CHANCES[0]))
            for t, chance in zip(TILTS[1:], TILT_CHANCES[1:], strict=True):
                terms = t * along + (self._log_chances - t**2 * size / 2 + np.log(chance))
                log_density = np.logaddexp(log_density, special.logsumexp(terms, axis=1))
            mean, loss = points.mean + batch.weights @ cross.T, np.zeros(along.shape)
            for row, part in enumerate(turns[rows]):
                moments = mean[row, part], left(batch, row, part)
                loss[row, part] = part.step * _lognormal_variance(*moments, -log_density[row])
            return loss @ targets.weights, loss.sum(axis=0)

        def exact(batch: Batch) -> Array:
            # The posterior mean is Gaussian, with the variance that the survey removes.
            variance = left(batch, 0)
            return _lognormal_variance(points.mean + points.variance - variance, variance)

        return Scorer(score, exact, targets, tilt)

    @cached_property
    def _sought(self) -> Targets:
        return self.population.lattice(_lognormal_square, TARGETS_OF_A_SEARCH, self.rng)

    def objective(self, candidates: Trial, current: Array) -> Objective:
        """A target's expected loss is E[λ²] (1 − exp(−v)), with v its posterior variance in a field
        that is raised by twice its covariance with that target. So the scenarios are raised, and
        1 − exp(−v) is replaced by its tangent at the best design so far.
        """
        targets, points = self._sought, self._sought.points
        weights = targets.weights * _lognormal_square(points.mean, points.variance)
        weights /= weights @ -np.expm1(-points.variance)
        cross = candidates.cross(targets)
        # A candidate's field is raised for the targets that it tells most about.
        relevance = cross**2 * weights[:, None]
        lift = 2 * np.einsum("ij,ij->j", relevance, cross) / (relevance.sum(axis=0) + 1e-300)
        noise = candidates.noise(self.rng, lift)
        if len(current):
            weights *= np.exp(-candidates.variance_left(targets, cross, noise, current))
        return Objective(noise, cross * np.sqrt(weights)[:, None])
