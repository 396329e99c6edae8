"""Maximum a posteriori hyperparameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from geodesign._types import Array
from geodesign.gp.ascent import LEAST_GAIN, Point, ascend
from geodesign.gp.data import YEAR, Data
from geodesign.gp.gradient import differentiate
from geodesign.gp.laplace import Mode, ModeError, find_mode
from geodesign.gp.process import GaussianProcess
from geodesign.gp.solvers import Differentiable, Exact
from geodesign.kernels import Kernel, Stationary, Sum, Term
from geodesign.likelihoods import Dispersed

BLOCK = 1_500  # observations, when the fit is split
_MOST_SINGLE = 3e3  # prior variance ÷ noise, beyond which single precision is too coarse

MakeSolver: TypeAlias = Callable[[Kernel, Data, DTypeLike], Differentiable]


class LogPosterior:
    """The log posterior of θ, with its derivatives.

    θ holds the logarithms of the variances and inverse length scales, on inputs divided by
    ``spreads``. Each has a half Student-t prior with 4 degrees of freedom and scale 1. Several
    blocks of data count as independent, which is a composite likelihood.

    ``widths`` gives the terms that it names other priors: normal ones on the logarithms of the
    variance and of each length scale, around the values in ``gp`` and with these standard
    deviations. A width of zero fixes the value.
    """

    def __init__(
        self,
        gp: GaussianProcess,
        blocks: list[Data],
        spreads: Mapping[str, float],
        variance_unit: float = 1.0,
        widths: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        self._gp, self._blocks = gp, [by_year(data) for data in blocks]
        self.solvers: list[MakeSolver] = [Exact] * len(blocks)
        self._last: list[tuple[Array, Mode, Array] | None] = [None] * len(blocks)
        sds: list[float] = []
        rows: list[tuple[float, float, float]] = []  # value, unit, power
        for term in gp.kernel.terms:
            sds += (widths or {}).get(term.name, [np.nan] * term.n_parameters)
            rows.append((term.variance, variance_unit, 1))
            for factor in term.factors:
                if isinstance(factor, Stationary):
                    units = np.array([spreads[name] for name in factor.columns])
                    if len(factor.scales) == 1:
                        units = np.sqrt(np.mean(units**2, keepdims=True))
                    rows += [(s, unit, -1) for s, unit in zip(factor.scales, units, strict=True)]
        if isinstance(gp.likelihood, Dispersed):
            dispersion, *others = gp.likelihood.parameters
            rows += [(dispersion, variance_unit, 1), *((value, 1.0, 1) for value in others)]
            sds += [np.nan] * (1 + len(others) - len(gp.likelihood.link_widths))
            sds += gp.likelihood.link_widths
        values, self._units, self._powers = np.array(rows).T
        self.start = self._powers * np.log(values / self._units)
        self._widths = np.array(sds).reshape(self.start.shape)
        self.free = self._widths != 0

    def process(self, theta: Array) -> GaussianProcess:
        values = iter((self._units * np.exp(self._powers * theta)).tolist())
        terms = []
        for term in self._gp.kernel.terms:
            variance = next(values)
            factors = [
                replace(factor, length_scale=[next(values) for _ in factor.scales])
                if isinstance(factor, Stationary)
                else factor
                for factor in term.factors
            ]
            terms.append(Term(variance, tuple(factors), term.name))
        likelihood = self._gp.likelihood
        if isinstance(likelihood, Dispersed):
            likelihood = likelihood.with_parameters(list(values))
        return GaussianProcess(Sum(tuple(terms)), likelihood, mean=self._gp.mean)

    def __call__(self, theta: Array, *, rough: bool = False) -> Point:
        """With ``rough``, only as precise as a search needs, and several times as fast."""
        gp, prior = self.process(theta), self._prior(theta)
        value, slope, curvature = prior.value, prior.gradient, prior.curvature
        drift = 0.02 if rough else 1e-7
        for i, data in enumerate(self._blocks):
            start = self._expected_mode(i, theta)
            f = gp.likelihood.guess(data.y, data.mean, data.effort) if start is None else start.f
            sharpest = gp.likelihood.derivatives(data.y, f, data.effort)[1].max()
            single = rough and gp.kernel.total_variance * sharpest < _MOST_SINGLE
            try:
                solver = self.solvers[i](gp.kernel, data, np.float32 if single else float)
                mode = find_mode(gp.kernel, gp.likelihood, data, solver, start, most_drift=drift)
            except (ModeError, np.linalg.LinAlgError):
                if not single:
                    raise
                solver = self.solvers[i](gp.kernel, data, float)
                mode = find_mode(gp.kernel, gp.likelihood, data, solver, start, most_drift=drift)
            found = differentiate(gp.kernel, gp.likelihood, data, solver, mode)
            self._last[i] = theta, mode, found.mode_slopes * self._powers
            value += found.value
            slope = slope + self._powers * found.gradient
            curvature = curvature + found.information * np.outer(self._powers, self._powers)
        # What the data pull down costs about c · exp(θ), whose curvature equals its slope.
        pulled = np.maximum(prior.gradient - slope, 0.0)
        return Point(theta, value, slope, curvature + np.diag(np.minimum(pulled, 2.0)))

    def _prior(self, theta: Array) -> Point:
        square, normal = np.exp(2 * theta), self._widths > 0
        precision = np.where(normal, self._widths, 1.0) ** -2.0
        away = theta - self.start
        # The half Student-t comes with the Jacobian of the logarithm.
        value = np.where(normal, -precision * away**2 / 2, theta - 2.5 * np.log1p(square / 4))
        slope = np.where(normal, -precision * away, 1 - 5 * square / (4 + square))
        curvature = np.where(normal, precision, 40 * square / (4 + square) ** 2)
        return Point(theta, float(value.sum()), slope, np.diag(curvature))

    def _expected_mode(self, block: int, theta: Array) -> Mode | None:
        if (last := self._last[block]) is None:
            return None
        before, mode, slopes = last
        return replace(mode, f=mode.f + np.clip(slopes @ (theta - before), -1.0, 1.0))


def by_year(data: Data) -> Data:
    """With each year's rows together, a same-year term is computed for those alone."""
    return data[np.argsort(data.columns[YEAR], kind="stable")] if YEAR in data.columns else data


@dataclass(frozen=True)
class Optimum:
    process: GaussianProcess
    theta: Array
    converged: bool
    iterations: int
    blocks: int = 1  # taken as independent
    inducing_points: int | None = None  # for the `Posterior`


def maximise(
    objective: LogPosterior, start: Array | None = None, least_gain: float = LEAST_GAIN
) -> Optimum:
    start = objective.start if start is None else start
    theta, converged, steps = ascend(
        lambda theta: objective(theta, rough=True), start, objective.free, least_gain
    )
    return Optimum(objective.process(theta), theta, converged, steps)


def split(data: Data, by: tuple[str, ...], most: int | None = None) -> list[Data]:
    """Halve along the widest of the columns ``by`` until no block exceeds ``most`` rows."""
    return [data[rows] for rows in patches(data, by, np.arange(len(data)), most or BLOCK)]


def patches(data: Data, by: tuple[str, ...], rows: Array, most: int) -> list[Array]:
    if len(rows) <= most:
        return [rows]
    widest = max((data.columns[name][rows] for name in by), key=np.ptp)
    halves = np.array_split(rows[np.argsort(widest, kind="stable")], 2)
    return [patch for half in halves for patch in patches(data, by, half, most)]
