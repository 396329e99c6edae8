"""Covariance functions over the named columns of a table.

Sums and products of kernels are kernels. Each is held as a sum of terms, and a term is a variance
times a product of correlations. Below, r is the Euclidean distance between two rows after each
column has been divided by its length scale.

>>> kernel = 2.0 * Matern32(["x", "y"], length_scale=0.6) + Constant(1.5)
>>> kernel({"x": [0.0, 0.6], "y": [0.0, 0.0]}).round(3).tolist()
[[3.5, 2.467], [2.467, 3.5]]
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy.spatial.distance import cdist

from geodesign._checks import positive
from geodesign._threads import slices
from geodesign._types import Array, Table
from geodesign.errors import InputError

__all__ = ["Categorical", "Constant", "Exponential", "Gaussian", "Kernel", "Matern32"]

_BLOCK_BYTES = 400_000  # a block and its temporaries stay in the processor's cache


def length(table: Table) -> int:
    """The number of rows of a DataFrame or of a mapping of columns."""
    return len(table.index) if hasattr(table, "index") else len(next(iter(table.values())))


class Kernel(ABC):
    """Call a kernel on one table or two for their covariance matrix."""

    @property
    @abstractmethod
    def terms(self) -> tuple["Term", ...]: ...

    @property
    def inputs(self) -> tuple[str, ...]:
        """The columns that the kernel reads."""
        factors = (factor for term in self.terms for factor in term.factors)
        return tuple(dict.fromkeys(name for factor in factors for name in factor.columns))

    @property
    def total_variance(self) -> float:
        """The covariance of any row with itself, where each `Linear` factor is 1."""
        return sum(term.variance for term in self.terms)

    def diagonal(self, table: Table) -> Array:
        """The covariance of each row with itself."""
        total = np.zeros(length(table))
        for term in self.terms:
            lines = [f.prepare(table) for f in term.factors if isinstance(f, Linear)]
            total += term.variance * np.prod([(v**2).sum(axis=1) for v in lines], axis=0)
        return total

    def __call__(self, a: Table, b: Table | None = None, dtype: DTypeLike = float) -> Array:
        b = a if b is None else b
        shape = length(a), length(b)
        matrix = np.full(shape, sum(t.variance for t in self.terms if not t.factors), dtype)
        pairs = [(t, t.prepare(a), t.prepare(b)) for t in self.terms if t.factors and matrix.size]
        for rows in slices(shape[0], _BLOCK_BYTES // max(shape[1] * matrix.itemsize, 1)):
            for term, left, right in pairs:
                term.add_to(matrix[rows], [values[rows] for values in left], right)
        return matrix

    def __add__(self, other: "Kernel") -> "Kernel":
        if not isinstance(other, Kernel):
            return NotImplemented
        return Sum(self.terms + other.terms)

    def __mul__(self, other: "Kernel | float") -> "Kernel":
        right = (other if isinstance(other, Kernel) else Constant(other)).terms
        products = (
            Term(a.variance * b.variance, a.factors + b.factors) for a in self.terms for b in right
        )
        return Sum(tuple(products))

    __rmul__ = __mul__


@dataclass(frozen=True)
class Term(Kernel):
    variance: float
    factors: tuple["Factor", ...] = ()
    name: str = ""

    @property
    def terms(self) -> tuple["Term", ...]:
        return (self,)

    def prepare(self, table: Table) -> list[Array]:
        return [factor.prepare(table) for factor in self.factors]

    @property
    def n_parameters(self) -> int:
        return 1 + sum(len(f.scales) for f in self.factors if isinstance(f, Stationary))

    def reach(self, left: Sequence[Array], right: Sequence[Array], count: int) -> slice:
        """A run of the ``count`` rows on the right, outside which none shares a class."""
        possible = None
        for factor, a, b in zip(self.factors, left, right, strict=True):
            if isinstance(factor, Categorical) and {a.dtype.kind, b.dtype.kind} <= set("fiu"):
                within = ((b >= a.min(axis=0)) & (b <= a.max(axis=0))).all(axis=1)
                possible = within if possible is None else possible & within
        if possible is None:
            return slice(0, count)
        found = np.flatnonzero(possible)
        return slice(found[0], found[-1] + 1) if found.size else slice(0, 0)

    def add_to(self, matrix: Array, left: Sequence[Array], right: Sequence[Array]) -> None:
        """Add the covariance of prepared rows."""
        run = self.reach(left, right, matrix.shape[1])
        if run.stop == run.start:
            return
        scale: Any = matrix.dtype.type(self.variance)
        full = None
        for factor, a, b in zip(self.factors, left, right, strict=True):
            if (a == a[0]).all():  # such as the year on a map: one row serves for all
                scale = scale * factor.correlation(a[:1], b[run], matrix.dtype)
            elif full is None:
                full = factor.correlation(a, b[run], matrix.dtype)
            else:
                full *= factor.correlation(a, b[run], matrix.dtype)
        matrix[:, run] += scale if full is None else np.multiply(full, scale, out=full)

    def derivatives(
        self, left: Sequence[Array], right: Sequence[Array], dtype: DTypeLike
    ) -> Iterator[Array]:
        """Those of the covariance in the logarithms of the variance and of each length scale.

        Each comes in a shape that broadcasts to the full one.
        """
        k, scaled = np.full((1, 1), self.variance, dtype), []
        for factor, a, b in zip(self.factors, left, right, strict=True):
            a = a[:1] if (a == a[0]).all() else a
            if isinstance(factor, Stationary):
                r2 = squared_distances(a, b, dtype)
                scaled.append((factor, a, b, r2))
                k = k * factor.profile(r2.copy())
            else:
                k = k * factor.correlation(a, b, dtype)
        yield k
        for factor, a, b, r2 in scaled:
            falling = k * factor.decay(r2)
            if len(factor.scales) == 1:
                yield np.multiply(falling, r2, out=falling)
            else:
                for j in range(a.shape[1]):
                    yield falling * squared_distances(a[:, [j]], b[:, [j]], dtype)


@dataclass(frozen=True)
class Sum(Kernel):
    parts: tuple[Term, ...]

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.parts


@dataclass(frozen=True)
class Constant(Kernel):
    """k = variance: an unknown level that all rows share."""

    variance: float = 1.0

    def __post_init__(self) -> None:
        positive(self.variance, "A kernel's variance")

    @property
    def terms(self) -> tuple[Term, ...]:
        return (Term(float(self.variance)),)


@dataclass(frozen=True)
class Factor(Kernel):
    """A correlation between rows, 1 for a row with itself in all but `Linear`."""

    columns: Sequence[str]

    def __post_init__(self) -> None:
        columns = (self.columns,) if isinstance(self.columns, str) else tuple(self.columns)
        if not columns:
            raise InputError(f"{type(self).__name__} needs at least one column.")
        object.__setattr__(self, "columns", columns)

    @property
    def terms(self) -> tuple[Term, ...]:
        return (Term(1.0, (self,)),)

    @abstractmethod
    def prepare(self, table: Table) -> Array:
        """The table's rows as `correlation` wants them."""

    @abstractmethod
    def correlation(self, a: Array, b: Array, dtype: DTypeLike) -> Array: ...


class Categorical(Factor):
    """k = 1 where two rows are of the same class in every column, and 0 elsewhere."""

    def prepare(self, table: Table) -> Array:
        return np.column_stack([np.asarray(table[name]) for name in self.columns])

    def correlation(self, a: Array, b: Array, dtype: DTypeLike) -> Array:
        same = [a[:, [j]] == b[:, j] for j in range(a.shape[1])]
        return reduce(np.logical_and, same).astype(dtype)


class Linear(Factor):
    """k = the dot product of two rows: a line through zero, or a switch if a column is 0 or 1."""

    def prepare(self, table: Table) -> Array:
        return np.column_stack([np.asarray(table[name], dtype=float) for name in self.columns])

    def correlation(self, a: Array, b: Array, dtype: DTypeLike) -> Array:
        return a.astype(dtype) @ b.astype(dtype).T


@dataclass(frozen=True)
class Stationary(Factor):
    """A correlation that falls with r. ``length_scale`` is a number, or one for each column."""

    length_scale: float | Sequence[float] = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        scales = tuple(positive(s, "length_scale") for s in np.ravel(self.length_scale).tolist())
        if len(scales) not in (1, len(self.columns)):
            raise InputError(
                f"length_scale has {len(scales)} values for {len(self.columns)} columns. "
                "Give one number, or one for each column."
            )
        object.__setattr__(self, "length_scale", scales if len(scales) > 1 else scales[0])

    @property
    def scales(self) -> Array:
        return np.atleast_1d(self.length_scale)

    def prepare(self, table: Table) -> Array:
        columns = [np.asarray(table[name], dtype=float) for name in self.columns]
        return np.column_stack(columns) / self.scales

    def correlation(self, a: Array, b: Array, dtype: DTypeLike) -> Array:
        return self.profile(squared_distances(a, b, dtype))

    @abstractmethod
    def profile(self, r2: Array) -> Array:
        """k as a function of r², which it may overwrite."""

    @abstractmethod
    def decay(self, r2: Array) -> Array | float:
        """−2 d log k / d r², for the gradient of the fit."""


def squared_distances(a: Array, b: Array, dtype: DTypeLike) -> Array:
    if a.shape[1] > 1 and np.dtype(dtype) == np.float64:
        return cdist(a, b, "sqeuclidean")
    a, b = a - b[0], b - b[0]  # coordinates are too large for single precision
    if a.shape[1] == 1:
        difference = a.astype(dtype) - b[:, 0].astype(dtype)
        return np.square(difference, out=difference)
    # |a|² + |b|² − 2 a·b loses digits, but none that single precision would keep.
    a = np.column_stack([-2 * a, (a**2).sum(axis=1), np.ones(len(a))])
    b = np.vstack([b.T, np.ones(len(b)), np.einsum("ij,ij->i", b, b)])
    r2 = (a @ b).astype(dtype)
    return np.abs(r2, out=r2)


def _exp_minus(values: Array) -> Array:
    # The floor is far below rounding, and keeps out subnormal numbers, which are very slow.
    floor = -100.0 if values.dtype == np.float64 else -25.0
    np.negative(values, out=values)
    return np.exp(values.clip(floor, 0.0, out=values), out=values)


class Matern32(Stationary):
    """k = (1 + √3 r) exp(−√3 r): a field that is smooth, but not very."""

    def profile(self, r2: Array) -> Array:
        r2 *= 3.0
        r = np.sqrt(r2, out=r2)
        front = r + 1.0
        return np.multiply(_exp_minus(r), front, out=r)

    def decay(self, r2: Array) -> Array:
        return 3.0 / (1.0 + np.sqrt(3.0 * r2))


class Gaussian(Stationary):
    """k = exp(−r²), with no factor ½: a very smooth curve."""

    def profile(self, r2: Array) -> Array:
        return _exp_minus(r2)

    def decay(self, r2: Array) -> float:
        return 2.0


class Exponential(Stationary):
    """k = exp(−r): a rough process, such as one year's memory of the last."""

    def profile(self, r2: Array) -> Array:
        return _exp_minus(np.sqrt(r2, out=r2))

    def decay(self, r2: Array) -> Array:
        r = np.sqrt(r2)
        return np.divide(1.0, r, out=r, where=r > 0)


FACTORS: dict[str, type[Factor]] = {
    "matern32": Matern32,
    "gaussian": Gaussian,
    "exponential": Exponential,
    "categorical": Categorical,
    "linear": Linear,
}
