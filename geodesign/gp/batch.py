"""Laplace posteriors for many sets of observations at the same few sites."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from geodesign._types import Array
from geodesign.gp.laplace import LEAST_CURVATURE, ModeError
from geodesign.likelihoods import Likelihood

TOLERANCE = 1e-4  # on the mode, and so the relative error of W
_ROUGH_STEPS, _GRADIENT_STEPS = 6, 3
_TOO_WIDE = "A simulated survey could not be analysed: the prior is too wide."


@dataclass(frozen=True, eq=False)
class Batch:
    """One row for each set of observations. ``half`` is the upper triangle of A = (K + W⁻¹)⁻¹."""

    y: Array
    f: Array
    weights: Array  # K⁻¹ (f − mean)
    w: Array
    half: Array
    log_det: Array  # log |I + K W|
    log_marginal_likelihood: Array

    def inverse(self, row: int) -> Array:
        full = self.half[row] + self.half[row].T
        full.flat[:: len(full) + 1] /= 2
        return full

    def explained(self, row: int, cross: Array) -> Array:
        """The fall in the variance of points whose covariances with the sites are these rows."""
        half = self.half[row]
        return 2 * np.vecdot(cross @ half, cross) - cross**2 @ np.diag(half)

    def trace(self, symmetric: Array) -> Array:
        """tr(A · symmetric) for each row."""
        folded = 2 * symmetric - np.diag(np.diag(symmetric))
        return self.half.reshape(len(self.half), -1) @ folded.ravel()


def _advance(f: Array, proposed: Array) -> tuple[Array, Array]:
    """Where a Newton step leads each row, and how long the full step was.

    The curvature of these likelihoods changes at most e-fold over a unit of f, so a step of up to
    one unit is always safe and a longer one is safe when cut to its logarithm: no line search.
    """
    size = np.abs(proposed - f).max(axis=1)
    cut = np.maximum(np.log1p(size), 1) / np.maximum(size, 1)
    return f + (proposed - f) * cut[:, None], size


def _near_mode(
    k: Array, mean: Array, likelihood: Likelihood, y: Array, effort: Array, f: Array
) -> Array:
    """Newton steps by conjugate gradients, in which one matrix product serves all rows.

    They cost a fraction of a factorisation, and usually leave only the one that is needed anyway.
    """
    weights = np.zeros(y.shape)
    for step in range(_ROUGH_STEPS):
        slope, w = likelihood.derivatives(y, f, effort)
        noise = 1 / np.maximum(w, LEAST_CURVATURE)
        if step == 0:  # the preconditioner is the typical row's inverse, rescaled for each row
            typical = np.median(noise, axis=0)
            inverse = np.linalg.inv(k + np.diag(typical))
            own = np.maximum(1 / np.diag(inverse) - typical, 0)
        scale = np.sqrt((own + typical) / (own + noise))
        residual = f - mean + (slope - weights) * noise - weights @ k
        direction, last = np.zeros(y.shape), np.ones(len(y))
        for _ in range(_GRADIENT_STEPS + 2 * step):
            guess = (residual * scale) @ inverse * scale
            size = np.vecdot(residual, guess) + 1e-300
            direction, last = guess + (size / last)[:, None] * direction, size
            moved = direction @ k + noise * direction
            length = (size / (np.vecdot(direction, moved) + 1e-300))[:, None]
            weights += length * direction
            residual -= length * moved
        f, size = _advance(f, mean + weights @ k)
        if np.quantile(size, 0.9) ** 2 < TOLERANCE:
            break
    return f


def laplace_batch(
    k: Array, mean: Array, likelihood: Likelihood, y: Array, effort: Array, start: Array
) -> Batch:
    """Newton's method on all rows at once, from the latent values ``start``."""
    count, n = y.shape
    f, weights, w = np.array(start, dtype=float), np.empty(y.shape), np.empty(y.shape)
    if count > 1:
        f = _near_mode(k, mean, likelihood, y, effort, f)
    half = np.empty((count, n, n))
    diagonals = half.reshape(count, -1)[:, :: n + 1]
    # Transposed, this is LAPACK's lower triangle, on which it is a third faster at this size.
    upper, own = np.triu(k), np.diag(k)
    active = np.arange(count)
    for _ in range(500):
        slope, curvature = likelihood.derivatives(y[active], f[active], effort)
        w[active] = curvature = np.maximum(curvature, LEAST_CURVATURE)
        pseudo, loaded = f[active] - mean + slope / curvature, own + 1 / curvature
        for i, row in enumerate(active):
            half[row] = upper
            diagonals[row] = loaded[i]
            _, weights[row], failed = lapack.dposv(half[row].T, pseudo[i], 1, 1)
            if failed:
                raise ModeError(_TOO_WIDE)
        f[active], size = _advance(f[active], mean + weights[active] @ k)
        active = active[size > TOLERANCE]
        if not active.size:
            break
    else:
        raise ModeError(_TOO_WIDE)
    log_det = np.log(diagonals**2 * w).sum(axis=1)
    for matrix in half:
        lapack.dpotri(matrix.T, 1, 1)
    fit = (likelihood.log_density(y, f, effort) - weights * (f - mean) / 2).sum(axis=1)
    return Batch(y, f, weights, w, half, log_det, fit - log_det / 2)
