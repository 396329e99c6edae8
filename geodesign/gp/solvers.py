"""The linear algebra of the observations' covariance K: exact, or through inducing points.

Throughout, R = (K + W⁻¹)⁻¹ for a diagonal W.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import DTypeLike
from scipy import linalg
from scipy.linalg import get_blas_funcs, get_lapack_funcs, lapack

from geodesign._threads import slices, thread_map, yielding_cores
from geodesign._types import Array
from geodesign.gp.basis import Basis, Segment, Whitened, lower_root
from geodesign.gp.contraction import contract_triangle, lower_triangle
from geodesign.gp.data import Data, take
from geodesign.gp.lowrank import PivotedCholesky
from geodesign.kernels import Kernel


class Solver(ABC):
    """Call `factorise`; the methods that involve R then refer to that W."""

    with_slopes: Array  # cov(observations, slopes)

    @abstractmethod
    def multiply(self, vector: Array) -> Array:
        """K · vector."""

    @abstractmethod
    def factorise(self, w: Array) -> float:
        """Prepare R, and return log |I + K W|."""

    @abstractmethod
    def solve(self, matrix: Array) -> Array:
        """R · matrix."""

    @abstractmethod
    def basis(self) -> tuple[Basis, Array]:
        """The basis for predictions, and the diagonal of R."""

    def to_support(self, matrix: Array) -> Array:
        """Turn weights on the observations into weights on the basis."""
        return matrix


class Differentiable(Solver):
    """A solver with which hyperparameters can be fitted."""

    @abstractmethod
    def invert(self) -> Array:
        """Prepare `contract`, and return the diagonal of R."""

    @abstractmethod
    def contract(self, left: Array, right: Array, vector: Array) -> tuple[Array, Array]:
        """sum(dK ∘ (left · rightᵀ − R / 2)), and the row dK · vector, for each parameter."""


@yielding_cores()
def cholesky(matrix: Array) -> Array:
    """Factorise in place, from the lower triangle of a C-ordered matrix."""
    upper, info = get_lapack_funcs("potrf", [matrix])(matrix.T, lower=0, overwrite_a=1, clean=0)
    if info:
        raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")
    return upper


def solve_factorised(upper: Array, matrix: Array) -> Array:
    """(upperᵀ upper)⁻¹ · matrix, in the factor's precision."""
    matrix = matrix.astype(upper.dtype)
    if matrix.shape[1] > 2:
        return get_lapack_funcs("potrs", [upper])(upper, matrix, lower=0)[0]
    trsv = get_blas_funcs("trsv", [upper])  # several times as fast for a column or two
    return np.column_stack([trsv(upper, trsv(upper, v, trans=1)) for v in matrix.T])


class Exact(Differentiable):
    """Only the lower triangle of K is ever formed."""

    def __init__(self, kernel: Kernel, data: Data, dtype: DTypeLike = float) -> None:
        self._kernel, self.support = kernel, data.columns
        self.with_slopes = data.slopes.with_values(kernel, data.columns)
        self._k = lower_triangle(kernel, data.columns, dtype)
        self._work = np.empty_like(self._k)

    def multiply(self, vector: Array) -> Array:
        symv = get_blas_funcs("symv", [self._k])
        return symv(1.0, self._k.T, vector.astype(self._k.dtype), lower=0).astype(float)

    def factorise(self, w: Array) -> float:
        np.copyto(self._work, self._k)
        self._work.flat[:: len(w) + 1] += 1 / w
        self._upper = cholesky(self._work)
        return float(np.log(np.diag(self._upper).astype(float) ** 2 * w).sum())

    def solve(self, matrix: Array) -> Array:
        return solve_factorised(self._upper, matrix).astype(float)

    @yielding_cores()
    def basis(self) -> tuple[Basis, Array]:
        inverse = lapack.dtrtri(self._upper, lower=0)[0].T
        return Whitened((Segment(self.support),), inverse), np.einsum("ij,ij->j", inverse, inverse)

    @yielding_cores()
    def invert(self) -> Array:
        self._r = get_lapack_funcs("potri", [self._upper])(self._upper, lower=0)[0].T
        return np.diag(self._r).astype(float)

    def contract(self, left: Array, right: Array, vector: Array) -> tuple[Array, Array]:
        return contract_triangle(self._kernel, self.support, left, right, self._r, vector)


class Inducing(Solver):
    """K ≈ Φ Φᵀ + D (FITC). The inducing points are the pivots of Φ, and D restores the diagonal."""

    def __init__(self, kernel: Kernel, data: Data, size: int) -> None:
        def columns(index: Array) -> Array:
            chosen = take(data.columns, index)
            parts = slices(len(data), 2048)
            return np.vstack(thread_map(lambda at: kernel(take(data.columns, at), chosen), parts))

        pivoted = PivotedCholesky(columns, kernel.diagonal(data.columns), size)
        rng = np.random.default_rng(0)  # the same data must give the same model
        while pivoted.grow(pivoted.residual, 100, rng):
            pass
        self.support = take(data.columns, pivoted.pivots)
        self._phi, self._rest = pivoted.factor, pivoted.residual
        self._lower = np.tril(self._phi[pivoted.pivots])
        cross = data.slopes.with_values(kernel, self.support)
        self.with_slopes = self._phi @ linalg.solve_triangular(self._lower, cross, lower=True)

    def multiply(self, vector: Array) -> Array:
        return self._phi @ (vector @ self._phi) + self._rest * vector

    def factorise(self, w: Array) -> float:
        self._precision = 1 / (self._rest + 1 / w)
        scaled = self._phi * np.sqrt(self._precision)[:, None]
        self._upper = cholesky(np.eye(scaled.shape[1]) + scaled.T @ scaled)
        return float(2 * np.log(np.diag(self._upper)).sum() + np.log1p(self._rest * w).sum())

    def solve(self, matrix: Array) -> Array:
        scaled = self._precision[:, None] * matrix
        inner = lapack.dpotrs(self._upper, self._phi.T @ scaled, lower=0)[0]
        return scaled - self._precision[:, None] * (self._phi @ inner)

    def to_support(self, matrix: Array) -> Array:
        return linalg.solve_triangular(self._lower, self._phi.T @ matrix, lower=True, trans="T")

    def basis(self) -> tuple[Basis, Array]:
        root = np.triu(lapack.dtrtri(self._upper, lower=0)[0])
        explained = (1 + 1e-12) * np.eye(len(root)) - root @ root.T
        front = lower_root(explained)
        whitener = linalg.solve_triangular(self._lower, front.T, lower=True, trans="T").T
        spread = self._phi @ root
        diagonal = self._precision - self._precision**2 * np.einsum("ij,ij->i", spread, spread)
        return Whitened((Segment(self.support),), np.tril(whitener)), diagonal
