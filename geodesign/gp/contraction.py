"""A kernel's matrix and weighted sums of its derivatives, a strip of rows at a time.

Terms that tell few rows apart, such as those of the date or of fixed stations, are computed for
the distinct rows alone.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from geodesign._threads import slices, thread_map
from geodesign._types import Array
from geodesign.gp.data import Columns, distinct, take
from geodesign.kernels import Kernel, Sum, length

_STRIP = 100_000  # elements; a strip and its temporaries stay in the processor's cache
_LEAST_MERGED = 200  # rows; with fewer, finding the distinct ones costs more than it saves


def _strips(n: int) -> list[slice]:
    """Runs of rows whose parts below the diagonal each fit in the processor's cache."""
    return slices(n, min(max(16, _STRIP // max(n, 1)), 128))


def _by_coarseness(
    kernel: Kernel, columns: Columns
) -> tuple[list[int], list[tuple[list[int], Array, Array]]]:
    """The terms that need every row, and sets of the others, each with its `distinct` rows."""
    n = length(columns)
    if n < _LEAST_MERGED:
        return list(range(len(kernel.terms))), []
    fine: list[int] = []
    sets: list[tuple[list[int], Array, Array]] = []
    own = [distinct(columns, term.inputs) for term in kernel.terms]
    for i in sorted(range(len(own)), key=lambda i: len(own[i][0])):
        if len(own[i][0]) > 0.6 * n:
            fine.append(i)
            continue
        for at, (terms, _, number) in enumerate(sets):
            joint = distinct({"a": number, "b": own[i][1]}, "ab")
            if len(joint[0]) <= max(n / 6, 1.1 * len(own[i][0])):
                sets[at] = [*terms, i], *joint
                break
        else:
            sets.append(([i], *own[i]))
    return fine, sets


def _terms(kernel: Kernel, numbers: list[int]) -> Sum:
    return Sum(tuple(kernel.terms[i] for i in numbers))


def lower_triangle(kernel: Kernel, columns: Columns, dtype: DTypeLike) -> Array:
    """The covariance of the rows on and below the diagonal, and zeros above."""
    fine, sets = _by_coarseness(kernel, columns)
    prepared = [(term, term.prepare(columns)) for term in _terms(kernel, fine).terms]
    tables = [
        (_terms(kernel, terms)(take(columns, kept), None, dtype), number)
        for terms, kept, number in sets
    ]
    k = np.zeros((length(columns),) * 2, dtype)

    def fill(rows: slice) -> None:
        block = np.zeros((rows.stop - rows.start, rows.stop), dtype)
        for table, number in tables:
            block += table[number[rows]].take(number[: rows.stop], axis=1)
        for term, values in prepared:
            term.add_to(block, [v[rows] for v in values], [v[: rows.stop] for v in values])
        block[:, rows] *= _below(len(block))
        k[rows, : rows.stop] = block

    thread_map(fill, _strips(len(k)))
    return k


@cache
def _below(size: int, diagonal: float = 1.0) -> Array:
    return (np.tri(size, k=-1) + diagonal * np.eye(size)).astype(np.float32)


def _derivatives(
    kernel: Kernel, a: list[list[Array]], b: list[list[Array]], rows: slice, weights: Array
) -> Iterator[tuple[int, slice, float, Array]]:
    """For each parameter: its number, the columns that it reaches, sum(dK ∘ weights) and dK."""
    first, (height, width) = 0, weights.shape
    for term, left, right in zip(kernel.terms, a, b, strict=True):
        left, right = [v[rows] for v in left], [v[:width] for v in right]
        run = term.reach(left, right, width)
        if run.stop > run.start:
            within = np.ascontiguousarray(weights[:, run])
            each = term.derivatives(left, [v[run] for v in right], weights.dtype)
            for i, change in enumerate(each, first):
                if change.shape != within.shape:
                    change = np.broadcast_to(change, (height, run.stop - run.start)).copy()
                yield i, run, float(np.vdot(within, change)), change
        first += term.n_parameters


def contract_triangle(
    kernel: Kernel, columns: Columns, left: Array, right: Array, r: Array, vector: Array
) -> tuple[Array, Array]:
    """sum(dK ∘ (left · rightᵀ − r / 2)) and dK · vector. Above its diagonal, r is zero."""
    fine, sets = _by_coarseness(kernel, columns)
    starts = np.cumsum([0, *(term.n_parameters for term in kernel.terms)])
    sums, products = np.zeros(starts[-1]), np.zeros((starts[-1], len(r)))

    def keep(terms: list[int], number: Array | slice, found: tuple[Array, Array]) -> None:
        at = np.concatenate([np.arange(*starts[i : i + 2]) for i in terms])
        sums[at], products[at] = found[0], found[1][:, number]

    if fine:
        keep(fine, slice(None), _triangle(_terms(kernel, fine), columns, left, right, r, vector))
    for terms, kept, number in sets:
        merge = sparse.csr_array((np.ones(len(r), r.dtype), (number, np.arange(len(r)))))
        merged = merge @ (merge @ r).T
        merged = merged + merged.T - np.diag(merge @ np.diag(r))
        own = merge @ left, merge @ right, merged, merge @ vector
        keep(terms, number, _triangle(_terms(kernel, terms), take(columns, kept), *own))
    return sums, products


def _triangle(
    kernel: Kernel, columns: Columns, left: Array, right: Array, r: Array, vector: Array
) -> tuple[Array, Array]:
    prepared = [term.prepare(columns) for term in kernel.terms]
    count = sum(term.n_parameters for term in kernel.terms)
    left, right, vector = (each.astype(r.dtype) for each in (2 * left, right, vector))

    def strip(rows: slice) -> tuple[Array, Array]:
        weights = left[rows] @ right[: rows.stop].T - r[rows, : rows.stop]
        weights[:, rows] *= _below(len(weights), 0.5)
        sums, products = np.zeros(count), np.zeros((count, rows.stop), r.dtype)
        for i, run, total, change in _derivatives(kernel, prepared, prepared, rows, weights):
            sums[i] = total
            products[i, run] = vector[rows] @ change
            products[i, rows] = change @ vector[run]
        return sums, products

    sums, products = np.zeros(count), np.zeros((count, len(r)))
    for own, part in thread_map(strip, _strips(len(r))):
        sums += own
        products[:, : part.shape[1]] += part
    return sums, products


def contract(
    kernel: Kernel, a: Columns, b: Columns, weights: Array, on_a: Array, on_b: Array
) -> tuple[Array, Array, Array]:
    """sum(dK ∘ weights), dK · on_b and on_a · dK, for the covariance of a with b."""
    left, right = ([term.prepare(table) for term in kernel.terms] for table in (a, b))
    count = sum(term.n_parameters for term in kernel.terms)
    on_a, on_b = on_a.astype(weights.dtype), on_b.astype(weights.dtype)
    sums, backward = np.zeros(count), np.zeros((count, weights.shape[1]))
    forward = np.zeros((count, len(weights), *on_b.shape[1:]))
    for rows in slices(len(weights), _STRIP // weights.shape[1]):
        for i, run, total, change in _derivatives(kernel, left, right, rows, weights[rows]):
            sums[i] += total
            forward[i, rows] = change @ on_b[run]
            backward[i, run] += on_a[rows] @ change
    return sums, forward, backward
