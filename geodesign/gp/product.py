"""Predict at every pair of a place and a time, at little more than the cost of the places."""

import numpy as np

from geodesign._types import Array
from geodesign.gp.data import Columns
from geodesign.gp.process import Process
from geodesign.kernels import Sum, length


class ProductPredictor:
    """The cross-covariance is a sum of parts that depend on the place, on the time, or on both.

    The features are linear in it, so the first part costs one triangular product for each place
    and the second one for each time. Only the third, if the kernel has one, is paid for each pair.
    ``mixed`` names the columns that change with both place and time.
    """

    def __init__(self, process: Process, times: Columns, mixed: tuple[str, ...] = ()) -> None:
        self._process, self._times = process, times
        changing = {name for name, values in times.items() if len(np.unique(values)) > 1}
        terms = process.kernel.terms
        timed = [term for term in terms if set(term.inputs) <= set(times)]
        rest = [term for term in terms if not set(term.inputs) <= set(times)]
        both = [term for term in rest if set(term.inputs) & (changing | set(mixed))]
        self._placed = Sum(tuple(term for term in rest if term not in both))
        self._both = Sum(tuple(both))
        self._change, self._features = process.project(process.cross(Sum(tuple(timed)), times))

    def __call__(self, places: Columns, mixed: Columns) -> tuple[Array, Array]:
        """The mean and variance as (time, place). ``mixed`` holds (time, place) arrays."""
        process = self._process
        shape = length(self._times), length(places)
        pairs = {name: np.broadcast_to(values, shape) for name, values in (places | mixed).items()}
        pairs |= {name: np.broadcast_to(v[:, None], shape) for name, v in self._times.items()}
        flat = {name: values.ravel() for name, values in pairs.items()}
        mean = process.prior_mean(flat).reshape(shape)
        mean += self._change[:, None]
        explained = np.zeros(shape) + (self._features**2).sum(axis=1)[:, None]

        def add(times: slice, cross: Array) -> None:
            change, features = process.project(cross)
            mean[times] += change
            explained[times] += np.einsum("ij,ij->i", features, features)
            explained[times] += 2 * self._features[times] @ features.T

        def at(time: int) -> Columns:
            return {name: values[time] for name, values in pairs.items()}

        cross = process.cross(self._placed, at(0))
        if self._both.terms:
            for time in range(shape[0]):
                add(slice(time, time + 1), cross + process.cross(self._both, at(time)))
        else:
            add(slice(None), cross)
        return mean, np.maximum(process.kernel.diagonal(flat).reshape(shape) - explained, 0.0)
