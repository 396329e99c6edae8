"""Predict at every pair of a place and a time, at little more than the cost of the places."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from geodesign._types import Array
from geodesign.gp.basis import Segment, Whitened, times_lower
from geodesign.gp.data import YEAR, Columns, distinct, take
from geodesign.gp.process import Process
from geodesign.kernels import Sum, Term, length


def time_share(term: Term, times: Columns, rows: Columns) -> Array:
    """The term's variance times those of its factors that the time settles, as (time, row)."""
    timed = tuple(factor for factor in term.factors if set(factor.columns) <= set(times))
    return Term(term.variance, timed)(times, rows)


def pairs_of(places: Columns, times: Columns, mixed: Columns) -> Columns:
    """Every input as a (time, place) array."""
    shape = length(times), length(places)
    pairs = {name: np.broadcast_to(values, shape) for name, values in (places | mixed).items()}
    return pairs | {name: np.broadcast_to(v[:, None], shape) for name, v in times.items()}


@dataclass(frozen=True, eq=False)
class _Part:
    """Some terms' cross-covariance, over the observations that matter to them.

    Rows that the terms cannot tell apart count once, and those that they cannot reach, such as
    other years' for a same-year term, not at all. ``root`` whitens what is left.
    """

    pieces: list[tuple[Sum, Segment, slice]]
    root: Array
    weights: Array
    with_times: Array  # cross · with_times are the inner products with the times' features

    def cross(self, columns: Columns) -> Array:
        dtype = self.root.dtype
        parts = [(run, segment.cross(terms, columns, dtype)) for terms, segment, run in self.pieces]
        if len(parts) == 1 and parts[0][1].shape[1] == len(self.root):
            return parts[0][1]
        cross = np.zeros((length(columns), len(self.root)), dtype)
        for run, part in parts:
            cross[:, run] = part
        return cross

    def astype(self, dtype: DTypeLike) -> "_Part":
        arrays = self.root, self.weights, self.with_times
        return _Part(self.pieces, *(each.astype(dtype) for each in arrays))


def _pieces(
    basis: Whitened, terms: Sequence[Term], times: Columns, uses: int
) -> tuple[list[tuple[Sum, Segment, slice]], sparse.csr_array | None]:
    """The pieces of a `_Part`, and the 0-1 matrix that spreads its cross over the whole basis.

    There is no such matrix where narrowing the basis would cost more than ``uses`` rows save.
    """
    whole, narrow, first, size = [], [], 0, 0
    rows, columns = [np.empty(0, int)], [np.empty(0, int)]
    for segment in basis.segments:
        reach = [
            (term, time_share(term, times, segment.columns).any(axis=0))
            for term in segment.share(Sum(tuple(terms))).terms
        ]
        if own := tuple(term for term, reached in reach if reached.any()):
            live = np.flatnonzero(np.any([reached for _, reached in reach], axis=0))
            kept, number = distinct(take(segment.columns, live), Sum(own).inputs)
            fewer = replace(segment, columns=take(segment.columns, live[kept]))
            whole.append((Sum(own), segment, slice(first, first + len(segment))))
            narrow.append((Sum(own), fewer, slice(size, size + len(kept))))
            rows.append(first + live)
            columns.append(size + number)
            size += len(kept)
        first += len(segment)
    if uses * (first**2 - size**2) < 8 * first * size**2:
        return whole, None
    at = np.concatenate(rows), np.concatenate(columns)
    return narrow, sparse.csr_array((np.ones(len(at[0])), at), shape=(first, size))


class ProductPredictor:
    """The cross-covariance is a sum of parts that depend on the place, on the time, or on both.

    The features are linear in it, so the first part costs one triangular product for each place
    and the second one for each time. Only the third, if the kernel has one, is paid for each pair.
    The times are of one year. ``mixed`` names the columns that change with both place and time.
    """

    def __init__(
        self, process: Process, times: Columns, mixed: tuple[str, ...] = (), n_places: int = 10**6
    ) -> None:
        process = process.in_year(times[YEAR][0] if YEAR in times else 0.0)
        basis, self._times, self._kernel = process.basis, times, process.kernel
        assert isinstance(basis, Whitened)
        self._prior_mean = process.prior_mean
        changing = {name for name, values in times.items() if len(np.unique(values)) > 1}
        timed = [term for term in process.kernel.terms if set(term.inputs) <= set(times)]
        rest = [term for term in process.kernel.terms if not set(term.inputs) <= set(times)]
        both = [term for term in rest if set(term.inputs) & (changing | set(mixed))]
        self._change, features = process.project(process.cross(Sum(tuple(timed)), times))
        self._explained = np.vecdot(features, features)

        def part(terms: list[Term], uses: int) -> tuple[_Part, Array]:
            pieces, spread = _pieces(basis, terms, times, uses)
            root = whitener = basis.whitener
            weights = process.weights
            if spread is not None:
                whitener, weights = whitener @ spread, weights @ spread
                root = np.flip(np.linalg.qr(whitener[:, ::-1], mode="r")).copy()
            return _Part(pieces, root, weights, (features @ whitener).T), whitener

        self._placed, first = part([term for term in rest if term not in both], n_places)
        self._both, second = part(both, n_places * length(times))
        # On the whole basis, adding the two crosses is cheaper than multiplying them.
        self._summed = first is second
        self._shared = np.empty((0, 0)) if self._summed else first.T @ second

    def in_single_precision(self) -> "ProductPredictor":
        rough = copy.copy(self)
        rough._placed, rough._both = self._placed.astype(np.float32), self._both.astype(np.float32)
        rough._shared = self._shared.astype(np.float32)
        return rough

    def __call__(self, places: Columns, mixed: Columns) -> tuple[Array, Array]:
        """The mean and variance as (time, place). ``mixed`` holds (time, place) arrays."""
        pairs, shape = pairs_of(places, self._times, mixed), (length(self._times), length(places))
        flat = {name: values.ravel() for name, values in pairs.items()}
        mean = self._prior_mean(flat).reshape(shape) + self._change[:, None]
        variance = self._kernel.diagonal(flat).reshape(shape) - self._explained[:, None]

        def add(part: _Part, times: slice, cross: Array) -> None:
            features = times_lower(cross, part.root)
            mean[times] += cross @ part.weights
            variance[times] -= np.vecdot(features, features)
            variance[times] -= 2 * (cross @ part.with_times[:, times]).T

        placed = self._placed.cross({name: values[0] for name, values in pairs.items()})
        if not self._summed:
            add(self._placed, slice(None), placed)
            placed = placed @ self._shared
        for time in range(shape[0] if len(self._both.root) else 0):
            cross = self._both.cross({name: values[time] for name, values in pairs.items()})
            if self._summed:
                cross += placed
            else:
                variance[time] -= 2 * np.vecdot(placed, cross)
            add(self._both, slice(time, time + 1), cross)
        return mean, np.maximum(variance, 0.0)
