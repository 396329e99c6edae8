"""The derivatives of the log marginal likelihood in the log hyperparameters."""

from dataclasses import dataclass

import numpy as np

from geodesign._types import Array
from geodesign.gp.data import Data
from geodesign.gp.laplace import LEAST_CURVATURE, Mode
from geodesign.gp.solvers import Differentiable
from geodesign.kernels import Kernel
from geodesign.likelihoods import Dispersed, Likelihood


@dataclass(frozen=True, eq=False)
class Derivatives:
    value: float  # corrected for a W that is not quite the mode's
    gradient: Array
    information: Array  # an estimate of the negative Hessian that is never indefinite
    mode_slopes: Array  # how the mode moves with each parameter, without the slope constraints


def differentiate(
    kernel: Kernel, likelihood: Likelihood, data: Data, solver: Differentiable, mode: Mode
) -> Derivatives:
    """In the order: each term's variance and length scales, then the likelihood's own.

    With K the joint covariance of the latent values and the slopes, the derivative in a kernel
    parameter is sum(dK ∘ (left · rightᵀ − R / 2)). The low-rank part carries the direct effect
    and those through the mode and through the moment-matched terms.

    The information is the average of the observed and the expected one, (dK a)ᵀ R (dK a) / 2 for
    the mode's weights a, which needs no product of two matrices.
    """
    n, m = len(data), len(data.slopes)
    cross, signs = solver.with_slopes, mode.signs
    slope_cov = data.slopes.with_slopes(kernel, data.slopes.at)
    diagonal = solver.invert()
    # The joint R is the solver's, padded with zeros, plus extra · extraᵀ.
    extra = np.vstack([-mode.through, np.eye(m)]) @ signs.whitener.T

    # Columns of I − R K, and of the posterior covariance, for each slope.
    probes = np.vstack([-mode.through, np.eye(m)]) - extra @ (
        extra.T @ np.vstack([cross, slope_cov])
    )
    cov = np.vstack([-probes[:n] / mode.w[:, None], cross.T @ probes[:n] + slope_cov @ probes[n:]])
    variance = (1 - (diagonal + (extra[:n] ** 2).sum(axis=1)) / mode.w) / mode.w
    variance = np.clip(variance, 0.0, kernel.diagonal(data.columns))  # rounding, where W is tiny
    bend = likelihood.curvature_slope(data.y, mode.f, data.effort)

    # The adjoint of the fixed point of expectation propagation.
    feedback = np.block(
        [[cov[n:], np.zeros((m, m))], [-(cov[:n].T ** 2 * bend) @ cov[:n], -(cov[n:] ** 2)]]
    )
    pull = np.concatenate([-(variance * bend) @ cov[:n] / 2, np.zeros(m)])
    system = np.eye(2 * m) - signs.response @ feedback
    adjoint = signs.response.T @ np.linalg.solve(system.T, pull)
    by_w = -variance / 2 - cov[:n] ** 2 @ adjoint[m:]
    # (I − R K) v, as R (v / W): a product with K would leave only rounding after the subtraction.
    v = by_w * bend
    by_mode = extra @ ((v / mode.w) @ extra[:n]) + probes @ adjoint[:m]
    by_mode[:n] += solver.solve((v / mode.w)[:, None])[:, 0]

    a = np.concatenate([mode.weights, signs.weights])
    left = np.column_stack([a, by_mode, extra, probes])
    right = np.column_stack([a + by_mode, a, -extra, 2 * probes * adjoint[m:]]) / 2

    gradient, pushes = solver.contract(left[:n], right[:n], mode.weights)
    first = 0
    for term in kernel.terms:
        if data.slopes.acts_on(term):
            weights = left @ right[n:].T
            own = data.slopes.gradient(term, data.columns, 2 * weights[:n], weights[n:])
            gradient[first : first + 2] += own
        first += term.n_parameters

    of_link = 0
    scores = np.empty((0, n))  # each observation's share in the gradient of the likelihood's own
    if isinstance(likelihood, Dispersed):
        density, slope, w = np.stack(likelihood.parameter_gradients(data.y, mode.f, data.effort), 1)
        scores = density + by_w * w
        of_link = len(likelihood.link_widths)
        through_mode = slope @ ((v - by_mode[:n]) / mode.w)
        gradient = np.concatenate([gradient, scores.sum(axis=1) + through_mode])
        pushes = np.vstack([pushes, -slope / mode.w])
    solved = solver.solve(pushes.T)
    information = pushes @ solved / 2
    information = _with_scores((information + information.T) / 2, scores, of_link)
    mode_slopes = solved / mode.w[:, None]
    mode_slopes[:, first:] -= pushes[first:].T

    now = np.maximum(likelihood.derivatives(data.y, mode.f, data.effort)[1], LEAST_CURVATURE)
    value = mode.log_marginal_likelihood - variance @ (now - mode.w) / 2
    return Derivatives(float(value), gradient, information, mode_slopes)


def _with_scores(information: Array, scores: Array, of_link: int) -> Array:
    """Take the size of the last parameters' information from the spread of their scores.

    Their correlations with the kernel's are those that a Gaussian noise variance would have. The
    very last are ``of_link``: the field absorbs most of what they do, so their scores overstate it.
    """
    first = len(information) - len(scores)
    centred = scores - scores.mean(axis=1, keepdims=True)
    scale = np.ones(len(information))
    scale[first:] = np.sqrt((centred**2).sum(axis=1) / (np.diag(information)[first:] + 1e-300))
    scale[len(scale) - of_link :] = 1.0
    return information * np.outer(scale, scale)
