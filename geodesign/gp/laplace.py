"""The Laplace approximation: Newton's method for the mode of the latent values."""

from dataclasses import dataclass

import numpy as np

from geodesign._types import Array
from geodesign.errors import GeodesignError
from geodesign.gp.data import Data
from geodesign.gp.propagation import Signs, propagate
from geodesign.gp.solvers import Solver
from geodesign.kernels import Kernel
from geodesign.likelihoods import Likelihood

LEAST_CURVATURE = 1e-12  # keeps 1 / W finite; the mode does not depend on it

_MOST_STEPS = 500
_LEAST_REUSED = 300  # rows; with fewer, a factorisation costs no more than a step


class ModeError(GeodesignError):
    """Newton's method did not settle."""


@dataclass(frozen=True, eq=False)
class Mode:
    """f = prior mean + K · weights + cov(f, slopes) · signs.weights."""

    f: Array
    weights: Array
    w: Array
    signs: Signs
    through: Array  # (K + W⁻¹)⁻¹ cov(f, slopes)
    log_marginal_likelihood: float


def find_mode(
    kernel: Kernel,
    likelihood: Likelihood,
    data: Data,
    solver: Solver,
    start: Mode | None = None,
    *,
    most_drift: float = 1e-7,
) -> Mode:
    """Leave ``solver`` factorised at a W whose relative error at the mode is below ``most_drift``.

    Each step treats the counts as Gaussian at the current f, and then settles the few slope
    constraints, if there are any, under that Gaussian. A factorisation serves for as many steps
    as make good progress with it: an old W changes the way to the mode, but not the mode.
    """
    y, effort, mean, cross = data.y, data.effort, data.mean, solver.with_slopes
    slope_cov = data.slopes.with_slopes(kernel, data.slopes.at)
    n = len(data)

    def latent(weights: Array) -> Array:
        a, b = weights[:n], weights[n:]
        return np.concatenate([solver.multiply(a) + cross @ b, a @ cross + slope_cov @ b])

    def objective(weights: Array, values: Array, signs: Signs) -> float:
        fit = likelihood.log_kernel(y, mean + values[:n], effort).sum()
        steps = values[n:] @ (signs.nu - signs.tau * values[n:] / 2)
        return float(fit + steps - weights @ values / 2)

    f = likelihood.guess(y, mean, effort) if start is None else start.f
    signs = None if start is None else start.signs
    weights = values = np.zeros(n + len(data.slopes))
    shortest = most_drift / 20
    step, age = np.inf, 0  # the steps that the factorisation has served
    for _ in range(_MOST_STEPS):
        slope, curvature = likelihood.derivatives(y, f, effort)
        curvature = np.maximum(curvature, LEAST_CURVATURE)
        if age == 0:
            w, log_det = curvature, solver.factorise(curvature)
            through = solver.solve(cross) if cross.size else cross
            slope_cov_given = slope_cov - cross.T @ through
        # Solving for the change alone keeps the solver's rounding out of the result.
        residual = f - mean - values[:n] + (slope - weights[:n]) / w
        free = weights[:n] + solver.solve(residual[:, None])[:, 0] + through @ weights[n:]
        signs = propagate(free @ cross, slope_cov_given, data.slopes.signs, signs)
        change = np.concatenate([free - through @ signs.weights, signs.weights]) - weights
        moved = latent(change)
        last, step = step, np.abs(mean + values[:n] + moved[:n] - f).max()
        drift = np.sqrt(np.average(np.log(curvature / w) ** 2, weights=np.minimum(w, 1.0)))
        # Huge counts put a floor of rounding under the steps.
        at_floor = age == 0 and last / 2 < step < max(1e-5, 10 * shortest)
        if at_floor or (step < shortest and drift < most_drift):
            weights, values = weights + change, values + moved
            f = mean + values[:n]
            evidence = likelihood.log_density(y, f, effort).sum() - log_det / 2
            evidence -= (weights[:n] @ values[:n] + signs.weights @ (free @ cross)) / 2
            return Mode(f, weights[:n], w, signs, through, float(evidence + signs.log_evidence))
        share = 1.0
        if age:  # the best length, by the curvature that holds now
            bend = max(change @ moved + signs.tau @ moved[n:] ** 2, 0.0) + 1e-300
            share = min((bend + w @ moved[:n] ** 2) / (bend + curvature @ moved[:n] ** 2), 2.0)
        if step > 0.01:
            level = objective(weights, values, signs)
            slack = 1e-12 * (abs(level) + np.abs(y * f).sum())  # the rounding in that sum
            for _ in range(60):
                reached = objective(weights + share * change, values + share * moved, signs)
                if reached >= level - slack:
                    break
                share /= 2
        weights, values = weights + share * change, values + share * moved
        f = mean + values[:n]
        slow = (age > 1 and step > 0.7 * last) or age >= 15 or n < _LEAST_REUSED
        arrived = drift >= most_drift and step < max(shortest, most_drift / 4)
        age = 0 if slow or arrived else age + 1
    raise ModeError(
        f"The posterior mode was not found in {_MOST_STEPS} steps. Check that the counts and "
        "efforts are on the scale that the prior expects, and that the slope constraints agree "
        "with the data."
    )


def skew(likelihood: Likelihood, data: Data, f: Array, w: Array, left_out: Array) -> Array:
    """The change in the Gaussian pseudo-observations that moves the mode to the mean.

    To first order the mean is the mode plus Σ c, with c = −(dW / df) diag(Σ) / 2.
    ``left_out`` is each row's variance without its own observation.
    """
    return -likelihood.curvature_slope(data.y, f, data.effort) / (2 * w) / (1 / left_out + w)
