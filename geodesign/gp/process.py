"""A Gaussian process before and after it has seen data."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geodesign._checks import efforts, per_row, whole
from geodesign._threads import slices, thread_map
from geodesign._types import Array, Table
from geodesign.errors import InputError, warn
from geodesign.gp.basis import Basis, SlopeSegment, Whitened
from geodesign.gp.data import YEAR, Columns, Data, columns_for, take
from geodesign.gp.gaussian import JITTER, JointGaussian, leave_one_out
from geodesign.gp.laplace import Mode, find_mode, skew
from geodesign.gp.slopes import Slopes
from geodesign.gp.solvers import Exact, Inducing, Solver
from geodesign.gp.years import layout
from geodesign.gp.years.solver import Yearly
from geodesign.kernels import Kernel, length
from geodesign.likelihoods import Likelihood

MOST_EXACT = 4_000
MOST_OBSERVATIONS = 40_000
INDUCING_POINTS = 2_500
CHUNK = 1_024  # rows predicted at a time


@dataclass(frozen=True, eq=False)
class Points:
    """A process at some rows. The data lowered their covariance by features · featuresᵀ.

    After a long survey that holds only within a year: `Process.covariance` holds for all.
    """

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
    basis: Basis
    weights: Array  # the mean is the prior's plus cross · weights
    to_mean: Array  # what the weights lack for the posterior's true mean, since they give its mode
    left_out: tuple[Array, Array]  # of a posterior: each row's mean and variance given the others
    free_level: float = 0.0  # the variance that a year's level gains once the year has samples
    _left_out_to_mean: Array | float = 0.0

    def _know(self, basis: Basis, weights: Array, to_mean: Array) -> None:
        self.basis, self.weights, self.to_mean = basis, weights, to_mean
        self._years: dict[float, tuple[Basis, Array, Array]] = {}

    @abstractmethod
    def prior_mean(self, columns: Columns) -> Array: ...

    def cross(self, part: Kernel, columns: Columns) -> Array:
        """The prior covariance of some of the kernel's terms with all that has been observed."""
        return self.basis.cross(part, columns)

    def project(self, cross: Array) -> tuple[Array, Array]:
        """The change in the mean, and the features. Both are linear in ``cross``."""
        return cross @ self.weights, self.basis.whiten(cross)

    def recentred(self) -> "Process":
        """The same with the posterior's mean in place of its mode, to first order in its skew."""
        moved = copy.copy(self)
        moved._know(self.basis, self.weights + self.to_mean, np.zeros(len(self.weights)))
        if hasattr(self, "left_out"):
            moved.left_out = self.left_out[0] + self._left_out_to_mean, self.left_out[1]
            moved._left_out_to_mean = 0.0
        return moved

    def in_year(self, year: float) -> "Process":
        """A process that agrees with this one within that year, and is cheaper if any can be."""
        if not self.basis.yearly:
            return self
        if (known := self._years.get(year)) is None:
            weights, to_mean = self.basis.to_year(year, np.stack([self.weights, self.to_mean]))
            known = self.basis.in_year(year), weights, to_mean
            self._years = dict([*self._years.items(), (year, known)][-2:])
        return _OneYear(self, *known)

    def rest_in(self, year: float) -> None:
        """Free the memory that only other years need. It is filled again if they are asked for."""
        view = self.in_year(year)
        view.project(np.empty((0, view.basis.width)))
        self.basis.release()

    def by_year(self, columns: Columns) -> list[tuple[float, Array]]:
        """The rows that each `in_year` serves."""
        if not self.basis.yearly or YEAR not in columns:
            return [(0.0, np.arange(length(columns)))]
        return [(year, np.flatnonzero(columns[YEAR] == year)) for year in np.unique(columns[YEAR])]

    def predict(self, table: Table) -> pd.DataFrame:
        """The ``mean`` and ``variance`` of the latent value at each row."""
        columns = columns_for(self.kernel, table)
        mean, variance, _ = self._moments(columns, keep=False)
        index = getattr(table, "index", None)
        return pd.DataFrame({"mean": mean, "variance": variance}, index=index)

    def mean_at(self, table: Table) -> Array:
        """The mean alone, without the costly variance."""
        columns = columns_for(self.kernel, table)
        mean = self.prior_mean(columns)
        for year, rows in self.by_year(columns) if self.basis.width else []:
            view = self.in_year(year)
            for run in slices(len(rows), CHUNK):
                mean[rows[run]] += view.cross(self.kernel, take(columns, rows[run])) @ view.weights
        return mean

    def at(self, table: Table) -> Points:
        columns = columns_for(self.kernel, table)
        return Points(columns, *self._moments(columns, keep=True))

    def joint(self, table: Table) -> JointGaussian:
        """The latent values at the table's rows, as one Gaussian."""
        points = self.at(table)
        covariance = self.covariance(points, points)
        return JointGaussian(points.mean, covariance, JITTER * self.kernel.total_variance)

    def covariance(self, a: Points, b: Points) -> Array:
        if self.basis.yearly and len(a) < len(b):  # between years, b's rows are the costly ones
            return self.covariance(b, a).T
        matrix = self.kernel(a.columns, b.columns)
        if not self.basis.yearly:
            if a.features.size:
                matrix -= a.features @ b.features.T
            return matrix
        for other, right in self.by_year(b.columns):
            solved = None
            for year, left in self.by_year(a.columns):
                view = self.in_year(year)
                if year == other:
                    width = view.basis.width
                    fall = a.features[_run(left), :width] @ b.features[_run(right), :width].T
                else:
                    if solved is None:
                        solved = self.basis.solve(self.cross(self.kernel, take(b.columns, right)))
                    cross = view.cross(self.kernel, take(a.columns, left))
                    fall = cross @ self.basis.to_year(year, solved).T
                matrix[np.ix_(left, right)] -= fall
        return matrix

    def _moments(self, columns: Columns, *, keep: bool) -> tuple[Array, Array, Array]:
        mean, variance = self.prior_mean(columns), self.kernel.diagonal(columns)
        years = self.by_year(columns)
        widths = (self.in_year(year).basis.width for year, _ in years)
        kept = np.zeros((len(mean), max(widths, default=0) if keep else 0))

        def fill(view: Process, rows: Array) -> None:
            change, features = view.project(view.cross(self.kernel, take(columns, rows)))
            mean[rows] += change
            variance[rows] -= np.vecdot(features, features)
            if keep:
                kept[rows, : features.shape[1]] = features

        for year, rows in years if self.basis.width else []:
            view = self.in_year(year)
            view.project(np.empty((0, view.basis.width)))  # so that only one thread prepares it
            thread_map(partial(fill, view), [rows[run] for run in slices(len(rows), CHUNK)])
        return mean, np.maximum(variance, 0.0), kept


def _run(rows: Array) -> Array | slice:
    """Sorted rows as a slice where they are one, which saves a copy."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows


class _OneYear(Process):
    def __init__(self, whole: Process, basis: Basis, weights: Array, to_mean: Array) -> None:
        self._whole, self.kernel, self.likelihood = whole, whole.kernel, whole.likelihood
        self._know(basis, weights, to_mean)

    def prior_mean(self, columns: Columns) -> Array:
        return self._whole.prior_mean(columns)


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
        self._know(Whitened((), np.empty((0, 0))), np.empty(0), np.empty(0))

    def prior_mean(self, columns: Columns) -> Array:
        values = self.mean(pd.DataFrame(columns, copy=False)) if callable(self.mean) else self.mean
        return per_row(values, "The prior mean", length(columns))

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

        With ``inducing_points``, the covariance is approximated through that many of the rows.
        Above 4,000 rows it is so in any case: between years alone if the kernel reads a column
        ``year``, and otherwise through 2,500 rows.
        """
        data = self.observe(table, y, effort, slopes)
        if inducing_points is not None:
            whole(inducing_points, "inducing_points", least=1)
        elif len(data) > MOST_EXACT and layout.suits(self.kernel, data):
            warn(
                f"With {len(data):,} observations, more than {MOST_EXACT:,}, the covariance "
                "between years is approximated through inducing points."
            )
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

    def __init__(
        self,
        prior: GaussianProcess,
        data: Data,
        inducing_points: int | None,
        *,
        exact: bool | None = None,
    ) -> None:
        """Without inducing points it is ``exact``, by default up to `MOST_EXACT` rows, or else
        solved a year at a time.
        """
        self.prior, self.data, self.inducing_points = prior, data, inducing_points
        self.kernel, self.likelihood = kernel, likelihood = prior.kernel, prior.likelihood
        exact = len(data) <= MOST_EXACT if exact is None else exact
        solver: Solver
        start, drift = None, 1e-7
        if inducing_points is not None:
            solver = Inducing(kernel, data, inducing_points)
        elif exact or not layout.suits(kernel, data):
            solver = Exact(kernel, data)
        else:
            solver, start = _yearly(prior, data)
            drift = 0.02  # below what the inducing points leave
        mode = find_mode(kernel, likelihood, data, solver, start, most_drift=drift)
        self.log_marginal_likelihood = mode.log_marginal_likelihood
        basis, diagonal = solver.basis()

        signs = mode.signs.whitener
        diagonal = diagonal + ((mode.through @ signs.T) ** 2).sum(axis=1)
        before = kernel.diagonal(data.columns)
        self.left_out = leave_one_out(mode.f, mode.weights, mode.w, diagonal, before)
        variance = self.left_out[1]

        shift = skew(likelihood, data, mode.f, mode.w, variance)
        on_slopes = -(signs @ (shift @ mode.through)) @ signs
        pull = solver.solve(shift[:, None])[:, 0] - mode.through @ on_slopes
        self._left_out_to_mean = shift - pull * (variance + 1 / mode.w)
        moved = solver.to_support(np.column_stack([mode.weights, pull, mode.through])).T
        if slopes := data.slopes:
            segment = SlopeSegment({slopes.column: slopes.at}, slopes=slopes)
            basis = basis.extended(segment, moved[2:], signs)
        self._know(basis, np.append(moved[0], mode.signs.weights), np.append(moved[1], on_slopes))

    def prior_mean(self, columns: Columns) -> Array:
        return self.prior.prior_mean(columns)


def _yearly(prior: GaussianProcess, data: Data) -> tuple[Yearly, Mode | None]:
    """The solver and, if it is a costly one, a start for it from a few inducing points."""
    kernel, likelihood, start = prior.kernel, prior.likelihood, None
    fine = layout.choose_groups(kernel, likelihood, data, layout.FINE)
    if layout.size(fine) > 3 * layout.START.rank:
        few = Yearly(
            kernel, data, groups=layout.choose_groups(kernel, likelihood, data, layout.START)
        )
        start = find_mode(kernel, likelihood, data, few, most_drift=0.1)
    return Yearly(kernel, data, groups=fine), start
