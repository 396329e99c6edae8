"""The log score that ignorance of the field costs in predicting a catch."""

from dataclasses import dataclass

import numpy as np

from geodesign._threads import cached_property
from geodesign._types import Array
from geodesign.criteria.criterion import Criterion, Objective, Scorer, Trial
from geodesign.criteria.targets import Targets
from geodesign.gp.batch import Batch
from geodesign.likelihoods import Likelihood

TARGETS, FEW_TARGETS = 1_500, 800
TARGETS_PER_SURVEY = 200

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_WEIGHTS /= _WEIGHTS.sum()


@dataclass(frozen=True)
class _Loss:
    """A target's loss before the survey. Equal ones share the population's cache."""

    likelihood: Likelihood
    effort: float

    def information(self, mean: Array, variance: Array) -> Array:
        """W at the nodes of the quadrature over f, along a new last axis."""
        latent = mean[..., None] + np.sqrt(variance)[..., None] * _NODES
        return self.likelihood.information(latent, self.effort)

    def __call__(self, mean: Array, variance: Array) -> Array:
        return _loss(self.information(mean, variance), variance)


def _loss(information: Array, variance: Array) -> Array:
    return np.log1p(information * variance[..., None]) @ _WEIGHTS / 2


class Catch(Criterion):
    """The mean over the targets of ½ E[log(1 + W(f) v)], in nats for one catch.

    v is the variance after the survey, W the information of one planned sample, and f is drawn
    as it is known before the survey. Water that is surely empty counts for nothing.
    """

    title = "Uncertainty left in a catch"

    @cached_property
    def _measure(self) -> _Loss:
        return _Loss(self.likelihood, self.population.effort)

    @cached_property
    def targets(self) -> Targets:
        return self.population.lattice(
            self._measure, FEW_TARGETS if self.quick else TARGETS, self.rng
        )

    @cached_property
    def _information(self) -> Array:
        return self._measure.information(self.targets.points.mean, self.targets.points.variance)

    @cached_property
    def _losses(self) -> Array:
        return _loss(self._information, self.targets.points.variance)

    def before(self) -> float:
        return float(self.targets.weights @ self._losses)

    def scorer(self, trial: Trial, field: Array) -> Scorer:
        targets, points = self.targets, self.targets.points
        cross = trial.cross(targets)
        turns = targets.turns(len(field), TARGETS_PER_SURVEY, self.rng)
        before = self.before()

        def gained(batch: Batch, row: int, part: slice) -> Array:
            left = points.variance[part] - batch.explained(row, cross[part])
            return self._losses[part] - _loss(self._information[part], np.maximum(left, 0.0))

        def score(batch: Batch, rows: slice) -> tuple[Array, Array]:
            gains = np.zeros((len(batch.f), len(points)))
            for row, part in enumerate(turns[rows]):
                gains[row, part] = part.step * gained(batch, row, part)
            return before - gains @ targets.weights, (self._losses - gains).sum(axis=0)

        return Scorer(score, lambda batch: self._losses - gained(batch, 0, slice(None)), targets)

    def objective(self, candidates: Trial, current: Array) -> Objective:
        """A target's loss is replaced by its tangent in v: at the best design so far, and at first
        at half of today's variance.
        """
        targets, information = self.targets, self._information
        cross, noise = candidates.cross(targets), candidates.noise(self.rng)
        left = targets.points.variance / 2
        if len(current):
            left = candidates.variance_left(targets, cross, noise, current)
        slopes = information / (1 + information * left[:, None]) @ _WEIGHTS / 2
        return Objective(noise, cross * np.sqrt(targets.weights * slopes / self.before())[:, None])
