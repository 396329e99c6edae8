"""Prediction from a long survey: each year needs only its own rows and the inducing points."""

from functools import partial

import numpy as np

from geodesign._threads import cached_property
from geodesign._types import Array
from geodesign.gp.basis import Basis, Segment, Whitened, lower_root
from geodesign.gp.data import YEAR, Columns, take
from geodesign.gp.years.covariance import YearlyCovariance
from geodesign.kernels import Kernel, length


class YearlyBasis(Basis):
    """Its own coordinates are the observations, and those of a year are that year's segments."""

    yearly = True

    def __init__(self, solver: YearlyCovariance) -> None:
        self._again, self.width = solver.again, solver.size
        vars(self)["_solver"] = solver

    @cached_property
    def _solver(self) -> YearlyCovariance:
        return self._again()

    def release(self) -> None:
        vars(self).pop("_solver", None)

    def _number(self, year: float) -> int | None:
        found = np.flatnonzero(self._solver.years == year)
        return int(found[0]) if found.size else None

    def in_year(self, year: float) -> Whitened:
        solver = self._solver
        segments = [Segment(link.points(year), link.kernel.terms) for link in solver.links]
        if (t := self._number(year)) is not None:
            segments.append(Segment(solver.columns[t]))
        return Whitened(tuple(segments), partial(self._whitener, year))

    def _whitener(self, year: float) -> Array:
        solver, size = self._solver, len(self._solver.rates)
        explained = (1 + 1e-8) * np.eye(size) - solver.chain.covariance(year)
        if (t := self._number(year)) is None:
            root = lower_root(explained)
        else:
            r, with_z = solver.block(t)
            root = lower_root(np.block([[explained, with_z.T], [with_z, r]]))
            root[size:, :size] -= root[size:, size:] @ solver.loadings[t]
        for link in solver.links:
            below = root[link.span.start :, link.span]
            below[:] = below @ link.whitener
        return root

    def cross(self, part: Kernel, columns: Columns) -> Array:
        # A part that does not read the year has no rest of note, so an unsampled year will do.
        years = columns.get(YEAR, np.full(length(columns), self._solver.years[-1] + 1))
        result = np.empty((length(columns), self.width))
        for year in np.unique(years):
            rows = np.flatnonzero(years == year)
            result[rows] = self.from_year(year, self.in_year(year).cross(part, take(columns, rows)))
        return result

    def loadings(self, cross: Array) -> Array:
        """On the inducing values, of the rows whose ``cross`` with a year's own basis this is."""
        solver = self._solver
        z = np.empty((len(cross), len(solver.rates)))
        for link in solver.links:
            z[:, link.span] = cross[:, link.span] @ link.whitener.T
        return z

    def between(self, years: float, first: Array, second: Array) -> Array:
        """The prior covariance of rows with these `loadings`, so many years apart.

        It is less than the kernel's, since what the inducing values miss is new in each year.
        """
        sampled = self._solver.years[0]
        return (first * self._solver.fading(sampled + years)[0]) @ second.T

    def from_year(self, year: float, cross: Array) -> Array:
        solver, size, z = self._solver, len(self._solver.rates), self.loadings(cross)
        used = np.flatnonzero(z.any(axis=0))
        span = slice(used[0], used[-1] + 1) if used.size else slice(0)
        result = np.empty((len(cross), self.width))
        for t, fading in enumerate(solver.fading(year)):
            own = solver.years[t] == year
            result[:, solver.rows[t]] = (
                cross[:, size:] if own else (z * fading)[:, span] @ solver.loadings[t][:, span].T
            )
        return result

    def to_year(self, year: float, weights: Array) -> Array:
        solver = self._solver
        z = np.einsum("tz,tzk->kz", solver.fading(year), solver.gather(weights.T))
        for link in solver.links:
            z[:, link.span] = z[:, link.span] @ link.whitener
        t = self._number(year)
        return z if t is None else np.hstack([z, weights[:, solver.rows[t]]])

    def whiten(self, cross: Array) -> Array:
        return self._solver.half(cross.T).T

    def solve(self, cross: Array) -> Array:
        return self._solver.solve(cross.T).T
