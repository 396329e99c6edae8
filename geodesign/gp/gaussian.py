"""The latent values at some rows, as one Gaussian: draw it, condition it, leave one row out."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from geodesign._threads import cached_property, yielding_cores
from geodesign._types import Array
from geodesign.gp.batch import laplace_batch
from geodesign.likelihoods import Likelihood

JITTER = 1e-9  # of the prior variance: enough for rows that coincide, or that data have pinned down


def leave_one_out(
    f: Array, weights: Array, w: Array, diagonal: Array, prior_variance: Array
) -> tuple[Array, Array]:
    """Each latent value's mean and variance, given all observations but its own.

    With f the mode, weights = K⁻¹ (f − mean) and ``diagonal`` that of (K + W⁻¹)⁻¹, the variance
    is v = 1 / diagonal − 1 / W, and the mean is f − v · weights.
    """
    variance = np.clip(1 / diagonal - 1 / w, 1e-12, prior_variance)
    return f - variance * weights, variance


@dataclass(frozen=True, eq=False)
class Observed:
    """The Laplace approximation at observed rows, whose prior is N(mean, K).

    Rows that have the covariance C with these move by C · weights, and their covariance falls by
    C · inverse · Cᵀ.
    """

    f: Array  # the mode
    weights: Array  # K⁻¹ (f − mean)
    w: Array  # the likelihood's curvature at the mode
    inverse: Array  # (K + W⁻¹)⁻¹
    left_out: tuple[Array, Array]  # see `leave_one_out`
    log_marginal_likelihood: float = 0.0


@dataclass(frozen=True, eq=False)
class JointGaussian:
    """f ~ N(mean, covariance + diag(jitter)), on the latent scale. Draws are rows.

    >>> pair = JointGaussian(np.zeros(2), np.array([[4.0, 2.0], [2.0, 2.0]]))
    >>> pair.root.tolist()
    [[2.0, 0.0], [1.0, 1.0]]
    """

    mean: Array
    covariance: Array
    jitter: Array | float = 0.0

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, rows: Array) -> "JointGaussian":
        jitter = np.broadcast_to(self.jitter, len(self))[rows]
        return JointGaussian(self.mean[rows], self.covariance[np.ix_(rows, rows)], jitter)

    def _jittered(self) -> Array:
        k = self.covariance.copy()
        k.flat[:: len(k) + 1] += self.jitter
        return k

    @cached_property
    def k(self) -> Array:
        """The covariance with its jitter."""
        return self._jittered()

    @cached_property
    @yielding_cores()
    def root(self) -> Array:
        """A lower triangular L with L Lᵀ = k.

        An approximate posterior may be a little indefinite. Its negative eigenvalues count as zero.
        """
        try:
            return linalg.cholesky(self._jittered(), lower=True, overwrite_a=True)
        except np.linalg.LinAlgError:
            values, vectors = linalg.eigh(self.covariance)
            least = max(float(np.mean(self.jitter)), 1e-12 * abs(values).max(), 1e-300)
            mended = (vectors * (np.maximum(values, 0.0) + least)) @ vectors.T
            return linalg.cholesky(mended, lower=True)

    def whiten(self, matrix: Array) -> Array:
        """L⁻¹ · matrix."""
        return linalg.solve_triangular(self.root, matrix, lower=True, check_finite=False)

    def deviations(self, count: int, rng: np.random.Generator) -> Array:
        """Draws of f − mean."""
        return rng.standard_normal((count, len(self))) @ self.root.T

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.mean + self.deviations(count, rng)

    def given(self, other: "JointGaussian", cross: Array) -> tuple[Array, "JointGaussian"]:
        """The loadings B and the rest g in f = Bᵀ z + g, where the other is its mean plus L z.

        ``cross`` is the other's covariance with this one. Draws made so are joint with the other's.
        """
        loadings = other.whiten(cross)
        rest = self.covariance - loadings.T @ loadings
        return loadings, JointGaussian(self.mean, rest, self.jitter)

    def condition(self, likelihood: Likelihood, y: Array, effort: Array) -> Observed:
        """Observe y ~ likelihood(f, effort) at every row. There may be no rows."""
        if not len(self):
            return Observed(y, y, y, self.covariance, (y, y))
        start = likelihood.guess(y[None], self.mean, effort)
        batch = laplace_batch(self.k, self.mean, likelihood, y[None], effort, start)
        f, weights, w, inverse = batch.f[0], batch.weights[0], batch.w[0], batch.inverse(0)
        left_out = leave_one_out(f, weights, w, np.diag(inverse), np.diag(self.k))
        return Observed(f, weights, w, inverse, left_out, float(batch.log_marginal_likelihood[0]))
