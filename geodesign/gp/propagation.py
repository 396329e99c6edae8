"""Expectation propagation for a Gaussian vector whose signs are known.

A Laplace approximation to a step either ignores it or pins the value to zero. Here each step is
replaced by the Gaussian term exp(nu g − tau g² / 2) that matches its first two moments.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from geodesign._types import Array

STEP_WIDTH = 1e-6  # the paper's ρ


@dataclass(frozen=True, eq=False)
class Signs:
    """The approximation, for a vector with prior N(m0, S0)."""

    tau: Array
    nu: Array
    weights: Array  # S0⁻¹ (posterior mean − m0)
    whitener: Array  # lower triangular T with TᵀT = (S0 + 1 / tau)⁻¹
    log_evidence: float
    response: Array  # d(nu − mean · tau, tau) / d(means, variances), the mean held fixed in front


def _cumulants(z: Array) -> tuple[Array, Array, Array, Array]:
    """The first four derivatives of log Φ(z)."""
    k1 = np.sqrt(2 / np.pi) / special.erfcx(-np.minimum(z, 25.0) / np.sqrt(2))
    k2 = -k1 * (z + k1)
    k3 = -k2 * (z + k1) - k1 * (1 + k2)
    k4 = -k3 * (z + k1) - 2 * k2 * (1 + k2) - k1 * k3
    return k1, k2, k3, k4


def _marginals(m0: Array, s0: Array, tau: Array, nu: Array) -> tuple[Array, Array, Array, float]:
    root = np.sqrt(tau)
    lower = np.linalg.cholesky(np.eye(len(tau)) + root[:, None] * s0 * root)
    whitener = np.tril(np.linalg.solve(lower, np.diag(root)))
    weights = whitener.T @ (whitener @ (nu / tau - m0))
    reduction = whitener @ s0
    return weights, s0 - reduction.T @ reduction, whitener, 2 * np.log(np.diag(lower)).sum()


def propagate(m0: Array, s0: Array, signs: Array, start: Signs | None = None) -> Signs:
    if not len(m0):
        return Signs(m0, m0, m0, s0, 0.0, s0)
    s0 = s0 + STEP_WIDTH**2 * np.eye(len(m0))
    floor = 1e-14 / np.diag(s0)
    tau, nu = (floor.copy(), np.zeros(len(m0))) if start is None else (+start.tau, +start.nu)
    weights, cov, whitener, log_det = _marginals(m0, s0, tau, nu)
    for _ in range(200):
        mean = m0 + s0 @ weights
        before = mean.copy(), np.diag(cov).copy()
        for j, sign in enumerate(signs):
            variance = 1 / max(1 / cov[j, j] - tau[j], 1 / s0[j, j])
            centre = variance * (mean[j] / cov[j, j] - nu[j])
            k1, k2, _, _ = _cumulants(sign * centre / np.sqrt(variance))
            matched = centre + sign * np.sqrt(variance) * k1
            new_tau = max(-k2 / max(1 + k2, 1e-8) / variance, floor[j])
            new_nu = matched * new_tau + (matched - centre) / variance
            gain = cov[j] / (1 + (new_tau - tau[j]) * cov[j, j])
            mean += gain * (new_nu - nu[j] - (new_tau - tau[j]) * mean[j])
            cov -= (new_tau - tau[j]) * np.outer(gain, cov[j])
            tau[j], nu[j] = new_tau, new_nu
        weights, cov, whitener, log_det = _marginals(m0, s0, tau, nu)
        moved = abs(mean - before[0]) / np.sqrt(before[1]) + abs(np.diag(cov) / before[1] - 1)
        if moved.max(initial=0.0) < 1e-9:
            break

    mean, v = m0 + s0 @ weights, np.diag(cov)
    variance = 1 / np.maximum(1 / v - tau, 1 / np.diag(s0))
    centre = variance * (mean / v - nu)
    z = signs * centre / np.sqrt(variance)
    sites = special.log_ndtr(z) + (mean - centre) ** 2 / (2 * variance) + np.log(variance / v) / 2
    log_evidence = sites.sum() - weights @ (mean - m0) / 2 - log_det / 2
    return Signs(tau, nu, weights, whitener, float(log_evidence), _response(z, variance, v, signs))


def _response(z: Array, cavity: Array, v: Array, signs: Array) -> Array:
    """How the terms must move for the moments to stay matched: a Gaussian's less the step's."""
    _, _, k3, k4 = _cumulants(z)
    skew, spread = signs * k3 * cavity**1.5, k4 * cavity**2 + 2 * v**2
    det = (skew**2 - v * spread) / 2
    blocks = [[1 / v + spread / (2 * det), -skew / (2 * det)], [skew / det, -1 / v**2 - v / det]]
    return np.block([[np.diag(block) for block in row] for row in blocks])
