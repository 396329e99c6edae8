"""A Gaussian process before and after it has seen data."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geodesign._checks import efforts, per_row, whole
from geodesign._threads import slices, thread_map
from geodesign._types import Array, Table
from geodesign.errors import InputError, warn
from geodesign.gp.data import Columns, Data, columns_for, take
from geodesign.gp.laplace import find_mode
from geodesign.gp.slopes import Slopes
from geodesign.gp.solvers import Exact, Inducing, Solver
from geodesign.kernels import Kernel, length
from geodesign.likelihoods import Likelihood

MOST_EXACT = 4_000
MOST_OBSERVATIONS = 40_000
INDUCING_POINTS = 2_500
CHUNK = 1_024  # rows predicted at a time


@dataclass(frozen=True, eq=False)
class Points:
    """A process at some rows. The data lowered their covariance by features · featuresᵀ."""

    columns: Columns
    mean: Array
    variance: Array
    features: Array

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, rows: Array | slice) -> "Points":
        rows = rows if isinstance(rows, slice) else np.atleast_1d(rows)
        parts = self.mean[rows], self.variance[rows], self.features[rows]
        return Points(take(self.columns, rows), *parts)


class Process(ABC):
    """What a prior and a posterior have in common."""

    kernel: Kernel
    likelihood: Likelihood
    _weights: Array  # the mean is the prior's plus cross · weights

    @abstractmethod
    def prior_mean(self, columns: Columns) -> Array: ...

    @abstractmethod
    def cross(self, part: Kernel, columns: Columns) -> Array:
        """The prior covariance of one part of the kernel with all that has been observed."""

    @abstractmethod
    def project(self, cross: Array) -> tuple[Array, Array]:
        """The change in the mean, and the features. Both are linear in ``cross``."""

    def predict(self, table: Table) -> pd.DataFrame:
        """The ``mean`` and ``variance`` of the latent value at each row."""
        columns = columns_for(self.kernel, table)
        mean, variance, _ = self._moments(columns, keep=False)
        index = getattr(table, "index", None)
        return pd.DataFrame({"mean": mean, "variance": variance}, index=index)

    def at(self, table: Table) -> Points:
        columns = columns_for(self.kernel, table)
        return Points(columns, *self._moments(columns, keep=True))

    def covariance(self, a: Points, b: Points) -> Array:
        matrix = self.kernel(a.columns, b.columns)
        if a.features.size:
            matrix -= a.features @ b.features.T
        return matrix

    def _moments(self, columns: Columns, *, keep: bool) -> tuple[Array, Array, Array]:
        mean = self.prior_mean(columns)
        variance = self.kernel.diagonal(columns)
        kept = np.empty((len(mean), len(self._weights) if keep else 0))

        def fill(rows: slice) -> None:
            change, features = self.project(self.cross(self.kernel, take(columns, rows)))
            mean[rows] += change
            variance[rows] -= np.einsum("ij,ij->i", features, features)
            if keep:
                kept[rows] = features

        if len(self._weights):
            thread_map(fill, slices(len(mean), CHUNK))
        return mean, np.maximum(variance, 0.0), kept


class GaussianProcess(Process):
    """The prior f ~ GP(mean, kernel), with observations y ~ likelihood(f, effort).

    ``mean`` is a number, or a function from a DataFrame to one value for each row.

    >>> from geodesign.kernels import Matern32
    >>> from geodesign.likelihoods import Poisson
    >>> gp = GaussianProcess(2.0 * Matern32(["x"], length_scale=1.0), Poisson())
    >>> posterior = gp.condition(pd.DataFrame({"x": [0.0, 1.0]}), [0, 12], effort=[1.0, 2.0])
    >>> posterior.predict(pd.DataFrame({"x": [1.0]})).round(2)
       mean  variance
    0  1.69      0.09
    """

    def __init__(
        self,
        kernel: Kernel,
        likelihood: Likelihood,
        *,
        mean: Callable[[pd.DataFrame], ArrayLike] | float = 0.0,
    ) -> None:
        if not isinstance(kernel, Kernel):
            raise InputError(f"kernel must come from geodesign.kernels, and is {kernel!r}.")
        if not isinstance(likelihood, Likelihood):
            raise InputError(
                f"likelihood must be such as geodesign.likelihoods.Poisson(), not {likelihood!r}."
            )
        self.kernel, self.likelihood, self.mean = kernel, likelihood, mean
        self._weights = np.empty(0)

    def prior_mean(self, columns: Columns) -> Array:
        values = self.mean(pd.DataFrame(columns, copy=False)) if callable(self.mean) else self.mean
        return per_row(values, "The prior mean", length(columns))

    def cross(self, part: Kernel, columns: Columns) -> Array:
        return np.empty((length(columns), 0))

    def project(self, cross: Array) -> tuple[Array, Array]:
        return np.zeros(len(cross)), cross

    def condition(
        self,
        table: Table,
        y: ArrayLike,
        *,
        effort: ArrayLike | None = None,
        slopes: Slopes | None = None,
        inducing_points: int | None = None,
    ) -> "Posterior":
        """The Laplace posterior given ``y`` at the table's rows.

        Above 4,000 rows, or when ``inducing_points`` is given, the covariance is approximated
        through that many of the rows (2,500 by default).
        """
        data = self.observe(table, y, effort, slopes)
        if inducing_points is not None:
            whole(inducing_points, "inducing_points", least=1)
        elif len(data) > MOST_EXACT:
            inducing_points = INDUCING_POINTS
            warn(
                f"With {len(data):,} observations, more than {MOST_EXACT:,}, the posterior is "
                f"approximated through up to {inducing_points:,} inducing points."
            )
        return Posterior(self, data, inducing_points)

    def observe(
        self, table: Table, y: ArrayLike, effort: ArrayLike | None, slopes: Slopes | None
    ) -> Data:
        columns = columns_for(self.kernel, table)
        n = length(columns) if columns else 0
        check_size(n)
        values = per_row(np.atleast_1d(np.asarray(y)), "y", n)
        spent = efforts(effort, n)
        self.likelihood.check(values, spent)
        slopes = slopes or Slopes()
        slopes.check(self.kernel)
        return Data(columns, values, spent, self.prior_mean(columns), slopes)


def check_size(n: int) -> None:
    if n == 0:
        raise InputError("There are no observations. Without earlier counts, use a prior.")
    if n > MOST_OBSERVATIONS:
        raise InputError(
            f"{n:,} observations are more than the {MOST_OBSERVATIONS:,} that can be fitted. "
            "Give observations.path fewer: keep the recent years, or sum neighbouring samples."
        )


class Posterior(Process):
    """What `GaussianProcess.condition` returns. It serves as the prior of a new survey."""

    def __init__(self, prior: GaussianProcess, data: Data, inducing_points: int | None) -> None:
        self.prior, self.data, self.inducing_points = prior, data, inducing_points
        self.kernel, self.likelihood = prior.kernel, prior.likelihood
        solver: Solver = (
            Exact(self.kernel, data)
            if inducing_points is None
            else Inducing(self.kernel, data, inducing_points)
        )
        mode = find_mode(self.kernel, self.likelihood, data, solver)
        self.log_marginal_likelihood = mode.log_marginal_likelihood
        self.support = solver.support

        moved = solver.to_support(np.column_stack([mode.weights, mode.through]))
        self._weights = np.concatenate([moved[:, 0], mode.signs.weights])
        counts, diagonal = solver.whitener()
        signs = mode.signs.whitener
        self._whitener = np.block(
            [[counts, np.zeros((len(counts), len(signs)))], [-signs @ moved[:, 1:].T, signs]]
        )

        # Each latent value given the other observations alone: divide its own term out.
        diagonal = diagonal + ((mode.through @ signs.T) ** 2).sum(axis=1)
        variance = np.clip(1 / diagonal - 1 / mode.w, 1e-12, self.kernel.diagonal(data.columns))
        self.left_out = mode.f - variance * mode.weights, variance

    def prior_mean(self, columns: Columns) -> Array:
        return self.prior.prior_mean(columns)

    def cross(self, part: Kernel, columns: Columns) -> Array:
        matrix = part(columns, self.support)
        if len(self.data.slopes):
            return np.hstack([matrix, self.data.slopes.with_values(part, columns)])
        return matrix

    def project(self, cross: Array) -> tuple[Array, Array]:
        features = np.empty_like(cross)
        # A triangular product in strips: SciPy's own holds the GIL, which would idle other threads.
        for strip in slices(cross.shape[1], 192):
            block = self._whitener[strip, : strip.stop]
            np.matmul(cross[:, : strip.stop], block.T, out=features[:, strip])
        return cross @ self._weights, features
