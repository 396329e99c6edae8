"""Condition a process on a few more rows, at the cost of those rows alone."""

import numpy as np

from geodesign._types import Array
from geodesign.gp.basis import Segment
from geodesign.gp.data import Columns, Data
from geodesign.gp.gaussian import JITTER, JointGaussian
from geodesign.gp.laplace import skew
from geodesign.gp.process import Posterior, Process
from geodesign.kernels import Kernel


class Update(Process):
    """The Laplace posterior given ``data``, with the earlier process as its prior.

    ``kernel`` is the earlier one, and may have more terms if they read columns of their own.
    """

    def __init__(self, earlier: Process, kernel: Kernel, data: Data) -> None:
        self.earlier, self.kernel, self.likelihood = earlier, kernel, earlier.likelihood
        self.data = data
        cross = earlier.cross(earlier.kernel, data.columns)
        solved, mean = earlier.basis.solve(cross), data.mean + cross @ earlier.weights
        k = kernel(data.columns) - solved @ cross.T
        before = JointGaussian(mean, (k + k.T) / 2, JITTER * kernel.total_variance)
        seen = before.condition(self.likelihood, data.y, data.effort)
        f, own, w, self.left_out = seen.f, seen.weights, seen.w, seen.left_out
        noisy = JointGaussian(mean, before.k, 1 / w)
        whitener, variance = noisy.whiten(np.eye(len(data))), seen.left_out[1]

        shift = skew(self.likelihood, data, f, w, variance)
        pull = (whitener @ (shift - cross @ earlier.to_mean)) @ whitener
        self._left_out_to_mean = shift - pull * (variance + 1 / w)
        self._know(
            earlier.basis.extended(Segment(data.columns), solved, whitener),
            np.concatenate([earlier.weights - own @ solved, own]),
            np.concatenate([earlier.to_mean - pull @ solved, pull]),
        )

    def prior_mean(self, columns: Columns) -> Array:
        return self.earlier.prior_mean(columns)


def left_out_rows(process: Process) -> Array:
    """Each observation's value and effort, and its latent mean and variance given the others.

    The shape is (4, observations), with this year's catches last.
    """
    parts = [process.earlier, process] if isinstance(process, Update) else [process]
    rows = [
        [p.data.y, p.data.effort, *p.left_out] for p in parts if isinstance(p, Posterior | Update)
    ]
    return np.hstack(rows) if rows else np.empty((4, 0))
