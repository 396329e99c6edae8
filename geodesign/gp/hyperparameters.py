"""Maximum a posteriori hyperparameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from geodesign._types import Array
from geodesign.gp.data import Data
from geodesign.gp.gradient import gradient
from geodesign.gp.laplace import Mode, ModeError, find_mode
from geodesign.gp.process import GaussianProcess
from geodesign.gp.solvers import Exact
from geodesign.kernels import Stationary, Sum, Term
from geodesign.likelihoods import Dispersed

BLOCK = 1_500  # observations, when the fit is split


class LogPosterior:
    """The negative log posterior of θ, and its gradient.

    θ holds the logarithms of the variances and inverse length scales, on inputs divided by
    ``spreads``. Each has a half Student-t prior with 4 degrees of freedom and scale 1. Several
    blocks of data count as independent, which is a composite likelihood.
    """

    def __init__(
        self,
        gp: GaussianProcess,
        blocks: list[Data],
        spreads: Mapping[str, float],
        variance_unit: float = 1.0,
    ) -> None:
        self._gp, self._blocks = gp, blocks
        self._modes: list[Mode | None] = [None] * len(blocks)
        rows: list[tuple[float, float, float]] = []  # value, unit, power
        for term in gp.kernel.terms:
            rows.append((term.variance, variance_unit, 1))
            for factor in term.factors:
                if isinstance(factor, Stationary):
                    units = np.array([spreads[name] for name in factor.columns])
                    if len(factor.scales) == 1:
                        units = np.sqrt(np.mean(units**2, keepdims=True))
                    rows += [(s, unit, -1) for s, unit in zip(factor.scales, units, strict=True)]
        if isinstance(gp.likelihood, Dispersed):
            rows.append((gp.likelihood.dispersion, variance_unit, 1))
        values, self._units, self._powers = np.array(rows).T
        self.start = self._powers * np.log(values / self._units)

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
            likelihood = likelihood.with_dispersion(next(values))
        return GaussianProcess(Sum(tuple(terms)), likelihood, mean=self._gp.mean)

    def __call__(self, theta: Array) -> tuple[float, Array]:
        gp = self.process(theta)
        square = np.exp(2 * theta)
        value = (theta - 2.5 * np.log1p(square / 4)).sum()  # with the Jacobian of the logarithm
        slope = 1 - 5 * square / (4 + square)
        for i, data in enumerate(self._blocks):
            solver = Exact(gp.kernel, data)
            mode = find_mode(gp.kernel, gp.likelihood, data, solver, self._modes[i])
            self._modes[i] = mode
            value += mode.log_marginal_likelihood
            slope += self._powers * gradient(gp.kernel, gp.likelihood, data, solver, mode)
        return -float(value), -slope


@dataclass(frozen=True)
class Optimum:
    process: GaussianProcess
    converged: bool
    iterations: int


def maximise(objective: LogPosterior) -> Optimum:
    last = objective(objective.start)
    # Within bounds, L-BFGS-B takes the whole gradient as its first step: make that a short one.
    scale = max(1.0, float(np.abs(last[1]).max()))

    def guarded(theta: Array) -> tuple[float, Array]:
        nonlocal last
        try:
            last = objective(theta)
        except (ModeError, np.linalg.LinAlgError):
            # A trial step too wild to evaluate: a worse value sends the line search back.
            return last[0] / scale + 1e3, -last[1] / scale
        return last[0] / scale, last[1] / scale

    result = optimize.minimize(
        guarded,
        objective.start,
        jac=True,
        method="L-BFGS-B",
        bounds=[(-12.0, 8.0)] * len(objective.start),
        options={"maxiter": 200, "maxcor": 30, "gtol": 0.02 / scale, "ftol": 1e-9},
    )
    # A slope of 0.1 per unit of log parameter is far inside the posterior's own width.
    settled = result.success or np.abs(result.jac).max() * scale < 0.1
    return Optimum(objective.process(result.x), bool(settled), int(result.nit))


def split(data: Data, by: tuple[str, ...]) -> list[Data]:
    """Halve along the widest of the columns ``by`` until no block exceeds `BLOCK` rows."""
    if len(data) <= BLOCK:
        return [data]
    widest = max(by, key=lambda name: np.ptp(data.columns[name]))
    halves = np.array_split(np.argsort(data.columns[widest], kind="stable"), 2)
    return [block for rows in halves for block in split(data[rows], by)]
