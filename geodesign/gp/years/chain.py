"""The Gaussian posterior of the inducing values z_t = (s_t, u) of all years.

Each element of s is a Markov chain of unit variance, and u is the same in every year. The
precision is block tridiagonal in s with a border for u, and is eliminated a year at a time.
"""

from collections.abc import Iterable

import numpy as np
from scipy import linalg

from geodesign._threads import slices
from geodesign._types import Array
from geodesign.gp.basis import STRIP, times_lower


def _inverse_root(matrix: Array) -> Array:
    """An upper triangular U with U Uᵀ = matrix⁻¹."""
    if not matrix.size:
        return matrix
    return linalg.lapack.dtrtri(linalg.cholesky(matrix, check_finite=False), lower=0)[0]


def times_upper(matrix: Array, upper: Array, *, transposed: bool = False) -> Array:
    """matrix · upper, or matrix · upperᵀ, at half the cost of a full product."""
    if not transposed:
        return times_lower(matrix, upper.T)
    result = np.empty_like(matrix)
    for strip in slices(len(upper), STRIP):
        rest = slice(strip.start, None)
        np.matmul(matrix[:, rest], upper[strip, rest].T, out=result[:, strip])
    return result


class Chain:
    """``rates`` are 1 / memory for each element of s, and ``informations`` each year's on z_t."""

    def __init__(self, years: Array, rates: Array, informations: Iterable[Array]) -> None:
        self._years, self._rates, m = years, rates, len(rates)
        self._rho = np.exp(-np.diff(years)[:, None] * rates)
        self._fresh = -np.expm1(-2 * np.diff(years)[:, None] * rates)  # 1 − ρ²
        self._pull = self._rho / self._fresh
        own = np.ones((len(years), m))
        own[1:] = 1 / self._fresh
        own[:-1] += self._rho * self._pull

        # Given the next year and u, s_t has covariance inverse and mean … − border · u.
        self._inverse: list[Array] = []
        self._border: list[Array] = []
        self.log_det = float(np.log(self._fresh).sum())
        for t, information in enumerate(informations):
            s, su = information[:m, :m] + np.diag(own[t]), information[:m, m:].astype(float)
            if t == 0:
                uu = np.eye(len(information) - m)
            else:
                pull = self._pull[t - 1]
                s -= pull[:, None] * self._inverse[-1] * pull
                su += pull[:, None] * self._border[-1]
            root = _inverse_root(s)
            half = times_upper(su.T, root)
            uu += information[m:, m:]
            uu -= half @ half.T
            self._inverse.append(root @ root.T)
            self._border.append(root @ half.T)
            self.log_det -= 2 * float(np.log(np.diag(root)).sum())
        self.root = _inverse_root(uu)  # of the covariance of u
        self.log_det -= 2 * float(np.log(np.diag(self.root)).sum())
        self.on_u: list[Array] = []  # s_t = on_u · u + something independent of u,
        self.rest: list[Array] = []  # with this covariance

    def solve(self, b: Array) -> Array:
        """The posterior covariance times b, which is (years, elements of z, columns)."""
        m, z = len(self._rates), np.empty(b.shape)
        s, u = b[:, :m].astype(float), b[:, m:].sum(axis=0, dtype=float)
        for t, (inverse, border) in enumerate(zip(self._inverse, self._border, strict=True)):
            u -= border.T @ s[t]
            s[t] = inverse @ s[t]
            if t + 1 < len(s):
                s[t + 1] += self._pull[t][:, None] * s[t]
        z[:, m:] = u = self.root @ (self.root.T @ u)
        for t in reversed(range(len(s))):
            z[t, :m] = s[t] - self._border[t] @ u
            if t + 1 < len(s):
                z[t, :m] += self._inverse[t] @ (self._pull[t][:, None] * z[t + 1, :m])
        return z

    def innovations(self, z: Array) -> Array:
        """Rows that are independent and of unit variance under the prior."""
        s = z[:, : len(self._rates)]
        later = (s[1:] - self._rho[..., None] * s[:-1]) / np.sqrt(self._fresh)[..., None]
        return np.vstack([z[0], *later])

    def smooth(self) -> None:
        """Fill in ``on_u`` and ``rest``, from the last year back."""
        on_u, rest = [-self._border[-1]], [self._inverse[-1]]
        for t in reversed(range(len(self._years) - 1)):
            gain = self._gain(t)
            on_u.append(gain @ on_u[-1] - self._border[t])
            rest.append(self._inverse[t] + gain @ rest[-1] @ gain.T)
        self.on_u, self.rest = on_u[::-1], rest[::-1]

    def _gain(self, t: int) -> Array:
        return self._inverse[t] * self._pull[t]

    def covariance(self, year: float) -> Array:
        """That of z in any year: one that was sampled, or one before, between or after those."""
        years, last = self._years, len(self._years) - 1
        after = min(int(np.searchsorted(years, year)), last)
        rho = np.exp(-abs(years[after] - year) * self._rates)
        if years[0] < year < years[after]:
            t = after - 1
            back = np.exp(-(year - years[t]) * self._rates)
            a, b = back * (1 - rho**2) / self._fresh[t], rho * (1 - back**2) / self._fresh[t]
            on_u = a[:, None] * self.on_u[t] + b[:, None] * self.on_u[after]
            mixed = a[:, None] * (self._gain(t) @ self.rest[after]) * b
            rest = np.outer(a, a) * self.rest[t] + np.outer(b, b) * self.rest[after]
            rest += mixed + mixed.T + np.diag(1 - a * back - b * rho)
        else:
            on_u = rho[:, None] * self.on_u[after]
            rest = np.outer(rho, rho) * self.rest[after] + np.diag(1 - rho**2)
        root = np.vstack([times_upper(on_u, self.root), self.root])
        covariance = root @ root.T
        covariance[: len(rho), : len(rho)] += rest
        return covariance

    def memory_slopes(self) -> Array:
        """d log_det / d log memory, for each element of s."""
        roots = [times_upper(on_u, self.root) for on_u in self.on_u]
        own = [np.vecdot(r, r) + np.diag(rest) for r, rest in zip(roots, self.rest, strict=True)]
        total = np.zeros(len(self._rates))
        for t, (rho, fresh) in enumerate(zip(self._rho, self._fresh, strict=True)):
            shared = np.vecdot(roots[t], roots[t + 1]) + np.vecdot(self._gain(t), self.rest[t + 1])
            surprise = (own[t + 1] - 2 * rho * shared + rho**2 * own[t]) / fresh
            by_rho = 2 * (rho * own[t] - shared + rho * (surprise - 1)) / fresh
            total += by_rho * rho * (self._years[t + 1] - self._years[t]) * self._rates
        return total
