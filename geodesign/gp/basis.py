"""What observations did to a covariance: it fell by cross · R · crossᵀ.

``cross`` has a row for each new point, which holds its prior covariance with what was observed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import DTypeLike
from scipy import linalg

from geodesign._threads import cached_property, slices
from geodesign._types import Array
from geodesign.gp.data import Columns
from geodesign.gp.lowrank import rough_covariance
from geodesign.gp.slopes import Slopes
from geodesign.kernels import Kernel, Sum, Term, length

STRIP = 192  # rows of a triangular matrix that are multiplied at a time


@dataclass(frozen=True, eq=False)
class Segment:
    """Values of the process at some rows, or of the sum of some of its ``terms``."""

    columns: Columns
    terms: tuple[Term, ...] | None = None

    def __len__(self) -> int:
        return length(self.columns)

    def share(self, part: Kernel) -> Sum:
        """The terms of ``part`` that these values hold."""
        known = (term for term in part.terms if set(term.inputs) <= set(self.columns))
        return Sum(tuple(term for term in known if self.terms is None or term in self.terms))

    def cross(self, part: Kernel, columns: Columns, dtype: DTypeLike = float) -> Array:
        if dtype == np.float32:
            return rough_covariance(self.share(part), columns, self.columns)
        return self.share(part)(columns, self.columns)


@dataclass(frozen=True, eq=False)
class SlopeSegment(Segment):
    """Slopes of the process along one column."""

    slopes: Slopes = field(default_factory=Slopes)

    def share(self, part: Kernel) -> Sum:
        return Sum(tuple(filter(self.slopes.acts_on, part.terms)))

    def cross(self, part: Kernel, columns: Columns, dtype: DTypeLike = float) -> Array:
        here = Slopes(self.slopes.column, rising=self.columns[self.slopes.column].tolist())
        return here.with_values(part, columns).astype(dtype)


class Basis(ABC):
    width: int  # of ``cross``
    yearly = False  # whether the points of one year have a narrower basis

    @abstractmethod
    def cross(self, part: Kernel, columns: Columns) -> Array:
        """For some of the kernel's terms, at these rows."""

    @abstractmethod
    def whiten(self, cross: Array) -> Array:
        """Features, linear in ``cross``, whose inner products are cross · R · crossᵀ."""

    @abstractmethod
    def solve(self, cross: Array) -> Array:
        """cross · R."""

    @abstractmethod
    def in_year(self, year: float) -> "Whitened":
        """A basis that gives the same for the points of this year."""

    @abstractmethod
    def to_year(self, year: float, weights: Array) -> Array:
        """Rows of weights on this basis, as weights on that year's."""

    @abstractmethod
    def from_year(self, year: float, cross: Array) -> Array:
        """The transpose: rows of ``cross`` on that year's basis, as rows on this one."""

    def release(self) -> None:  # noqa: B027
        """Let go of what is large and can be made again."""

    def extended(self, segment: Segment, solved: Array, whitener: Array) -> "Basis":
        """After more observations. ``solved`` is their cross · R.

        ``whitener`` is the inverse Cholesky factor of their covariance given the earlier ones,
        their noise included.
        """
        return Extended(self, segment, solved, whitener)


class Whitened(Basis):
    """R = MᵀM for a lower triangular M, which ``make`` gives when it is first needed."""

    def __init__(self, segments: tuple[Segment, ...], make: Callable[[], Array] | Array) -> None:
        self.segments, self._make = segments, make
        self.width = sum(map(len, segments))

    @cached_property
    def whitener(self) -> Array:
        return self._make() if callable(self._make) else self._make

    def cross(self, part: Kernel, columns: Columns) -> Array:
        parts = [segment.cross(part, columns) for segment in self.segments]
        if not parts:
            return np.empty((length(columns), 0))
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def whiten(self, cross: Array) -> Array:
        return times_lower(cross, self.whitener)

    def solve(self, cross: Array) -> Array:
        return self.whiten(cross) @ self.whitener

    def in_year(self, year: float) -> "Whitened":
        return self

    def to_year(self, year: float, weights: Array) -> Array:
        return weights

    def from_year(self, year: float, cross: Array) -> Array:
        return cross

    def extended(self, segment: Segment, solved: Array, whitener: Array) -> "Whitened":
        return Whitened((*self.segments, segment), partial(self._bordered, solved, whitener))

    def _bordered(self, solved: Array, whitener: Array) -> Array:
        return np.block([[self.whitener, np.zeros(solved.T.shape)], [-whitener @ solved, whitener]])


class Extended(Basis):
    def __init__(self, earlier: Basis, segment: Segment, solved: Array, whitener: Array) -> None:
        self._earlier, self._segment = earlier, segment
        self._solved, self._whitener = solved, whitener
        self.width, self.yearly = earlier.width + len(segment), earlier.yearly

    def cross(self, part: Kernel, columns: Columns) -> Array:
        own = self._segment.cross(part, columns)
        return np.hstack([self._earlier.cross(part, columns), own])

    def release(self) -> None:
        self._earlier.release()

    def _split(self, cross: Array) -> tuple[Array, Array]:
        earlier, own = np.hsplit(cross, [self._earlier.width])
        return earlier, (own - earlier @ self._solved.T) @ self._whitener.T

    def whiten(self, cross: Array) -> Array:
        earlier, features = self._split(cross)
        return np.hstack([self._earlier.whiten(earlier), features])

    def solve(self, cross: Array) -> Array:
        earlier, features = self._split(cross)
        own = features @ self._whitener
        return np.hstack([self._earlier.solve(earlier) - own @ self._solved, own])

    def in_year(self, year: float) -> Whitened:
        solved = self._earlier.to_year(year, self._solved)
        return self._earlier.in_year(year).extended(self._segment, solved, self._whitener)

    def to_year(self, year: float, weights: Array) -> Array:
        earlier, own = np.hsplit(weights, [self._earlier.width])
        return np.hstack([self._earlier.to_year(year, earlier), own])

    def from_year(self, year: float, cross: Array) -> Array:
        earlier, own = np.hsplit(cross, [cross.shape[1] - len(self._segment)])
        return np.hstack([self._earlier.from_year(year, earlier), own])


def times_lower(matrix: Array, lower: Array) -> Array:
    """matrix · lowerᵀ in strips: SciPy's own holds the GIL, which would idle other threads."""
    result = np.empty_like(matrix)
    for strip in slices(len(lower), STRIP):
        np.matmul(matrix[:, : strip.stop], lower[strip, : strip.stop].T, out=result[:, strip])
    return result


def lower_root(matrix: Array) -> Array:
    """A lower triangular F with FᵀF = matrix: the Cholesky factor of the matrix reversed."""
    return np.ascontiguousarray(linalg.cholesky(matrix[::-1, ::-1], check_finite=False)[::-1, ::-1])
