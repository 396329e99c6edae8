"""Condition a process on a few more rows, at the cost of those rows alone."""

import numpy as np
from scipy import linalg

from geodesign._types import Array
from geodesign.gp.basis import Segment
from geodesign.gp.batch import laplace_batch, with_jitter
from geodesign.gp.data import Columns, Data
from geodesign.gp.laplace import skew
from geodesign.gp.process import Process
from geodesign.kernels import Kernel


class Update(Process):
    """The Laplace posterior given ``data``, with the earlier process as its prior.

    ``kernel`` is the earlier one, and may have more terms if they read columns of their own.
    """

    def __init__(self, earlier: Process, kernel: Kernel, data: Data) -> None:
        self.earlier, self.kernel, self.likelihood = earlier, kernel, earlier.likelihood
        self.data, y, effort = data, data.y, data.effort
        cross = earlier.cross(earlier.kernel, data.columns)
        solved, mean = earlier.basis.solve(cross), data.mean + cross @ earlier.weights
        k = kernel(data.columns) - solved @ cross.T
        k = with_jitter((k + k.T) / 2, kernel.total_variance)
        start = self.likelihood.guess(y[None], mean, effort)
        batch = laplace_batch(k, mean, self.likelihood, y[None], effort, start)
        f, own, w = batch.f[0], batch.weights[0], batch.w[0]
        lower = linalg.cholesky(k + np.diag(1 / w), lower=True)
        whitener = linalg.solve_triangular(lower, np.eye(len(y)), lower=True)
        variance = np.clip(1 / (whitener**2).sum(axis=0) - 1 / w, 1e-12, np.diag(k))
        self.left_out = f - variance * own, variance

        shift = skew(self.likelihood, data, f, w, variance)
        pull = (whitener @ (shift - cross @ earlier.to_mean)) @ whitener
        self._left_out_to_mean = shift - pull * (variance + 1 / w)
        self._know(
            earlier.basis.extended(Segment(data.columns), solved, whitener),
            np.concatenate([earlier.weights - own @ solved, own]),
            np.concatenate([earlier.to_mean - pull @ solved, pull]),
        )

    def prior_mean(self, columns: Columns) -> Array:
        return self.earlier.prior_mean(columns)
