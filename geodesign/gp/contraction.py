"""Weighted sums of a kernel's derivatives, a strip of rows at a time."""

from collections.abc import Iterator

import numpy as np

from geodesign._threads import slices, thread_map
from geodesign._types import Array
from geodesign.gp.data import Columns
from geodesign.kernels import Kernel

_STRIP = 100_000  # elements; a strip and its temporaries stay in the processor's cache


def triangle_blocks(n: int) -> list[slice]:
    """Runs of rows whose parts below the diagonal each fit in the processor's cache."""
    return slices(n, min(max(16, _STRIP // max(n, 1)), 128))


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
    """sum(dK ∘ (left · rightᵀ − r / 2)) and dK · vector, from the lower triangle of r."""
    prepared = [term.prepare(columns) for term in kernel.terms]
    count = sum(term.n_parameters for term in kernel.terms)
    left, right, vector = (each.astype(r.dtype) for each in (2 * left, right, vector))

    def strip(rows: slice) -> tuple[Array, Array]:
        weights = left[rows] @ right[: rows.stop].T - r[rows, : rows.stop]
        square = weights[:, rows]
        square[:] = np.tril(square) - np.diag(np.diag(square)) / 2
        sums, products = np.zeros(count), np.zeros((count, rows.stop), r.dtype)
        for i, run, total, change in _derivatives(kernel, prepared, prepared, rows, weights):
            sums[i] = total
            products[i, run] = vector[rows] @ change
            products[i, rows] = change @ vector[run]
        return sums, products

    sums, products = np.zeros(count), np.zeros((count, len(r)))
    for own, part in thread_map(strip, triangle_blocks(len(r))):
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
