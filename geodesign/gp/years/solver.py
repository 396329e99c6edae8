"""The solver of a long survey: its covariance, and the derivatives that a fit needs."""

import numpy as np

from geodesign._threads import slices, thread_map
from geodesign._types import Array
from geodesign.gp.basis import Basis
from geodesign.gp.contraction import contract, contract_triangle
from geodesign.gp.solvers import Differentiable
from geodesign.gp.years.basis import YearlyBasis
from geodesign.gp.years.chain import times_upper
from geodesign.gp.years.covariance import YearlyCovariance
from geodesign.gp.years.layout import Link


class Yearly(YearlyCovariance, Differentiable):
    def basis(self) -> tuple[Basis, Array]:
        self.smooth()
        return YearlyBasis(self), self.diagonal()

    def invert(self) -> Array:
        self.smooth()
        self._blocks = thread_map(self.block, self._each)
        return self._in_order([np.diag(r) for r, _ in self._blocks])

    def contract(self, left: Array, right: Array, vector: Array) -> tuple[Array, Array]:
        """Within years as for the exact solver; between them through K_nz K_zz⁻¹ K_zn."""
        own = self.gather(np.column_stack([left, right, vector]))
        others, k = self._from_others(own), left.shape[1]
        sides = np.column_stack([right, left]).astype(self._dtype)

        def within(t: int) -> tuple[Array, Array]:
            rows, (r, by_b) = self.rows[t], self._blocks[t]
            # From here on the block holds the derivative in B.
            by_b[:] = r @ self.loadings[t] - by_b
            by_b += sides[rows] @ others[t, :, :-1].T.astype(self._dtype)
            return contract_triangle(
                self.kernel, self.columns[t], left[rows], right[rows], np.tril(r), vector[rows]
            )

        parts = thread_map(within, self._each)
        sums = np.sum([each for each, _ in parts], axis=0)
        pushes = np.zeros((len(sums), self.size))
        pushes[:, np.concatenate(self.rows)] = np.hstack([each for _, each in parts])
        by_memory = self.chain.memory_slopes()
        gaps = np.abs(self.years[:, None] - self.years)
        for link, whitener in zip(self.links, self._whiteners, strict=True):
            fading = np.exp(-gaps / link.memory) * (gaps > 0)
            mine = own[:, link.span].astype(float)
            total, direct, on_z = self._between(link, whitener, vector, mine[..., -1], fading)
            if np.isfinite(link.memory):
                changed = np.tensordot(fading * gaps / link.memory, mine, 1)
                total[link.memory_parameter] = np.vdot(mine[..., :k], changed[..., k:-1])
                total[link.memory_parameter] -= by_memory[link.span].sum() / 2
                on_z[:, link.memory_parameter] = changed[..., -1]
            sums[link.parameters] += total
            for t, rows in enumerate(self.rows):
                through = on_z[t].astype(self._dtype) @ self.loadings[t][:, link.span].T
                pushes[np.ix_(link.parameters, rows)] += direct[t] + through
        return sums, pushes

    def _between(
        self, link: Link, whitener: Array, vector: Array, gathered: Array, fading: Array
    ) -> tuple[Array, list[Array], Array]:
        """One link's sums, and its dK · vector: a direct part, and one that B must carry."""
        on_points = gathered @ link.whitener
        from_others = fading @ on_points

        def year(t: int) -> tuple[Array, Array, Array]:
            weights = times_upper(self._blocks[t][1][:, link.span], whitener.T, transposed=True)
            points, own = link.points(self.years[t]), vector[self.rows[t]]
            return contract(link.kernel, self.columns[t], points, weights, own, from_others[t])

        sums, direct, backward = zip(*thread_map(year, self._each), strict=True)
        inner = np.zeros(whitener.shape)
        for b, (_, by_b) in zip(self.loadings, self._blocks, strict=True):
            for run in slices(len(inner), 256):  # the sum is symmetric
                left, right = b[:, link.span][:, run], by_b[:, link.span][:, : run.stop]
                inner[run, : run.stop] += left.T @ right
        inner = np.tril(inner) + np.tril(inner, -1).T
        inner = link.whitener.T @ inner @ link.whitener
        inner.flat[:: len(inner) + 1] *= 1 + link.jitter
        points = link.points(0.0)
        among, moved, _ = contract(link.kernel, points, points, inner, inner[0], on_points.T)
        on_z = np.tensordot(fading, np.array(backward) - moved.transpose(2, 0, 1), 1)
        return np.sum(sums, axis=0) - among / 2, list(direct), on_z @ link.whitener.T
