"""The Kullback-Leibler divergence from prior to posterior, in nats."""

import numpy as np

from geodesign._types import Array
from geodesign.criteria.criterion import Criterion, Objective, Scorer, Trial
from geodesign.criteria.targets import Population
from geodesign.errors import InputError, warn
from geodesign.gp.batch import Batch
from geodesign.gp.lowrank import PivotedCholesky

MOST_PIVOTS = 3_000
SETTLED = 1e-3  # relative gain from another block of pivots


def _mutual_information(batch: Batch) -> float:
    return float(batch.log_det[0] / 2)


class Kl(Criterion):
    """½ [log |I + K W| − tr(A K) + aᵀ(f̂ − μ)]: the divergence of the whole field."""

    title = "Information gained"
    lower_is_better = False
    tolerance = 0.02

    @classmethod
    def suited_to(cls, population: Population) -> type[Criterion]:
        return KlTargets if population.is_subregion else cls

    def objective(self, candidates: Trial, current: Array) -> Objective:
        """The expected divergence is the mutual information, ½ log |I + W^½ K W^½|."""
        return Objective(candidates.noise(self.rng))

    def scorer(self, trial: Trial, field: Array) -> Scorer:
        def score(batch: Batch, rows: slice) -> tuple[Array, float]:
            moved = (batch.weights * (batch.f - trial.sites.mean)).sum(axis=1)
            return (batch.log_det - batch.trace(trial.prior.k) + moved) / 2, 0.0

        return Scorer(score, _mutual_information)


class KlLemma(Criterion):
    """Σ E[log p(y | f)] − log p(y) under the Laplace posterior: the paper's Lemma 1."""

    lower_is_better = False

    @classmethod
    def suited_to(cls, population: Population) -> type[Criterion]:
        if population.is_subregion:
            raise InputError("kl_lemma holds only for the whole region. Use kl for a sub-region.")
        return cls

    def scorer(self, trial: Trial, field: Array) -> Scorer:
        nodes, weights = np.polynomial.hermite_e.hermegauss(31)
        likelihood, k = trial.process.likelihood, trial.prior.k

        def score(batch: Batch, rows: slice) -> tuple[Array, float]:
            removed = [((k @ batch.inverse(i)) * k).sum(axis=1) for i in range(len(batch.f))]
            sd = np.sqrt(np.clip(np.diag(k) - removed, 0.0, 1 / batch.w))
            fit = likelihood.log_density(batch.y, batch.f + nodes[:, None, None] * sd, trial.effort)
            return weights @ fit.sum(axis=2) / weights.sum() - batch.log_marginal_likelihood, 0.0

        return Scorer(score, _mutual_information)


class KlTargets(Criterion):
    """The divergence of the field at the targets alone: ½ [−log |I − A S| − tr(A S) + aᵀ S a].

    S = C K_targets⁻¹ Cᵀ is the part of the sites' covariance that the targets explain.
    """

    lower_is_better = False
    tolerance = Kl.tolerance

    def scorer(self, trial: Trial, field: Array) -> Scorer:
        explained = self._explained(trial)
        rest = trial.prior.k - explained

        def shrinkage(batch: Batch) -> Array:
            # I − A S = A (K − S + W⁻¹), which has no cancellation.
            unexplained = [_log_det(rest, w) for w in batch.w]
            return batch.log_det - np.array(unexplained)

        def score(batch: Batch, rows: slice) -> tuple[Array, float]:
            moved = ((batch.weights @ explained) * batch.weights).sum(axis=1)
            return (shrinkage(batch) - batch.trace(explained) + moved) / 2, 0.0

        return Scorer(score, lambda batch: float(shrinkage(batch)[0] / 2))

    def _explained(self, trial: Trial) -> Array:
        """S from a pivoted Cholesky factor of K_targets, grown until the divergence settles."""
        process, sites = trial.process, trial.sites
        points = self.population.spanning(sites, self.rng)
        factor = PivotedCholesky(
            lambda index: process.covariance(points, points[index]), points.variance, MOST_PIVOTS
        )
        cross = process.covariance(points, sites)  # less what the pivots so far account for
        w = process.likelihood.information(sites.mean + sites.variance / 2, trial.effort)
        explained, whole, known = np.zeros_like(trial.prior.k), _log_det(trial.prior.k, w), 0.0
        while True:
            noise = trial.prior.k - explained + np.diag(1 / np.maximum(w, 1e-12))
            merit = (cross * np.linalg.solve(noise, cross.T).T).sum(axis=1)
            added = factor.grow(
                (merit / np.maximum(factor.residual, 1e-30)).clip(0) ** 2, 100, self.rng
            )
            if not added:
                break
            new = factor.factor[:, -added:]
            loadings = np.linalg.solve(new[factor.pivots[-added:]], cross[factor.pivots[-added:]])
            cross -= new @ loadings
            explained += loadings.T @ loadings
            last, known = known, whole - _log_det(trial.prior.k - explained, w)
            if known - last <= SETTLED * known:
                return explained
        if len(factor.pivots) >= MOST_PIVOTS:
            warn(f"The sub-region's kl is a lower bound: {MOST_PIVOTS} targets left it rising.")
        return explained


def _log_det(k: Array, w: Array) -> float:
    root = np.sqrt(w)
    return float(np.linalg.slogdet(np.eye(len(w)) + root[:, None] * k * root)[1])
