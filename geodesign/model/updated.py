"""A process that has also seen this year's catches, at the cost of those few rows alone."""

import numpy as np
import pandas as pd
from scipy import linalg

from geodesign._types import Array
from geodesign.gp import Process
from geodesign.gp.batch import laplace_batch, with_jitter
from geodesign.gp.data import Columns, Data, columns_for
from geodesign.gp.slopes import Slopes
from geodesign.kernels import Kernel, Linear, Sum, Term, length

TIMING = "timing slope"  # an input: what a delay of one standard deviation adds to f
_DELAY = Term(1.0, (Linear([TIMING]),), "timing")


class Updated(Process):
    """The Laplace posterior given the catches, with the earlier process as its prior.

    Where the rows have a `TIMING`, f gains TIMING · z for one unknown z ~ N(``delay``, 1).
    """

    def __init__(self, earlier: Process, catches: pd.DataFrame, delay: float = 0.0) -> None:
        self.earlier, self._delay, self.likelihood = earlier, delay, earlier.likelihood
        self._timed = TIMING in catches
        self.kernel = Sum((*earlier.kernel.terms, *[_DELAY] * self._timed))
        columns = columns_for(self.kernel, catches)
        y, effort = columns["count"].astype(float), columns["effort"].astype(float)
        self.data = Data(columns, y, effort, self.prior_mean(columns), Slopes())

        change, self._features = earlier.project(earlier.cross(earlier.kernel, columns))
        mean = self.data.mean + change
        k = self.kernel(columns) - self._features @ self._features.T
        k = with_jitter(k, self.kernel.total_variance)
        start = self.likelihood.guess(y[None], mean, effort)
        batch = laplace_batch(k, mean, self.likelihood, y[None], effort, start)
        self._own_weights, noise = batch.weights[0], 1 / batch.w[0]
        lower = linalg.cholesky(k + np.diag(noise), lower=True)
        self._whitener = linalg.solve_triangular(lower, np.eye(len(y)), lower=True)
        self._weights = np.zeros(self._features.shape[1] + len(y))

        variance = np.clip(1 / (self._whitener**2).sum(axis=0) - noise, 1e-12, np.diag(k))
        self.left_out = batch.f[0] - variance * self._own_weights, variance

    def prior_mean(self, columns: Columns) -> Array:
        mean = self.earlier.prior_mean(columns)
        return mean + self._delay * columns[TIMING] if self._timed else mean

    def cross(self, part: Kernel, columns: Columns) -> Array:
        known = Sum(tuple(term for term in part.terms if term is not _DELAY))
        own = np.broadcast_to(part(columns, self.data.columns), (length(columns), len(self.data)))
        return np.hstack([self.earlier.cross(known, columns), own])

    def project(self, cross: Array) -> tuple[Array, Array]:
        split = cross.shape[1] - len(self.data)
        change, features = self.earlier.project(cross[:, :split])
        left = cross[:, split:] - features @ self._features.T
        return change + left @ self._own_weights, np.hstack([features, left @ self._whitener.T])
