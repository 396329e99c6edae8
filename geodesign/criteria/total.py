"""The coefficient of variation that a survey is expected to leave in the total."""

from dataclasses import dataclass

import numpy as np

from geodesign._threads import cached_property
from geodesign._types import Array
from geodesign.criteria.criterion import Criterion, Objective, Scorer, Trial
from geodesign.criteria.targets import Targets
from geodesign.gp.batch import Batch
from geodesign.gp.gaussian import JITTER, JointGaussian
from geodesign.likelihoods import Likelihood

TARGETS = 1_200
FIELDS = 400  # prior fields, which the simulated surveys turn into posterior ones
FIELDS_PER_SURVEY = 5
# Both samples move the CV by about this share from seed to seed, which one run cannot see.
_SAMPLING_ERROR = 0.02
_STEP = 1e-4
NO_CV = "the measurements are not all positive, and a sum of both signs has no CV"


@dataclass(frozen=True)
class _Share:
    """Where the total may lie: mostly where it is expected, and some wherever it could be."""

    likelihood: Likelihood

    def __call__(self, mean: Array, variance: Array) -> Array:
        if self.likelihood.is_measurement:
            return np.ones(mean.shape)
        likely = self.likelihood.expectation(mean + np.minimum(variance / 2, variance**0.5), 1.0)
        possible = np.sqrt(likely)
        return 2 * likely / likely.sum() + possible / possible.sum()


class Total(Criterion):
    """√(exp(s²) − 1), with s² the expected posterior variance of the logarithm of the total.

    The total sums the expected catch over the targets. Each simulated survey gives a few posterior
    fields, and so totals. The variance of the log total's tangent is known exactly, so the fields
    need only tell what the tangent misses. For measurements it is the sum's sd over its mean.
    """

    title = "CV of the total"
    tolerance = 0.04  # of the variance, and so half of that of the CV

    @classmethod
    def flaw(cls, estimate: float, before: float, error: float = 0.0) -> str | None:
        return None if np.isfinite([estimate, before]).all() else NO_CV

    @classmethod
    def shown(cls, estimate: float, before: float) -> float:
        """A few samples can leave more than there was: their year no longer leans on the others."""
        return estimate

    @cached_property
    def targets(self) -> Targets:
        return self.population.lattice(_Share(self.likelihood), TARGETS, self.rng)

    @cached_property
    def _prior(self) -> JointGaussian:
        process, points = self.population.process, self.targets.points
        jitter = 10 * JITTER * process.kernel.total_variance
        return JointGaussian(points.mean, process.covariance(points, points), jitter)

    @property
    def covariance(self) -> Array:
        return self._prior.covariance

    @cached_property
    def _normals(self) -> Array:
        return self.rng.standard_normal((FIELDS, len(self.covariance)))

    @cached_property
    def fields(self) -> Array:
        """Centred draws of f at the targets, one in each row."""
        return self._normals @ self._prior.root.T

    @cached_property
    def _signs(self) -> Array:
        """A sample of targets varies more than all of them, by as much as its halves differ."""
        return (-1.0) ** np.arange(len(self.covariance)) * self.targets.sampled

    def _parts(self, latent: Array) -> Array:
        return self.targets.weights * self.likelihood.expectation(latent, 1.0)

    def tangents(self, latent: Array) -> Array:
        """The gradient of the log total at each row of latent values."""
        if self.likelihood.is_measurement:  # but for a factor
            return np.broadcast_to(self.targets.weights, latent.shape)
        parts = self._parts(latent)
        slopes = (self._parts(latent + _STEP) - parts) / _STEP
        return slopes / (parts.sum(axis=-1, keepdims=True) + 1e-300)

    def _beyond_tangent(self, mean: Array, deviations: Array, tangent: Array) -> float:
        """What the tangent misses of the variance. Each deviation counts with both signs."""
        parts = self._parts(mean + np.stack([deviations, -deviations])) + 1e-300
        totals = parts.sum(axis=2)
        whole, halves = _mirrored(np.log(totals)), _mirrored(parts @ self._signs / totals)
        return whole - halves - float(np.mean((deviations @ tangent) ** 2))

    def _from_level(self, inverse: Array, tangent: Array, pull: Array) -> float:
        """The variance that is added where the year's level rests on its own samples alone."""
        if not (free := self.population.process.free_level):
            return 0.0
        told = inverse.sum(axis=0)
        return float((tangent.sum() - pull @ told) ** 2 / (1 / free + told.sum()))

    def _of_measurements(self, covariance: Array, more: float = 0.0) -> float:
        weights, mean = self.targets.weights, self.targets.points.mean
        if weights @ mean <= 0 or weights @ np.abs(mean) > 1.1 * weights @ mean:
            return np.nan
        halves = weights * self._signs
        variance = weights @ covariance @ weights - halves @ covariance @ halves + more
        return float(np.sqrt(max(variance, 0.0)) / (weights @ mean))

    def before(self) -> float:
        return self._before

    @cached_property
    def _before(self) -> float:
        if self.likelihood.is_measurement:
            return self._of_measurements(self.covariance)
        mean = self.targets.points.mean
        tangent = self.tangents(mean + self.fields).mean(axis=0)
        linear = tangent @ self.covariance @ tangent
        return _as_cv(linear + self._beyond_tangent(mean, self.fields, tangent), 0.0)[0]

    def _fields_at(self, trial: Trial, cross: Array) -> Array:
        """The same fields at the sites."""
        loadings, rest = trial.prior.given(self._prior, cross)
        return self._normals @ loadings + rest.deviations(FIELDS, self.rng)

    def scorer(self, trial: Trial, field: Array) -> Scorer:
        points = self.targets.points
        cross = trial.cross(self.targets)

        def exact(batch: Batch) -> float:
            inverse, weights = batch.inverse(0), self.targets.weights
            level = self._from_level(inverse, weights, weights @ cross)
            return self._of_measurements(self.covariance - cross @ inverse @ cross.T, level)

        if self.likelihood.is_measurement:
            return Scorer(lambda batch, rows: (np.empty(0), 0.0), exact)
        at_sites = self._fields_at(trial, cross)
        noise = self.rng.standard_normal(at_sites.shape)

        def score(batch: Batch, rows: slice) -> tuple[Array, float]:
            means = points.mean + batch.weights @ cross.T
            tangents = self.tangents(means)
            variances, pulls = np.vecdot(tangents @ self.covariance, tangents), tangents @ cross
            for row, pull in enumerate(pulls):
                inverse, first = batch.inverse(row), (rows.start + row) * FIELDS_PER_SURVEY
                some = (first + np.arange(FIELDS_PER_SURVEY)) % FIELDS
                seen = at_sites[some] + noise[some] / np.sqrt(batch.w[row])
                deviations = self.fields[some] - seen @ inverse @ cross.T  # Matheron's rule
                variances[row] -= pull @ inverse @ pull
                variances[row] += self._from_level(inverse, tangents[row], pull)
                variances[row] += self._beyond_tangent(means[row], deviations, tangents[row])
            return variances, 0.0

        return Scorer(score, exact, finish=_as_cv)

    @cached_property
    def _sought(self) -> Array:
        tangents = self.tangents(self.targets.points.mean + self.fields)
        return tangents / np.sqrt(np.vecdot(tangents @ self.covariance, tangents).sum())

    def objective(self, candidates: Trial, current: Array) -> Objective:
        """The log total is replaced by its tangent in each of many simulated fields, since nobody
        knows yet where the bulk will be.
        """
        loadings = self._sought @ candidates.cross(self.targets)
        return Objective(candidates.noise(self.rng), loadings)


def _mirrored(values: Array) -> float:
    """The variance of a function, from a row of values at some draws and one at their negatives."""
    return float(values.mean(axis=0).var(ddof=1) + np.mean((values[0] - values[1]) ** 2) / 4)


def _as_cv(variance: float, error: float) -> tuple[float, float]:
    """From the variance of a logarithm and its standard error to the CV and its own."""
    cv = float(np.sqrt(np.expm1(np.clip(variance, 1e-12, 100))))
    return cv, float(np.hypot(error * (1 + cv**2) / (2 * cv), _SAMPLING_ERROR * cv))
