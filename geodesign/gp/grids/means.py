"""The mean alone at every pair of a place and a time, for any number of years."""

import numpy as np
from scipy import sparse

from geodesign._types import Array
from geodesign.gp.data import Columns, distinct, take
from geodesign.gp.grids.product import pairs_of, time_share
from geodesign.gp.process import Process
from geodesign.kernels import Sum, Term, length


class MeanPredictor:
    """A term is a function of the place times one of the time, so that its share of the mean is
    one matrix product, and a place meets each observation once for all times.
    """

    def __init__(self, process: Process, times: Columns) -> None:
        self._prior_mean, self._times = process.prior_mean, times
        self._change = np.zeros(length(times))
        found: dict[tuple[Term, bytes], tuple[Columns, list[Array], list[Array]]] = {}
        for year, rows in process.by_year(times):
            view, own, first = process.in_year(year), take(times, rows), 0
            timed = Sum(tuple(t for t in view.kernel.terms if set(t.inputs) <= set(times)))
            self._change[rows] = view.cross(timed, own) @ view.weights
            for segment in view.basis.in_year(year).segments:
                weights, first = view.weights[first : first + len(segment)], first + len(segment)
                for term in segment.share(view.kernel).terms:
                    factors = tuple(f for f in term.factors if not set(f.columns) <= set(times))
                    if not factors:
                        continue
                    placed = Term(1.0, factors)
                    kept, number = distinct(segment.columns, placed.inputs)
                    points = {name: segment.columns[name][kept] for name in placed.inputs}
                    merge = sparse.csr_array((weights, (np.arange(len(number)), number)))
                    key = placed, b"".join(values.tobytes() for values in points.values())
                    _, at, shares = found.setdefault(key, (points, [], []))
                    at.append(np.arange(length(times))[rows])
                    shares.append(time_share(term, own, segment.columns) @ merge)
        self._products = []
        for (placed, _), (points, at, shares) in found.items():
            rows, number = np.unique(np.concatenate(at), return_inverse=True)
            total = np.zeros((len(rows), length(points)))
            np.add.at(total, number, np.vstack(shares))
            self._products.append((placed, points, rows, total))

    def __call__(self, places: Columns, mixed: Columns) -> Array:
        """As (time, place). ``mixed`` holds such arrays, of inputs that change with both."""
        pairs = pairs_of(places, self._times, mixed)
        mean = self._prior_mean({name: values.ravel() for name, values in pairs.items()})
        mean = mean.reshape(len(self._change), -1) + self._change[:, None]
        for placed, points, rows, shares in self._products:
            # Rounding is 1e-7 of each covariance, so only huge weights need double precision.
            dtype = np.float32 if np.linalg.norm(shares, axis=1).max() < 1e3 else np.float64
            if set(placed.inputs) <= set(places):
                mean[rows] += shares.astype(dtype) @ placed(places, points, dtype).T
                continue
            for time, share in zip(rows, shares.astype(dtype), strict=True):
                columns = {name: values[time] for name, values in pairs.items()}
                mean[time] += placed(columns, points, dtype) @ share
        return mean
