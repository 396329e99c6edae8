"""Methods that thin a sequence or a lattice: random, Halton, Sobol and Fibonacci."""

from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.stats import qmc

from geodesign._types import Array
from geodesign.designs.lists import nested_order
from geodesign.designs.methods.base import Proposer

# Past this many proposals for each accepted one, `Density.carry` takes the place of rejection.
_MOST_REJECTED = 200
_GOLDEN = (1 + 5**0.5) / 2
_PLASTIC = 1.324717957244746


class Random(Proposer):
    """Independent sites. Drawing from the thinned density is the same as rejecting."""

    weighted = True

    def propose(self, size: int) -> Array:
        return self.density.carry(self.rng.random((size, self.density.space.dimensions)))


class _Nested(Proposer):
    """A list has no room for a sequence, so it is cut into nested boxes as the sequence cuts."""

    cuts: ClassVar[list[list[float]]]  # along x, y and t

    def arrange(self, positions: Array, probability: Array) -> Array:
        return nested_order(positions, probability, self.cuts, self.rng)


class _Sequence(_Nested):
    """A scrambled sequence. One more coordinate decides acceptance, which keeps the balance."""

    weighted = True
    engine: ClassVar[type[qmc.QMCEngine]]

    @cached_property
    def _engine(self) -> qmc.QMCEngine:
        return self.engine(self.density.space.dimensions + 1, rng=self.rng)

    def _next(self, size: float) -> Array:
        return self._engine.random(2 ** int(np.ceil(np.log2(max(size, 1)))))

    def propose(self, size: int) -> Array:
        acceptance = self.density.acceptance
        if acceptance * _MOST_REJECTED < 1:
            return self.density.carry(self._next(size))
        u = self._next(size / acceptance)
        return self.density.thin(u, u[:, -1])


class Halton(_Sequence):
    engine = qmc.Halton
    cuts: ClassVar = [[i / base for i in range(1, base)] for base in (2, 3, 5)]


class Sobol(_Sequence):
    engine = qmc.Sobol
    cuts: ClassVar = [[1 / 2]] * 3


class Fibonacci(_Nested):
    """The lattice ((i + ½)/N, i/ρ, i/ρ²) mod 1, shifted at random, with N resized to suit."""

    _TRIES = 24
    cuts: ClassVar = [[1 / _GOLDEN]] * 3

    def propose(self, size: int) -> Array:
        carried = self.density.acceptance * _MOST_REJECTED < 1
        length = size if carried else size / self.density.acceptance
        most, shift = 8 * length + 64, self.rng.random(self.density.space.dimensions)
        best = None
        for _ in range(self._TRIES):
            u = self._lattice(max(round(length), 1), shift)
            points = (
                self.density.carry(u) if carried else self.density.thin(u, self.rng.random(len(u)))
            )
            permitted = points[self.taken.allowed.permits(points, self.stratum)]
            if size <= len(permitted) and (best is None or len(permitted) < len(best)):
                best = permitted
            if len(permitted) == size or length == most:
                break
            step = (size + 1) / (len(permitted) + 1)
            length = min(max(length * step, length + 1) if step > 1 else length * step, most)
        # The first axis is sorted, so any surplus must go at random, not from the end.
        return self.rng.permutation(points if best is None else best)

    @staticmethod
    def _lattice(length: int, shift: Array) -> Array:
        i = np.arange(length)
        steps = [1 / _GOLDEN] if len(shift) == 2 else [1 / _PLASTIC, 1 / _PLASTIC**2]
        return (np.column_stack([(i + 0.5) / length, np.outer(i, steps)]) + shift) % 1
