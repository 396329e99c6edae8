"""Kernel matrices as products of thin ones."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg

from geodesign._types import Array
from geodesign.gp.data import Columns
from geodesign.kernels import Gaussian, Kernel, Sum, length

_MOST_NODES = 64


def rough_covariance(kernel: Kernel, a: Columns, b: Columns) -> Array:
    """kernel(a, b) in single precision.

    A Gaussian term in one variable is interpolated in a, from as many Chebyshev nodes as keep it
    within 1e-7 of its variance. All such terms then cost one matrix product together.
    """
    others, left, right = [], [], []
    for term in kernel.terms:
        factor = term.factors[0] if len(term.factors) == 1 else None
        if isinstance(factor, Gaussian) and len(factor.columns) == 1:
            values = a[factor.columns[0]].astype(float)
            middle, half = (values.max() + values.min()) / 2, np.ptp(values) / 2
            size = 10 + int(7 * half / factor.scales[0])
            if half > 0 and size <= min(_MOST_NODES, length(a) // 8):
                nodes = chebyshev.chebpts1(size)
                at_nodes = term({factor.columns[0]: middle + half * nodes}, b)
                # At these nodes the polynomials are orthogonal, so no system needs solving.
                scale = np.r_[1.0, np.full(size - 1, 2.0)] / size
                right.append((chebyshev.chebvander(nodes, size - 1) * scale).T @ at_nodes)
                left.append(chebyshev.chebvander((values - middle) / half, size - 1))
                continue
        others.append(term)
    matrix = Sum(tuple(others))(a, b, np.float32)
    if left:
        coefficients = np.vstack(right).astype(np.float32)
        coefficients[abs(coefficients) < 1e-20] = 0.0  # subnormal numbers are very slow
        matrix += np.hstack(left).astype(np.float32) @ coefficients
    return matrix


class PivotedCholesky:
    """K ≈ factor · factorᵀ, exact in the pivots' rows. ``columns(index)`` gives K[:, index]."""

    def __init__(self, columns: Callable[[Array], Array], diagonal: Array, max_rank: int) -> None:
        self._columns = columns
        self._store = np.empty((len(diagonal), min(max_rank, len(diagonal))), order="F")
        self._negligible = 1e-8 * diagonal.max()
        self.residual = np.array(diagonal, dtype=float)
        self.pivots = np.empty(0, dtype=int)

    @property
    def factor(self) -> Array:
        return self._store[:, : len(self.pivots)]

    def grow(self, merit: Array, size: int, rng: np.random.Generator) -> int:
        """Add up to ``size`` pivots, drawn in proportion to ``merit``, and say how many.

        Drawing them, where taking the best would pick neighbours, makes a block nearly as good
        as one pivot at a time.
        """
        merit = np.where(self.residual > 2 * self._negligible, merit, 0.0)
        rank = len(self.pivots)
        size = min(size, self._store.shape[1] - rank, int(np.count_nonzero(merit)))
        if size == 0:
            return 0
        drawn = rng.choice(len(merit), size, replace=False, p=merit / merit.sum())
        block = self._columns(drawn) - self.factor @ self.factor[drawn].T
        # A pivot that its block all but explains would only amplify rounding.
        least = max(self._negligible, 1e-3 * self.residual[drawn].max())
        lower, order, kept, _ = linalg.lapack.dpstrf(block[drawn], tol=least, lower=1)
        order = order[:kept] - 1
        new = linalg.solve_triangular(lower[:kept, :kept], block[:, order].T, lower=True).T
        self._store[:, rank : rank + kept] = new
        self.pivots = np.concatenate([self.pivots, drawn[order]])
        self.residual = np.maximum(self.residual - np.einsum("ij,ij->i", new, new), 0.0)
        return int(kept)
