"""K = B cov(z) Bᵀ + a block for each year, so that the cost grows with the number of years."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from geodesign._threads import one_thread, slices, thread_map
from geodesign._types import Array
from geodesign.gp.contraction import lower_triangle
from geodesign.gp.data import YEAR, Data, take
from geodesign.gp.solvers import cholesky
from geodesign.gp.years.chain import Chain, times_upper
from geodesign.gp.years.layout import Group, Link
from geodesign.kernels import Kernel, length


class YearlyCovariance:
    """Below, D is a year's rest plus W⁻¹, and t numbers the years that were sampled."""

    def __init__(
        self, kernel: Kernel, data: Data, dtype: DTypeLike = float, *, groups: Sequence[Group]
    ) -> None:
        self.kernel, self.size, self._dtype = kernel, len(data), np.dtype(dtype)
        self._given = kernel, data, groups
        self.with_slopes = data.slopes.with_values(kernel, data.columns)
        self.years, of_row = np.unique(data.columns[YEAR].astype(float), return_inverse=True)
        self.rows = [np.flatnonzero(of_row == t) for t in range(len(self.years))]
        self.columns = [take(data.columns, rows) for rows in self.rows]
        firsts = np.cumsum([0, *(length(group.points) for group in groups)]).tolist()
        jitter = 1e-9 if self._dtype == np.float64 else 1e-6
        self.links = [Link(kernel, g, at, jitter) for g, at in zip(groups, firsts, strict=False)]
        self.rates = np.zeros(firsts[-1])
        for link in self.links:
            self.rates[link.span] = 1 / link.memory
        self._m = int(np.count_nonzero(self.rates))
        self._whiteners = [link.whitener.astype(dtype) for link in self.links]
        self.loadings, self._rests = zip(*thread_map(self._split, self._each), strict=True)

    @property
    def _each(self) -> range:
        return range(len(self.years))

    def _split(self, t: int) -> tuple[Array, Array]:
        """B, and the lower triangle of the covariance that it leaves."""
        b = np.empty((len(self.rows[t]), len(self.rates)), self._dtype)
        for link, whitener in zip(self.links, self._whiteners, strict=True):
            cross = link.kernel(self.columns[t], link.points(self.years[t]), self._dtype)
            b[:, link.span] = times_upper(cross, whitener.T)
        return b, lower_triangle(self.kernel, self.columns[t], self._dtype) - b @ b.T

    def fading(self, year: float) -> Array:
        """The correlation of each element of z in this year with itself in the others."""
        gaps = np.abs(self.years - year)[:, None]
        return np.exp(-gaps * self.rates) * (gaps > 0)

    def gather(self, matrix: Array) -> Array:
        """Bᵀ · matrix, as (years, elements of z, columns)."""
        matrix = matrix.astype(self._dtype, copy=False)
        return np.array([b.T @ matrix[r] for b, r in zip(self.loadings, self.rows, strict=True)])

    def _from_others(self, values: Array) -> Array:
        """For each year, the sum of the other years' values, each faded by its distance."""
        rho = np.exp(-np.diff(self.years)[:, None] * self.rates)[..., None]
        before, after = np.zeros((2, *values.shape))
        for t in range(len(rho)):
            before[t + 1] = rho[t] * (before[t] + values[t])
            after[-t - 2] = rho[-t - 1] * (after[-t - 1] + values[-t - 1])
        return before + after

    @one_thread()
    def multiply(self, vector: Array) -> Array:
        own = self.gather(vector[:, None])
        z = (own + self._from_others(own))[..., 0].astype(self._dtype)
        symv, result = get_blas_funcs("symv", [z]), np.empty(self.size)
        for t, rows in enumerate(self.rows):
            result[rows] = self.loadings[t] @ z[t] + symv(1.0, self._rests[t].T, vector[rows])
        return result

    def factorise(self, w: Array) -> float:
        def factor(t: int) -> Array:
            d = self._rests[t].copy()
            d.flat[:: len(d) + 1] += 1 / w[self.rows[t]]
            return np.triu(get_lapack_funcs("trtri", [d])(cholesky(d), overwrite_c=1)[0])

        def information(t: int) -> Array:
            half = self._whitened(t, self.loadings[t])
            return half.T @ half

        def informations() -> Iterator[Array]:  # a few at a time, since each is large
            for run in slices(len(self.years), 8):
                yield from thread_map(information, self._each[run])

        self.again = partial(_smoothed, *self._given, w)
        self._roots = thread_map(factor, self._each)  # U Uᵀ = D⁻¹
        self.chain = Chain(self.years, self.rates[: self._m], informations())
        pivots = np.concatenate([np.diag(root) for root in self._roots]).astype(float)
        return float(np.log(w).sum() - 2 * np.log(pivots).sum() + self.chain.log_det)

    def _whitened(self, t: int, matrix: Array, *, back: bool = False) -> Array:
        """L⁻¹ · matrix, or L⁻ᵀ · matrix, where D = L Lᵀ."""
        return times_upper(
            matrix.T.astype(self._dtype, copy=False), self._roots[t], transposed=back
        ).T

    def _unexplained(self, matrix: Array) -> tuple[Array, Array]:
        """The z that best explains each column, and what it leaves."""
        z = self.chain.solve(self.gather(self._by_year(matrix)))
        left = np.empty(matrix.shape)
        for t, rows in enumerate(self.rows):
            left[rows] = matrix[rows] - self.loadings[t] @ z[t].astype(self._dtype)
        return z, left

    def _by_year(self, matrix: Array) -> Array:
        result = np.empty(matrix.shape)
        for t, rows in enumerate(self.rows):
            result[rows] = self._whitened(t, self._whitened(t, matrix[rows]), back=True)
        return result

    @one_thread()
    def solve(self, matrix: Array) -> Array:
        return self._by_year(self._unexplained(matrix)[1])

    @one_thread()
    def half(self, matrix: Array) -> Array:
        """H · matrix, for a tall H with HᵀH = R."""
        z, left = self._unexplained(matrix)
        own = [self._whitened(t, left[rows]) for t, rows in enumerate(self.rows)]
        return np.vstack([*own, self.chain.innovations(z)])

    def _spread(self, t: int) -> tuple[Array, Array, Array]:
        """With C = D⁻¹ B: its part for s, that times the rest, and its root through u."""
        chain, m, dtype = self.chain, self._m, self._dtype
        c = self._whitened(t, self._whitened(t, self.loadings[t]), back=True)
        on_u = c[:, m:] + c[:, :m] @ chain.on_u[t].astype(dtype, copy=False)
        rest = c[:, :m] @ chain.rest[t].astype(dtype, copy=False)
        return c[:, :m], rest, times_upper(on_u, self._root)

    def _inverse(self, t: int) -> Array:
        return self._roots[t] @ self._roots[t].T

    def smooth(self) -> None:
        self.chain.smooth()
        self._root = self.chain.root.astype(self._dtype, copy=False)

    def _in_order(self, parts: list[Array]) -> Array:
        result = np.empty(self.size)
        result[np.concatenate(self.rows)] = np.concatenate(parts)
        return result

    def block(self, t: int) -> tuple[Array, Array]:
        """The year's block of R, and D⁻¹ B cov(z_t | data)."""
        c, rest, root = self._spread(t)
        with_u = times_upper(root, self._root, transposed=True)
        with_s = rest + with_u @ self.chain.on_u[t].T.astype(self._dtype, copy=False)
        return self._inverse(t) - rest @ c.T - root @ root.T, np.hstack([with_s, with_u])

    def diagonal(self) -> Array:
        """That of R."""

        def own(t: int) -> Array:
            c, rest, root = self._spread(t)
            return (
                np.vecdot(self._roots[t], self._roots[t])
                - np.vecdot(c, rest)
                - np.vecdot(root, root)
            )

        return self._in_order(thread_map(own, self._each))


def _smoothed(kernel: Kernel, data: Data, groups: Sequence[Group], w: Array) -> YearlyCovariance:
    covariance = YearlyCovariance(kernel, data, groups=groups)
    covariance.factorise(w)
    covariance.smooth()
    return covariance
